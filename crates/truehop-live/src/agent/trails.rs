//! The ways back for answers.
//!
//! An answer goes to every peer that handed the question over, not only to the first. Otherwise a
//! liar who passed questions on quickly could swallow the alarms that came back.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use foldhash::HashMap;
use truehop_core::Asn;
use truehop_core::agent::Question;

use super::peers::Bytes;

const LIFETIME: Duration = Duration::from_secs(15);
const MOST_TRAILS: usize = 1 << 17;
const MOST_BYTES: usize = 64 << 20;
/// The most answers to one question that are taken from one peer.
const MOST_ANSWERS: usize = 16;

#[derive(Default)]
pub(super) struct Trails {
    by_question: HashMap<Question, Trail>,
    arrivals: VecDeque<(Instant, Question)>,
    bytes: usize,
}

#[derive(Default)]
struct Trail {
    upstream: Vec<Asn>,
    /// Each with the AS that brought it.
    answers: Vec<(Asn, Bytes)>,
}

impl Trails {
    /// Notes that a peer has handed a question over. Returns the answers that it has missed.
    pub fn join(&mut self, now: Instant, question: Question, peer: Asn) -> Vec<Bytes> {
        self.expire(now);
        let trail = self.by_question.entry(question).or_insert_with(|| {
            self.arrivals.push_back((now, question));
            Trail::default()
        });
        if trail.upstream.contains(&peer) {
            return Vec::new();
        }
        trail.upstream.push(peer);
        let missed = trail.answers.iter().filter(|(bearer, _)| *bearer != peer);
        missed.map(|(_, answer)| answer.clone()).collect()
    }

    /// Returns the peers to pass an answer to, or `None` if it is not wanted or has been here.
    pub fn add(&mut self, question: &Question, bearer: Asn, answer: &Bytes) -> Option<Vec<Asn>> {
        let trail = self.by_question.get_mut(question)?;
        if trail.answers.iter().any(|(_, known)| known == answer)
            || trail.answers.iter().filter(|(by, _)| *by == bearer).count() >= MOST_ANSWERS
        {
            return None;
        }
        trail.answers.push((bearer, answer.clone()));
        self.bytes += answer.len();
        Some(trail.upstream.iter().copied().filter(|&peer| peer != bearer).collect())
    }

    pub fn expire(&mut self, now: Instant) {
        while let Some(&(arrived, question)) = self.arrivals.front()
            && (now >= arrived + LIFETIME
                || self.arrivals.len() >= MOST_TRAILS
                || self.bytes > MOST_BYTES)
        {
            self.arrivals.pop_front();
            let answers = self.by_question.remove(&question).unwrap_or_default().answers;
            self.bytes -= answers.iter().map(|(_, answer)| answer.len()).sum::<usize>();
        }
    }
}
