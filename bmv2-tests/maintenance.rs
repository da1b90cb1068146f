//! Taking links and switches out of service, under traffic.

use serde_json::json;

use crate::support::coordinator::{Coordinator, Traffic};
use crate::support::rig::Rig;
use crate::support::switches::Target;

/// A square with a diagonal, and e behind d.
const NETWORK: &str = "links: [[a, b], [b, c], [c, d, 2], [d, a, 2], [b, d, 4], [d, e]]";

pub(crate) fn a_link_and_a_switch_are_drained_and_put_back_without_loss(target: Target) {
    let rig = Rig::blank(target, NETWORK);
    let mut coordinator = Coordinator::start(&rig.file, "--in-flight 0.25");
    let mut traffic = Traffic::new(&rig);
    let mut exits_after = |coordinator: &Coordinator, command: &str| {
        let (status, report) = traffic.during(|| coordinator.run(command));
        assert_eq!(status, 0, "{command}: {report}");
        let mut between_neighbours = Traffic::among(&rig, &["a", "c"]);
        between_neighbours.until(|| true);
        between_neighbours.exits
    };
    let [from_a, _] = rig.topology.link(rig.topology.find_link("a", "b", &[]).unwrap()).ends;

    assert!(!exits_after(&coordinator, "drain a b").contains(&from_a));
    coordinator.restart();
    coordinator.wait_for(2);
    assert_eq!(coordinator.status()["drained_links"], json!([["a", "b"]]));
    for (command, needed) in
        [("drain d e", "link d - e"), ("drain d", "switch d"), ("drain a d", "link ")]
    {
        let error = coordinator.error(command);
        assert!(
            error.contains(&format!("because {needed}")) && error.contains("only way"),
            "{error}"
        );
    }
    assert!(coordinator.error("drain z").contains("unknown switch"));
    assert!(exits_after(&coordinator, "undrain b a").contains(&from_a));

    assert!(exits_after(&coordinator, "drain b").iter().all(|exit| exit.switch != rig.id("b")));
    assert!(exits_after(&coordinator, "undrain b").contains(&from_a));
    assert!(coordinator.has_settled_on(5) && coordinator.is_whole());
}
