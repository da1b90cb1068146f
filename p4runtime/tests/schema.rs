//! Names to ids and back, on a program of no particular kind.

use p4reroute_p4runtime::proto::field_match::FieldMatchType;
use p4reroute_p4runtime::proto::{TableEntry, table_action};
use p4reroute_p4runtime::{EntryKey, Match, Schema, SchemaError, normalize};

const P4INFO: &str = r#"
tables {
  preamble { id: 1 name: "Ingress.hosts" alias: "hosts" }
  match_fields { id: 1 name: "vrf" bitwidth: 12 match_type: EXACT }
  match_fields { id: 2 name: "address" bitwidth: 32 match_type: LPM }
  action_refs { id: 7 }
  size: 64
}
actions {
  preamble { id: 7 name: "send" }
  params { id: 1 name: "mac" bitwidth: 48 }
}
actions { preamble { id: 8 name: "other" } }
"#;

fn schema() -> Schema {
    Schema::from_text(P4INFO).unwrap()
}

fn entry(vrf: u128, address: Match) -> Result<TableEntry, SchemaError> {
    let key = [("address", address), ("vrf", Match::Exact(vrf))];
    schema().entry("hosts", &key, "send", &[("mac", 0x0102)])
}

#[test]
fn an_entry_is_described_by_its_names() {
    assert_eq!(
        schema().describe(&entry(0, Match::Prefix(0x0a00_0000, 8)).unwrap()),
        "Ingress.hosts(vrf=0, address=10.0.0.0/8) -> send(mac=00:00:00:00:01:02)"
    );
}

#[test]
fn zero_is_one_byte_and_a_prefix_of_no_bits_is_left_out() {
    let entry = entry(0, Match::Prefix(0, 0)).unwrap();
    let [field] = entry.r#match.as_slice() else { panic!("{entry:?}") };
    assert!(
        matches!(&field.field_match_type, Some(FieldMatchType::Exact(exact)) if exact.value == [0])
    );
}

#[test]
fn padding_and_field_order_do_not_matter() {
    let ours = entry(5, Match::Prefix(0x0a00_0000, 8)).unwrap();
    let mut theirs = ours.clone();
    if let Some(FieldMatchType::Exact(exact)) = &mut theirs.r#match[0].field_match_type {
        exact.value.insert(0, 0);
    }
    if let Some(table_action::Type::Action(action)) = &mut theirs.action.as_mut().unwrap().r#type {
        action.params[0].value = vec![0, 0, 0, 0, 1, 2];
    }
    theirs.r#match.reverse();
    assert_ne!(EntryKey::from(&theirs), EntryKey::from(&ours));
    normalize(&mut theirs);
    assert_eq!(theirs, ours);
}

#[test]
fn mistakes_are_named() {
    let any = Match::Prefix(0, 0);
    let key = [("vrf", Match::Exact(1)), ("address", any)];
    let mistakes = [
        (entry(4096, any), "`vrf` has 12 bits, too few for 4096"),
        (entry(1, Match::Prefix(1, 8)), "is no prefix"),
        (entry(1, Match::Prefix(0, 33)), "is no prefix"),
        (entry(1, Match::Exact(1)), "`address` takes another kind"),
        (schema().entry("guests", &key, "send", &[]), "no table `guests`"),
        (schema().entry("hosts", &key, "other", &[]), "no action `other`"),
        (schema().entry("hosts", &key, "send", &[]), "`mac` is missing"),
        (schema().entry("hosts", &key, "send", &[("port", 1)]), "no field `port`"),
    ];
    for (result, expected) in mistakes {
        let message = result.unwrap_err().to_string();
        assert!(message.contains(expected), "{message}");
    }
}
