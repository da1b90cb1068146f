//! Each layer uses only those before it.

use std::collections::HashMap;
use std::fs;
use std::path::{Path, PathBuf};

use syn::visit::Visit;
use syn::{Attribute, Item, ItemMod, ItemUse, UseTree};

const LAYERS: [&str; 12] = [
    "ids",
    "grouped",
    "topology",
    "paths",
    "dataplane",
    "tables",
    "schemes",
    "verify",
    "load",
    "simulate",
    "upgrades",
    "formats",
];

fn sources(path: PathBuf) -> Vec<PathBuf> {
    match fs::read_dir(&path) {
        Ok(entries) => entries.flat_map(|entry| sources(entry.unwrap().path())).collect(),
        Err(_) if path.extension().is_some_and(|extension| extension == "rs") => vec![path],
        Err(_) => Vec::new(),
    }
}

/// Every path in a `use`, and every path in the code, outside tests.
#[derive(Default)]
struct Paths {
    found: Vec<Vec<String>>,
    /// The modules in other files that are only for tests.
    test_modules: Vec<String>,
}

impl Paths {
    fn of(file: &Path) -> Self {
        let mut paths = Self::default();
        paths.visit_file(&syn::parse_file(&fs::read_to_string(file).unwrap()).unwrap());
        paths
    }

    fn add_tree(&mut self, prefix: &[String], tree: &UseTree) {
        let with = |name: &syn::Ident| [prefix, &[name.to_string()]].concat();
        match tree {
            UseTree::Path(path) => self.add_tree(&with(&path.ident), &path.tree),
            UseTree::Group(group) => {
                group.items.iter().for_each(|tree| self.add_tree(prefix, tree))
            }
            UseTree::Name(name) => self.found.push(with(&name.ident)),
            UseTree::Rename(rename) => self.found.push(with(&rename.ident)),
            UseTree::Glob(_) => self.found.push(prefix.into()),
        }
    }
}

fn is_for_tests(attributes: &[Attribute]) -> bool {
    attributes.iter().any(|attribute| match attribute.meta.require_list() {
        Ok(list) => list.path.is_ident("cfg") && list.tokens.to_string() == "test",
        Err(_) => attribute.path().is_ident("test"),
    })
}

impl Visit<'_> for Paths {
    fn visit_item(&mut self, item: &Item) {
        match item {
            Item::Mod(ItemMod { attrs, ident, .. }) if is_for_tests(attrs) => {
                self.test_modules.push(ident.to_string());
            }
            Item::Fn(function) if is_for_tests(&function.attrs) => {}
            Item::Use(ItemUse { tree, .. }) => self.add_tree(&[], tree),
            _ => syn::visit::visit_item(self, item),
        }
    }

    fn visit_path(&mut self, path: &syn::Path) {
        self.found.push(path.segments.iter().map(|segment| segment.ident.to_string()).collect());
        syn::visit::visit_path(self, path);
    }
}

#[test]
fn no_layer_imports_a_later_one() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("tablegen/src");
    let rank = |layer: &str| LAYERS.iter().position(|&known| known == layer);
    // `crate::Tables` belongs to the layer that lib.rs takes it from.
    let exports = Paths::of(&root.join("lib.rs")).found;
    let homes: HashMap<_, _> =
        exports.iter().map(|path| (&path[path.len() - 1], &path[0])).collect();

    let files: Vec<_> =
        sources(root.clone()).into_iter().map(|file| (Paths::of(&file), file)).collect();
    let tests: Vec<_> = (files.iter())
        .flat_map(|(paths, file)| paths.test_modules.iter().map(|name| file.with_file_name(name)))
        .collect();
    let mut checked = 0;
    for (paths, file) in files.iter().filter(|(_, file)| !file.ends_with("lib.rs")) {
        let module = file.with_extension("");
        if tests.iter().any(|test| module.starts_with(test)) {
            continue;
        }
        let parts: Vec<_> =
            module.strip_prefix(&root).unwrap().iter().filter(|part| *part != "mod").collect();
        let own =
            rank(parts[0].to_str().unwrap()).unwrap_or_else(|| panic!("{file:?} is in no layer"));
        for path in &paths.found {
            let supers = path.iter().take_while(|segment| *segment == "super").count();
            let from_root = if path[0] == "crate" { 1 } else { supers };
            let Some(name) =
                path.get(from_root).filter(|_| path[0] == "crate" || supers == parts.len())
            else {
                continue;
            };
            let used = rank(name).or_else(|| rank(homes.get(name)?));
            assert!(used.is_some_and(|used| used <= own), "{file:?} uses {}", path.join("::"));
            checked += 1;
        }
    }
    assert!(checked > 300, "only {checked} paths were found");
}
