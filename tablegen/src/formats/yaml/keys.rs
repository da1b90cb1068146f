//! The keys of every mapping in the format, declared once for the reader and the JSON Schema.
//!
//! A key's comment is what editors show for it, and its type (from `schema`) is what they check.

use crate::formats::node::Node;
use crate::topology::problem::Problems;

macro_rules! mappings {
    ($($(#[$about:meta])* $name:ident { $($(#[$doc:meta])* $key:ident: $shape:ty,)* })*) => {
        $(
            $(#[$about])*
            #[derive(Default)]
            pub(super) struct $name<'a> {
                $(pub(super) $key: Option<&'a Node>,)*
            }

            impl<'a> $name<'a> {
                pub(super) fn of(node: &'a Node, problems: &mut Problems) -> Option<Self> {
                    let [$($key),*] = node.fields([$(stringify!($key).trim_start_matches("r#")),*], problems)?;
                    Some(Self { $($key),* })
                }
            }
        )*

        #[cfg(test)]
        #[expect(dead_code, reason = "these types are only described, never built")]
        pub(super) mod shapes {
            use crate::formats::yaml::schema::*;
            $(
                $(#[$about])*
                #[derive(schemars::JsonSchema)]
                #[schemars(deny_unknown_fields, extend("patternProperties" = {"^(x-|<<$)": true}))]
                pub(in crate::formats::yaml) struct $name {
                    $($(#[$doc])* $key: $shape,)*
                }
            )*
        }
    };
}

mappings! {
    /// A network for p4reroute: switches, the links between them, and what is at their edge.
    Topology {
        /// The version of the format.
        version: Option<Whole<1, 1>>,
        /// What the network is called.
        name: Option<Name>,
        /// The repair scheme, unless `--scheme` gives another.
        scheme: Option<SchemeName>,
        /// Whether flows spread over equal-cost paths. They do unless this is false.
        ecmp: Option<Either<bool, String>>,
        /// How many failures FCP precomputes. Without this, 2 if the tables have room, else 1.
        depth: Option<Whole<1, 4>>,
        /// What ecycle, ti-lfa and not-via protect against: node (the default), link or srlg.
        protect: Option<String>,
        /// How FCP chooses its detours: shortest (the default), or balanced for the demands.
        detours: Option<String>,
        /// How many times as long as the shortest a balanced detour may be.
        max_stretch: Option<Either<f64, String>>,
        /// The MTU of the links between switches that state none.
        mtu: Option<Whole<1320, 9216>>,
        /// For how many seconds a learned MAC address is used after it was last heard. Without this, 300.
        host_timeout: Option<Whole<1, 65_535>>,
        /// The switches. Without this section, the links name them.
        switches: Option<Named<Switch>>,
        /// The links between switches: [A, B], [A, B, WEIGHT], or a mapping.
        links: Option<OneOrMany<Either<ShortLink, Link>>>,
        /// The hosts. Without this section, each switch has one.
        hosts: Option<Named<Host>>,
        /// Networks that are routed behind a host.
        prefixes: Option<OneOrMany<Prefix>>,
        /// The traffic from a switch to a switch or a prefix: [FROM, TO, RATE].
        demands: Option<Vec<(Name, Name, Either<f64, String>)>>,
        /// Your own cycles for e-cycle and p-cycle, each a list of switches in order.
        cycles: Option<Vec<Vec<Name>>>,
        /// Next hops that you choose yourself.
        pins: Option<OneOrMany<Pin>>,
        /// The policies of autonomous systems, by their numbers.
        ases: Option<Named<System>>,
        /// Who may give the coordinator routes, under `serve --bgp`.
        bgp: Option<Bgp>,
    }

    /// The coordinator as a BGP speaker.
    Bgp {
        /// The number of the network's own AS.
        asn: Name,
        /// Its BGP identifier. Without this, 198.19.0.0.
        router_id: Option<String>,
        /// For how many seconds routes outlast a restart of the coordinator. Without this, 120.
        restart_time: Option<Whole<1, 4095>>,
        /// The only routers that it has sessions with.
        peers: Option<OneOrMany<Peer>>,
    }

    /// A BGP peer.
    Peer {
        /// The address that its session comes from.
        address: String,
        /// The number of its AS.
        asn: Name,
        /// The TCP port that it listens on. Without this, 179.
        port: Option<Whole<1, 65_535>>,
        /// A file with the key for TCP MD5 on its first line.
        password_file: Option<String>,
        /// Its session is ended if it sends more routes than this.
        max_prefixes: Option<Whole<1, { u64::MAX }>>,
        /// The preference of its routes, unless it is an internal peer and states one. Without this, 100.
        local_pref: Option<Whole<0, { u32::MAX as u64 }>>,
        /// Whether it is told of the hosts' subnets.
        announce: Option<Either<bool, String>>,
        /// The next hop of those, for each family. Without this, the gateway of the host that has the peer's address.
        next_hop: Option<OneOrMany<String>>,
    }

    /// An autonomous system.
    System {
        /// How many of its preferred routes to a destination it lets SR-FCP use. Without this, all.
        routes: Option<Whole<1, { u32::MAX as u64 }>>,
    }

    /// One switch's next hops towards one destination.
    Pin {
        /// The switch whose route this is.
        at: Name,
        /// The destination switch.
        to: Name,
        /// The next switch, or several. "SWITCH:PORT" picks among parallel links.
        via: OneOrMany<Name>,
    }

    /// A switch.
    Switch {
        /// Its P4Runtime server, as HOST:PORT.
        address: Option<String>,
        /// Its id at that server.
        device_id: Option<Whole<0, { u64::MAX }>>,
        /// What kind of switch it is: bmv2, stratum-tofino or p4studio.
        target: Option<String>,
        /// Whether it is a router that is not ours, and only forwards IP by the shortest paths.
        legacy: Option<Either<bool, String>>,
        /// On Tofino, the folder of compiled files.
        pipeline: Option<String>,
        /// On Tofino, the SDK's number for each port.
        ports: Option<PortMap>,
        /// On Tofino, the SDK's number for the PCIe CPU port.
        cpu_port: Option<SdkPort>,
        /// On Tofino, the SDK's number for the port that the agent's frames arrive on.
        agent_port: Option<SdkPort>,
        /// The source address of the frames that it sends.
        mac: Option<String>,
        /// The source address of its ICMP errors: one for IPv4, one for IPv6, or both.
        icmp_source: Option<OneOrMany<String>>,
        /// Where to draw it: [X, Y], or longitude and latitude.
        position: Option<[Either<f64, String>; 2]>,
        /// The number of its autonomous system.
        r#as: Option<Name>,
    }

    /// A link between two switches.
    Link {
        /// Its two ends, each SWITCH or "SWITCH:PORT".
        endpoints: [Name; 2],
        /// One weight for both directions, or [THERE, BACK].
        weight: Option<Weights>,
        /// The shared-risk groups that it belongs to.
        srlg: Option<OneOrMany<Name>>,
        /// In the lab: the most that it carries each way, such as 10Mbit.
        rate: Option<String>,
        /// In the lab: how long a frame takes to cross it, such as 5ms.
        delay: Option<String>,
        /// In the lab: the share of frames that it loses, such as 0.1%.
        loss: Option<String>,
        /// The most bytes that may follow a frame's Ethernet header.
        mtu: Option<Whole<1320, 9216>>,
        /// Between ASes, from the first end to the second: customer-provider, provider-customer or peer.
        relationship: Option<String>,
        /// How much it carries, in the unit of the demands or as in 10Gbps: one value, or [THERE, BACK].
        capacity: Option<OneOrMany<Whole<1, { u64::MAX }>>>,
        /// Between ASes: the ASes that carry it without appearing in routes.
        hidden_as: Option<OneOrMany<Name>>,
        /// The switches whose maps lack this link, under SR-FCP.
        unknown_to: Option<OneOrMany<Name>>,
        /// Whether a legacy router at one end is watched with BFD echo. Hellos watch every other link.
        bfd: Option<Either<bool, String>>,
    }

    /// A host, alone on a port of a switch or in one VLAN of it.
    Host {
        /// The switch that it is plugged into.
        switch: Name,
        /// The port of that switch.
        port: Option<PortNumber>,
        /// Its 802.1Q tag. Hosts with different tags may share a port.
        vlan: Option<Whole<1, 4094>>,
        /// Another port of the switch, which leads to the switch's own Linux. That gets what is for this host's gateway.
        linux_port: Option<PortNumber>,
        /// Its address and the length of its subnet: one for IPv4, one for IPv6, or both.
        ip: Option<OneOrMany<String>>,
        /// Its router's address, for which the switch answers: one for each family.
        gateway: Option<OneOrMany<String>>,
        /// Its Ethernet address. Without this, the switch learns it.
        mac: Option<String>,
        /// Whether it may send to any unicast MAC address. Without this, it may if it states `mac`.
        static_arp: Option<Either<bool, String>>,
        /// The MTU of its link. Without this, 1500.
        mtu: Option<Whole<1280, 9216>>,
        /// Whether its switch watches it with BFD echo. It must forward IPv4.
        bfd: Option<Either<bool, String>>,
    }

    /// A network that is routed behind a host.
    Prefix {
        /// The network, such as 192.0.2.0/24.
        prefix: String,
        /// The host, or several. Traffic takes the nearest that it can reach. {HOST: METRIC} adds to the distance.
        via: Exits,
        /// The hosts that are used only while none of `via` can be reached.
        backup: Option<Exits>,
    }
}
