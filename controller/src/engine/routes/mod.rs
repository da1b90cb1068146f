//! Keeps the switches' prefix tables up to date as routes change, with no need for a new map.
//!
//! A prefix whose route may have changed is *pending*. Pending prefixes are written in batches, one
//! batch at a time, each in steps that the switches confirm. A new plan takes effect only between two
//! batches, so the maps never change under one.
//!
//! | Module | Decides |
//! | --- | --- |
//! | `live` | Which route each prefix has: the file's, an added one, a kept one or BGP's |
//! | `room` | Which routes are left out of a full table |
//! | `exit_sets` | Which sets of exits the switches hold |
//! | `order` | In what order the switches may take one change |
//! | `batch` | Which changes are written next, and when each step is over |
//! | `handover` | What a prefix names in a bank that gets another map |
//! | `survey` | What a new leader makes of the routes that it finds in the switches |
//! | `requests` | What `route add` and `route del` change, and when they are answered |

mod batch;
mod exit_sets;
mod handover;
mod live;
mod order;
mod report;
mod requests;
mod room;
mod survey;
mod tables;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use ipnet::IpNet;

use self::batch::Batch;
use self::exit_sets::SetUse;
use self::live::Live;
pub(super) use self::requests::RouteError;
use self::requests::RouteRequests;
use self::survey::Survey;
use self::tables::Tables;
use super::{Engine, Plan, Start, StoreWrite};
use crate::records::{Bank, Desired, Device, Learned, PrefixTable};

pub(super) struct Routes {
    live: Live,
    tables: Tables,
    pending: BTreeSet<IpNet>,
    /// The last prefix that was looked at. The next batch goes on from there, so that none starves.
    cursor: Option<IpNet>,
    /// Pending prefixes that cannot be written under the present `conditions`.
    parked: BTreeSet<IpNet>,
    /// New prefixes that wait until others have been deleted.
    without_room: BTreeSet<IpNet>,
    conditions: Conditions,
    batch: Option<Batch>,
    /// The changed prefixes of the last published file, until they are written.
    published: BTreeSet<IpNet>,
    survey: Survey,
    sets: SetUse,
    requests: RouteRequests,
}

/// What a change may have to wait for.
#[derive(Default, PartialEq)]
struct Conditions {
    /// The switches that cannot be programmed, and still get packets.
    unreachable: BTreeSet<Device>,
    /// Those of them that carry transit traffic. No route can change safely while there is one.
    in_the_way: BTreeSet<Device>,
    are_links_known: bool,
    is_store_down: bool,
}

impl Routes {
    pub(super) fn new(
        plan: &Plan,
        planned: &BTreeMap<Device, Desired>,
        start: Start,
        expects_bgp: bool,
    ) -> Self {
        let mut routes = Self {
            live: Live::new(plan),
            tables: Tables::default(),
            pending: BTreeSet::new(),
            cursor: None,
            parked: BTreeSet::new(),
            without_room: BTreeSet::new(),
            conditions: Conditions::default(),
            batch: None,
            published: BTreeSet::new(),
            survey: Survey::new(planned, start, expects_bgp),
            sets: SetUse::default(),
            requests: RouteRequests::default(),
        };
        routes.tables.common = routes.live.whole_table();
        routes
    }

    pub(super) fn banks(&self) -> &[Arc<Bank>; 2] {
        &self.live.banks
    }

    /// What a switch should hold. `None` while a new leader still has to find out.
    pub(super) fn table(&self, device: &Device) -> Option<PrefixTable> {
        (!self.survey.awaits(device)).then(|| self.tables.of(device).clone())
    }

    pub(super) fn learn(&mut self, Learned { routes, is_complete }: Learned) {
        self.pending.extend(self.live.learn(routes));
        if is_complete && std::mem::take(&mut self.survey.keeps_routes) {
            self.pending.extend(self.live.forget_kept());
        }
    }

    pub(super) fn is_writing(&self) -> bool {
        self.batch.is_some()
    }

    /// Whether every switch has been given every route.
    fn is_settled(&self) -> bool {
        self.survey.is_over() && self.pending_count() == 0 && self.tables.are_alike()
    }

    /// Whether the switches hold the file's routes and no others, and no others are expected.
    pub(super) fn has_only_file_routes(&self) -> bool {
        self.is_settled() && self.live.is_empty() && !self.survey.expects_bgp
    }

    fn pending_count(&self) -> usize {
        let being_written = self.batch.as_ref().map_or(0, Batch::len);
        self.pending.len() + self.parked.len() + self.without_room.len() + being_written
    }

