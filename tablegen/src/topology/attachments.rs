//! What the layers above keep with a network.
//!
//! A topology file states more than the network: its scheme, for one. Callers hand a single
//! [`Topology`] around, so those layers attach their own data to it, by type, and this layer never
//! needs to know what it is.

use std::any::{Any, TypeId};
use std::borrow::Cow;
use std::collections::BTreeMap;
use std::fmt::Debug;
use std::panic::RefUnwindSafe;
use std::sync::Arc;

use super::{Hop, Topology};

/// Says where a hop of one version of a network is in another, or `None` if its link is gone.
pub(crate) type HopMap<'a> = dyn Fn(Hop) -> Option<Hop> + 'a;

pub(crate) trait Attachment:
    Any + Clone + Debug + Default + Eq + Send + Sync + RefUnwindSafe
{
    /// The attachment for a network that is derived from this one, such as one with links taken
    /// out. `hops` translates any hops that it holds.
    fn carried_over(&self, hops: &HopMap) -> Self;
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct Attachments(BTreeMap<TypeId, Arc<dyn AnyAttachment>>);

impl Attachments {
    pub(super) fn carried_over(&self, hops: &HopMap) -> Self {
        let carried = |(&id, old): (_, &Arc<dyn AnyAttachment>)| Some((id, old.carry_over(hops)?));
        Self(self.0.iter().filter_map(carried).collect())
    }
}

impl Topology {
    /// The attachment of a type, which is its default until one is attached.
    pub(crate) fn attached<T: Attachment>(&self) -> Cow<'_, T> {
        let found = self.attachments.0.get(&TypeId::of::<T>());
        found
            .and_then(|any| (&**any as &dyn Any).downcast_ref())
            .map(Cow::Borrowed)
            .unwrap_or_default()
    }

    pub(crate) fn attach<T: Attachment>(&mut self, attachment: T) {
        self.attachments.0.remove(&TypeId::of::<T>());
        self.attachments.0.extend(stored(attachment).map(|any| (TypeId::of::<T>(), any)));
    }
}

/// A default is not stored, so that it makes no difference when topologies are compared.
fn stored<T: Attachment>(attachment: T) -> Option<Arc<dyn AnyAttachment>> {
    (attachment != T::default()).then(|| Arc::new(attachment) as _)
}

/// An [`Attachment`] of any type.
trait AnyAttachment: Any + Debug + Send + Sync + RefUnwindSafe {
    fn carry_over(&self, hops: &HopMap) -> Option<Arc<dyn AnyAttachment>>;

    fn equals(&self, other: &dyn Any) -> bool;
}

impl<T: Attachment> AnyAttachment for T {
    fn carry_over(&self, hops: &HopMap) -> Option<Arc<dyn AnyAttachment>> {
        stored(self.carried_over(hops))
    }

    fn equals(&self, other: &dyn Any) -> bool {
        other.downcast_ref() == Some(self)
    }
}

impl PartialEq for dyn AnyAttachment {
    fn eq(&self, other: &Self) -> bool {
        self.equals(other)
    }
}

impl Eq for dyn AnyAttachment {}
