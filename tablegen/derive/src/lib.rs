//! `#[derive(Row)]`, for the structs in `tablegen/src/dataplane`.

use proc_macro2::TokenStream;
use quote::quote;
use syn::{Data, DeriveInput, Error, Expr, Field, LitStr, Result, parse_macro_input};

/// Makes a struct a row of a P4 table. Its fields are listed in the order of the P4 source.
///
/// The struct has `#[row(table = "...", action = "...")]`, and gets a constant `TABLE`. Where the
/// table depends on the row, give an expression. Where the action does, give an expression for its
/// name and parameters; the struct's own fields are then not taken as parameters. That expression
/// may use `numbering`, by which switches and links become numbers.
///
/// | On a field | The field is |
/// | --- | --- |
/// | `#[row(switch)]` | The switch that holds the row |
/// | `#[row(port = "name")]` | An `End`: that switch, and a match field for the port |
/// | `#[row(destination)]` | A match field that all rows of one `DestinationTables` share |
/// | `#[row(key)]` | Any other match field |
/// | Nothing, or `#[row(param = "name")]` | A parameter of the action |
/// | `#[row(flatten)]` | Several parameters, which its method `params` gives |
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
}

impl Parts {
    fn add(&mut self, field: &Field) -> Result<()> {
        let ident = field.ident.as_ref().ok_or_else(|| Error::new_spanned(field, "name it"))?;
        let (own_name, kind) = (ident.to_string(), &field.ty);
        let value = quote!(self.#ident);
        let Some(attribute) = field.attrs.iter().find(|one| one.path().is_ident("row")) else {
            self.params
                .push(quote!([(#own_name, crate::dataplane::Field::value(#value, numbering))]));
            return Ok(());
        };
        attribute.parse_nested_meta(|meta| {
            let name = || meta.value()?.parse::<LitStr>();
            match meta.path.require_ident()?.to_string().as_str() {
                "switch" => self.switch = Some(value.clone()),
                "port" => {
                    self.switch = Some(quote!(#value.switch));
                    self.add_key(&name()?.value(), quote!(crate::Port), quote!(#value.port));
                }
                "destination" => self
                    .matches
                    .push(quote!((#own_name, crate::dataplane::Field::value(#value, numbering)))),
                "key" => self.add_key(&own_name, quote!(#kind), value.clone()),
                "param" => self.params.push(name().map(
                    |name| quote!([(#name, crate::dataplane::Field::value(#value, numbering))]),
                )?),
                "flatten" => self.params.push(quote!(#value.params(numbering))),
                _ => return Err(meta.error("see the documentation of `derive(Row)`")),
            }
            Ok(())
        })
    }

    fn add_key(&mut self, name: &str, kind: TokenStream, value: TokenStream) {
        self.matches.push(quote!((#name, crate::dataplane::Field::value(#value, numbering))));
        self.key_types.push(kind);
        self.key_values.push(value);
    }
}

/// The value of `table` or `action` in the struct's own attribute.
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
    let Parts { switch, key_types, key_values, matches, params } = parts;
    let switch = switch.ok_or_else(|| Error::new_spanned(name, "mark a `switch` or a `port`"))?;

    let (table, action) = (setting(input, "table")?, setting(input, "action")?);
    let constant = matches!(table, Expr::Lit(_))
        .then(|| quote!(impl #name { pub(crate) const TABLE: &str = #table; }));
    let action = match action {
        Expr::Lit(_) => quote!((#action, std::iter::empty()#(.chain(#params))*.collect())),
        _ => quote!(#action),
    };
    Ok(quote! {
        #constant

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
