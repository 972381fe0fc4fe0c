//! The question that the Next-Hop Verification paper leaves open in its §5: how much the method
//! catches, and at what cost, when only some ASes take part.

mod attack;
mod flood;
#[cfg(test)]
mod tests;

use std::cmp::Reverse;
use std::iter;

use truehop_core::interdomain::{AsGraph, AsId};
use truehop_core::next_hop::LoopCheck;

use super::results::{Parameter, Plan};
use super::tally::Tally;
use super::{Error, Measure, Results, Setup};
use crate::{Random, bgp};
use attack::{Attack, Kind};
use flood::Deployment;

const TRIALS: u32 = 200;
const GENERATED_SYSTEMS: usize = 10_000;

const SHARES: [f64; 10] = [0.0001, 0.0003, 0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 0.6, 1.0];
const HOP_LIMITS: usize = 5;
const LARGEST: &str = "largest";
const RANDOM: &str = "random";
/// The kinds of lie together.
const ANY: &str = "any";

const FLOOD: &str = "flood";
const LIMITED: &str = "limited-flood";
const DIRECT: &str = "direct";
const ENDS: &str = "direct-ends";
const LOOP: &str = "loop-verification";
const STRICT_LOOP: &str = "strict-loop";
const PATH: &str = "path-verification";
const SCHEMES: [&str; 6] = [FLOOD, DIRECT, ENDS, LOOP, STRICT_LOOP, PATH];

const DETECTION: Measure = Measure::rate("detection", "Lies caught");
const PROTECTION: Measure = Measure::rate("protection", "Caught, of lies that fool a participant");
const MESSAGES: Measure = Measure::number("messages", "Messages for one query");
const MEASURES: [Measure; 3] = [DETECTION, PROTECTION, MESSAGES];

/// Which ASes take part.
struct Adoption {
    order: &'static str,
    share: f64,
    systems: usize,
}

/// A tally for each adoption and hop limit. Place 0 is for the schemes with no limit.
type Tallies = Vec<[Tally; HOP_LIMITS + 1]>;

fn merge(ours: &mut Tallies, theirs: &Tallies) {
    let pairs = iter::zip(ours.iter_mut().flatten(), theirs.iter().flatten());
    pairs.for_each(|(ours, theirs)| ours.merge(theirs));
}

struct Stage<'a> {
    graph: &'a AsGraph,
    /// By the number of customers, then of neighbours.
    largest_first: Vec<AsId>,
    liars: Vec<AsId>,
    adoptions: Vec<Adoption>,
}

/// Next-Hop Verification and both baselines: by kind of lie, share of ASes, hop limit and delivery.
///
/// # Errors
///
/// If the user's graph has no room for a lie.
pub fn next_hop(setup: &Setup<'_>) -> Result<Results, Error> {
    let made;
    let (graph, origin) = match (setup.as_graph, setup.topology) {
        (Some(graph), _) => (graph, ""),
        (None, Some(topology)) => {
            made = bgp::hierarchy(topology);
            (
                &made,
                " Each router stands for an AS, and those nearer to the best-connected one are the providers.",
            )
        }
        (None, None) => {
            made = bgp::internet_like(GENERATED_SYSTEMS, &mut Random::new(setup.seed));
            (
                &made,
                " It is generated, and only roughly like the Internet: give CAIDA's AS relationships to --as-graph for the real one.",
            )
        }
    };
    if graph.links() == 0 {
        return Err(Error::Topology("it has no link between two routers".into()));
    }
    let stage = Stage::new(graph);
    let mut results = Results::new(setup.trials_or(TRIALS));
    let empty: Tallies = stage.adoptions.iter().map(|_| Default::default()).collect();
    let trial = |&(_, kind): &(_, Kind), random: &mut Random, tallies: &mut Tallies| {
        // The kinds are added up, so they must not share their draws.
        stage.trial(kind, &mut random.stream(kind as u64), tallies);
    };
    let by_kind = setup.run_into(&Kind::ALL, results.trials, &empty, trial, merge);

    let mut together = empty;
    for tallies in &by_kind {
        merge(&mut together, tallies);
    }
    let names = Kind::ALL.map(|(name, _)| name);
    for (lie, tallies) in iter::zip(names, &by_kind).chain([(ANY, &together)]) {
        stage.add_rows(&mut results, lie, tallies);
    }
    if results.rows.is_empty() {
        return Err(Error::Topology("no AS there can tell a lie that another believes".into()));
    }
    add_figures(&mut results, &stage);
    let (systems, links) = (graph.systems().len(), graph.links());
    results.notes = vec![
        format!("The graph has {systems} ASes and {links} links.{origin}"),
        "A lie counts if somebody believes it and the liar still delivers the traffic. Lie `any` \
         adds up the trials of all kinds. Path verification needs every AS, and prevents a lie \
         rather than catches it."
            .into(),
    ];
    results.notes.extend([LARGEST, RANDOM].map(|order| stage.answer(&together, order)));
    Ok(results)
}

