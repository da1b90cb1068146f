//! Carries a map in frames that may be lost.
//!
//! The agent that lacks the map asks the controller and all neighbours for the first piece, and
//! whoever answers first for the rest. A map that both sides have is the compression dictionary, so
//! only the difference is sent.

use std::collections::VecDeque;
use std::io::{self, Read};
use std::time::{Duration, Instant};

use tablegen::Port;

use super::{MapId, MapMessage, Piece, Request, SealedMap};

/// With its headers, a piece fits any link that carries IPv6.
const PIECE_BYTES: usize = 1200;
const PIECES_AT_ONCE: u32 = 16;
const LARGEST_MAP: usize = 64 << 20;
/// How long an answer is waited for.
const REQUEST_TIMEOUT: Duration = Duration::from_millis(200);
/// After this many unanswered requests in a row, the source is given up and everybody is asked again.
const TRIES: u32 = 5;

/// The sending side of a transfer: it answers requests for pieces.
#[derive(Default)]
pub struct Lender {
    /// A cache of recently compressed maps, by the ids of the map and of its dictionary.
    packed: VecDeque<([MapId; 2], Vec<u8>)>,
}

impl Lender {
    /// The pieces that are asked for, if the map is among `maps`.
    pub fn answer(&mut self, request: &Request, maps: &[&SealedMap]) -> Vec<MapMessage> {
        let find = |id: &[u8]| maps.iter().copied().find(|map| map.id == MapId::read(id));
        let (Some(map), base) = (find(&request.id), find(&request.base)) else { return Vec::new() };
        let Ok(packed) = self.pack(map, base) else { return Vec::new() };
        let last = packed.len().div_ceil(PIECE_BYTES) - 1;
        let message = |(number, bytes): (usize, &[u8])| {
            let piece = Piece {
                id: request.id.clone(),
                base: base.map(|base| base.id.bytes()).unwrap_or_default(),
                number: number as u32,
                is_last: number == last,
                bytes: bytes.into(),
            };
            MapMessage { piece: Some(piece), ..MapMessage::default() }
        };
        let pieces = packed.chunks(PIECE_BYTES).enumerate().skip(request.first as usize);
        pieces.take(request.count.min(PIECES_AT_ONCE) as usize).map(message).collect()
    }

    fn pack(&mut self, map: &SealedMap, base: Option<&SealedMap>) -> io::Result<&[u8]> {
        let key = [map.id, base.map_or(MapId::NONE, SealedMap::id)];
        if let Some(known) = self.packed.iter().position(|(other, _)| *other == key) {
            return Ok(&self.packed[known].1);
        }
        let dictionary = base.map_or(&[][..], |base| &base.bytes);
        let packed =
            zstd::bulk::Compressor::with_dictionary(0, dictionary)?.compress(&map.bytes)?;
        self.packed.truncate(3);
        self.packed.push_front((key, packed));
        Ok(&self.packed[0].1)
    }
}

/// The receiving side of one map's transfer.
pub struct Fetch {
    pub id: MapId,
    base: Option<SealedMap>,
    source: Option<Source>,
    /// The port that last delivered a wrong or damaged map. Its next offer is ignored, so that
    /// another source gets a chance.
    doubted: Option<Port>,
    /// When to ask next.
    pub due: Instant,
}

/// The neighbour or controller that answered first, and what it has sent so far.
struct Source {
    port: Port,
    base: Vec<u8>,
    packed: Vec<u8>,
    next: u32,
    /// The piece after the last that has been asked for.
    asked_until: u32,
    tries: u32,
}

impl Fetch {
    pub fn new(id: MapId, base: Option<SealedMap>, now: Instant) -> Self {
        Self { id, base, source: None, doubted: None, due: now }
    }

    /// The request that is due, with the port to send it by. Without a port, it is for everybody.
    pub fn request(&mut self, now: Instant) -> Option<(Option<Port>, MapMessage)> {
        if now < self.due {
            return None;
        }
        self.due = now + REQUEST_TIMEOUT;
        self.source.take_if(|source| source.tries >= TRIES);
        let base = self.base.as_ref().map(|base| base.id.bytes()).unwrap_or_default();
        let mut request = Request { id: self.id.bytes(), base, first: 0, count: 1 };
        if let Some(source) = &mut self.source {
            (source.tries, source.asked_until) = (source.tries + 1, source.next + PIECES_AT_ONCE);
            (request.first, request.count) = (source.next, PIECES_AT_ONCE);
            request.base.clone_from(&source.base);
        }
        let message = MapMessage { request: Some(request), ..MapMessage::default() };
        Some((self.source.as_ref().map(|source| source.port), message))
    }

