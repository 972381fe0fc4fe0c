//! BGP towards one destination, with an AS that lies and Next-Hop Verification to catch it.
//!
//! [`simulate`] runs a small [`Scenario`] in the model of Thomas and Hirsch, with any rankings.
//! [`Routes`] are those of Gao and Rexford on a graph as large as the Internet.

mod control;
mod graphs;
mod queries;
mod routes;
mod traffic;

use truehop_core::finding::{Finding, Verdict};
use truehop_core::interdomain::{AsId, Scenario};
use truehop_core::next_hop::{Alarm, Hop, LoopCheck};

use control::ControlPlane;
pub(crate) use graphs::{hierarchy, internet_like};
pub use routes::Routes;
pub(crate) use routes::{Audience, Lie};
pub(crate) use traffic::Traffic;

/// A path for each AS, from itself to the destination. An empty one is no route.
pub type Paths = Vec<Vec<AsId>>;

/// What a scenario comes to.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Run {
    /// The routes before anybody lies, if they settle.
    pub honest: Option<Paths>,
    /// The state once the lies are told, if it settles.
    pub settled: Option<Settled>,
    /// One for each alarm, and for routes that never settle.
    pub findings: Vec<Finding>,
}

/// A stable state, and what each method makes of it.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Settled {
    /// The routes that the ASes have installed.
    pub believed: Paths,
    /// The ways that their traffic takes. Traffic that never arrives has none.
    pub actual: Paths,
    /// Next-Hop Verification's alarms, each with the AS that raised it.
    pub alarms: Vec<(AsId, Hop<AsId>, Alarm)>,
    /// How many times a query was sent from one AS to another.
    pub messages: u64,
    /// The ASes at which loop verification objects.
    pub loop_alarms: Vec<AsId>,
    /// The same, on its strict reading.
    pub strict_loop_alarms: Vec<AsId>,
    /// Whether path verification would stop one of the lies.
    pub path_verification_prevents: bool,
}

/// Lets the honest network settle, tells the lies, lets it settle again, and verifies every hop.
pub fn simulate(scenario: &Scenario) -> Run {
    let (truthful, lying) = (ControlPlane::honest(scenario), ControlPlane::lying(scenario));
    let mut findings = Vec::new();
    let never_settles = |restless: &[AsId], when| {
        let mut finding = scenario.never_settles(restless, when);
        if truthful.stable_states().is_none() {
            finding.verdict = Verdict::Suspect;
            finding.message += ", if the orders of messages that were tried stand for all";
        }
        finding
    };
    let honest = truthful.settle(truthful.cold());
    if let Err(restless) = &honest {
        let when = if scenario.manipulator.is_some() { " while nobody lies" } else { "" };
        findings.push(never_settles(restless, when));
    }
    let honest = honest.ok();
    let believed = if scenario.manipulator.is_some() {
        let state = lying.settle(honest.clone().unwrap_or_else(|| lying.cold()));
        let report = |restless: Vec<_>| never_settles(&restless, " once the lie is told");
        state.map_err(|restless| findings.push(report(restless))).ok()
    } else {
        honest.clone()
    };

    let settled = believed.map(|believed| {
        let verified = queries::verify(scenario, &believed);
        findings.extend(verified.findings);
        Settled {
            actual: traffic::actual_paths(&believed),
            alarms: verified.alarms,
            messages: verified.messages,
            loop_alarms: lying.loop_alarms(LoopCheck::Lenient, &believed),
            strict_loop_alarms: lying.loop_alarms(LoopCheck::Strict, &believed),
            path_verification_prevents: lying.path_verification_prevents(&believed),
            believed,
        }
    });
    Run { honest, settled, findings }
}

/// How many stable states there are once the lies are told. With several, the order of messages
/// decides. `None` if the network is too large to try them all.
pub fn stable_states(scenario: &Scenario) -> Option<usize> {
    ControlPlane::lying(scenario).stable_states().map(Iterator::count)
}