impl<'a> Stage<'a> {
    fn new(graph: &'a AsGraph) -> Self {
        let mut largest_first: Vec<_> = graph.systems().collect();
        largest_first
            .sort_by_key(|&a| Reverse((graph.customers(a).len(), graph.neighbours(a).len())));
        let liars = graph.systems().filter(|&system| !graph.customers(system).is_empty()).collect();
        let adoption = |order, share| Adoption { order, share, systems: part(graph, share) };
        let all = [LARGEST, RANDOM].map(|order| SHARES.map(|share| adoption(order, share)));
        let adoptions = all.into_iter().flatten().filter(|one| one.systems > 0).collect();
        Self { graph, largest_first, liars, adoptions }
    }

    fn trial(&self, kind: Kind, random: &mut Random, tallies: &mut Tallies) {
        let Some(attack) = Attack::draw(self.graph, &self.liars, kind, random) else { return };
        let loops = [(LOOP, LoopCheck::Lenient), (STRICT_LOOP, LoopCheck::Strict)]
            .map(|(scheme, check)| (scheme, attack.loop_alarms(check)));
        let mut shuffled = self.largest_first.clone();
        random.shuffle(&mut shuffled);

        for (adoption, tallies) in iter::zip(&self.adoptions, tallies) {
            let order = if adoption.order == LARGEST { &self.largest_first } else { &shuffled };
            let mut members = vec![false; order.len()];
            order[..adoption.systems].iter().for_each(|member| members[member.index()] = true);
            let deployment = Deployment { attack: &attack, members: &members };
            let mut askers = attack.believers.clone();
            askers.retain(|&believer| deployment.has(believer));
            let record = |tally: &mut Tally, scheme, is_caught, messages: Option<u64>| {
                tally.count(scheme, DETECTION, is_caught);
                if !askers.is_empty() {
                    tally.count(scheme, PROTECTION, is_caught);
                }
                if let Some(messages) = messages {
                    tally.add(scheme, MESSAGES, messages, 1);
                }
            };

            // The same draw at each adoption, so that the two orders agree where all take part.
            let one = random.clone().choose(&askers).copied();
            let reach = deployment.reach_needed(&askers);
            let cost = one.map(|asker| deployment.flood_cost(asker));
            let spent = |limit: usize| Some(cost.as_ref()?.iter().take(limit + 1).sum());
            for (limit, tally) in tallies.iter_mut().enumerate().skip(1) {
                record(tally, LIMITED, reach.is_some_and(|links| links <= limit), spent(limit));
            }
            let tally = &mut tallies[0];
            record(tally, FLOOD, reach.is_some(), spent(order.len()));
            for (scheme, others) in
                [(DIRECT, self.graph.neighbours(attack.false_hop.from)), (ENDS, &[])]
            {
                let (is_caught, messages) =
                    one.map(|one| deployment.direct(&askers, one, others)).unzip();
                record(tally, scheme, is_caught == Some(true), messages);
            }
            for (scheme, objectors) in &loops {
                record(
                    tally,
                    *scheme,
                    objectors.iter().any(|&system| deployment.has(system)),
                    None,
                );
            }
            if adoption.systems == order.len() {
                record(tally, PATH, attack.path_verification_prevents(), None);
            }
        }
    }

