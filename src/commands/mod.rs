//! One module for each command.

#[cfg(target_os = "linux")]
mod agent;
#[cfg(target_os = "linux")]
mod arm;
mod compare;
mod compile;
mod completions;
mod counters;
#[cfg(target_os = "linux")]
mod cut;
mod decode;
mod demo;
mod discover;
mod drain;
mod export;
mod history;
mod import;
#[cfg(target_os = "linux")]
mod lab;
mod library;
mod load;
mod preview;
mod probe;
mod publish;
mod push;
mod rank_legacy;
mod rollback;
mod route;
mod serve;
mod signing;
mod simulate;
#[cfg(target_os = "linux")]
mod softswitch;
mod status;
mod trace;
mod validate;
mod verify;
mod view;

use crate::output::Verdict;

#[derive(clap::Subcommand)]
#[allow(clippy::large_enum_variant, reason = "a process has only one")]
pub(crate) enum Command {
    /// Program built-in switches, cut each link and send frames, without root
    #[command(after_help = "Example:\n  p4reroute demo examples/fat-tree.yaml --scheme ecycle")]
    Demo(demo::Args),
    /// Check a topology file, and warn of what nothing can protect
    #[command(after_help = "Example:\n  p4reroute validate net.yaml --json")]
    Validate(validate::Args),
    /// Print another tool's topology as p4reroute's YAML
    #[command(after_help = "Example:\n  p4reroute import Abilene.graphml > abilene.yaml")]
    Import(import::Args),
    /// Print a topology in another tool's format
    #[command(
        after_help = "Example:\n  p4reroute export net.yaml --format dot | neato -Tsvg > net.svg"
    )]
    Export(export::Args),
    /// Compute the tables, and count or write their entries
    #[command(after_help = "Example:\n  p4reroute compile net.yaml --out build")]
    Compile(compile::Args),
    /// Follow the tables for every pair of switches under every failure
    #[command(after_help = "Example:\n  p4reroute verify net.yaml --scheme fir")]
    Verify(verify::Args),
    /// Show one packet's path, with the entries and the header at each hop
    #[command(
        after_help = "Example:\n  p4reroute trace examples/abilene.yaml ST NY --fail-link DN KC"
    )]
    Trace(trace::Args),
    /// Put every scheme side by side, and recommend one
    #[command(after_help = "Example:\n  p4reroute compare net.yaml --csv")]
    Compare(compare::Args),
    /// Show how full the links get under every failure, as repaired and as reconverged
    #[command(after_help = "Example:\n  p4reroute load net.yaml --demands peak.csv --limit 0.9")]
    Load(load::Args),
    /// Replay failures over time, and count what is lost, beside plain reconvergence
    #[command(
        after_help = "Example:\n  p4reroute simulate net.yaml --failures log.csv --converge 5"
    )]
    Simulate(simulate::Args),
    /// Name the legacy routers to replace first, for the most protection
    #[command(
        alias = "upgrades",
        after_help = "Example:\n  p4reroute rank-legacy examples/abilene.yaml 4"
    )]
    RankLegacy(rank_legacy::Args),
    /// Draw the network in a browser, fail its links, and see the detours
    #[command(after_help = "Example:\n  p4reroute view examples/abilene.yaml")]
    View(view::Args),
    /// Bring running switches to the compiled state
    #[command(after_help = "Example:\n  p4reroute push net.yaml --dry-run")]
    Push(push::Args),
    /// Send test packets through the switches, and name what is miscabled, dead or missing
    #[command(after_help = "Example:\n  p4reroute probe net.yaml --repairs")]
    Probe(probe::Args),
    /// Print a topology with the links that its running switches really have
    #[command(after_help = "Example:\n  p4reroute discover switches.yaml > net.yaml")]
    Discover(discover::Args),
    /// Run the map coordinator, which keeps the switches in step
    #[command(after_help = "Example:\n  p4reroute serve net.yaml --state /var/lib/p4reroute")]
    Serve(serve::Args),
    /// Show the coordinator's map, switches, failed links and counters
    Status(status::Args),
    /// Have the coordinator move the network to a new map, without loss
    #[command(
        after_help = "Examples:\n  p4reroute publish net.yaml --dry-run\n  p4reroute publish net.yaml --confirm-within 300"
    )]
    Publish(publish::Args),
    /// Keep a map that was published with --confirm-within
    Confirm(drain::Coordinator),
    /// Go back to a file that was published before, without loss
    #[command(after_help = "Examples:\n  p4reroute rollback\n  p4reroute rollback 17")]
    Rollback(rollback::Args),
    /// List the coordinator's maps and the failures that it has seen
    #[command(
        after_help = "Examples:\n  p4reroute history --since 12h --name DN\n  p4reroute history --csv > failures.csv"
    )]
    History(history::Args),
    /// Move traffic off a link, a switch or an exit for maintenance, without loss
    #[command(after_help = "Examples:\n  p4reroute drain DN KC\n  p4reroute drain DN")]
    Drain(drain::DrainArgs),
    /// Put a drained link, switch or exit back into service
    Undrain(drain::UndrainArgs),
    /// Give up the coordinator's move to a new map, and return to the map in force
    Abort(drain::Coordinator),
    /// Add, delete and look at the coordinator's routes, with no new map
    #[command(
        after_help = "Examples:\n  p4reroute route add 203.0.113.0/24 --via h1 --backup h2\n  p4reroute route get 203.0.113.7"
    )]
    Route(route::Args),
    /// Make a key pair for signing maps
    Keygen(signing::KeygenArgs),
    /// Sign a map
    #[command(after_help = "Example:\n  p4reroute sign net.yaml --key operator")]
    Sign(signing::SignArgs),
    /// Run beside a switch, and tell its pipeline which ports are up
    #[cfg(target_os = "linux")]
    #[command(
        after_help = "Example:\n  p4reroute agent --events veth9 --port 1@eth1 --port 2@eth2"
    )]
    Agent(agent::Args),
    /// Start the network in Mininet, program it, and cut its links (needs root)
    #[cfg(target_os = "linux")]
    #[command(after_help = "Example:\n  p4reroute lab net.yaml --script cuts.txt")]
    Lab(lab::Args),
    /// Give agents to the BMv2 switches of the tutorials' runner or p4-utils (needs root)
    #[cfg(target_os = "linux")]
    #[command(after_help = "Example, at Mininet's prompt:\n  sh p4reroute arm topology.json")]
    Arm(arm::Args),
    /// Cut a link after `arm`; Mininet's `link down` would freeze its switches
    #[cfg(target_os = "linux")]
    #[command(
        after_help = "Example, at Mininet's prompt:\n  sh p4reroute fail topology.json s1 s2"
    )]
    Fail(cut::Args),
    /// Restore a link that `fail` has cut
    #[cfg(target_os = "linux")]
    Restore(cut::Args),
    /// Read the switches' counters, your own program's too, with no coordinator
    #[command(after_help = "Example:\n  p4reroute counters net.yaml")]
    Counters(counters::Args),
    /// Show a capture's frames, with their repair headers explained by name
    #[command(
        after_help = "Example:\n  p4reroute decode logs/captures/a-to-b.pcap --topology net.yaml"
    )]
    Decode(decode::Args),
    /// Write the P4 library, the Python modules for experiments, and the Wireshark dissector
    #[command(after_help = "Example:\n  p4reroute library lib")]
    Library(library::Args),
    /// Print a shell's completion script
    #[command(
        after_help = "Example:\n  p4reroute completions bash > ~/.local/share/bash-completion/completions/p4reroute"
    )]
    Completions(completions::Args),
    /// Run a switch on this machine's interfaces, in the kernel with --xdp (needs root)
    #[cfg(target_os = "linux")]
    Softswitch(softswitch::Args),
}

