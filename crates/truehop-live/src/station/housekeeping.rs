//! The work that a station does by the clock.

use std::thread;
use std::time::Duration;

use super::{State, Station};
use crate::clock;
use crate::error::{Context, Result};

const TICK: Duration = Duration::from_millis(500);
const TICKS_BETWEEN_PRUNINGS: u32 = 120;

impl Station {
    pub(super) fn start_housekeeping(&self) -> Result<()> {
        let station = self.clone();
        let work = move || {
            for tick in (0..TICKS_BETWEEN_PRUNINGS).cycle() {
                thread::sleep(TICK);
                let mut state = station.state();
                if state.is_closed {
                    break;
                }
                // What fails here is tried again, and a store that cannot be saved says so.
                let _ = station.grant_requests(&mut state);
                if tick == 0 {
                    let _ = state.store.prune(station.settings().retention, clock::now());
                }
                // By now the daemon has added all of its sinks.
                if tick == TICKS_BETWEEN_PRUNINGS - 1 {
                    let _ = state.store.drop_unused_sinks();
                }
                station.commit(state);
            }
        };
        let thread = thread::Builder::new().name("housekeeping".to_owned());
        thread.spawn(work).map(drop).context("cannot start a thread")
    }

    fn grant_requests(&self, state: &mut State) -> Result<()> {
        for (id, reason) in state.store.take_requests()? {
            self.accept_in(state, &id, reason)?;
        }
        Ok(())
    }
}
