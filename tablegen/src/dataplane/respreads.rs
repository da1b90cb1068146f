//! Another equal-cost port for the flows of a dead one: `p4src/v1model/respread.p4`.

use super::routing::{salt, spread_params};
use super::{Action, DestinationTables, Entry, Mechanism, Observer, Row, TableSpec};
use crate::{Numbering, Port, SwitchId};

pub(crate) const MECHANISM: Mechanism = Mechanism {
    tables: &[
        TableSpec::early(OtherMember::TABLE).optional(),
        TableSpec::early(Respread::TABLE).optional(),
    ],
    ..Mechanism::EMPTY
};

/// Makes a switch rehash the flows of a dead ECMP member over the route's other members.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Row)]
#[row(table = "respread", action = self.action(numbering), read = Self::read_action)]
pub(crate) struct Respread {
    #[row(switch)]
    pub(crate) switch: SwitchId,
    #[row(destination)]
    pub(crate) destination: SwitchId,
    pub(crate) members: u16,
}

impl Respread {
    fn action(&self, numbering: &Numbering) -> Action {
        ("spread_again", spread_params(self.members, salt(numbering, self.switch)))
    }

    fn read_action(entry: &Entry) -> Option<u16> {
        entry.param("members").filter(|&members| entry.action == "spread_again" && members > 0)
    }
}

/// One member of an ECMP route, repeated in a second table for the look-up after rehashing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Row)]
#[row(table = "other_member", action = "try_member")]
pub(crate) struct OtherMember {
    #[row(switch)]
    pub(crate) switch: SwitchId,
    #[row(destination)]
    pub(crate) destination: SwitchId,
    #[row(key)]
    pub(crate) member: u16,
    pub(crate) port: Port,
}

/// The member that a flow tries when its own is dead, as the action `spread_again` computes it.
pub(crate) fn other_for(flow_hash: u32, salt: u32, members: usize) -> usize {
    let product = (flow_hash.wrapping_mul(salt) >> 16) as usize * members;
    let step = 1 + (((product & 0xffff) * (members - 1)) >> 16);
    ((product >> 16) + step) % members
}

/// The port that a flow tries when its own is dead. `pick` is given the number of members, and
/// returns the index of one.
pub(crate) fn other_port(
    rows: &DestinationTables,
    at: SwitchId,
    pick: impl FnOnce(usize) -> usize,
    observer: &mut impl Observer,
) -> Option<Port> {
    let member = pick(observer.note(rows.respreads.get(at, ()))?.members.into());
    observer.note(rows.other_members.get(at, member as u16)).map(|row| row.port)
}

#[test]
fn the_flows_of_each_member_spread_evenly_over_the_others() {
    let (salt, mut rng) =
        (salt(&Numbering::default(), SwitchId::at(3)), fastrand::Rng::with_seed(1));
    let mut flows = [[0_u32; 5]; 5];
    for hash in (0..200_000).map(|_| rng.u32(..)) {
        flows[super::routing::member_for(hash, salt, 5)][other_for(hash, salt, 5)] += 1;
    }
    for (own, others) in flows.into_iter().enumerate() {
        for (other, count) in others.into_iter().enumerate() {
            assert!(
                if own == other { count == 0 } else { count.abs_diff(10_000) < 400 },
                "{flows:?}"
            );
        }
    }
}