    fn is_pending(&self, prefix: IpNet) -> bool {
        [&self.pending, &self.parked, &self.without_room].iter().any(|set| set.contains(&prefix))
            || self.batch.as_ref().is_some_and(|batch| batch.has(prefix))
    }

    /// Whether route changes are held up by an unreachable switch that carries transit traffic. A new
    /// map that takes the transit traffic off that switch lets them go on.
    pub(super) fn is_blocked(&self) -> bool {
        !self.conditions.in_the_way.is_empty() && !self.is_settled()
    }

    /// The unreachable switches that a pending prefix is waiting for. Empty if it is making progress.
    fn held_by(&self, prefix: IpNet) -> &BTreeSet<Device> {
        match self.parked.contains(&prefix) && self.conditions.are_links_known {
            true if !self.live.lacks_set(prefix, &self.sets) => &self.conditions.unreachable,
            _ => &self.conditions.in_the_way,
        }
    }

    /// Whether the last published file's routes are written, or wait for unreachable switches.
    pub(super) fn has_published_all_it_can(&self) -> bool {
        self.published.iter().all(|&prefix| !self.held_by(prefix).is_empty())
    }

    fn unpark(&mut self) {
        for set in [&mut self.parked, &mut self.without_room] {
            self.pending.extend(std::mem::take(set));
        }
    }
}

impl Engine {
    /// Reacts to changed conditions, and advances the running batch once the switches confirm its
    /// step.
    pub(super) fn follow_routes(&mut self) {
        let conditions = self.route_conditions();
        if conditions != self.routes.conditions {
            if !conditions.unreachable.is_subset(&self.routes.conditions.unreachable) {
                self.routes.abandon_batch();
            }
            self.routes.conditions = conditions;
            self.routes.unpark();
        }
        self.follow_survey();
        self.advance_batch();
        self.routes.survey.has_found_differences &= !self.routes.tables.are_alike();
    }

    /// Starts the next batch, if the last is over.
    pub(super) fn write_routes(&mut self) {
        let routes = &self.routes;
        let has_work = !routes.pending.is_empty() || !routes.tables.are_alike();
        let may_start = !routes.is_writing()
            && routes.survey.is_over()
            && routes.conditions.in_the_way.is_empty()
            && !self.plan.is_in_place();
        if has_work && may_start && self.have_reachable_confirmed(self.last_generation) {
            self.start_batch();
        }
        let published = std::mem::take(&mut self.routes.published).into_iter();
        self.routes.published =
            published.filter(|&prefix| self.routes.is_pending(prefix)).collect();
        self.answer_route_requests();
    }

    fn route_conditions(&self) -> Conditions {
        let mut conditions = Conditions {
            are_links_known: self.plan.maps().all(|map| self.are_links_known(&map.spec)),
            is_store_down: self.outages.contains_key(&StoreWrite::Plan),
            ..Conditions::default()
        };
        for map in self.plan.maps() {
            for device in self.unreachable_in_use(&map.spec) {
                conditions.in_the_way.extend(map.spec.is_transit(&device).then(|| device.clone()));
                conditions.unreachable.insert(device);
            }
        }
        conditions
    }

    /// Whether route changes are held up by unreachable transit switches, but a map that avoids those
    /// is being installed or is about to be.
    fn is_clearing_the_way(&self) -> bool {
        let is_coming = match self.plan.is_at_rest() {
            true => self.planner.rejected.is_none() && self.needed_map(true).is_some(),
            false => self.progress.held_by.is_empty(),
        };
        self.routes.is_blocked() && is_coming && !self.routes.conditions.is_store_down
    }

    /// Whether every switch has confirmed a generation, apart from the unreachable ones.
    fn have_reachable_confirmed(&self, generation: u64) -> bool {
        self.switches.values().all(|it| it.has_applied(generation) || it.is_unreachable(self.now))
    }

    /// False if a new leader found this switch's routes to differ from the others', and that is not
    /// mended yet. Differences that a batch makes on purpose do not count.
    pub(super) fn has_common_routes(&self, device: &Device) -> bool {
        !(self.routes.survey.has_found_differences && self.routes.tables.differs(device))
    }

    /// False until a new leader has read the switches' routes. No plan can change before that.
    pub(super) fn knows_the_routes(&self) -> bool {
        self.routes.survey.is_over()
    }

    /// Whether the routes of the last published file are still on their way.
    pub(crate) fn is_publishing_routes(&self) -> bool {
        !self.routes.published.is_empty()
    }
}
