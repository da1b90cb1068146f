//! DOT's grammar, with subgraphs and default attributes expanded into plain nodes and edges.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::mem;

use super::tokens::{Token, Tokens};
use crate::topology::draft::At;
use crate::topology::limits;
use crate::topology::problem::{Place, Problem, quoted};

/// An HTML value is markup for a drawing, and is kept as empty text.
pub(super) type Attributes = BTreeMap<String, At<String>>;

#[derive(Default)]
pub(super) struct Dot {
    pub(super) name: Option<String>,
    pub(super) is_directed: bool,
    pub(super) nodes: Vec<(At<String>, Attributes)>,
    /// Each end is an index into `nodes`.
    pub(super) edges: Vec<([At<usize>; 2], Attributes)>,
    /// Each `port` of a `node:port`.
    pub(super) ports: Vec<At<String>>,
}

#[derive(Clone, Default)]
struct Defaults {
    node: Attributes,
    edge: Attributes,
}

pub(super) fn parse(text: &str) -> Result<Dot, Problem> {
    let mut parser = Parser::new(text)?;
    parser.header()?;
    parser.block(Defaults::default(), 0)?;
    match parser.next.value {
        Token::End => Ok(parser.dot),
        _ => Err(parser.next.place.problem("a second graph starts here", "keep one in a file")),
    }
}

pub(super) fn has_header(text: &str) -> bool {
    Parser::new(text).is_ok_and(|mut parser| parser.header().is_ok() && parser.is_at("{"))
}

struct Parser<'a> {
    tokens: Tokens<'a>,
    next: At<Token>,
    dot: Dot,
    indices: HashMap<String, usize>,
    /// A subgraph that is named again has the nodes that it had.
    subgraphs: HashMap<String, BTreeSet<usize>>,
    /// In a strict graph, the one edge between two nodes.
    single_edges: Option<HashMap<[usize; 2], usize>>,
    /// The values so far, with defaults and subgraphs counted as if they were written out.
    values: usize,
}

impl<'a> Parser<'a> {
    fn new(text: &'a str) -> Result<Self, Problem> {
        let mut tokens = Tokens::new(text);
        Ok(Self {
            next: tokens.next()?,
            tokens,
            dot: Dot::default(),
            indices: HashMap::new(),
            subgraphs: HashMap::new(),
            single_edges: None,
            values: 0,
        })
    }

    fn advance(&mut self) -> Result<At<Token>, Problem> {
        Ok(mem::replace(&mut self.next, self.tokens.next()?))
    }

    fn is_at(&self, mark: &'static str) -> bool {
        self.next.value == Token::Mark(mark)
    }

    fn accept(&mut self, mark: &'static str) -> Result<bool, Problem> {
        if self.is_at(mark) { self.advance().map(|_| true) } else { Ok(false) }
    }

    fn require(&mut self, mark: &'static str) -> Result<(), Problem> {
        if self.accept(mark)? { Ok(()) } else { Err(self.expected(&format!("`{mark}`"))) }
    }

    fn expected(&self, wanted: &str) -> Problem {
        let found = match &self.next.value {
            Token::Id(text) | Token::Html(text) => quoted(text),
            Token::Mark(mark) => format!("`{mark}`"),
            Token::End => "the end of the file".into(),
        };
        let hint = "DOT reads `graph { a -- b [weight=2] }`, with unusual names in quotes";
        self.next.place.problem(format!("expected {wanted}, found {found}"), hint)
    }

    fn count(&mut self, values: usize) -> Result<(), Problem> {
        self.values += values;
        limits::check_shape(self.next.place, 0, self.values)
    }

    fn copy(&mut self, attributes: &Attributes) -> Result<Attributes, Problem> {
        let size = |(key, text): (&String, &At<String>)| 1 + (key.len() + text.value.len()) / 64;
        self.count(attributes.iter().map(size).sum())?;
        Ok(attributes.clone())
    }

    fn id(&mut self) -> Result<At<String>, Problem> {
        let (Token::Id(text) | Token::Html(text)) = &mut self.next.value else {
            return Err(self.expected("a name"));
        };
        let mut text = mem::take(text);
        let place = self.advance()?.place;
        while self.accept("+")? {
            let Token::Id(more) = &self.next.value else { return Err(self.expected("a string")) };
            text += more;
            self.advance()?;
        }
        self.count(1)?;
        Ok(place.holds(text))
    }

    fn header(&mut self) -> Result<(), Problem> {
        self.single_edges = self.accept("strict")?.then(HashMap::new);
        self.dot.is_directed = self.accept("digraph")?;
        if !self.dot.is_directed {
            self.require("graph")?;
        }
        if !self.is_at("{") {
            self.dot.name = Some(self.id()?.value);
        }
        Ok(())
    }

