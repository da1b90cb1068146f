//! What the tests stand on.

#[path = "../../p4src/tools/barefoot.rs"]
pub(crate) mod barefoot;
#[path = "../../p4src/tools/cache.rs"]
pub(crate) mod cache;
pub(crate) mod chip;
pub(crate) mod device_config;
pub(crate) mod election;
#[expect(dead_code, reason = "the packet tests of the software switches use the rest")]
#[path = "../../bmv2-tests/support/fabric.rs"]
pub(crate) mod fabric;
pub(crate) mod folder;
#[path = "../../bmv2-tests/support/follow.rs"]
pub(crate) mod follow;
#[expect(dead_code, reason = "the packet tests of the software switches use the rest")]
#[path = "../../bmv2-tests/support/frames.rs"]
pub(crate) mod frames;
#[expect(dead_code, reason = "the packet tests of the software switches use the rest")]
#[path = "../../bmv2-tests/support/machine.rs"]
pub(crate) mod machine;
pub(crate) mod network;
#[path = "../../bmv2-tests/support/own_rules.rs"]
pub(crate) mod own_rules;
pub(crate) mod rules;
pub(crate) mod server;
pub(crate) mod site;
