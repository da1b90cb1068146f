//! Whether a chip has the ports that a topology gives it.

use p4src::tofino::Chip;
use tablegen::Tofino;

/// What is wrong with a switch's SDK ports on this chip.
pub(super) fn port_problems(chip: Chip, tofino: &Tofino) -> Vec<String> {
    let mut port_problems = Vec::new();
    if !chip.pcie_ports().contains(&tofino.cpu_port) {
        let (given, known) = (tofino.cpu_port, chip.pcie_ports());
        port_problems.push(format!("`cpu_port` is {given}, and on {chip} it is one of {known:?}"));
    }
    for &port in tofino.ports.values().chain(&tofino.agent_port) {
        if !chip.has_port(port) {
            port_problems.push(format!("{chip} has no SDK port {port}"));
        } else if port == chip.loop_port(port) || chip.pcie_ports().contains(&port) {
            port_problems.push(format!("SDK port {port} is internal to {chip}"));
        }
    }
    port_problems
}
