//! BMv2 switches that another program has started in Mininet, such as the runner of
//! p4lang/tutorials or p4-utils.
//!
//! Those programs join two switches by one veth pair, and make no port for an agent. So the agent's
//! port is added through Thrift, and a link is cut without setting an interface down, which would
//! stop BMv2 from receiving on any port.

mod interfaces;
mod processes;
mod thrift;

use std::io;

use tablegen::{End, LinkId, Port, SwitchId, Topology};

use self::processes::Bmv2Process;

/// Leaves room for repair headers. BMv2 silently drops a frame that is too long.
const CORE_MTU: u32 = 1600;

/// Why a running network cannot be armed, or its link cut.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum AttachError {
    /// Interfaces can be changed only by root.
    #[error("this changes network interfaces, which takes root: run it with sudo")]
    NotRoot,
    /// No BMv2 process belongs to a switch of the topology.
    #[error(
        "no BMv2 is running as Mininet's switch {switch:?}; start the network first, and give the \
         file that it was started from"
    )]
    NotRunning {
        /// The switch's name.
        switch: String,
    },
    /// Several BMv2 processes belong to one switch of the topology.
    #[error("more than one BMv2 is running as Mininet's switch {switch:?}; stop the old ones")]
    Ambiguous {
        /// The switch's name.
        switch: String,
    },
    /// The running network is not cabled as the topology says.
    #[error(
        "port {port} of switch {switch} is missing, or leads elsewhere than the topology says; \
         give the file that the network was started from"
    )]
    Miswired {
        /// The switch's name.
        switch: String,
        /// The port.
        port: Port,
    },
    /// A switch did not take the agent's port.
    #[error(
        "cannot add the agent's port to switch {switch} through Thrift port {thrift_port}: {cause}; \
         this needs a BMv2 that was built with Thrift, as upstream's packages are"
    )]
    Thrift {
        /// The switch's name.
        switch: String,
        /// Its Thrift server's TCP port.
        thrift_port: u16,
        /// What went wrong.
        cause: io::Error,
    },
    /// `ip` or `tc` failed.
    #[error("`{command}` failed: {complaint}")]
    Command {
        /// The command line.
        command: String,
        /// What it printed, or why it did not start.
        complaint: String,
    },
}

/// The running switches of a topology.
pub struct RunningNetwork<'a> {
    topology: &'a Topology,
    switches: Vec<RunningSwitch>,
}

/// One BMv2 process.
pub struct RunningSwitch {
    name: String,
    process: Bmv2Process,
}

impl<'a> RunningNetwork<'a> {
    /// Finds each switch in this network namespace, by its name in Mininet or else by its
    /// P4Runtime port, and checks that it is cabled as `topology` says.
    pub fn find(topology: &'a Topology) -> Result<Self, AttachError> {
        if !nix::unistd::geteuid().is_root() {
            return Err(AttachError::NotRoot);
        }
        let processes = processes::in_mininet();
        let find = |(_, switch): (SwitchId, &tablegen::Switch)| {
            let name = switch.name.clone();
            let mut found: Vec<_> = processes.iter().filter(|one| one.node == name).collect();
            if found.is_empty() {
                found.extend(processes.iter().filter(|one| one.serves(&switch.address)));
            }
            match found[..] {
                [process] => Ok(RunningSwitch { name, process: process.clone() }),
                [] => Err(AttachError::NotRunning { switch: name }),
                _ => Err(AttachError::Ambiguous { switch: name }),
            }
        };
        let switches = topology.switches().map(find).collect::<Result<_, _>>()?;
        let network = Self { topology, switches };
        network.check_cables()?;
        Ok(network)
    }

    fn check_cables(&self) -> Result<(), AttachError> {
        let known = interfaces::list()?;
        for (_, link) in self.topology.links() {
            let [a, b] = link.ends;
            let peer = known.get(self.interface(a)?).and_then(|found| found.peer.as_deref());
            if peer != Some(self.interface(b)?) {
                return Err(self.miswired(a));
            }
        }
        self.topology.hosts().iter().try_for_each(|host| self.interface(host.cable_end()).map(drop))
    }

    fn miswired(&self, End { switch, port }: End) -> AttachError {
        AttachError::Miswired { switch: self.switches[switch.index()].name.clone(), port }
    }

    fn interface(&self, end: End) -> Result<&str, AttachError> {
        let interface = self.switches[end.switch.index()].process.ports.get(&end.port);
        interface.map(String::as_str).ok_or_else(|| self.miswired(end))
    }

    /// The switches, in the topology's order.
    pub fn switches(&self) -> &[RunningSwitch] {
        &self.switches
    }

    /// Gives each switch a port for its agent, and each link between switches room for repair
    /// headers. What an earlier call has done is left as it is.
    pub fn prepare(&self) -> Result<(), AttachError> {
        let known = interfaces::list()?;
        for end in self.topology.links().flat_map(|(_, link)| link.ends) {
            let interface = self.interface(end)?;
            if known.get(interface).is_some_and(|found| found.mtu < CORE_MTU) {
                interfaces::set_mtu(interface, CORE_MTU)?;
            }
        }
        for switch in &self.switches {
            let interface = switch.interface("eth509");
            if !known.get(&interface).is_some_and(interfaces::Interface::is_captured) {
                switch.remove_agent_port();
                interfaces::add_pair(&interface, &switch.events_interface(), CORE_MTU)?;
                switch.open_agent_port(&interface).inspect_err(|_| switch.remove_agent_port())?;
            }
        }
        Ok(())
    }

    /// Whether [`set_link`](Self::set_link) has cut a link.
    pub fn is_cut(&self, link: LinkId) -> Result<bool, AttachError> {
        let interface = self.interface(self.topology.link(link).ends[0])?;
        Ok(interfaces::list()?.get(interface).is_some_and(|found| found.is_dormant))
    }

    /// Cuts a link or restores it. A cut link drops every frame, and the agents at both ends hear
    /// of it from the kernel at once.
    pub fn set_link(&self, link: LinkId, is_up: bool) -> Result<(), AttachError> {
        let [a, b] = self.topology.link(link).ends;
        let ends = [self.interface(a)?, self.interface(b)?];
        if is_up { interfaces::restore(ends) } else { interfaces::cut(ends) }
    }
}

impl RunningSwitch {
    /// Its name in the topology.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Its ports, each with its interface.
    pub fn ports(&self) -> Vec<(Port, String)> {
        self.process.ports.clone().into_iter().collect()
    }

    /// The interface whose frames reach its agent port, once the network is prepared.
    pub fn events_interface(&self) -> String {
        self.interface("agent")
    }

    /// Whether its process is still there.
    pub fn is_running(&self) -> bool {
        self.process.is_running()
    }

    /// Deletes the veth pair of its agent port, if there is one.
    pub fn remove_agent_port(&self) {
        interfaces::delete(&self.events_interface());
    }

    /// The name of an interface that we add. It uses the Thrift port, which unlike the switch's
    /// name fits Linux's 15 characters and is unique on the machine.
    fn interface(&self, suffix: &str) -> String {
        format!("p4r{}-{suffix}", self.process.thrift_port)
    }

    fn open_agent_port(&self, interface: &str) -> Result<(), AttachError> {
        let thrift_port = self.process.thrift_port;
        thrift::add_port(thrift_port, p4src::AGENT_PORT, interface)
            .map_err(|cause| AttachError::Thrift { switch: self.name.clone(), thrift_port, cause })
    }
}
