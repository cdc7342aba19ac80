//! Each top folder of the program and of the engine imports only the folders below it.

use std::fs;
use std::path::{Path, PathBuf};

/// Modules at the same level in the order of dependencies.
enum Layer {
    /// None of these may import another.
    Independent(&'static [&'static str]),
    /// These may import each other.
    Peers(&'static [&'static str]),
}

use Layer::{Independent, Peers};

/// The layers of `app/`, from the top down.
const APP: &[Layer] = &[
    Independent(&["shell"]),
    Independent(&["teach", "export"]),
    Independent(&["edit", "play", "simulate", "analyze"]),
    Independent(&["document"]),
    // The command line is built without the window.
    Independent(&["ui", "cli"]),
    Independent(&["render"]),
    Independent(&["platform"]),
];

/// The layers of `engine/src/`, from the top down. The small helpers that are single files have no layer.
const ENGINE: &[Layer] = &[
    Peers(&["exercise", "experiment", "replay", "state_equation"]),
    Independent(&["estimate", "analyze", "game"]),
    Peers(&["simulate", "approximate"]),
    Peers(&["formats", "structure", "state_search"]),
    Independent(&["model"]),
    Peers(&["net", "expr"]),
    Independent(&["numeric", "state_store"]),
];

fn depth(layers: &[Layer], module: &str) -> Option<usize> {
    layers.iter().position(|(Independent(modules) | Peers(modules))| modules.contains(&module))
}

fn may_import(layers: &[Layer], importer: &str, imported: &str) -> bool {
    let own = depth(layers, importer).unwrap_or_else(|| panic!("the folder {importer} has no layer"));
    match depth(layers, imported) {
        _ if importer == imported => true,
        Some(other) => other > own || (other == own && matches!(layers[own], Peers(_))),
        // The lowest layer imports nothing at all.
        None => own + 1 < layers.len(),
    }
}

/// The source files under a folder, without those that hold only tests.
fn sources(folder: &Path) -> Vec<PathBuf> {
    let paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let paths = paths.filter(|path| path.file_stem().is_some_and(|stem| stem != "tests"));
    let paths = paths.flat_map(|path| if path.is_dir() { sources(&path) } else { vec![path] });
    paths.filter(|path| path.extension().is_some_and(|extension| extension == "rs")).collect()
}

/// The names at the root of the crate that a file mentions, outside its comments and its tests.
/// `nesting` is the number of `super::` that lead from the file to the root.
fn root_names(text: &str, nesting: usize) -> Vec<String> {
    let code = text.split("#[cfg(test)]\nmod tests {").next().unwrap();
    let code: String = code.lines().filter(|line| !line.trim_start().starts_with("//")).collect();
    let code = code.replace(&"super::".repeat(nesting), "crate::");

    let mut names = Vec::new();
    for path in code.split("crate::").skip(1) {
        names.extend(first_segments(path).into_iter().map(String::from));
    }
    names
}

/// The first segment of the path that starts a text, or that of each path in a list in braces.
fn first_segments(text: &str) -> Vec<&str> {
    let word_at = |start: usize| text[start..].trim_start().split(|c: char| !c.is_alphanumeric() && c != '_').next();
    if !text.starts_with('{') {
        return word_at(0).into_iter().collect();
    }
    let mut segments = Vec::new();
    let mut open_braces = 0;
    for (position, letter) in text.char_indices() {
        open_braces += i32::from(letter == '{') - i32::from(letter == '}');
        match letter {
            '}' if open_braces == 0 => break,
            '{' | ',' if open_braces == 1 => segments.extend(word_at(position + 1).filter(|word| !word.is_empty())),
            _ => {}
        }
    }
    segments
}

fn forbidden_imports(root: &str, layers: &[Layer]) -> Vec<String> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join(root);
    let files = sources(&root);
    assert!(files.len() > 50, "{} has too few source files", root.display());

    let mut found = Vec::new();
    for file in &files {
        let path = file.strip_prefix(&root).unwrap();
        let parts: Vec<_> = path.iter().map(|part| part.to_str().unwrap()).collect();
        let [folder, .., name] = parts[..] else { continue };
        let nesting = parts.len() - usize::from(name == "mod.rs");
        for imported in root_names(&fs::read_to_string(file).unwrap().replace('\r', ""), nesting) {
            if !may_import(layers, folder, &imported) {
                found.push(format!("{} imports {imported}", path.display()));
            }
        }
    }
    found
}

#[test]
fn the_folders_of_the_program_import_only_those_below() {
    assert_eq!(forbidden_imports("app", APP), [""; 0]);
}

#[test]
fn the_folders_of_the_engine_import_only_those_below() {
    assert_eq!(forbidden_imports("engine/src", ENGINE), [""; 0]);
}

/// A parent imports its modules, so a module that took an item from its parent would close a cycle.
#[test]
fn the_modules_of_render_import_their_siblings_and_not_their_parent() {
    for file in sources(&Path::new(env!("CARGO_MANIFEST_DIR")).join("app/render")) {
        let module = if file.ends_with("mod.rs") { file.parent().unwrap() } else { &file };
        // With the paths from the real root removed, the parent counts as the root.
        let text = fs::read_to_string(&file).unwrap().replace('\r', "").replace("crate::", "");
        for name in root_names(&text, 1) {
            let sibling = module.with_file_name(&name);
            let is_module = sibling.is_dir() || sibling.with_extension("rs").is_file();
            assert!(is_module, "{} imports {name} from its parent", file.display());
        }
    }
}

#[test]
fn imports_are_found_in_every_form() {
    let text = "use crate::{edit::{self, Editor},\n    play,\n};\nuse super::super::shell;\nuse super::sibling;\n\
                // See crate::teach.\nfn f() { crate::ui::show() }\n#[cfg(test)]\nmod tests { use crate::export; }";
    assert_eq!(root_names(text, 2), ["edit", "play", "shell", "ui"]);
}

#[test]
fn imports_upward_and_between_independent_folders_are_forbidden() {
    assert!(may_import(APP, "play", "ui") && may_import(ENGINE, "approximate", "simulate"));
    assert!(!may_import(APP, "ui", "play") && !may_import(APP, "play", "edit") && !may_import(APP, "cli", "ui"));
    assert!(!may_import(ENGINE, "analyze", "game") && !may_import(ENGINE, "numeric", "spelling"));
}
