//! The two chips, and the ports that each keeps for itself. `tna/chip.p4` agrees with this.
//!
//! The controller and the agent share this module. It is not part of the promised interface.

use std::fmt;

/// P4 Studio first tries a device config as an older protobuf wrapper, and must not take this name
/// for one.
pub const PROGRAM_NAME: &str = "p4reroute";

/// An SDK port is its pipe times this, plus its number in the pipe.
const PIPE_STRIDE: u16 = 128;
const PORTS_IN_A_PIPE: u16 = 72;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Chip {
    Tofino1,
    Tofino2,
}

impl Chip {
    /// The port of each pipe that recirculates, and that the packet generator sends on.
    pub fn loop_channel(self) -> u16 {
        match self {
            Self::Tofino1 => 68,
            Self::Tofino2 => 6,
        }
    }

    /// That port, in the pipe of `sdk_port`.
    pub fn loop_port(self, sdk_port: u16) -> u16 {
        sdk_port - sdk_port % PIPE_STRIDE + self.loop_channel()
    }

    /// The parser expects the controller's header on these.
    pub fn pcie_ports(self) -> &'static [u16] {
        match self {
            Self::Tofino1 => &[192, 320],
            Self::Tofino2 => &[0, 128, 256, 384],
        }
    }

    pub fn has_port(self, sdk_port: u16) -> bool {
        sdk_port % PIPE_STRIDE < PORTS_IN_A_PIPE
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
