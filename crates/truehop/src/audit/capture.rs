//! The audit of packet captures.

use anyhow::Result;
use truehop_core::Audit;
use truehop_core::bgp::Witnesses;
use truehop_core::network::Network;
use truehop_wire::input::Input;

use crate::captures;
use crate::output::Report;

pub fn audit(
    inputs: Vec<Input>,
    network: Option<Network>,
    keep_history: bool,
    witnesses: &mut Witnesses,
    report: &mut Report,
) -> Result<()> {
    let mut audit = network.map_or_else(Audit::new, Audit::with_network);
    if keep_history {
        audit.keep_history();
    }
    let result =
        captures::read_with(inputs, Some(witnesses), report, |packet| audit.observe(packet));
    report.add(audit.finish());
    result
}
