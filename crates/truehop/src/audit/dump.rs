//! The audit of BGP routes in MRT files and bgpdump's text.

use anyhow::Result;
use indicatif::HumanCount;
use truehop_core::bgp::Witnesses;
use truehop_wire::input::Input;
use truehop_wire::mrt;

use crate::output::{InputSummary, Report, count};

pub fn audit(inputs: Vec<Input>, witnesses: &mut Witnesses, report: &mut Report) -> Result<()> {
    let (accounts, result) = mrt::read(inputs, |observation| witnesses.observe(observation));
    for read in accounts {
        report.warnings.extend(read.warnings());
        if read.routes == 0 && result.is_ok() {
            report.warnings.push(format!("{}: no BGP routes", read.name));
            report
                .blind_spots
                .push(format!("Any false route in {}: it announces none.", read.name));
        }
        report.inputs.push(summary(read));
    }
    Ok(result?)
}

fn summary(read: mrt::Report) -> InputSummary {
    let mut parts = vec![format!(
        "{} with {}",
        count(read.records, read.unit),
        count(read.routes, "BGP route")
    )];
    if read.multicast > 0 {
        parts.push(format!("{} of them multicast, and not judged", HumanCount(read.multicast)));
    }
    if read.withdrawals > 0 {
        parts.push(count(read.withdrawals, "withdrawal"));
    }
    InputSummary {
        read: parts.join("; "),
        routes: read.routes,
        skipped: read.skipped.iter().map(|skipped| skipped.count).sum(),
        skipped_because: read.skipped.iter().map(ToString::to_string).collect(),
        file: read.name,
        format: read.format,
        ..InputSummary::default()
    }
}
