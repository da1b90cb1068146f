//! One network, and the answers to the page's requests about it. A switch or a link is identified
//! by its *place*: its index in the drawn topology. Tables and comparisons are computed on first
//! use, and cached.

use std::collections::HashMap;
use std::sync::OnceLock;
use std::time::UNIX_EPOCH;

use anyhow::{Context, Result, anyhow};
use rayon::ThreadPool;
use serde::Deserialize;
use serde_json::{Value, json};
use tablegen::{
    Culprit, End, Failures, LinkId, Scenarios, Scheme, Scope, SwitchId, Tables, Topology, Trace,
    compile, load, load_under, peak_utilisation, trace, verify,
};

use crate::args;
use crate::comparison::{Comparison, Extent};
use crate::own_tables::OwnTables;
use crate::reports::load::findings;
use crate::reports::trace::{AGAINST_POLICY, LEGACY, MARKED};
use crate::running::links_called;
use crate::traffic::{self, USUAL_TTL};

/// How many of the demands that a failure loses are named.
const LOST_DEMANDS: usize = 5;

pub(super) struct Model {
    /// Unique to this model, even across processes. The page names switches and links by index, and
    /// an index is valid only for the model with this id.
    pub(super) id: String,
    /// The coordinator's version of the map, or 0 for a file.
    version: u64,
    name: String,
    pub(super) drawn: Topology,
    withdrawn: Vec<LinkId>,
    /// What the tables are for: the drawn network without the withdrawn links.
    routed: Topology,
    /// The drawn link at each port.
    plugged: HashMap<End, LinkId>,
    tables: HashMap<Scheme, OnceLock<Tables>>,
    /// The tables of `--tables`, which are offered before the schemes.
    pub(super) own: Option<OwnTables>,
    /// Without pairs of links, and with them.
    comparisons: [OnceLock<Result<Value, String>>; 2],
}

/// A request's parameters. Each answer reads those that it needs.
#[derive(Deserialize)]
pub(super) struct Question {
    /// The id of the model that the question is about.
    pub(super) network: Option<String>,
    scheme: Option<String>,
    from: Option<usize>,
    to: Option<usize>,
    /// The places of the failed links, separated by commas. `switches` has the same form.
    #[serde(default)]
    links: String,
    #[serde(default)]
    switches: String,
    #[serde(default)]
    pairs: bool,
    #[serde(default)]
    pub(super) history: bool,
}

impl Model {
    pub(super) fn new(
        drawn: Topology,
        default_name: &str,
        version: u64,
        withdrawn: &[[String; 2]],
    ) -> Self {
        let withdrawn = links_called(&drawn, withdrawn);
        Self {
            id: UNIX_EPOCH.elapsed().unwrap_or_default().as_nanos().to_string(),
            version,
            name: drawn.name().unwrap_or(default_name).into(),
            routed: drawn.without(&withdrawn),
            plugged: drawn.links().flat_map(|(id, link)| link.ends.map(|end| (end, id))).collect(),
            tables: Scheme::all().map(|scheme| (scheme, OnceLock::new())).collect(),
            own: None,
            comparisons: Default::default(),
            withdrawn,
            drawn,
        }
    }

    pub(super) fn network(&self, is_live: bool) -> Value {
        let switches = self.drawn.switches().map(|(_, switch)| {
            let position = switch.position.map(|at| [at.x, at.y]);
            json!({"name": switch.name, "position": position, "legacy": switch.is_legacy})
        });
        let links = self.drawn.links().map(|(id, link)| {
            let [a, b] = self.drawn.link_name(id);
            json!({
                "name": format!("{a} - {b}"),
                "reversed": format!("{b} - {a}"),
                "directions": [format!("{a} > {b}"), format!("{b} > {a}")],
                "ends": link.ends.map(|end| end.switch.index()),
                "weights": link.weights.map(|weight| weight.0),
            })
        });
        let own = self.own.as_ref().map(|own| own.name);
        let schemes = args::usable_schemes(&self.drawn).map(Scheme::name);
        json!({
            "id": self.id,
            "name": self.name,
            "live": is_live,
            "policy": self.drawn.has_policy(),
            "version": self.version,
            "demands": self.drawn.check_capacities().is_ok().then(|| traffic::source(&self.drawn)),
            "scheme": own.unwrap_or(self.drawn.scheme().name()),
            "schemes": own.into_iter().chain(schemes).collect::<Value>(),
            "switches": switches.collect::<Value>(),
            "links": links.collect::<Value>(),
            "withdrawn": self.withdrawn.iter().map(|link| link.index()).collect::<Value>(),
            "bridges": self.routed.bridges().into_iter().map(|id| self.place(id)).collect::<Value>(),
        })
    }

    /// The links whose failure alone loses packets that have a path, each with how many cases.
    pub(super) fn unprotected(&self, question: &Question) -> Result<Value> {
        let report = verify(&self.routed, self.tables(question)?);
        let links = report.unprotected.iter().filter_map(|(culprit, cases)| match culprit {
            Culprit::Link(link) => Some(json!([self.place(*link), cases])),
            _ => None,
        });
        Ok(links.collect())
    }

    /// One packet's way with nothing failed, and with the failures.
    pub(super) fn trace(&self, question: &Question) -> Result<Value> {
        let from = self.switch(question.from.context("`from` is missing")?)?;
        let to = self.switch(question.to.context("`to` is missing")?)?;
        let (tables, failures) = (self.tables(question)?, self.failures(question)?);
        let [ordinary, actual] = [Failures::default(), failures]
            .map(|failures| self.describe(&trace(&self.routed, tables, from, to, &failures)));
        Ok(json!({"ordinary": ordinary, "actual": actual}))
    }

