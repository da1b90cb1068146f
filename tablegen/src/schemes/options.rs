//! What a topology file asks of the schemes.

use std::borrow::Cow;

use super::Scheme;
use crate::Topology;
use crate::topology::{Attachment, Hop, HopMap};

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Options {
    pub(crate) scheme: Scheme,
    /// How many failures FCP precomputes. Without it, two if the tables have room.
    pub(crate) depth: Option<usize>,
    pub(crate) protect: Protect,
    /// Whether FCP chooses its first detours for their load, instead of their length.
    pub(crate) is_balanced: bool,
    /// The most that a detour chosen for its load may cost, in thousandths of the cost of the
    /// shortest detour: 1,500 allows 1.5 times as much.
    pub(crate) max_stretch: Option<u32>,
    /// The operator's own cycles, each a closed path.
    pub(crate) cycles: Vec<Vec<Hop>>,
}

/// What a switch takes to have failed when one of its ports goes dead.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Protect {
    Link,
    /// Every link that shares a risk group with it. Only TI-LFA tells this from `Link`.
    Srlg,
    /// The switch at the other end, wherever there is a way round it.
    #[default]
    Node,
}

impl Attachment for Options {
    /// A cycle that has lost a link is dropped.
    fn carried_over(&self, hops: &HopMap) -> Self {
        let cycles =
            self.cycles.iter().filter_map(|cycle| cycle.iter().copied().map(hops).collect());
        Self { cycles: cycles.collect(), ..*self }
    }
}

impl Topology {
    /// The scheme that the file asks for, or the default one.
    pub fn scheme(&self) -> Scheme {
        self.options().scheme
    }

    /// The scheme of a file that names none.
    pub(crate) fn default_scheme(&self) -> Scheme {
        if self.has_legacy_routers() { Scheme::Ecycle } else { Scheme::default() }
    }

    /// Replaces the file's scheme.
    pub fn set_scheme(&mut self, scheme: Scheme) {
        self.change_options(|options| options.scheme = scheme);
    }

    /// Whether the file says `detours: balanced`, which only FCP heeds.
    pub fn has_balanced_detours(&self) -> bool {
        self.options().is_balanced
    }

    /// Replaces the file's `detours`.
    pub fn set_balanced_detours(&mut self, is_balanced: bool) {
        self.change_options(|options| options.is_balanced = is_balanced);
    }

    pub(crate) fn options(&self) -> Cow<'_, Options> {
        self.attached()
    }

    pub(crate) fn change_options(&mut self, change: impl FnOnce(&mut Options)) {
        let mut options = self.options().into_owned();
        change(&mut options);
        self.attach(options);
    }
}
