//! What a program written for the first release may do with the messages. Most of this test is
//! that it compiles.

use p4reroute_p4runtime::proto::config::{
    P4BitstringLikeTypeSpec, P4DataTypeSpec, P4TypeInfo, TableActionCall,
};
use p4reroute_p4runtime::proto::entity::Entity;
use p4reroute_p4runtime::proto::field_match::{Exact, FieldMatchType};
use p4reroute_p4runtime::proto::{FieldMatch, TableEntry};

fn copies<T: Copy + Default + Eq + std::hash::Hash>() -> bool {
    let value = T::default();
    [value, value] == [T::default(); 2]
}

#[test]
fn matches_are_exhaustive_and_small_messages_are_copied() {
    let exact = Some(FieldMatchType::Exact(Exact { value: vec![7] }));
    let field = FieldMatch { field_match_type: exact, ..Default::default() };
    let entity = Entity::TableEntry(TableEntry { r#match: vec![field], ..Default::default() });
    let fields = match entity {
        Entity::TableEntry(entry) => entry.r#match,
        Entity::CounterEntry(_) => Vec::new(),
    };
    let value = match fields[0].field_match_type.as_ref().unwrap() {
        FieldMatchType::Exact(exact) => &exact.value,
        FieldMatchType::Lpm(lpm) => &lpm.value,
    };
    assert_eq!(value, &[7]);
    assert!(copies::<P4TypeInfo>() && copies::<TableActionCall>());
    assert!(copies::<P4DataTypeSpec>() && copies::<P4BitstringLikeTypeSpec>());
}
