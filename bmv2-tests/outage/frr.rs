//! FRRouting in the lab: IS-IS and BFD, over the kernel's forwarding. It computes loop-free
//! alternates but installs none in Linux, so what the race measures is its reconvergence.

use std::fs::File;
use std::path::Path;
use std::process::Command;
use std::thread;
use std::time::Duration;

use tablegen::{End, Failures, Scheme, SwitchId, Topology, compile, trace};

use crate::linux::{interface, take_over};
use crate::support::frr::Frr;
use crate::support::machine::{FRR_DAEMONS, eventually, ip, within};

/// IS-IS holds back an update that comes within a second of the last, even at its fastest.
const QUIET: Duration = Duration::from_millis(2500);

pub(crate) fn lacks() -> Option<&'static str> {
    (!Path::new(FRR_DAEMONS).join("isisd").exists()).then_some("needs `apt install frr`")
}

pub(crate) fn version() -> String {
    let output =
        Command::new(Path::new(FRR_DAEMONS).join("isisd")).arg("--version").output().unwrap();
    format!("FRRouting's {}", String::from_utf8_lossy(&output.stdout).lines().next().unwrap())
}

pub(crate) struct Routers(Vec<Router>);

struct Router {
    frr: Frr,
    namespace: File,
    /// Each other router's subnet, and the interface of the shortest path to it.
    routes: Vec<(String, String)>,
    links: usize,
}

impl Routers {
    pub(crate) fn start(topology: &Topology) -> Self {
        Self(topology.switches().map(|(id, _)| Router::start(topology, id)).collect())
    }

    /// How often a BFD session has gone down, at any of the routers.
    pub(crate) fn bfd_failures(&self) -> usize {
        let sessions = self.0.iter().flat_map(|router| {
            let counters = router.frr.vtysh("show bfd peers counters json");
            serde_json::from_str::<Vec<serde_json::Value>>(&counters).unwrap()
        });
        sessions.map(|session| session["session-down"].as_u64().unwrap() as usize).sum()
    }

    /// Waits until the routes are the shortest paths, BFD watches every link, and no timer is
    /// still running, so that each cut finds FRRouting at its best.
    pub(crate) fn wait_until_calm(&self) {
        let is_ready = || self.0.iter().all(Router::is_ready);
        eventually("FRRouting has converged", || {
            if !is_ready() {
                thread::sleep(QUIET / 10);
                return false;
            }
            thread::sleep(QUIET);
            is_ready()
        });
    }
}

impl Router {
    fn start(topology: &Topology, id: SwitchId) -> Self {
        let interface = |port| interface(topology, End { switch: id, port });
        let mut configuration = routing(id, &interface(topology.hosts()[id.index()].at.port));
        let mut links = 0;
        for (_, link) in topology.links() {
            for side in (0..2).filter(|&side| link.ends[side].switch == id) {
                configuration += &protected(&interface(link.ends[side].port), link.weights[side].0);
                links += 1;
            }
        }
        let namespace = take_over(topology, id);
        let frr = within(&namespace, || Frr::start(&["zebra", "bfdd", "isisd"]));

        let tables = compile(topology, Scheme::None);
        let routes = topology.hosts().iter().filter_map(|host| {
            let path = trace(topology, &tables, id, host.at.switch, &Failures::default());
            Some((format!("{} ", host.addresses[0].ip.trunc()), interface(path.steps[0].port?)))
        });
        let routes = routes.collect();
        let router = Self { frr, namespace, routes, links };
        router.frr.vtysh(&format!("configure\n{configuration}"));
        router
    }

    fn is_ready(&self) -> bool {
        let installed = within(&self.namespace, || ip("-4 route"));
        let has = |(subnet, interface): &(String, String)| {
            let device = format!(" dev {interface} ");
            installed.lines().any(|route| route.starts_with(subnet) && route.contains(&device))
        };
        let sessions = || self.frr.vtysh("show bfd peers brief");
        self.routes.iter().all(has)
            && sessions().split_whitespace().filter(|&word| word == "up").count() == self.links
    }
}

/// Every timer is at the least that FRRouting accepts.
fn routing(id: SwitchId, edge: &str) -> String {
    let number = id.number();
    format!(
        "bfd
          profile race
           receive-interval 10
           transmit-interval 10
           detect-multiplier 2
          exit
         exit
         router isis race
          net 49.0001.0000.0000.{number:04}.00
          is-type level-2-only
          metric-style wide
          lsp-gen-interval 1
          spf-interval 1
          spf-delay-ietf init-delay 0 short-delay 0 long-delay 0 holddown 0 time-to-learn 0
         exit
         interface {edge}
          ip router isis race
          isis passive
         exit\n"
    )
}

fn protected(interface: &str, metric: u64) -> String {
    format!(
        "interface {interface}
          ip router isis race
          isis network point-to-point
          isis metric {metric}
          isis hello-interval 1
          isis fast-reroute lfa
          isis bfd
          isis bfd profile race
         exit\n"
    )
}
