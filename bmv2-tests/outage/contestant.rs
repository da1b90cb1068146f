//! One contestant of the race: a lab of its own, and the cuts that are made in it.

use std::fs::File;
use std::path::Path;
use std::sync::mpsc;
use std::thread::sleep;
use std::time::Duration;

use tablegen::{LinkId, Topology};

use crate::frr::Routers;
use crate::linux;
use crate::support::lab::Lab;
use crate::support::machine;
use crate::support::switches::Target;

const BEFORE_A_CUT: Duration = Duration::from_millis(100);
const AFTER_A_CUT: Duration = Duration::from_millis(150);

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    Ours(Target),
    Linux,
    Frr,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Failure {
    /// The control: the same traffic, and no cut.
    None,
    CarrierLost,
    Silent,
    OneWay,
}

/// Lost traffic, as the milliseconds that it took to send.
#[derive(Clone, Copy)]
pub(crate) struct Loss {
    /// The longest run of lost datagrams, which at a cut is the outage.
    pub(crate) gap: f64,
    /// All the others, which a switch that cannot keep up drops here and there.
    pub(crate) scattered: f64,
}

pub(crate) struct Contestant {
    pub(crate) kind: Kind,
    pub(crate) topology: Topology,
    pub(crate) lab: Lab,
    frr: Option<Routers>,
    _routers: Vec<File>,
}

impl Contestant {
    /// Starts a lab in a namespace of its own. No coordinator runs, so the switches repair alone.
    pub(crate) fn start(kind: Kind, path: &Path, scheme: &'static str) -> Self {
        let (finish, started) = mpsc::channel();
        let (path, topology) = (path.to_owned(), Topology::load(path).unwrap());
        machine::isolated(move || {
            // The same links are cut again and again, and must be used in between.
            let (target, flags) = match kind {
                Kind::Ours(target) => (target, "--flap-half-life 0"),
                _ => (Target::Builtin, "--hello-multiplier 0"),
            };
            let mut lab = Lab::start(target, &path, &["--scheme", scheme, "--agent-flags", flags]);
            lab.run("stop-controller");
            for (_, switch) in topology.switches().filter(|_| !matches!(kind, Kind::Ours(_))) {
                lab.run(&format!("switch {} stop", switch.name));
            }
            let statics = topology.switches().filter(|_| kind == Kind::Linux);
            let _routers =
                statics.map(|(id, _)| linux::with_static_backups(&topology, id)).collect();
            let frr = (kind == Kind::Frr).then(|| Routers::start(&topology));
            finish.send(Self { kind, topology, lab, frr, _routers }).unwrap();
        });
        started.recv().unwrap()
    }

    pub(crate) fn name(&self) -> &'static str {
        match self.kind {
            Kind::Ours(Target::Builtin) => "built-in switch",
            Kind::Ours(Target::Bmv2) => "BMv2",
            Kind::Ours(Target::Xdp) => "kernel switch",
            Kind::Linux => "Linux, static backup",
            Kind::Frr => "FRRouting, reconvergence",
        }
    }

    /// Datagrams a second. BMv2 cannot carry the rate that resolves 0.1 ms.
    pub(crate) fn rate(&self) -> u32 {
        if self.kind == Kind::Ours(Target::Bmv2) { 2000 } else { 10_000 }
    }

    /// Fails a link under a flow from the host at one `side` to the host at the other. The link
    /// must be the shortest path between them.
    pub(crate) fn cut(&mut self, link: LinkId, side: usize, failure: Failure) -> Loss {
        let (rate, ends) = (self.rate(), self.topology.link(link).ends);
        let [a, b] = self.topology.link_name(link);
        let [from, to] =
            [side, 1 - side].map(|end| &self.topology.hosts()[ends[end].switch.index()].name);
        self.wait_until_calm();

        let flow = self.lab.flow(from, to, rate);
        sleep(BEFORE_A_CUT);
        match failure {
            Failure::None => {}
            Failure::CarrierLost => _ = self.lab.run(&format!("fail {a} {b}")),
            Failure::Silent => _ = self.lab.run(&format!("fail {a} {b} --silent")),
            Failure::OneWay if side == 0 => _ = self.lab.run(&format!("fail {a} {b} --one-way")),
            Failure::OneWay => _ = self.lab.run(&format!("fail {b} {a} --one-way")),
        }
        sleep(AFTER_A_CUT);
        // A flow starts only once a datagram has arrived, so no outage is cut short.
        let proof = self.lab.flow(from, to, 1000);
        let arrived = flow.arrivals(Duration::from_millis(100));
        proof.finish();
        self.lab.run(&format!("restore {a} {b}"));

        let runs = || arrived.split(|&has_arrived| has_arrived).map(<[bool]>::len);
        let (longest, all) = (runs().max().unwrap_or(0), runs().sum::<usize>());
        let [gap, scattered] = [longest, all - longest].map(|n| n as f64 * 1e3 / f64::from(rate));
        Loss { gap, scattered }
    }

    /// How often either end of any link has taken that for dead.
    pub(crate) fn alarms(&self) -> usize {
        self.frr.as_ref().map_or_else(|| self.lab.alarms(), Routers::bfd_failures)
    }

    pub(crate) fn wait_until_calm(&self) {
        self.frr.iter().for_each(Routers::wait_until_calm);
    }

    pub(crate) fn stop(mut self) {
        assert!(self.lab.wait().success());
    }
}
