//! Paths towards one destination: the ordinary ones, and the ways round failures.

mod detour;
mod policy;
mod post_convergence;
mod routing;
mod surviving;
mod traffic;
pub(crate) mod unprotectable;
mod upstream;
mod waypoints;

pub(crate) use detour::DetourSearch;
pub(crate) use policy::PolicyRoutes;
pub(crate) use post_convergence::{Failure, PostConvergence};
pub(crate) use routing::{Queue, Routing};
pub(crate) use surviving::SurvivingPaths;
pub(crate) use traffic::{Spreader, Traffic};
pub(crate) use upstream::Upstream;
pub(crate) use waypoints::{AllRoutes, Avoid, Leg};
