//! What one packet costs a switch of Abilene, with no cable and no driver.

use std::hint::black_box;
use std::time::Instant;

use p4runtime::proto::Update;
use p4runtime::proto::table_action::Type as ActionType;
use p4runtime::proto::update::Type;
use softswitch::xdp::yardstick;
use tablegen::{End, Host, Scheme};

use crate::median;
use crate::support::fabric::Fabric;
use crate::support::frames;
use crate::support::machine::example;
use crate::support::rig::Rig;
use crate::support::switches::{Switches, Target, interface};

const FRAMES: usize = 1_000_000;
const TURNS: usize = 1001;

/// The first switch, with IPv4 datagrams for every other host in turn.
pub(crate) fn in_the_interpreter() {
    let rig = Rig::from_file(Target::Builtin, &example("abilene"), Scheme::Fcp);
    let (from, others) = rig.topology.hosts().split_first().unwrap();
    let frames: Vec<_> = others.iter().map(|to| rig.datagram(from, to, 0, &[0; 64])).collect();
    let Switches::Builtin { switches, .. } = &rig.switches else { unreachable!() };
    let turn = || {
        let (start, mut forwarded) = (Instant::now(), 0);
        let frames = frames.iter().map(Vec::as_slice).cycle().take(FRAMES);
        switches[from.at.switch.index()].receive_batch(from.at.port.0, frames, |port, frame| {
            black_box(frame);
            forwarded += usize::from(port != from.at.port.0);
        });
        assert_eq!(forwarded, FRAMES);
        FRAMES as f64 / start.elapsed().as_secs_f64()
    };
    println!("The interpreter, in packets a second: {:.0?}", [(); 3].map(|()| turn()));
}

/// By the kernel's own test run, in turns with a minimal XDP router.
pub(crate) fn in_the_kernel() {
    let rig = Rig::from_file(Target::Xdp, &example("abilene"), Scheme::Fcp);
    let [denver, kansas_city, far] = ["DN", "KC", "NY"].map(|name| {
        rig.topology.hosts().iter().find(|host| host.at.switch == rig.id(name)).unwrap()
    });
    // A test run repeats on the frame that the last run left. So each port addresses its frames to
    // the switch itself, which then takes them again.
    let (switch, neighbor) = (denver.at.switch, rig.schema.table_id("neighbor").unwrap());
    let mut entries = rig.runtime.block_on(rig.client(switch).entries_of(&[neighbor])).unwrap();
    for entry in &mut entries {
        let Some(ActionType::Action(action)) = &mut entry.action.as_mut().unwrap().r#type else {
            panic!()
        };
        action.params[1].value = action.params[0].value.clone();
    }
    let updates = entries.into_iter().map(|entry| Update::new(Type::Modify, entry));
    rig.runtime.block_on(rig.session(switch).write(updates.collect())).unwrap();

    let core_ports = rig.topology.links().flat_map(|(_, link)| link.ends);
    let core = core_ports.into_iter().find(|end| end.switch == switch).unwrap();
    let time = |what: &str, into: End, to: &Host| {
        let ips = [kansas_city, to].map(|host| host.addresses[0].ip.addr());
        let frame = frames::udp([denver.mac, rig.topology.switch(switch).mac], ips, 255, &[0; 18]);
        let name = interface(&rig.topology, into);
        let (ours, minimal) =
            (yardstick::switch(&name).unwrap(), yardstick::minimal_router(&name).unwrap());
        let turn = |_| [ours(&frame), minimal(&frame)].map(|time| time.unwrap().as_nanos() as f64);
        let turns: Vec<_> = (0..TURNS).map(turn).collect();
        let [ours, minimal] = [0, 1].map(|which| median(turns.iter().map(|turn| turn[which])));
        println!(
            "{what}: {ours} ns, which is {:.1} times a minimal router's {minimal} ns",
            ours / minimal
        );
    };
    time("From a host", denver.at, far);
    time("In transit", core, far);
    time("To a host", core, denver);
}
