//! FRRouting's OSPF in the lab, over the kernel's forwarding.

use std::fs::File;

use tablegen::{End, SwitchId, Topology};

use crate::linux::{interface, take_over};
use crate::support::frr::Frr;
use crate::support::machine::within;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Timers {
    /// The FCP paper's Table 1, but for hellos every second: FRRouting has none of 400 ms with a dead
    /// interval of 2 s.
    OfThePaper,
    /// BFD at FCP's own 50 ms × 5, and no pause before an LSA or a computation.
    Fastest,
}

pub(crate) struct Router {
    _frr: Frr,
    _namespace: File,
}

impl Router {
    pub(crate) fn start(topology: &Topology, id: SwitchId, timers: Timers) -> Self {
        let (throttles, bfd) = match timers {
            Timers::OfThePaper => ("timers throttle lsa all 2000", ""),
            Timers::Fastest => (
                "timers throttle lsa all 0\ntimers lsa min-arrival 0\ntimers throttle spf 0 0 0",
                "ip ospf bfd\nip ospf bfd profile fcp\n",
            ),
        };
        let mut configuration = format!(
            "bfd
              profile fcp
               receive-interval 50
               transmit-interval 50
               detect-multiplier 5
              exit
             exit
             router ospf
              ospf router-id 0.0.0.{}
              {throttles}
             exit
             interface {}
              ip ospf area 0
              ip ospf passive
             exit\n",
            id.number(),
            interface(topology, topology.hosts()[id.index()].at),
        );
        for (_, link) in topology.links() {
            let sides = link.ends.into_iter().zip(link.weights);
            for (end, weight) in sides.filter(|(End { switch, .. }, _)| *switch == id) {
                configuration += &format!(
                    "interface {}
                      ip ospf network point-to-point
                      ip ospf cost {weight}
                      ip ospf hello-interval 1
                      ip ospf dead-interval 2
                      ip ospf retransmit-interval 2
                      ip ospf area 0
                      {bfd}exit\n",
                    interface(topology, end)
                );
            }
        }
        let namespace = take_over(topology, id);
        let frr = within(&namespace, || Frr::start(&["zebra", "bfdd", "ospfd"]));
        frr.vtysh(&format!("configure\n{configuration}"));
        Self { _frr: frr, _namespace: namespace }
    }
}