    /// The statements in braces, and the nodes that they name.
    fn block(&mut self, mut defaults: Defaults, depth: usize) -> Result<BTreeSet<usize>, Problem> {
        limits::check_shape(self.next.place, depth, 0)?;
        self.require("{")?;
        let mut members = BTreeSet::new();
        while !self.accept("}")? {
            if self.accept("node")? {
                defaults.node.extend(self.attributes()?);
            } else if self.accept("edge")? {
                defaults.edge.extend(self.attributes()?);
            } else if self.accept("graph")? {
                self.attributes()?;
            } else if !self.accept(";")? {
                members.extend(self.statement(&defaults, depth)?);
            }
        }
        Ok(members)
    }

    fn attributes(&mut self) -> Result<Attributes, Problem> {
        let mut attributes = Attributes::new();
        while self.accept("[")? {
            while !self.accept("]")? {
                let key = self.id()?.value;
                self.require("=")?;
                let is_html = matches!(self.next.value, Token::Html(_));
                let value = self.id()?;
                attributes
                    .insert(key, if is_html { value.place.holds(String::new()) } else { value });
                let _ = self.accept(",")? || self.accept(";")?;
            }
        }
        Ok(attributes)
    }

    /// Nodes, a subgraph, or a chain of edges between such. It gives the nodes that it names.
    fn statement(&mut self, defaults: &Defaults, depth: usize) -> Result<Vec<usize>, Problem> {
        let (joiner, other) = if self.dot.is_directed { ("->", "--") } else { ("--", "->") };
        let mut groups = vec![self.next.place.holds(self.group(defaults, depth)?)];
        while self.accept(joiner)? {
            groups.push(self.next.place.holds(self.group(defaults, depth)?));
        }
        if self.is_at(other) {
            return Err(self.expected(&format!("`{joiner}` in this kind of graph")));
        }
        let stated = self.attributes()?;
        if let [only] = &groups[..] {
            for &node in &only.value {
                let stated = self.copy(&stated)?;
                self.dot.nodes[node].1.extend(stated);
            }
        }
        for (tails, heads) in groups.iter().zip(&groups[1..]) {
            for &tail in &tails.value {
                for &head in &heads.value {
                    let ends = [tails.place.holds(tail), heads.place.holds(head)];
                    self.edge(ends, &defaults.edge, &stated)?;
                }
            }
        }
        Ok(groups.into_iter().flat_map(|group| group.value).collect())
    }

    /// A subgraph, or nodes with commas between them. `key = value` is a group of none.
    fn group(&mut self, defaults: &Defaults, depth: usize) -> Result<Vec<usize>, Problem> {
        if self.accept("subgraph")? || self.is_at("{") {
            let name = if self.is_at("{") { None } else { Some(self.id()?.value) };
            let inner =
                Defaults { node: self.copy(&defaults.node)?, edge: self.copy(&defaults.edge)? };
            let mut members = self.block(inner, depth + 1)?;
            if let Some(name) = name {
                let known = self.subgraphs.entry(name).or_default();
                known.extend(members);
                members = known.clone();
            }
            self.count(1 + members.len())?;
            return Ok(members.into_iter().collect());
        }
        let mut nodes = Vec::new();
        loop {
            let id = self.id()?;
            if self.accept("=")? {
                return self.id().map(|_| nodes);
            }
            nodes.push(self.node(id, &defaults.node)?);
            while self.accept(":")? {
                let port = self.id()?;
                self.dot.ports.push(port);
            }
            if !self.accept(",")? {
                return Ok(nodes);
            }
        }
    }

    fn node(&mut self, id: At<String>, defaults: &Attributes) -> Result<usize, Problem> {
        if let Some(&index) = self.indices.get(&id.value) {
            return Ok(index);
        }
        let (index, attributes) = (self.dot.nodes.len(), self.copy(defaults)?);
        if index == limits::SWITCHES {
            return Err(id.place.too_many(limits::SWITCHES, "switches"));
        }
        self.indices.insert(id.value.clone(), index);
        self.dot.nodes.push((id, attributes));
        Ok(index)
    }

    fn edge(
        &mut self,
        ends: [At<usize>; 2],
        defaults: &Attributes,
        stated: &Attributes,
    ) -> Result<(), Problem> {
        self.count(1)?;
        let mut key = ends.map(|end| end.value);
        if !self.dot.is_directed {
            key.sort_unstable();
        }
        let fresh = self.dot.edges.len();
        let index =
            self.single_edges.as_mut().map_or(fresh, |all| *all.entry(key).or_insert(fresh));
        if index == fresh {
            check_room(fresh, ends[0].place)?;
            let attributes = self.copy(defaults)?;
            self.dot.edges.push((ends, attributes));
        }
        let stated = self.copy(stated)?;
        self.dot.edges[index].1.extend(stated);
        Ok(())
    }
}

fn check_room(edges: usize, place: Place) -> Result<(), Problem> {
    if edges < 2 * limits::LINKS { Ok(()) } else { Err(place.too_many(limits::LINKS, "links")) }
}
