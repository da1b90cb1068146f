//! SNDlib's networks, in its native format and in XML.
//!
//! They are problems of network design: a link has the capacity that is installed, and modules
//! that could be bought. Its routing cost is a price for each unit of traffic, not a weight.

use super::edge::Direction;
use super::graph::{Graph, Vertex};
use super::xml::{Element, Tree, Xml};
use crate::topology::draft::At;
use crate::topology::problem::{Locator, Place, Problem, Problems, quoted};
use crate::topology::{Demand, limits};

struct Link<'a> {
    ends: [At<&'a str>; 2],
    installed: Option<At<&'a str>>,
    routing_cost: Option<At<&'a str>>,
    /// The capacity of each module that could be bought.
    modules: Vec<At<&'a str>>,
}

fn number(At { value, place }: At<&str>) -> Result<f64, Problem> {
    let message = || format!("expected a number, found {}", quoted(value));
    Demand::rate(value).ok_or_else(|| place.problem(message(), "write it as 40.00"))
}

fn add_link(link: Link, graph: &mut Graph, problems: &mut Problems) -> Result<(), Problem> {
    let mut edge = graph.edge(link.ends.map(At::owned), Direction::Unstated);
    let mut positive = |text: &At<&str>| problems.check(number(*text)).is_some_and(|n| n > 0.0);
    let (installed, cost) =
        (link.installed.filter(&mut positive), link.routing_cost.filter(&mut positive));
    let module = link.modules.into_iter().find(positive);
    if let (None, Some(module)) = (installed, module) {
        let what = "links with no installed capacity get that of their first module:";
        problems.warn(module.place, what, module.value);
    }
    for (key, value) in [("capacity", installed.or(module)), ("routing_cost", cost)] {
        value.inspect(|&value| edge.set(key, value, problems));
    }
    graph.add_edge(edge)
}

/// The rate is the demand's value times its routing unit, which is 1 if none is given.
fn add_demand(
    ends: [At<&str>; 2],
    unit: Option<At<&str>>,
    value: At<&str>,
    graph: &mut Graph,
) -> Result<(), Problem> {
    let rate = number(value)? * unit.map_or(Ok(1.0), number)?;
    if rate > Demand::MAX_RATE {
        return Err(value.place.problem("this demand is too large", "use a larger unit"));
    }
    graph.add_demand(ends.map(At::owned), rate);
    Ok(())
}

pub(in crate::formats) fn recognises(text: &str) -> bool {
    let first = super::rows::rows(text).next().map(|row| row.words().take(2).collect::<Vec<_>>());
    matches!(first.as_deref(), Some(["?SNDlib", ..] | ["NODES" | "META", "("]))
}

/// The native format: sections such as `NODES ( ... )`, with one item on each line.
pub(in crate::formats) fn read(
    text: &str,
    graph: &mut Graph,
    problems: &mut Problems,
) -> Result<(), Problem> {
    let mut locator = Locator::new(text);
    let (mut section, mut depth, mut values) = (Place::START.holds(""), 0_usize, 0);
    for line in text.lines().filter(|line| !line.trim_start().starts_with('?')) {
        let mut row = Vec::new();
        for word in words(line) {
            row.push(locator.place(word.as_ptr().addr() - text.as_ptr().addr()).holds(word));
            values += 1;
            limits::check_shape(row[0].place, depth, values)?;
        }
        let texts: Vec<_> = row.iter().map(|word| word.value).collect();
        match (depth, &texts[..]) {
            (_, []) | (1, [")"]) => {}
            (0, [_, "("] | [_, "(", ")"]) => section = row[0],
            (0, _) => {
                let hint = "write `NODES (`, then one item on each line, then `)`";
                return Err(row[0].place.problem("expected a section of SNDlib", hint));
            }
            _ => read_item(section.value, &row, &texts, graph, problems)?,
        }
        let count = |bracket| texts.iter().filter(|&&word| word == bracket).count();
        depth = (depth + count("(")).saturating_sub(count(")"));
    }
    match depth {
        0 => Ok(()),
        _ => Err(section.place.problem("this section never ends", "add its `)`")),
    }
}

