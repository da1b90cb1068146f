//! The two chips, and the ports that each keeps for itself. `p4src/tna/chip.p4` agrees with this.

use std::fmt;

use tablegen::Tofino;

/// An SDK port is its pipe times this, plus its number in the pipe.
const PIPE_STRIDE: u16 = 128;
const PORTS_IN_A_PIPE: u16 = 72;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Chip {
    Tofino1,
    Tofino2,
}

impl Chip {
    /// The port of each pipe that recirculates, and that the packet generator sends on.
    pub(crate) fn loop_channel(self) -> u16 {
        match self {
            Self::Tofino1 => 68,
            Self::Tofino2 => 6,
        }
    }

    /// That port, in the pipe of `sdk_port`.
    pub(crate) fn loop_port(self, sdk_port: u16) -> u16 {
        sdk_port - sdk_port % PIPE_STRIDE + self.loop_channel()
    }

    /// The parser expects the controller's header on these.
    fn pcie_ports(self) -> &'static [u16] {
        match self {
            Self::Tofino1 => &[192, 320],
            Self::Tofino2 => &[0, 128, 256, 384],
        }
    }

    /// What is wrong with a switch's SDK ports on this chip.
    pub(super) fn port_problems(self, tofino: &Tofino) -> Vec<String> {
        let mut port_problems = Vec::new();
        if !self.pcie_ports().contains(&tofino.cpu_port) {
            let (given, known) = (tofino.cpu_port, self.pcie_ports());
            port_problems
                .push(format!("`cpu_port` is {given}, and on {self} it is one of {known:?}"));
        }
        for &port in tofino.ports.values().chain(&tofino.agent_port) {
            if port % PIPE_STRIDE >= PORTS_IN_A_PIPE {
                port_problems.push(format!("{self} has no SDK port {port}"));
            } else if port == self.loop_port(port) || self.pcie_ports().contains(&port) {
                port_problems.push(format!("SDK port {port} is internal to {self}"));
            }
        }
        port_problems
    }
}

impl fmt::Display for Chip {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Tofino1 => "Tofino 1",
            Self::Tofino2 => "Tofino 2",
        })
    }
}