    /// Takes a piece that has come by a port. Returns the map once it is whole and has the right id.
    pub fn hear(&mut self, port: Port, piece: Piece, now: Instant) -> Option<SealedMap> {
        if MapId::read(&piece.id) != self.id {
            return None;
        }
        let is_first = self.source.is_none() && piece.number == 0;
        if is_first && self.doubted.take_if(|doubted| *doubted == port).is_none() {
            let (base, packed) = (piece.base.clone(), Vec::new());
            self.source = Some(Source { port, base, packed, next: 0, asked_until: 1, tries: 0 });
        }
        let is_awaited =
            |it: &&mut Source| (it.port, &it.base, it.next) == (port, &piece.base, piece.number);
        let source = self.source.as_mut().filter(is_awaited)?;
        source.packed.extend(piece.bytes);
        (source.next, source.tries) = (source.next + 1, 0);
        if !piece.is_last && source.packed.len() <= LARGEST_MAP {
            self.due = if source.next == source.asked_until { now } else { now + REQUEST_TIMEOUT };
            return None;
        }
        let source = self.source.take()?;
        self.doubted = Some(port);
        SealedMap::checked(self.unpack(&source).ok()?, self.id)
    }

    fn unpack(&self, source: &Source) -> io::Result<Vec<u8>> {
        let base = self.base.as_ref().filter(|_| !source.base.is_empty());
        let dictionary = base.map_or(&[][..], |base| &base.bytes);
        let decoder = zstd::Decoder::with_dictionary(&source.packed[..], dictionary)?;
        let mut bytes = Vec::new();
        decoder.take(LARGEST_MAP as u64).read_to_end(&mut bytes)?;
        Ok(bytes)
    }
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use super::*;

    /// A text of 20,000 lines that compresses badly, with one of them changed.
    fn map(changed: usize) -> SealedMap {
        let mut rng = fastrand::Rng::with_seed(1);
        let line = |n| format!("- [s{}, s{}]\n", rng.u16(..), if n == changed { 0 } else { n });
        SealedMap::new((1..20_000).map(line).collect::<String>().into(), changed as u8)
    }

    /// How many pieces are sent until the map has arrived. `tamper` sees each, and may lose it.
    fn pieces(
        mut fetch: Fetch,
        offered: &[&SealedMap],
        mut tamper: impl FnMut(Port, Piece) -> Option<Piece>,
    ) -> usize {
        let (mut lender, mut sent) = (Lender::default(), 0);
        for _ in 0..1000 {
            let now = fetch.due;
            let (port, message) = fetch.request(now).unwrap();
            for port in port.map_or(vec![Port(1), Port(2)], |port| vec![port]) {
                for answer in lender.answer(message.request.as_ref().unwrap(), offered) {
                    sent += 1;
                    let piece = tamper(port, answer.piece.unwrap());
                    if let Some(map) = piece.and_then(|piece| fetch.hear(port, piece, now)) {
                        assert_eq!(map.bytes, offered[0].bytes);
                        return sent;
                    }
                }
            }
        }
        panic!("the map never arrives");
    }

    #[test]
    fn only_the_difference_travels_where_both_have_the_map_before() {
        let (old, new) = (map(1), map(7777));
        let fetch = || Fetch::new(new.id, Some(old.clone()), Instant::now());
        assert_eq!(pieces(fetch(), &[&new, &old], |_, piece| Some(piece)), 1);
        assert!(pieces(fetch(), &[&new], |_, piece| Some(piece)) > 50);
    }

    #[test]
    fn a_map_arrives_past_lost_frames_and_a_neighbour_that_sends_another() {
        let (map, mut rng) = (map(1), fastrand::Rng::with_seed(2));
        let forged = zstd::bulk::compress(b"links: [[a, b]]", 0).unwrap();
        let tamper = |port, piece| match port {
            Port(1) => Some(Piece { is_last: true, bytes: forged.clone(), ..piece }),
            _ => Some(piece).filter(|_| rng.u8(..10) > 0),
        };
        assert!(pieces(Fetch::new(map.id, None, Instant::now()), &[&map], tamper) > 100);
    }
}