    fn add_rows(&self, results: &mut Results, lie: &'static str, tallies: &Tallies) {
        for (adoption, tallies) in iter::zip(&self.adoptions, tallies) {
            let point = [
                ("lie", lie.into()),
                ("order", adoption.order.into()),
                ("share", adoption.share.into()),
                ("participants", adoption.systems.into()),
            ];
            results.add_rows(&SCHEMES, &point, &MEASURES, &tallies[0]);
            for (limit, tally) in tallies.iter().enumerate().skip(1) {
                let point = [&point[..], &[("hop_limit", limit.into())]].concat();
                results.add_rows(&[LIMITED], &point, &MEASURES, tally);
            }
        }
    }

    /// How few ASes catch half of the lies, and nine in ten.
    fn answer(&self, tallies: &Tallies, order: &str) -> String {
        let fewest = |wanted: f64| {
            let enough = iter::zip(&self.adoptions, tallies).find(|(adoption, tallies)| {
                let caught = tallies[0].estimate(DIRECT, DETECTION);
                adoption.order == order && caught.is_some_and(|caught| caught.value >= wanted)
            });
            enough.map_or("more than all".into(), |(adoption, _)| adoption.systems.to_string())
        };
        let how = if order == LARGEST { "largest first" } else { "at random" };
        let (half, most) = (fewest(0.5), fewest(0.9));
        format!("ASes needed, {how}, with direct queries: {half} to catch half, {most} for 90%.")
    }
}

#[expect(
    clippy::cast_possible_truncation,
    clippy::cast_precision_loss,
    clippy::cast_sign_loss,
    reason = "a share of a count far below 2^52"
)]
fn part(graph: &AsGraph, share: f64) -> usize {
    (graph.systems().len() as f64 * share).round() as usize
}

fn add_figures(results: &mut Results, stage: &Stage) {
    const BY_SHARE: (&str, &str) = ("share", "Share taking part");
    const BY_LIE: (&str, &str) = ("lie", "Lie");
    const BY_LIMIT: (&str, &str) = ("hop_limit", "Hop limit");
    let mut add = |name, title, across, measure, fixed: &[Parameter]| {
        let schemes = if across == BY_LIMIT { &[LIMITED][..] } else { &SCHEMES };
        let schemes = schemes.iter().map(|&scheme| ("scheme", scheme.into()));
        let only: Vec<_> = schemes.chain(fixed.iter().copied()).collect();
        results.add_figure(Plan { name, title, across, measure, only: &only });
    };
    let any = ("lie", ANY.into());
    let [largest, random] = [LARGEST, RANDOM].map(|order| ("order", order.into()));
    // One AS in a hundred, or more where that would be a handful.
    let few = stage.adoptions.iter().find(|one| one.share >= 0.01 && one.systems >= 10);
    let (all, few) = (("share", 1.0.into()), ("share", few.map_or(0.6, |one| one.share).into()));

    add("detection-by-lie", "Lies caught when all take part", BY_LIE, DETECTION, &[largest, all]);
    add("few-by-lie", "Lies caught when the largest take part", BY_LIE, DETECTION, &[largest, few]);
    add(
        "detection-largest",
        "Lies caught, largest ASes first",
        BY_SHARE,
        DETECTION,
        &[any, largest],
    );
    add("detection-random", "Lies caught, ASes at random", BY_SHARE, DETECTION, &[any, random]);
    add("messages-largest", "Cost, largest ASes first", BY_SHARE, MESSAGES, &[any, largest]);
    add("messages-random", "Cost, ASes at random", BY_SHARE, MESSAGES, &[any, random]);
    add(
        "detection-by-hop-limit",
        "Lies caught by a limited flood",
        BY_LIMIT,
        DETECTION,
        &[any, largest, all],
    );
    add(
        "messages-by-hop-limit",
        "Cost of a limited flood",
        BY_LIMIT,
        MESSAGES,
        &[any, largest, all],
    );
}