    /// Each drawn link's utilisation in both directions under the failures, and what does not arrive.
    pub(super) fn load(&self, question: &Question) -> Result<Value> {
        self.drawn.check_capacities()?;
        let tables = self.tables(question)?;
        let found = load_under(&self.routed, tables, &self.failures(question)?, USUAL_TTL);
        let mut links = vec![[0.0; 2]; self.drawn.links().len()];
        for ((link, _), &both_ways) in self.routed.links().zip(&found.utilisations) {
            links[self.place(link)] = both_ways;
        }
        let losses = (found.lost > 0.0).then(|| found.losses(&self.routed, tables, LOST_DEMANDS));
        let losses = losses.into_iter().flatten().map(|one| {
            let prefix = one.prefix.map(|prefix| prefix.to_string());
            json!({"from": one.from.index(), "to": one.to.index(), "prefix": prefix, "rate": one.rate})
        });
        Ok(json!({
            "worst": peak_utilisation(&links),
            "links": links,
            "reconverged": found.reconverged,
            "lost": found.lost,
            "looping": found.looping,
            "disconnected": found.disconnected,
            "losses": losses.collect::<Value>(),
        }))
    }

    /// The findings of `load` under single link failures, and the links whose failure causes the
    /// highest utilisation.
    pub(super) fn worst_failures(
        &self,
        question: &Question,
        threads: &ThreadPool,
    ) -> Result<Value> {
        self.drawn.check_capacities()?;
        let (tables, mut scope) = (self.tables(question)?, Scope::from(Scenarios::Links(1)));
        scope.ttl = USUAL_TTL;
        let found = threads.install(|| load(&self.routed, tables, scope, |_, _| {}))?;
        let worst = found.worst_failures.iter().map(|one| {
            let link = self.place(one.failures.links[0]);
            json!({"link": link, "worst": peak_utilisation(&one.utilisations), "lost": one.lost})
        });
        Ok(json!({"failures": worst.collect::<Value>(), "findings": findings(&found)}))
    }

    pub(super) fn comparison(&self, question: &Question, threads: &ThreadPool) -> Result<Value> {
        let compare = || {
            let (own, extent) = (self.own.as_ref(), Extent { pairs: question.pairs, more: None });
            let comparison =
                threads.install(|| Comparison::of(&self.routed, own, extent, |_, _| {}));
            let comparison = comparison.map_err(|error| error.to_string())?;
            let mut answer = json!(comparison);
            answer["notes"] = comparison.notes().into();
            Ok(answer)
        };
        let known = self.comparisons[usize::from(question.pairs)].get_or_init(compare);
        known.clone().map_err(|error| anyhow!(error))
    }

    fn describe(&self, trace: &Trace) -> Value {
        let hops = trace.steps.iter().map(|step| {
            let link =
                step.port.and_then(|port| self.plugged.get(&End { switch: step.switch, port }));
            json!({
                "switch": step.switch.index(),
                "link": link.map(|link| link.index()),
                "entries": step.entries.iter().map(ToString::to_string).collect::<Value>(),
                "header": step.header.as_ref().map(|header| header.describe(&self.routed)),
                "legacy": self.routed.switch(step.switch).is_legacy.then_some(LEGACY),
                "against_policy": step.breaks_policy.then_some(AGAINST_POLICY),
                "marked": step.is_marked.then_some(MARKED),
            })
        });
        json!({
            "outcome": trace.outcome.to_string(),
            "cost": trace.cost.0,
            "drop_reason": trace.drop_reason,
            "via_controller": trace.via_controller,
            "loops": trace.loops,
            "hops": hops.collect::<Value>(),
        })
    }

    fn failures(&self, question: &Question) -> Result<Failures> {
        let mut failures = Failures::default();
        for place in places(&question.switches)? {
            failures.switches.push(self.switch(place)?);
        }
        for place in places(&question.links)? {
            let drawn = self.drawn.links().nth(place);
            let (_, link) = drawn.with_context(|| format!("there is no link {place}"))?;
            let routed = self.routed.links().find(|(_, routed)| routed.ends == link.ends);
            failures.links.extend(routed.map(|(id, _)| id));
        }
        Ok(failures)
    }

    fn tables(&self, question: &Question) -> Result<&Tables> {
        let is_asked = |own: &&OwnTables| question.scheme.as_ref().is_none_or(|it| it == own.name);
        if let Some(own) = self.own.as_ref().filter(is_asked) {
            return Ok(&own.tables);
        }
        let asked = question.scheme.as_deref().map(Scheme::named).transpose();
        let scheme = asked?.unwrap_or(self.drawn.scheme());
        args::check_scheme(&self.drawn, scheme)?;
        Ok(self.tables[&scheme].get_or_init(|| compile(&self.routed, scheme)))
    }

    fn switch(&self, place: usize) -> Result<SwitchId> {
        let switch = self.drawn.switches().nth(place);
        Ok(switch.with_context(|| format!("there is no switch {place}"))?.0)
    }

    /// Where a link of the routed network is in the drawn one.
    fn place(&self, routed: LinkId) -> usize {
        self.plugged[&self.routed.link(routed).ends[0]].index()
    }
}

fn places(list: &str) -> Result<Vec<usize>> {
    let place = |word: &str| word.parse().map_err(|_| anyhow!("{word:?} is not a number"));
    list.split_terminator(',').map(place).collect()
}