impl Command {
    pub(crate) fn run(self) -> anyhow::Result<Verdict> {
        match self {
            Self::Demo(args) => args.run(),
            Self::Validate(args) => args.run(),
            Self::Import(args) => args.run(),
            Self::Export(args) => args.run(),
            Self::Compile(args) => args.run(),
            Self::Verify(args) => args.run(),
            Self::Trace(args) => args.run(),
            Self::Compare(args) => args.run(),
            Self::Load(args) => args.run(),
            Self::Simulate(args) => args.run(),
            Self::RankLegacy(args) => args.run(),
            Self::View(args) => args.run(),
            Self::Push(args) => args.run(),
            Self::Probe(args) => args.run(),
            Self::Discover(args) => args.run(),
            Self::Serve(args) => args.run(),
            Self::Status(args) => args.run(),
            Self::Publish(args) => args.run(),
            Self::Confirm(args) => args.confirm(),
            Self::Rollback(args) => args.run(),
            Self::History(args) => args.run(),
            Self::Drain(args) => args.run(),
            Self::Undrain(args) => args.run(),
            Self::Abort(args) => args.abort(),
            Self::Route(args) => args.run(),
            Self::Keygen(args) => args.run(),
            Self::Sign(args) => args.run(),
            #[cfg(target_os = "linux")]
            Self::Agent(args) => args.run(),
            #[cfg(target_os = "linux")]
            Self::Lab(args) => args.run(),
            #[cfg(target_os = "linux")]
            Self::Arm(args) => args.run(),
            #[cfg(target_os = "linux")]
            Self::Fail(args) => args.set_link(false),
            #[cfg(target_os = "linux")]
            Self::Restore(args) => args.set_link(true),
            Self::Counters(args) => args.run(),
            Self::Decode(args) => args.run(),
            Self::Library(args) => args.run(),
            Self::Completions(args) => args.run(),
            #[cfg(target_os = "linux")]
            Self::Softswitch(args) => args.run(),
        }
    }
}
