//! What becomes of a peer's questions and answers.

use std::time::Instant;

use truehop_core::Asn;
use truehop_core::agent::{Dispatch, Question, Refusal, Statement};
use truehop_core::next_hop::Pass;
use truehop_wire::agent::{Message, SignedAnswer};

use super::handshake::PROTOCOL;
use super::peers::{Bytes, Peer};
use super::{Shared, lock};
use crate::clock;
use crate::error::Result;

impl Shared {
    /// Returns whether the message counts against the peer's allowance. Only answers that were
    /// asked for do not.
    pub(super) fn receive(&self, peer: &Peer, message: Message) -> Result<bool> {
        match message {
            Message::Question { question, hops_left } => {
                self.on_question(peer, question, hops_left).map(|()| true)
            }
            Message::Answer(answer) if answer.question.asker == self.local => {
                Ok(!self.on_own_answer(peer, answer))
            }
            Message::Answer(answer) => Ok(!self.pass_back(peer.asn, answer)?),
            _ => Ok(true),
        }
    }

    /// How many questions a second this agent may ask, and pass on for any one peer. Together
    /// they stay within what a peer with the same limit takes, so that nobody's crowd out another's.
    pub(super) fn share(&self) -> u32 {
        let sources = self.directory.roll().peers.len() + 1;
        (self.config.questions_per_second / u32::try_from(sources).unwrap_or(u32::MAX)).max(1)
    }

    pub(super) fn dispatch(&self, dispatch: &Dispatch, came_from: Option<Asn>) -> Result<()> {
        let Dispatch { question, pass, hops_left, .. } = *dispatch;
        let message = PROTOCOL.encode(&Message::Question { question, hops_left })?.into();
        let roll = self.directory.roll();
        let peers = roll.peers.keys().copied().filter(|&asn| {
            Some(asn) != came_from
                && asn != question.asker
                && [Pass::ToAll, Pass::To(asn)].contains(&pass)
        });
        self.send(peers, &message);
        Ok(())
    }

    fn send(&self, peers: impl IntoIterator<Item = Asn>, message: &Bytes) {
        let roll = self.directory.roll();
        for peer in peers.into_iter().filter_map(|asn| roll.peers.get(&asn)) {
            if !peer.send(message) {
                self.count("messages_dropped", 1);
            }
        }
    }

    fn on_question(&self, peer: &Peer, question: Question, hops_left: u8) -> Result<()> {
        self.count("questions_heard", 1);
        if question.asker == self.local {
            return Ok(());
        }
        let (now, from) = (Instant::now(), peer.asn);
        let reaction =
            self.agent().on_question(clock::now(), &question, hops_left, peer.disclosure);
        if reaction.is_refused {
            let why = "its hop is none, or its time is a minute or more from our clock's";
            let note = format!("refused a question from {from}: {why}");
            self.refuse("questions_refused", Some(from), &note);
            return Ok(());
        }
        let missed = lock(&self.trails).join(now, question, from);
        for answer in &missed {
            self.send([from], answer);
        }
        if let Some(statement) = reaction.statement {
            self.count("answers_given", 1);
            self.pass_back(self.local, self.key.sign(question, statement)?)?;
        }
        match reaction.onward {
            Some(onward) if lock(&peer.onward).try_take(now, self.share()) => {
                self.dispatch(&onward, Some(from))?;
            }
            Some(_) => self.count("questions_held_back", 1),
            None => {}
        }
        Ok(())
    }

    /// A relay need not know the witness, so it checks no signature. Returns whether it was wanted.
    fn pass_back(&self, bearer: Asn, answer: SignedAnswer) -> Result<bool> {
        let question = answer.question;
        let message = PROTOCOL.encode(&Message::Answer(answer))?.into();
        let Some(peers) = lock(&self.trails).add(&question, bearer, &message) else {
            return Ok(false);
        };
        self.send(peers, &message);
        Ok(true)
    }

    /// Returns whether it counts.
    fn on_own_answer(&self, peer: &Peer, answer: SignedAnswer) -> bool {
        let (roll, from, witness) = (self.directory.roll(), peer.asn, answer.witness);
        if roll.keyring.of(witness).is_empty() {
            self.count("answers_unheeded", 1);
            if matches!(answer.statement, Statement::Alarm(_)) {
                self.agent().on_unheeded_alarm(witness, &answer.question);
            }
            return false;
        }
        let heard = roll.keyring.verify(&answer).map(|()| {
            self.agent().on_answer(clock::now(), witness, &answer.question, answer.statement)
        });
        let why = match heard {
            Ok(Ok(())) => {
                self.count("answers_heard", 1);
                return true;
            }
            // One answer may come by several ways.
            Ok(Err(Refusal::OutOfPlace)) => return false,
            Ok(Err(refusal)) => refusal.to_string(),
            Err(error) => error.to_string(),
        };
        self.refuse(
            "answers_refused",
            Some(from),
            &format!("refused an answer from {from}: {why}"),
        );
        false
    }
}
