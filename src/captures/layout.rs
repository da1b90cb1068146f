//! The one description of the repair headers and the signals, which `decode` and the Wireshark
//! dissector both work from. The packet tests check both against frames that real switches send.

pub(super) const REPAIR_ETHER_TYPE: u16 = 0x88b5;
pub(super) const SIGNAL_ETHER_TYPE: u16 = p4src::SIGNAL_ETHER_TYPE;

/// The bit in a shim's first byte that marks a packet for no further ordinary repair. The other
/// bits give the kind of header.
pub(super) const MARK: u8 = 0x80;
/// In a slot of 16 bits, the bit that changes what the rest stands for.
pub(super) const FLAG: u16 = 0x8000;
pub(super) const PORT_BITS: usize = 9;

/// How a field's bytes are to be read.
#[derive(Clone, Copy, Debug)]
pub(super) enum Meaning {
    Number,
    /// Bytes that mean nothing to a reader.
    Opaque,
    /// A switch's number.
    Switch,
    /// A switch's number, or with [`FLAG`] a link's.
    SwitchOrLink,
    /// Slots of 16 bits: a link's number, with [`FLAG`] a label for several, or 0 for none.
    Links,
    /// Slots of 16 bits: a port, with [`FLAG`] a switch's number, or 0 for none.
    Segments,
    /// Ports of [`PORT_BITS`] each. The next is in the low bits, and 0 ends the list.
    Ports,
}

pub(super) struct Field {
    pub(super) name: &'static str,
    pub(super) bytes: usize,
    pub(super) meaning: Meaning,
}

/// A repair header: what follows the shim.
pub(super) struct Kind {
    pub(super) number: u8,
    pub(super) name: &'static str,
    pub(super) fields: &'static [Field],
}

const fn field(name: &'static str, bytes: usize, meaning: Meaning) -> Field {
    Field { name, bytes, meaning }
}

const fn kind(number: u8, name: &'static str, fields: &'static [Field]) -> Kind {
    Kind { number, name, fields }
}

const FAILURES: Field = field("failures", 8, Meaning::Links);
const PORTS: Field = field("ports", 8, Meaning::Ports);

pub(super) const KINDS: &[Kind] = &[
    kind(1, "fcp", &[FAILURES]),
    kind(2, "cycle", &[field("cycle", 3, Meaning::Number), field("hops", 1, Meaning::Number)]),
    kind(3, "stamp", &[]),
    kind(4, "source route", &[PORTS]),
    kind(5, "source route", &[PORTS, FAILURES]),
    kind(6, "cost", &[field("cost", 4, Meaning::Number), field("fingerprint", 4, Meaning::Opaque)]),
    kind(7, "segments", &[field("segments", 16, Meaning::Segments)]),
    kind(
        8,
        "not-via",
        &[field("to", 2, Meaning::Switch), field("not_via", 2, Meaning::SwitchOrLink)],
    ),
    kind(
        9,
        "long fcp",
        &[
            field("ports", 16, Meaning::Ports),
            field("hash", 8, Meaning::Opaque),
            field("failures", 64, Meaning::Links),
        ],
    ),
    kind(10, "tag", &[field("tag", 2, Meaning::Number), field("hop_list", 2, Meaning::Opaque)]),
];

/// Signals are the frames that switches and agents send for themselves, such as hellos. Each has a
/// kind, a state and two bytes of port. These are the names of the kinds, from 1 up.
pub(super) const SIGNALS: &[&str] = &[
    "port event",
    "hello",
    "echo",
    "spare frame",
    "note",
    "detour test",
    "bfd echo",
    "map ids",
    "map message",
    "miss",
    "detour",
];

#[test]
fn every_kind_that_the_p4_source_declares_is_described() {
    let declared = |start: &str, end: &str| -> Vec<usize> {
        let lines = p4src::LIBRARY.iter().flat_map(|(_, text)| text.lines());
        let constants = lines.filter_map(|line| line.strip_prefix(start)?.split_once(" = "));
        let kinds = constants.filter(|(name, _)| !name.starts_with("HAS_") && !name.ends_with(end));
        let mut numbers: Vec<_> =
            kinds.map(|(_, rest)| rest.split(';').next().unwrap().parse().unwrap()).collect();
        numbers.sort_unstable();
        numbers
    };
    let described: Vec<_> = KINDS.iter().map(|kind| usize::from(kind.number)).collect();
    assert_eq!(declared("const repair_kind_t REPAIR_", " "), described);
    assert!(declared("const bit<8> SIGNAL_", "WANTS_FRAME").into_iter().eq(1..=SIGNALS.len()));
}
