//! The faults that the lab's `fail` can cause.

use crate::support::lab::Lab;
use crate::support::machine::{eventually, file};
use crate::support::switches::Target;

const SQUARE: &str = "links:
  - {endpoints: [a, b], srlg: duct}
  - [b, c]
  - {endpoints: [c, d], srlg: duct}
  - [d, a]";

/// The lab, with no hellos and no coordinator, so that nothing moves traffic off a lossy link.
fn start(target: Target) -> Lab {
    let topology = file(SQUARE);
    let mut lab = Lab::start(target, topology.path(), &["--agent-flags", "--hello-multiplier 0"]);
    lab.run("stop-controller");
    lab
}

fn links_down(lab: &mut Lab) -> usize {
    lab.run("links").matches("(down)").count()
}

/// The percentage that is lost of a thousand datagrams or more.
fn loss(lab: &mut Lab, from: &str, to: &str) -> u32 {
    let flow = lab.flow(from, to, 2000);
    std::thread::sleep(std::time::Duration::from_millis(600));
    let (sent, lost) = flow.finish();
    100 * lost / sent
}

pub(crate) fn a_link_loses_its_share_of_frames_in_one_direction_or_both(target: Target) {
    let mut lab = start(target);
    lab.run("fail b a --loss 30 --one-way");
    let losses = [loss(&mut lab, "h1", "h2"), loss(&mut lab, "h2", "h1")];
    assert!(losses[0] == 0 && (18..42).contains(&losses[1]), "{losses:?}");
    lab.run("fail a b --loss=70%");
    assert!((58..82).contains(&loss(&mut lab, "h1", "h2")));
    lab.run("fail a b --loss 100");
    assert!(lab.run("h1 ping -c 1 -W 0.2 h2 || true").contains("100% packet loss"));
    lab.run("restore a b");
    assert_eq!((loss(&mut lab, "h2", "h1"), links_down(&mut lab)), (0, 0));
}

pub(crate) fn links_are_cut_together_and_whatever_other_fault_they_have(target: Target) {
    let mut lab = start(target);
    for (line, down) in [
        ("fail --srlg duct", 2),
        ("restore a b", 1),
        ("fail a b b c", 3),
        ("restore b c --srlg duct", 0),
        ("fail a b --silent", 0),
        ("fail a b", 1),
        ("restore a b", 0),
    ] {
        lab.run(line);
        assert_eq!(links_down(&mut lab), down, "after {line}");
    }
    assert_eq!(loss(&mut lab, "h1", "h2"), 0);

    let downs = |lab: &Lab| lab.agent_log("a").matches("port 1 down").count();
    let before = downs(&lab);
    lab.run("fail a b --flap 0.4");
    eventually("it has flapped", || downs(&lab) >= before + 3);
    lab.run("restore a b");
    let after = downs(&lab);
    assert_eq!((loss(&mut lab, "h1", "h2"), downs(&lab), links_down(&mut lab)), (0, after, 0));
}
