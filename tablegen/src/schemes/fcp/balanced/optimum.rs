//! The best that any detours could do, by linear programming.

use microlp::{ComparisonOp, LinearExpr, OptimizationDirection, Problem};

use super::{Failure, Intact};
use crate::{LinkId, Topology};

/// The solver takes minutes on a network with more links than this.
const MAX_LINKS: usize = 250;

/// The lowest utilisation of the busiest link, over all single link failures, if the switch at the
/// failure could split its traffic over any paths in any shares. No scheme that repairs there can
/// do better. `None` for a network of more than 250 links.
pub fn optimal_utilisation(topology: &Topology) -> Option<f64> {
    (topology.links().len() <= MAX_LINKS).then_some(())?;
    let network = Intact::new(topology);
    let mut scratch = network.scratch();
    let mut optima = topology
        .links()
        .map(|(link, _)| solve(&network, link, &network.without(link, &mut scratch)));
    optima.try_fold(0.0, |worst: f64, optimum| Some(worst.max(optimum?)))
}

/// All flows start at one end of the link or the other, so there are only two commodities.
fn solve(
    Intact { topology, traffic, .. }: &Intact,
    failed: LinkId,
    failure: &Failure,
) -> Option<f64> {
    // The solver's tolerances are absolute, so rates are given in units of the largest capacity.
    let unit = traffic.capacities().iter().copied().fold(1.0, f64::max);
    let mut problem = Problem::new(OptimizationDirection::Minimize);
    let peak = problem.add_var(1.0, (0.0, f64::INFINITY));
    let mut carried = vec![LinearExpr::empty(); failure.fixed_loads.len()];
    for start in topology.link(failed).ends.map(|end| end.switch) {
        let mut surplus = vec![LinearExpr::empty(); topology.switches().len()];
        let hops = topology.switch_ids().flat_map(|switch| topology.hops(switch));
        for hop in hops.filter(|hop| hop.link != failed) {
            let flow = problem.add_var(0.0, (0.0, f64::INFINITY));
            surplus[hop.to.switch.index()].add(flow, 1.0);
            surplus[hop.from.switch.index()].add(flow, -1.0);
            carried[hop.index()].add(flow, unit / traffic.capacities()[hop.index()]);
        }
        let mut wanted = vec![0.0; surplus.len()];
        for flow in failure.flows.iter().filter(|flow| flow.dead.from.switch == start) {
            wanted[flow.destination.index()] += flow.rate / unit;
        }
        for (switch, (surplus, wanted)) in surplus.into_iter().zip(wanted).enumerate() {
            if switch != start.index() {
                problem.add_constraint(surplus, ComparisonOp::Eq, wanted);
            }
        }
    }
    for (hop, mut utilisation) in carried.into_iter().enumerate() {
        utilisation.add(peak, -1.0);
        let fixed = failure.fixed_loads[hop] / traffic.capacities()[hop];
        problem.add_constraint(utilisation, ComparisonOp::Le, -fixed);
    }
    problem.solve().ok().map(|solution| solution.objective())
}
