//! What the agent makes of its ports.

pub(crate) mod hellos;
pub(crate) mod hold;
