//! `#[derive(Row)]`, for the structs in `tablegen/src/dataplane`.

use proc_macro2::TokenStream;
use quote::quote;
use syn::{Data, DeriveInput, Error, Expr, Field, Ident, LitStr, Result, parse_macro_input};

/// Makes a struct a row of a P4 table. Its fields are listed in the order of the P4 source.
///
/// The struct has `#[row(table = "...", action = "...")]`, and gets a constant `TABLE`. Where the
/// table depends on the row, give an expression. Where the action does, give an expression for its
/// name and parameters; the struct's own fields are then not taken as parameters. That expression
/// may use `numbering`, by which switches and links become numbers.
///
/// A row with a fixed action can also be read back from an entry. One whose action depends on the
/// row can be if it has `read = function`. That takes the entry, and returns the values of the
/// fields that are not part of the key, as a tuple in an `Option`.
///
/// | On a field | The field is |
/// | --- | --- |
/// | `#[row(switch)]` | The switch that holds the row |
/// | `#[row(port = "name")]` | An `End`: that switch, and a match field for the port |
/// | `#[row(destination)]` | A match field that all rows of one `DestinationTables` share |
/// | `#[row(key)]` | Any other match field |
/// | Nothing, or `#[row(param = "name")]` | A parameter of the action |
/// | `#[row(flatten)]` | Several parameters, by its type's `params` and `read` |
#[proc_macro_derive(Row, attributes(row))]
pub fn derive_row(input: proc_macro::TokenStream) -> proc_macro::TokenStream {
    expand(&parse_macro_input!(input)).unwrap_or_else(Error::into_compile_error).into()
}

/// The pieces of the `impl`, as the fields add to them.
#[derive(Default)]
struct Parts {
    switch: Option<TokenStream>,
    /// The types and values that rows are sorted and looked up by.
    key_types: Vec<TokenStream>,
    key_values: Vec<TokenStream>,
    matches: Vec<TokenStream>,
    params: Vec<TokenStream>,
    /// How to read an entry: the key's values, the fields that come from the match fields, and the
    /// names and values of the other fields.
    read_keys: Vec<TokenStream>,
    read_matches: Vec<TokenStream>,
    param_fields: Vec<Ident>,
    read_params: Vec<TokenStream>,
}

