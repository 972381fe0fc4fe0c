//! Runs every check on a stream of RIP packets.

use std::time::Duration;

use crate::finding::Outcome;
use crate::network::Network;
use crate::protocol::{ProtocolChecks, Route};
use crate::rip::Packet;
use crate::stretch::Stretch;

/// Interfaces write their packets a little out of order. A longer step back is another recording.
pub(crate) const LONGEST_STEP_BACK: Duration = Duration::from_secs(20);

/// An audit of RIP traffic. Its memory follows the size of the network, not the number of packets.
#[derive(Default)]
pub struct Audit {
    protocol: ProtocolChecks,
    routes: Vec<Route>,
    stretch: Stretch,
    earlier: Outcome,
}

impl Audit {
    /// An audit that knows nothing of the network.
    pub fn new() -> Self {
        Self::default()
    }

    /// An audit that holds the traffic to a description of the network.
    pub fn with_network(network: Network) -> Self {
        Self { stretch: Stretch::with_network(network), ..Self::default() }
    }

    /// Remembers how the metrics move, within bounds, so that the outcome has a picture.
    pub fn keep_history(&mut self) {
        self.stretch.ledger.keep_history();
    }

    /// Takes in the next packet. Packets should come in the order of their times.
    pub fn observe(&mut self, packet: &Packet) {
        self.protocol.inspect(packet, &mut self.routes);
        if self.stretch.sensor.is_some() {
            self.routes.extend(self.protocol.zero_metrics());
        }
        if self.routes.is_empty() {
            return;
        }
        if self.stretch.now.is_some_and(|now| now.since(packet.time) > LONGEST_STEP_BACK) {
            let next = self.stretch.afresh();
            self.earlier.merge(std::mem::replace(&mut self.stretch, next).finish());
            self.earlier.add_blind_spot(
                "A false metric that spans a step back in the capture's clock: each part was \
                 judged alone. If files were joined end to end, merge them by time instead.",
            );
        }
        self.stretch.observe(packet, &mut self.routes);
    }

    /// Ends the audit. Proven findings come first, then the rest, each in the order they began.
    pub fn finish(mut self) -> Outcome {
        let mut outcome = self.earlier;
        outcome.merge(self.stretch.finish());
        let mut protocol = self.protocol.finish();
        self.stretch.place_faults(&mut protocol.findings, &mut outcome.findings);
        outcome.merge(protocol);
        (outcome.findings, outcome.accepted) = self.stretch.sort_out(outcome.findings);
        outcome
    }
}
