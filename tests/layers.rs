//! Each layer uses only those before it.

use std::collections::HashMap;
use std::fs;
use std::path::{Path, PathBuf};

use syn::visit::Visit;
use syn::{Attribute, Item, ItemMod, ItemUse, UseTree};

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

/// The module that a file is, from the crate's root.
fn module_of(file: &Path, root: &Path) -> Vec<String> {
    let relative = file.strip_prefix(root).unwrap().with_extension("");
    let parts = relative.iter().map(|part| part.to_str().unwrap().to_string());
    parts.filter(|part| part != "mod").collect()
}

/// Every module of a crate, outside tests, with each path in the same crate that it uses.
fn imports(folder: &str) -> Vec<(Vec<String>, Vec<String>)> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join(folder).join("src");
    // `crate::Tables` belongs to the module that lib.rs takes it from.
    let exports = Paths::of(&root.join("lib.rs")).found;
    let homes: HashMap<_, _> = exports.iter().map(|path| (&path[path.len() - 1], path)).collect();
    let files: Vec<_> =
        sources(root.clone()).into_iter().map(|file| (Paths::of(&file), file)).collect();
    let tests: Vec<_> = (files.iter())
        .flat_map(|(paths, file)| paths.test_modules.iter().map(|name| file.with_file_name(name)))
        .collect();

    let mut imports = Vec::new();
    for (paths, file) in files.iter().filter(|(_, file)| !file.ends_with("lib.rs")) {
        if tests.iter().any(|test| file.with_extension("").starts_with(test)) {
            continue;
        }
        let module = module_of(file, &root);
        for path in &paths.found {
            let supers = path.iter().take_while(|segment| *segment == "super").count();
            let from_root = match path[0].as_str() {
                "crate" => path[1..].to_vec(),
                "super" => [&module[..module.len() - supers], &path[supers..]].concat(),
                _ => continue,
            };
            let home = from_root.first().filter(|name| !root.join(name).is_dir());
            let home = home.and_then(|name| homes.get(name)).map(|&home| home.clone());
            imports.push((module.clone(), home.unwrap_or(from_root)));
        }
    }
    imports
}

/// Requires each module in `parent` to be one of `layers`, and to use no later one.
fn assert_layered(folder: &str, parent: &[&str], layers: &[&str]) {
    let child = |path: &[String]| {
        let (start, rest) = path.split_at_checked(parent.len())?;
        rest.first().filter(|_| start == parent).cloned()
    };
    let rank = |name: &str| layers.iter().position(|&layer| layer == name);
    let mut checked = 0;
    for (module, path) in imports(folder) {
        let Some(name) = child(&module) else { continue };
        let own = rank(&name).unwrap_or_else(|| panic!("{folder}: {name} is in no layer"));
        // What is in no layer is another crate's, or generated.
        let Some(used) = child(&path).and_then(|name| rank(&name)) else { continue };
        assert!(used <= own, "{folder}: {} uses {}", module.join("::"), path.join("::"));
        checked += 1;
    }
    assert!(checked > 3 * layers.len(), "only {checked} paths were found");
}

#[test]
fn tablegen_is_layered() {
    let layers = [
        "ids",
        "grouped",
        "topology",
        "paths",
        "dataplane",
        "tables",
        "schemes",
        "verify",
        "exit_set",
        "load",
        "simulate",
        "upgrades",
        "formats",
    ];
    assert_layered("tablegen", &[], &layers);
}

#[test]
fn the_controller_is_layered() {
    assert_layered("controller", &[], &["programming", "probe", "records", "bgp", "engine", "io"]);
}

#[test]
fn the_modules_that_program_a_switch_form_no_circle() {
    let layers = [
        "pipeline",
        "tofino",
        "bind",
        "prefixes",
        "order",
        "error",
        "access",
        "election",
        "turns",
        "requests",
        "program",
        "pipelines",
        "fit",
        "agent_maps",
        "push",
    ];
    assert_layered("controller", &["programming"], &layers);
}