impl Parts {
    fn add(&mut self, field: &Field) -> Result<()> {
        let ident = field.ident.as_ref().ok_or_else(|| Error::new_spanned(field, "name it"))?;
        let (own_name, kind) = (ident.to_string(), &field.ty);
        let value = quote!(self.#ident);
        let Some(attribute) = field.attrs.iter().find(|one| one.path().is_ident("row")) else {
            self.add_param(&own_name, ident);
            return Ok(());
        };
        attribute.parse_nested_meta(|meta| {
            let name = || meta.value()?.parse::<LitStr>().map(|name| name.value());
            match meta.path.require_ident()?.to_string().as_str() {
                "switch" => {
                    self.switch = Some(value.clone());
                    self.read_matches.push(quote!(#ident: at));
                }
                "port" => {
                    self.switch = Some(quote!(#value.switch));
                    let port = self.add_key(&name()?, quote!(crate::Port), quote!(#value.port));
                    let end = quote!(crate::End { switch: at, port: #port });
                    self.read_matches.push(quote!(#ident: #end));
                }
                "destination" => {
                    let read = self.add_match(&own_name, &value);
                    self.read_matches.push(quote!(#ident: #read));
                }
                "key" => {
                    let read = self.add_key(&own_name, quote!(#kind), value.clone());
                    self.read_matches.push(quote!(#ident: #read));
                }
                "param" => self.add_param(&name()?, ident),
                "flatten" => {
                    self.params.push(quote!(#value.params(numbering)));
                    self.param_fields.push(ident.clone());
                    self.read_params.push(quote!(<#kind>::read(entry)?));
                }
                _ => return Err(meta.error("see the documentation of `derive(Row)`")),
            }
            Ok(())
        })
    }

    /// Adds a match field, and returns the expression that reads it from an entry.
    fn add_match(&mut self, name: &str, value: &TokenStream) -> TokenStream {
        self.matches.push(quote!((#name, crate::dataplane::Field::value(#value, numbering))));
        quote!(entry.match_field(#name)?)
    }

    /// Like `add_match`, for a field that rows are also sorted by.
    fn add_key(&mut self, name: &str, kind: TokenStream, value: TokenStream) -> TokenStream {
        let read = self.add_match(name, &value);
        self.key_types.push(kind);
        self.key_values.push(value);
        self.read_keys.push(read.clone());
        read
    }

    fn add_param(&mut self, name: &str, field: &Ident) {
        self.params.push(quote!([(#name, crate::dataplane::Field::value(self.#field, numbering))]));
        self.param_fields.push(field.clone());
        self.read_params.push(quote!(entry.param(#name)?));
    }

    /// The `impl Readable`, unless the action depends on the row and there is no `reader` for it.
    fn readable(&self, name: &Ident, action: &Expr, reader: Option<Expr>) -> Option<TokenStream> {
        let Self { read_keys, read_matches, param_fields, read_params, .. } = self;
        let params = match (reader, action) {
            (Some(reader), _) => quote!(#reader(entry)?),
            (None, Expr::Lit(_)) => {
                quote!((entry.action == #action).then_some((#(#read_params),*))?)
            }
            (None, _) => return None,
        };
        Some(quote! {
            #[allow(unused_parens, unused_variables, clippy::needless_question_mark)]
            impl crate::dataplane::reading::Readable for #name {
                fn read(at: crate::SwitchId, entry: &crate::Entry) -> Option<Self> {
                    let (#(#param_fields),*) = #params;
                    Some(Self { #(#read_matches,)* #(#param_fields,)* })
                }

                fn read_key(entry: &crate::Entry) -> Option<Self::Key> {
                    Some((#(#read_keys),*))
                }
            }
        })
    }
}

/// The value of `table`, `action` or `read` in the struct's own attribute.
fn setting(input: &DeriveInput, wanted: &str) -> Result<Expr> {
    let mut found = None;
    for attribute in input.attrs.iter().filter(|one| one.path().is_ident("row")) {
        attribute.parse_nested_meta(|meta| {
            let value = meta.value()?.parse()?;
            found = found.take().or(meta.path.is_ident(wanted).then_some(value));
            Ok(())
        })?;
    }
    found.ok_or_else(|| Error::new_spanned(&input.ident, format!("add #[row({wanted} = ...)]")))
}

fn expand(input: &DeriveInput) -> Result<TokenStream> {
    let name = &input.ident;
    let Data::Struct(data) = &input.data else {
        return Err(Error::new_spanned(name, "a row is a struct"));
    };
    let mut parts = Parts::default();
    data.fields.iter().try_for_each(|field| parts.add(field))?;
    let (table, action) = (setting(input, "table")?, setting(input, "action")?);
    let readable = parts.readable(name, &action, setting(input, "read").ok());
    let Parts { switch, key_types, key_values, matches, params, .. } = parts;
    let switch = switch.ok_or_else(|| Error::new_spanned(name, "mark a `switch` or a `port`"))?;

    let constant = matches!(table, Expr::Lit(_))
        .then(|| quote!(impl #name { pub(crate) const TABLE: &str = #table; }));
    let action = match action {
        Expr::Lit(_) => quote!((#action, std::iter::empty()#(.chain(#params))*.collect())),
        _ => quote!(#action),
    };
    Ok(quote! {
        #constant
        #readable

        #[allow(unused_parens, clippy::unused_unit)]
        impl crate::dataplane::Row for #name {
            type Key = (#(#key_types),*);

            fn switch(&self) -> crate::SwitchId {
                #switch
            }

            fn key(&self) -> Self::Key {
                (#(#key_values),*)
            }

            #[allow(unused_variables)]
            fn entry(&self, numbering: &crate::Numbering) -> crate::Entry {
                let (action, params) = #action;
                crate::Entry { table: #table, key: vec![#(#matches),*], action, params }
            }
        }
    })
}
