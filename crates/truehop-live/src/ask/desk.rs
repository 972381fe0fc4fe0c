//! The answering side: which questions have arrived, from whom. No I/O.

use std::collections::BTreeMap;
use std::net::IpAddr;

use serde::{Deserialize, Serialize};
use truehop_core::Timestamp;
use truehop_core::inquiry::Budget;
use truehop_wire::question::{Datagram, Seal};

use super::key::Key;
use crate::tls::Protocol;

pub(super) const PROTOCOL: Protocol = Protocol { name: "truehop-ask", version: 1, longest: 1024 };
/// For each asker. An honest one needs at most 40: a question and a call about it, 20 times.
const ANSWERS_PER_SECOND: u32 = 50;
const ARRIVALS_KEPT: usize = 256;

/// What an asker says over TLS.
#[derive(Serialize, Deserialize)]
pub(super) struct Call {
    pub key: Key,
    /// Questions before this one cannot be told from replays by a sensor that is new to the key.
    pub next_serial: u64,
    /// The serial and the destination of a question to which no answer has come.
    pub about: Option<(u64, IpAddr)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(tag = "type", rename_all = "kebab-case")]
pub(super) enum Reply {
    Arrived {
        routers: u8,
    },
    Missed {
        hears_routers: bool,
    },
    /// It came in by an interface that is not on the subnet in question.
    Strayed,
    /// No question was named, or it is from before this sensor started.
    Unknown,
    Busy,
}

#[derive(Default)]
pub(super) struct Desk {
    accounts: BTreeMap<String, Account>,
    /// Our addresses on the subnets where every router is heard.
    pub in_earshot: Vec<IpAddr>,
}

struct Account {
    key: Key,
    /// The first serial of which `arrivals` tells the whole story.
    floor: u64,
    arrivals: BTreeMap<u64, Reply>,
    budget: Budget,
}

impl Desk {
    /// Answers a sensor whose name is proven.
    pub(super) fn on_call(&mut self, now: Timestamp, asker: &str, call: &Call) -> Reply {
        let afresh = |budget| Account {
            key: call.key.clone(),
            floor: call.next_serial,
            arrivals: BTreeMap::new(),
            budget,
        };
        let account = self.accounts.entry(asker.to_owned());
        let account = account.or_insert_with(|| afresh(Budget::per_second(ANSWERS_PER_SECOND)));
        if !account.budget.spend(now) {
            return Reply::Busy;
        }
        if account.key != call.key {
            *account = afresh(account.budget);
        }
        let Some((serial, address)) = call.about.filter(|about| about.0 >= account.floor) else {
            return Reply::Unknown;
        };
        let missed = Reply::Missed { hears_routers: self.in_earshot.contains(&address) };
        account.arrivals.get(&serial).copied().unwrap_or(missed)
    }

    /// Notes a question, and returns the answer to send. `came_by_its_subnet` is called only for
    /// one that is genuine, new and within the asker's budget.
    pub(super) fn on_question(
        &mut self,
        now: Timestamp,
        (question, seal): (&Datagram, &Seal),
        came_by_its_subnet: impl FnOnce() -> bool,
    ) -> Option<(Datagram, Seal)> {
        let account = self.accounts.values_mut().find(|it| it.key.has_sealed(question, seal))?;
        let known = account.arrivals.get(&question.serial);
        if question.serial < account.floor || known.is_some_and(|&it| it != Reply::Strayed) {
            return None;
        }
        let answer = question.answer();
        let reply = match answer.routers? {
            _ if !account.budget.spend(now) => Reply::Busy,
            routers @ 1.. if came_by_its_subnet() => Reply::Arrived { routers },
            _ => Reply::Strayed,
        };
        account.arrivals.insert(question.serial, reply);
        if account.arrivals.len() > ARRIVALS_KEPT
            && let Some((oldest, _)) = account.arrivals.pop_first()
        {
            account.floor = oldest.saturating_add(1);
        }
        matches!(reply, Reply::Arrived { .. }).then(|| (answer, account.key.seal(&answer)))
    }

    pub(super) fn forget_all_but(&mut self, is_known: impl Fn(&str) -> bool) {
        self.accounts.retain(|name, _| is_known(name));
    }
}
