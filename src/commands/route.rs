//! `p4reroute route`

use std::fmt;
use std::net::IpAddr;

use anyhow::Result;
use controller::{BgpPath, Exits, Lookup, Operation, Route, RouteSource, RouteState};
use ipnet::IpNet;
use serde::Serialize;

use crate::args::{self, StateFolder};
use crate::output::{self, Format, Verdict};

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(subcommand)]
    action: Action,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Route a prefix by some hosts, and store that
    Add {
        /// For example 203.0.113.0/24
        #[arg(value_parser = prefix)]
        prefix: IpNet,

        /// The hosts that it leaves by; traffic takes the nearest
        #[arg(long, value_name = "HOST", required = true, num_args = 1..)]
        via: Vec<String>,

        /// The hosts to use only while none of those can be reached
        #[arg(long, value_name = "HOST", num_args = 1..)]
        backup: Vec<String>,

        #[command(flatten)]
        common: Common,
    },
    /// Take back a route that was added
    Del {
        /// As it was added
        #[arg(value_parser = prefix)]
        prefix: IpNet,

        #[command(flatten)]
        common: Common,
    },
    /// Print every prefix with its exits
    List {
        #[command(flatten)]
        common: Common,
    },
    /// Say which exits an address has, and why; exits with 1 if it has none that works
    Get {
        /// An IPv4 or IPv6 address
        address: IpAddr,

        #[command(flatten)]
        common: Common,
    },
}

#[derive(clap::Args)]
struct Common {
    #[command(flatten)]
    state: StateFolder,
    #[command(flatten)]
    format: Format,
}

fn prefix(text: &str) -> Result<IpNet, String> {
    let prefix = text.parse().or_else(|_| text.parse::<IpAddr>().map(IpNet::from));
    match prefix.map_err(|_| "write an address and a length, such as 203.0.113.0/24")? {
        prefix if prefix == prefix.trunc() => Ok(prefix),
        prefix => Err(format!("it has bits set beyond its length; write {}", prefix.trunc())),
    }
}

impl Args {
    pub(crate) fn run(self) -> Result<Verdict> {
        match self.action {
            Action::Add { prefix, via, backup, common } => {
                let exits = Exits::new(via, backup);
                let done = format!("{prefix} leaves by {exits}.");
                common.change(Operation::AddRoute(prefix, exits), prefix, done)
            }
            Action::Del { prefix, common } => common.change(
                Operation::DeleteRoute(prefix),
                prefix,
                format!("The added route to {prefix} is gone."),
            ),
            Action::List { common } => common.list(),
            Action::Get { address, common } => common.get(address),
        }
    }
}

impl Common {
    fn change(&self, operation: Operation, prefix: IpNet, done: String) -> Result<Verdict> {
        let outcome =
            args::runtime()?.block_on(controller::operate(&self.state.path()?, operation));
        let error = outcome.as_ref().err().map(ToString::to_string);
        let waiting_for = outcome.map(|it| it.waiting_for).unwrap_or_default();
        error.iter().for_each(output::error);
        let has_passed = error.is_none() && waiting_for.is_empty();
        self.format.print(&Changed { prefix, waiting_for, error, done })?;
        Ok(has_passed.into())
    }

    fn list(&self) -> Result<Verdict> {
        let (runtime, folder, mut routes) =
            (args::runtime()?, self.state.path()?, Vec::<Route>::new());
        loop {
            match runtime.block_on(controller::routes(&folder, routes.last().map(|it| it.prefix))) {
                Ok(more) if more.is_empty() => break,
                Ok(more) => routes.extend(more),
                Err(error) => return Ok(output::failure(error)),
            }
        }
        self.format.print(&Listed { routes })?;
        Ok(Verdict::Passed)
    }

    fn get(&self, address: IpAddr) -> Result<Verdict> {
        let lookup =
            match args::runtime()?.block_on(controller::look_up(&self.state.path()?, address)) {
                Ok(lookup) => lookup,
                Err(error) => return Ok(output::failure(error)),
            };
        let found = Found { address, lookup };
        self.format.print(&found)?;
        Ok((found.lookup.route.is_some() && !found.is_lost()).into())
    }
}

#[derive(Serialize)]
struct Changed {
    prefix: IpNet,
    waiting_for: Vec<String>,
    error: Option<String>,
    #[serde(skip)]
    done: String,
}

