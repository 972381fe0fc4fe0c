//! What the user chooses for an experiment, and the running of its trials on all cores.

use std::num::{NonZeroU32, NonZeroUsize};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Mutex, PoisonError};
use std::{iter, panic, thread};

use truehop_core::interdomain::AsGraph;

use super::tally::Tally;
use crate::Random;
use crate::topology::Topology;

/// How to run an experiment. Only the first four fields affect its results.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct Setup<'a> {
    /// Where all randomness comes from.
    pub seed: u64,
    /// Trials at each point, in place of the experiment's own number.
    pub trials: Option<NonZeroU32>,
    /// A network to use in place of generated ones.
    pub topology: Option<&'a Topology>,
    /// An AS graph to use in place of either, in the experiment on BGP.
    pub as_graph: Option<&'a AsGraph>,
    /// Threads to use, in place of one for each core.
    pub threads: Option<NonZeroUsize>,
    /// Told after each trial how many are done, and how many there are.
    pub progress: Option<&'a (dyn Fn(u64, u64) + Sync)>,
}

impl Setup<'_> {
    /// The defaults, with this seed.
    pub fn new(seed: u64) -> Self {
        Self { seed, trials: None, topology: None, as_graph: None, threads: None, progress: None }
    }

    pub(crate) fn trials_or(&self, default: u32) -> u32 {
        self.trials.map_or(default, NonZeroU32::get)
    }

    /// Runs `trials` trials at each point, and returns a tally for each point.
    ///
    /// A trial's random numbers depend only on the seed and its own number. So points are compared
    /// on the same draws, and adding a point changes no other.
    pub(crate) fn run<P: Sync>(
        &self,
        points: &[P],
        trials: u32,
        trial: impl Fn(&P, &mut Random, &mut Tally) + Sync,
    ) -> Vec<Tally> {
        self.run_into(points, trials, &Tally::default(), trial, Tally::merge)
    }

    /// Like [`Self::run`], for trials that each feed several tallies.
    pub(crate) fn run_into<P: Sync, T: Clone + Send + Sync>(
        &self,
        points: &[P],
        trials: u32,
        empty: &T,
        trial: impl Fn(&P, &mut Random, &mut T) + Sync,
        merge: impl Fn(&mut T, &T),
    ) -> Vec<T> {
        let count = points.len() as u64;
        let total = count * u64::from(trials);
        let (next, done) = (AtomicU64::new(0), Mutex::new(0));
        let work = || {
            let mut tallies = vec![empty.clone(); points.len()];
            let jobs = iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed));
            for job in jobs.take_while(|&job| job < total) {
                // The points take turns, so that the time left can be told from the time gone.
                let point = usize::try_from(job % count).expect("it is below a length");
                let mut random = Random::new(self.seed).stream(job / count);
                trial(&points[point], &mut random, &mut tallies[point]);
                if let Some(progress) = self.progress {
                    let mut done = done.lock().unwrap_or_else(PoisonError::into_inner);
                    *done += 1;
                    progress(*done, total);
                }
            }
            tallies
        };

        let threads = self.threads.or_else(|| thread::available_parallelism().ok());
        thread::scope(|scope| {
            // If the system refuses a thread, the others do its share.
            let spawn = |_| thread::Builder::new().spawn_scoped(scope, work).ok();
            let others: Vec<_> =
                (1..threads.map_or(1, NonZeroUsize::get)).map_while(spawn).collect();
            let mut tallies = work();
            for other in others {
                let theirs = other.join().unwrap_or_else(|cause| panic::resume_unwind(cause));
                iter::zip(&mut tallies, &theirs).for_each(|(ours, theirs)| merge(ours, theirs));
            }
            tallies
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::experiment::Measure;

    fn dice(seed: u64, threads: usize, sides: &[usize]) -> Vec<Tally> {
        let setup = Setup { threads: NonZeroUsize::new(threads), ..Setup::new(seed) };
        setup.run(sides, 5_000, |&sides, random, tally| {
            tally.add("", Measure::number("pips", ""), random.below(sides) as u64, 1);
        })
    }

    #[test]
    fn the_seed_alone_decides_a_points_tally() {
        let alone = dice(1, 1, &[6, 20]);
        assert_eq!(dice(1, 7, &[6, 20]), alone);
        assert_eq!(dice(1, 2, &[4, 6, 20])[1..], alone);
        assert_ne!(dice(2, 1, &[6, 20]), alone);
    }

    #[test]
    fn progress_counts_every_trial_in_order() {
        let seen = Mutex::new(Vec::new());
        let note = |done, total| seen.lock().unwrap().push((done, total));
        Setup { progress: Some(&note), ..Setup::new(1) }.run(&[(); 3], 50, |(), _, _| {});
        assert!(seen.into_inner().unwrap().into_iter().eq((1..=150).map(|done| (done, 150))));
    }
}