/// The words and brackets before any comment.
fn words(line: &str) -> impl Iterator<Item = &str> {
    let code = line.split('#').next().unwrap_or_default();
    let pieces = code.split_whitespace().flat_map(|word| word.split_inclusive(['(', ')']));
    let apart = pieces.flat_map(|piece| {
        let (word, bracket) = piece.split_at(piece.trim_end_matches(['(', ')']).len());
        [word, bracket]
    });
    apart.filter(|word| !word.is_empty())
}

fn read_item(
    section: &str,
    row: &[At<&str>],
    texts: &[&str],
    graph: &mut Graph,
    problems: &mut Problems,
) -> Result<(), Problem> {
    let expected = |form| Err(row[0].place.problem("this is not in SNDlib's form", form));
    match (section, texts) {
        ("NODES", [_] | [_, "(", _, _, ")"]) => {
            let mut vertex = Vertex::new(row[0].owned());
            for (key, &value) in ["x", "y"].into_iter().zip(row.iter().skip(2)) {
                vertex.set(key, value, problems);
            }
            graph.add_vertex(vertex)
        }
        ("LINKS", [_, "(", _, _, ")", _, _, _, _, "(", .., ")"]) => {
            let modules = row[10..row.len() - 1].iter().step_by(2).copied().collect();
            let (installed, routing_cost) = (Some(row[5]), Some(row[7]));
            let link = Link { ends: [row[2], row[3]], installed, routing_cost, modules };
            add_link(link, graph, problems)
        }
        ("DEMANDS", [_, "(", _, _, ")", _, _, _]) => {
            add_demand([row[2], row[3]], Some(row[5]), row[6], graph)
        }
        ("NODES", _) => expected("write ID ( LONGITUDE LATITUDE )"),
        ("LINKS", _) => expected("write ID ( A B ) CAPACITY COST ROUTING_COST SETUP_COST ( ... )"),
        ("DEMANDS", _) => expected("write ID ( FROM TO ) ROUTING_UNIT VALUE MAX_PATH_LENGTH"),
        ("META", _) => Ok(()),
        (other, _) => {
            problems.warn(row[0].place, "these sections are ignored:", quoted(other));
            Ok(())
        }
    }
}

pub(super) fn read_xml<'a>(
    xml: &mut Xml<'a>,
    root: Element<'a>,
    graph: &mut Graph,
    problems: &mut Problems,
) -> Result<(), Problem> {
    let root = xml.tree(root)?;
    for node in root.at(&["networkStructure", "nodes", "node"]) {
        let mut vertex = Vertex::new(node.element.required("id")?);
        for key in ["x", "y"] {
            value(node, &["coordinates", key]).inspect(|&value| vertex.set(key, value, problems));
        }
        graph.add_vertex(vertex)?;
    }
    for link in root.at(&["networkStructure", "links", "link"]) {
        let modules = link.at(&["additionalModules", "addModule", "capacity"]);
        let link = Link {
            ends: [required(link, "source")?, required(link, "target")?],
            installed: value(link, &["preInstalledModule", "capacity"]),
            routing_cost: value(link, &["routingCost"]),
            modules: modules.into_iter().filter_map(|capacity| value(capacity, &[])).collect(),
        };
        add_link(link, graph, problems)?;
    }
    for demand in root.at(&["demands", "demand"]) {
        let ends = [required(demand, "source")?, required(demand, "target")?];
        add_demand(ends, value(demand, &["routingUnit"]), required(demand, "demandValue")?, graph)?;
        if let Some(paths) = value(demand, &["admissiblePaths"]) {
            problems.warn(paths.place, "these sections are ignored:", quoted("admissiblePaths"));
        }
    }
    Ok(())
}

fn value<'a>(tree: &'a Tree, path: &[&str]) -> Option<At<&'a str>> {
    tree.at(path).first().map(|found| found.element.place.holds(found.text.trim()))
}

fn required<'a>(tree: &'a Tree, name: &str) -> Result<At<&'a str>, Problem> {
    let missing = || tree.element.place.problem(format!("<{name}> is missing"), "add it");
    value(tree, &[name]).ok_or_else(missing)
}
