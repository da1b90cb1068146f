//! What the agent must do.

use libtest_mimic::Trial;

use crate::bfrt::Bfrt;
use crate::gnmi::{Gnmi, update};
use crate::proto::gnmi::typed_value::Value;
use crate::proto::gnmi::{Notification, Path};
use crate::rig::{BFRT, Events, GNMI, agent, eventually, isolated};

const UP: Option<bool> = Some(true);
const DOWN: Option<bool> = Some(false);

pub(crate) fn all() -> Vec<Trial> {
    vec![
        isolated("gnmi_is_followed_through_a_restart", gnmi_is_followed),
        isolated("ports_that_the_switch_lacks_are_named", wrong_ports_are_named),
        isolated("tofino_1_is_armed_again_after_a_flap_and_a_push", || stays_armed(1)),
        isolated("tofino_2_is_armed_again_after_a_flap_and_a_push", || stays_armed(2)),
        isolated("with_gnmi_the_armed_port_is_the_ifindex", ifindex_is_armed),
        isolated("failing_calls_cost_the_driver_one_session", one_session_is_used),
    ]
}

fn stratum() -> Gnmi {
    let gnmi = Gnmi::default();
    gnmi.set("1/0", 0, "UP");
    gnmi.set("2/0", 132, "LOWER_LAYER_DOWN");
    gnmi
}

fn gnmi_is_followed() {
    let (gnmi, events) = (stratum(), Events::of(agent(["1/0", "2/0"], Some(GNMI), None)));
    let server = gnmi.serve();
    events.settle_on([UP, DOWN]);
    gnmi.set("1/0", 0, "DOWN");
    events.settle_on([DOWN, DOWN]);

    // Other servers use prefixes and JSON, and delete an interface that is removed.
    gnmi.notify("2/0", |mut prefix| {
        let leaf = Path { elem: prefix.elem.split_off(3) };
        let value = Value::JsonIetfVal(br#""openconfig-interfaces:UP""#.into());
        Notification { prefix: Some(prefix), ..update(leaf, value) }
    });
    events.settle_on([DOWN, UP]);
    gnmi.notify("2/0", |path| Notification {
        delete: vec![Path { elem: path.elem[..2].into() }],
        ..Default::default()
    });
    events.settle_on([DOWN, DOWN]);
    gnmi.set("1/0", 0, "UP");
    events.settle_on([UP, DOWN]);

    // Without a server, the agent does not claim that a port is still up.
    drop(server);
    events.settle_on([None, DOWN]);
    gnmi.set("2/0", 132, "UP");
    let _server = gnmi.serve();
    events.settle_on([UP, UP]);
}

fn wrong_ports_are_named() {
    let _server = stratum().serve();
    let refusal = |agent: p4reroute_agent::Agent| agent.run(|_, _| {}).unwrap_err().to_string();
    assert_eq!(
        refusal(agent(["1/0", "9/0"], Some(GNMI), None)),
        "cannot follow the ports at 127.0.0.1:9339: it says \"Unsupported path.\"; check the names of the interfaces"
    );
    assert!(refusal(agent(["0", "2/0"], None, Some(BFRT))).contains("\"2/0\" is no SDK port"));
}

fn stays_armed(generation: u8) {
    let ((bfrt, _server), channel) =
        (Bfrt::serve(generation), [68, 6][usize::from(generation - 1)]);
    let events = Events::of(agent(["8", "132"], None, Some(BFRT)));
    events.settle_on([None, None]);
    bfrt.chip().raise(8);
    bfrt.chip().push_pipeline();
    events.settle_on([UP, DOWN]);
    eventually("the port that is up is armed", || bfrt.chip().armed == [8].into());

    let fires = |port: u16| {
        eventually("the port is armed", || bfrt.chip().armed.contains(&port));
        let (source, body) = bfrt.chip().cut(port, generation).expect("the generator fires");
        assert_eq!((source, &body[6..10]), (port / 128 * 128 + channel, &[0x88, 0xb6, 1, 0][..]));
    };
    for _ in 0..2 {
        bfrt.chip().raise(132);
        events.settle_on([UP, UP]);
        fires(132);
        events.settle_on([UP, DOWN]);
    }
    // A flap that is over before the agent looks.
    {
        let mut chip = bfrt.chip();
        chip.cut(8, generation).unwrap();
        chip.raise(8);
    }
    eventually("the port is armed again", || bfrt.chip().armed.contains(&8));
    assert_eq!(bfrt.chip().starts, 1);

    bfrt.chip().push_pipeline();
    eventually("the generator is started again", || bfrt.chip().starts == 2);
    fires(8);
}

fn ifindex_is_armed() {
    let (gnmi, (bfrt, _second)) = (stratum(), Bfrt::serve(1));
    let _first = gnmi.serve();
    bfrt.chip().push_pipeline();
    let events = Events::of(agent(["1/0", "2/0"], Some(GNMI), Some(BFRT)));
    events.settle_on([UP, DOWN]);
    eventually("SDK port 0 is armed", || bfrt.chip().armed == [0].into());
    gnmi.set("2/0", 132, "UP");
    eventually("both are armed", || bfrt.chip().armed == [0, 132].into());
}

fn one_session_is_used() {
    let (bfrt, _server) = Bfrt::serve(1);
    let events = Events::of(agent(["8", "132"], None, Some(BFRT)));
    eventually("the agent has tried four times", || bfrt.chip().failed_calls >= 4);
    bfrt.chip().push_pipeline();
    events.settle_on([DOWN, DOWN]);
    eventually("the generator is started", || bfrt.chip().starts == 1);
    assert_eq!(bfrt.chip().leaked_sessions.len(), 1);
}
