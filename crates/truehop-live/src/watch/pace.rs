//! When to review: soon after news, and never so often that it crowds out the packets.

use std::time::{Duration, Instant};

const IDLE_GAP: Duration = Duration::from_secs(1);
/// A lie spreads in a burst of triggered updates, and is best told of when that is over.
const LULL: Duration = Duration::from_millis(80);
const LONGEST_DELAY: Duration = Duration::from_millis(300);
const OUTLOOK_GAP: Duration = Duration::from_secs(5);

pub(super) struct Pace {
    /// When the last review ended, and how long it took.
    review: (Instant, Duration),
    next_outlook: Instant,
    /// The first news since the last review, and the latest.
    news: Option<(Instant, Instant)>,
}

impl Pace {
    pub(super) fn new() -> Self {
        let now = Instant::now();
        Self { review: (now, Duration::ZERO), next_outlook: now, news: Some((now, now)) }
    }

    pub(super) fn note_news(&mut self) {
        let now = Instant::now();
        self.news = Some((self.news.map_or(now, |(first, _)| first), now));
    }

    pub(super) fn is_review_due(&self, is_pressed: bool) -> bool {
        let (ended, cost) = self.review;
        let is_ripe = |(first, latest): (Instant, Instant)| {
            latest.elapsed() >= LULL || first.elapsed() >= LONGEST_DELAY
        };
        let is_wanted = is_pressed || self.news.is_some_and(is_ripe) || ended.elapsed() >= IDLE_GAP;
        is_wanted && ended.elapsed() >= (cost * 4).min(IDLE_GAP * 2)
    }

    pub(super) fn note_review(&mut self, began: Instant) {
        (self.review, self.news) = ((Instant::now(), began.elapsed()), None);
    }

    /// Does the costlier work of an outlook, if that is due.
    pub(super) fn outlook<T>(&mut self, is_wanted: bool, work: impl FnOnce() -> T) -> Option<T> {
        let began = Instant::now();
        let outlook = (is_wanted || began >= self.next_outlook).then(work)?;
        self.next_outlook = began + OUTLOOK_GAP.max(began.elapsed() * 50);
        Some(outlook)
    }
}
