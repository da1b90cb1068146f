//! Other tools' files on the command line.

use std::fs;
use std::path::Path;
use std::process::Command;

/// The exit status, standard output and standard error of a command run in `folder`.
fn run(folder: &Path, line: &str) -> (i32, String, String) {
    let mut command = Command::new(env!("CARGO_BIN_EXE_p4reroute"));
    let output = command.current_dir(folder).args(line.split(' ')).output().unwrap();
    let [stdout, stderr] = [output.stdout, output.stderr].map(|s| String::from_utf8(s).unwrap());
    (output.status.code().unwrap(), stdout, stderr)
}

#[test]
fn an_import_compiles_to_the_files_of_its_original() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    fs::write(folder.join("weights"), "a b 1.5\nb a 2\nc d 1\nd c 1\n").unwrap();
    let warnings = "warning: weights:1: to be whole, all weights are multiplied by 2\n\
                    warning: the network is disconnected: it has 2 separate parts\n";

    let (status, yaml, stderr) = run(folder, "import weights");
    assert_eq!((status, &*stderr), (0, warnings));
    assert!(yaml.ends_with("links:\n  - [a, b, [3, 4]]\n  - [c, d, 2]\n"));
    fs::write(folder.join("net.yaml"), yaml).unwrap();

    assert_eq!(run(folder, "compile weights --out before").2, warnings);
    assert_eq!(run(folder, "compile net.yaml --out after").0, 0);
    for switch in ["a", "b", "c", "d"] {
        let read = |out| fs::read(folder.join(format!("{out}/{switch}-runtime.json"))).unwrap();
        assert_eq!(read("before"), read("after"));
    }
}

#[test]
fn a_single_switch_compiles_with_a_warning() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("one.gml"), "graph [ node [ id 0 ] ]").unwrap();
    let (status, _, stderr) = run(folder.path(), "compile one.gml");
    assert_eq!((status, &*stderr), (0, "warning: a single switch has no links to protect\n"));
}

#[test]
fn a_flag_names_the_weight() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    fs::write(folder.join("net.csv"), "from,to,km\na,b,40\n").unwrap();
    assert!(run(folder, "import net.csv").2.contains("`import --weight`: \"km\""));
    let (status, yaml, stderr) = run(folder, "import net.csv --weight km");
    assert_eq!((status, &*stderr), (0, ""));
    assert!(yaml.ends_with("  - [a, b, 40]\n"));
    assert_eq!(run(folder, "import net.csv --weight miles").0, 2);
}
