//! The `lab.conf` of Kathará and Netkit, where `r1[0]=A` plugs `eth0` of r1 into collision domain
//! A.

use std::collections::{BTreeMap, HashMap, HashSet};

use super::rows::rows;
use super::wiring::Wiring;
use crate::Port;
use crate::formats::node::Node;
use crate::formats::values;
use crate::topology::draft::{At, Draft, End, Switch};
use crate::topology::limits;
use crate::topology::problem::{Place, Problem, Problems, quoted};

/// The options of a device that add interfaces or change how it forwards.
const NETWORK_OPTIONS: [&str; 3] = ["bridged", "exec", "sysctl"];

/// The three parts of `device[key]=value`.
fn setting(line: &str) -> Option<[&str; 3]> {
    let (device, rest) = line.split_once('[')?;
    let (key, rest) = rest.split_once(']')?;
    let value = rest.trim_start().strip_prefix('=')?.trim_start();
    // A comment may follow the closing quote, or any kind of space.
    let value = match value.chars().next().filter(|first| matches!(first, '"' | '\'')) {
        Some(quote) => value[1..].split(quote).next()?,
        None => value.split(" #").next()?.split("\t#").next()?,
    };
    let is_word = |word: &str| {
        !word.is_empty()
            && word.chars().all(|c| c.is_alphanumeric() || matches!(c, '_' | '-' | '.'))
    };
    let parts = [device, key, value].map(|part| part.trim().trim_matches(['"', '\'']));
    (is_word(parts[0]) && is_word(parts[1])).then_some(parts)
}

/// A line such as `LAB_AUTHOR="..."`, or Netkit's list of machines.
fn is_about_the_lab(line: &str) -> bool {
    line.contains('=') && (line.starts_with("LAB_") || line.starts_with("machines"))
}

pub(in crate::formats) fn recognises(text: &str) -> bool {
    let first = rows(text).next().map(|row| row.text());
    first.is_some_and(|line| is_about_the_lab(line) || setting(line).is_some())
}

pub(in crate::formats) fn read(text: &str, problems: &mut Problems) -> Result<Draft, Problem> {
    let mut wiring = Wiring::default();
    let (mut devices, mut interfaces) = (HashSet::new(), HashMap::new());
    let (mut order, mut domains) = (HashMap::new(), BTreeMap::<usize, (&str, Vec<End>)>::new());
    let mut name = None;
    for (row, count) in rows(text).zip(1..) {
        let place = row.place();
        limits::check_shape(place, 0, 3 * count)?;
        let Some([device, key, value]) = setting(row.text()) else {
            if let Some(text) = row.text().strip_prefix("LAB_NAME=") {
                name =
                    values::label(&Node::scalar(place, text.trim_matches(['"', '\'']), true)).ok();
            } else if !is_about_the_lab(row.text()) {
                let message = format!("expected a line of lab.conf, found {}", quoted(row.text()));
                problems
                    .add(place.problem(message, "write DEVICE[0]=DOMAIN or DEVICE[OPTION]=VALUE"));
            }
            continue;
        };
        let switch = values::name(&Node::scalar(place, device, true))?;
        if devices.insert(switch.value.clone()) {
            wiring.switches.push(Switch::named(switch.clone()));
        }
        if !key.bytes().all(|c| c.is_ascii_digit()) {
            if NETWORK_OPTIONS.contains(&key) {
                problems.warn(place, "these settings are ignored:", quoted(key));
            }
            continue;
        }
        let (domain, mac) = value.split_once('/').unwrap_or((value, ""));
        if !mac.is_empty() {
            problems.warn(place, "interfaces' MAC addresses are ignored:", quoted(mac));
        }
        let Some(port) = problems.check(port(key, domain, place)) else { continue };
        if let Some(first) = interfaces.insert((device, port), place) {
            problems.add(place.used_twice(&quoted(&format!("{device}[{key}]")), first));
        }
        let next = order.len();
        let (_, ends) =
            domains.entry(*order.entry(domain).or_insert(next)).or_insert((domain, vec![]));
        ends.push(End { switch, port: Some(port) });
    }
    for (domain, ends) in domains.into_values() {
        connect(domain, ends, &mut wiring, problems)?;
    }
    Ok(Draft { name, ..wiring.into_draft(problems) })
}

/// Ports count from 1, so `eth0` is port 1.
fn port(interface: &str, domain: &str, place: Place) -> Result<Port, Problem> {
    if domain.is_empty() {
        return Err(place.problem("this interface is on no collision domain", "name one"));
    }
    let number = interface.parse().ok().and_then(|number: u16| number.checked_add(1));
    number.filter(|number| limits::PORTS.contains(number)).map(Port).ok_or_else(|| {
        let hint = format!("a switch has {} ports", limits::PORTS.len());
        place.problem(format!("interface {} is out of range", quoted(interface)), hint)
    })
}

/// A domain of two is a link, and a larger one a switch, so that each interface stays one port.
fn connect(
    domain: &str,
    ends: Vec<End>,
    wiring: &mut Wiring,
    problems: &mut Problems,
) -> Result<(), Problem> {
    let place = ends[0].switch.place;
    match <[End; 2]>::try_from(ends) {
        Ok(ends) => wiring.connect(ends, None),
        Err(ends) if ends.len() == 1 => {
            problems.warn(place, "collision domains with one device are dropped:", quoted(domain));
        }
        Err(ends) => {
            let what = "a collision domain with more than two devices becomes a switch:";
            let hub: At<String> =
                values::name(&Node::scalar(place, &format!("domain {domain}"), true))?;
            problems.warn(place, what, quoted(&hub.value));
            for end in ends {
                wiring.connect([end, End { switch: hub.clone(), port: None }], None);
            }
            wiring.switches.push(Switch::named(hub));
        }
    }
    Ok(())
}