impl fmt::Display for Changed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.waiting_for.join(", ").as_str() {
            _ if self.error.is_some() => Ok(()),
            "" => writeln!(f, "{}", self.done),
            late => writeln!(
                f,
                "The change is stored, and has not reached {late}; see `p4reroute status`."
            ),
        }
    }
}

#[derive(Serialize)]
struct Listed {
    routes: Vec<Route>,
}

impl fmt::Display for Listed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut rows = vec![["prefix", "source", "state", "exits"].map(String::from).into()];
        rows.extend(self.routes.iter().map(|route| {
            vec![
                route.prefix.to_string(),
                source(route).0.into(),
                state(route).0.into(),
                exits(route),
            ]
        }));
        f.write_str(&output::table(&rows, 4))
    }
}

#[derive(Serialize)]
struct Found {
    address: IpAddr,
    #[serde(flatten)]
    lookup: Lookup,
}

impl Found {
    /// Whether it has exits, and all of them are down.
    fn is_lost(&self) -> bool {
        let count =
            self.lookup.route.as_ref().map_or(0, |it| it.exits.via.len() + it.exits.backup.len());
        count > 0 && count == self.lookup.failed_exits.len()
    }
}

impl fmt::Display for Found {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { address, lookup } = self;
        match &lookup.route {
            None => writeln!(f, "{address} has no route.")?,
            Some(route) => {
                writeln!(
                    f,
                    "{address} matches {}, {}{}.",
                    route.prefix,
                    source(route).1,
                    state(route).1
                )?;
                writeln!(f, "Exits: {}", exits(route))?;
            }
        }
        for (title, hosts) in [("Down", &lookup.failed_exits), ("Drained", &lookup.drained_exits)] {
            if !hosts.is_empty() {
                writeln!(f, "{title}: {}", hosts.join(", "))?;
            }
        }
        if self.is_lost() {
            writeln!(f, "TRAFFIC IS LOST: no exit is left.")?;
        }
        for route in &lookup.passed_over {
            writeln!(
                f,
                "Not used: {} by {}, {}{}.",
                route.prefix,
                exits(route),
                source(route).1,
                state(route).1
            )?;
        }
        if lookup.paths.is_empty() {
            return Ok(());
        }
        let titles = ["prefix", "peer", "next hop", "local pref", "AS path", "MED", "outcome"];
        let mut rows = vec![titles.map(String::from).into()];
        rows.extend(lookup.paths.iter().map(path_row));
        write!(f, "\n{}", output::table(&rows, titles.len()))
    }
}

fn path_row(path: &BgpPath) -> Vec<String> {
    let as_path: Vec<_> = path.as_path.iter().map(u32::to_string).collect();
    let host = path.host.as_ref().map(|host| format!(" ({host})")).unwrap_or_default();
    let reason = path.reason.as_ref().map(|reason| format!(": {reason}")).unwrap_or_default();
    vec![
        path.prefix.to_string(),
        path.peer.to_string(),
        format!("{}{host}", path.next_hop),
        path.local_pref.to_string(),
        as_path.join(" "),
        path.med.to_string(),
        format!("{}{reason}", path.role),
    ]
}

fn exits(route: &Route) -> String {
    if route.exits.via.is_empty() {
        "none: a switch's own address".into()
    } else {
        route.exits.to_string()
    }
}

/// Where a route comes from, as a word for `route list` and as a phrase for `route get`.
fn source(route: &Route) -> (&'static str, &'static str) {
    match route.source {
        RouteSource::Topology => ("topology", "from the topology"),
        RouteSource::Added => ("added", "added with `route add`"),
        RouteSource::Kept => ("kept", "kept in the switches until BGP has caught up"),
        _ => ("bgp", "learned from BGP"),
    }
}

/// A route's state, as a word for `route list` and as a phrase for `route get`.
fn state(route: &Route) -> (&'static str, &'static str) {
    match route.state {
        RouteState::Pending => ("pending", ", and on its way to the switches"),
        RouteState::LeftOut => ("left out", ", and left out of the full tables"),
        RouteState::Overridden => ("overridden", ", and overridden"),
        RouteState::Refused => {
            ("refused", ", and refused: the topology keeps these addresses to itself")
        }
        _ => ("installed", ""),
    }
}
