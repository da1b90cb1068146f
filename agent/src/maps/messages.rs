//! What agents and the controller tell each other about maps. Pipelines carry these messages unread.
//! Never reuse a protobuf field number.

use prost::Message;

use super::MapId;

/// Exactly one of the fields is set.
#[derive(Clone, PartialEq, Message)]
pub struct MapMessage {
    #[prost(message, optional, tag = 1)]
    pub request: Option<Request>,
    #[prost(message, optional, tag = 2)]
    pub piece: Option<Piece>,
    #[prost(message, optional, tag = 3)]
    pub holding: Option<Holding>,
}

/// Asks for some pieces of a map.
#[derive(Clone, PartialEq, Message)]
pub struct Request {
    #[prost(bytes, tag = 1)]
    pub(super) id: Vec<u8>,
    /// The id of a map that the requester already has, so that only the difference need be sent.
    #[prost(bytes, tag = 2)]
    pub(super) base: Vec<u8>,
    #[prost(uint32, tag = 3)]
    pub(super) first: u32,
    #[prost(uint32, tag = 4)]
    pub(super) count: u32,
}

/// One chunk of a map, after the whole has been compressed with Zstandard.
#[derive(Clone, PartialEq, Message)]
pub struct Piece {
    #[prost(bytes, tag = 1)]
    pub(super) id: Vec<u8>,
    /// The id of the map that served as the compression dictionary. Empty if there was none.
    #[prost(bytes, tag = 2)]
    pub(super) base: Vec<u8>,
    #[prost(uint32, tag = 3)]
    pub(super) number: u32,
    #[prost(bool, tag = 4)]
    pub(super) is_last: bool,
    #[prost(bytes, tag = 5)]
    pub(super) bytes: Vec<u8>,
}

/// An agent's report on its maps. It goes to the controller every second and at each change.
#[derive(Clone, PartialEq, Message)]
pub struct Holding {
    /// The ids of the maps that the pipeline is using, by bank.
    #[prost(bytes, repeated, tag = 1)]
    in_use: Vec<Vec<u8>>,
    /// Whether the agent can compute detours for all of those maps.
    #[prost(bool, tag = 2)]
    pub is_ready: bool,
    /// Why it cannot. Still fetching a map does not count as a problem.
    #[prost(string, optional, tag = 3)]
    pub problem: Option<String>,
}

impl Holding {
    pub fn new(in_use: [MapId; 2], is_ready: bool, problem: Option<String>) -> Self {
        Self { in_use: in_use.map(MapId::bytes).into(), is_ready, problem }
    }

    pub fn in_use(&self) -> [MapId; 2] {
        [0, 1].map(|bank| self.in_use.get(bank).map_or(MapId::NONE, |id| MapId::read(id)))
    }
}
