//! The guard's rules in iptables. Each carries a comment with the number of its guard's queue.
//!
//! A packet that leaves the queue, or bypasses it, skips the rest of its chain and the chain's
//! policy. So the rules go last in a chain that accepts anyway, by choice in the `security` table:
//! the operator's `filter` table has then had its say.

use std::os::unix::process::CommandExt;
use std::process::Stdio;

use super::family::Family;
use super::netlink::{self, Netlink};
use super::privileges::Privileges;
use super::pulse::{self, Pulse};
use super::queue::Queue;
use crate::error::{Context, Error, Result};

const MARK: &str = "truehop-guard-";
const QUEUE_TABLES: [&str; 2] = ["security", "mangle"];
/// Before any rule of the operator's can drop a pulse.
const PULSE_TABLES: [&str; 2] = ["raw", "mangle"];

/// Takes its rules out when dropped.
pub(super) struct Firewall {
    privileges: Privileges,
    queue: u16,
    tables: Vec<Table>,
}

struct Table {
    family: Family,
    name: &'static str,
    /// Whether it is there only for the sake of guards.
    is_ours: bool,
    /// Each as the arguments that add it.
    rules: Vec<String>,
}

/// What the rules are to catch.
pub(super) struct Plan<'a> {
    pub interfaces: &'a [String],
    pub sends_companions: bool,
}

impl Firewall {
    /// Clears up after guards that have crashed, and works out the rules.
    pub(super) fn prepare(
        privileges: Privileges,
        queue: u16,
        pulses: &[Pulse],
        plan: &Plan,
    ) -> Result<Self> {
        let mut firewall = Self { privileges, queue, tables: Vec::new() };
        for &Pulse { family, source_port, .. } in pulses {
            let mask = family.any();
            let recent = format!(
                "-m comment --comment {MARK}{queue} -m recent --name {MARK}{queue} --mask {mask}"
            );
            let pulse = format!(
                "-I OUTPUT -p udp --sport {source_port} --dport {} {recent} --set -j DROP",
                pulse::PORT
            );
            firewall.choose(family, PULSE_TABLES, &[], plan)?.rules.push(pulse);

            let chains: &[_] =
                if plan.sends_companions { &["INPUT", "OUTPUT"] } else { &["INPUT"] };
            let table = firewall.choose(family, QUEUE_TABLES, chains, plan)?;
            let (port, lapse) = (family.choose(520, 521), pulse::LAPSE.as_secs());
            for (chain, way) in chains.iter().zip(["-i", "-o"]) {
                table.rules.extend(plan.interfaces.iter().map(|interface| {
                    format!(
                        "-A {chain} {way} {interface} -p udp --dport {port} {recent} --rcheck \
                         --seconds {lapse} -j NFQUEUE --queue-num {queue} --queue-bypass"
                    )
                }));
            }
        }
        Ok(firewall)
    }

    /// Puts in the rules of each table that lacks any. Returns whether one did.
    pub(super) fn install(&self) -> Result<bool> {
        let mut was_lacking = false;
        for table in &self.tables {
            let listing = self.run(table.family, table.name, "-S")?;
            if rules(&listing).filter(|&(queue, _)| queue == self.queue).count()
                == table.rules.len()
            {
                continue;
            }
            was_lacking = true;
            self.remove(table, self.queue)?;
            for rule in &table.rules {
                self.run(table.family, table.name, rule).context(
                    "cannot add a firewall rule. It needs the kernel modules xt_NFQUEUE, \
                     xt_recent and xt_comment",
                )?;
            }
        }
        Ok(was_lacking)
    }

    /// The queue's rules go before the pulse's, though they would lapse without it anyway.
    pub(super) fn uninstall(&mut self) -> Result<()> {
        let mut result = Ok(());
        for table in std::mem::take(&mut self.tables).iter().rev() {
            result = result.and(self.remove(table, self.queue));
            let is_bare = |listing: String| {
                listing.lines().all(|line| line.starts_with("-P") && line.ends_with("ACCEPT"))
            };
            if table.is_ours && self.run(table.family, table.name, "-S").is_ok_and(is_bare) {
                nftables::delete_if_empty(table.family, table.name);
            }
        }
        result
    }

    /// The first of these tables that exists, and in which these chains accept.
    fn choose(
        &mut self,
        family: Family,
        names: [&'static str; 2],
        chains: &[&str],
        plan: &Plan,
    ) -> Result<&mut Table> {
        let mut failure = Error::new(format!(
            "the guard's rules would override the policy of the {} table. Set that to ACCEPT",
            names[0]
        ));
        for name in names {
            if let Some(place) =
                self.tables.iter().position(|it| (it.family, it.name) == (family, name))
            {
                return Ok(&mut self.tables[place]);
            }
            let existed = nftables::exists(family, name);
            let listing = match self.run(family, name, "-S") {
                Ok(listing) => listing,
                Err(error) => {
                    failure = Error::new(format!("cannot read the firewall: {error}"));
                    continue;
                }
            };
            let accepts = |chain| listing.lines().any(|line| line == format!("-P {chain} ACCEPT"));
            if chains.iter().all(accepts) {
                let is_ours = !existed || rules(&listing).next().is_some();
                let table = Table { family, name, is_ours, rules: Vec::new() };
                self.clear_up(&table, &listing, plan)?;
                self.tables.push(table);
                let last = self.tables.len() - 1;
                return Ok(&mut self.tables[last]);
            }
        }
        Err(failure)
    }

    /// A rule whose queue nobody listens to is a leftover. Holding the queue keeps a guard that is
    /// just starting from taking that number meanwhile.
    fn clear_up(&self, table: &Table, listing: &str, plan: &Plan) -> Result<()> {
        let mut queues: Vec<_> = rules(listing).map(|(queue, _)| queue).collect();
        queues.dedup();
        for queue in queues {
            let held = Queue::take(queue).context("cannot look at another guard's queue")?;
            if held.is_some() || queue == self.queue {
                self.remove(table, queue)?;
                continue;
            }
            let is_taken = |interface: &&String| {
                rules(listing)
                    .any(|(of, rule)| of == queue && rule.contains(&format!(" -i {interface} ")))
            };
            if let Some(interface) = plan.interfaces.iter().find(is_taken) {
                return Err(Error::new(format!(
                    "another guard is on {interface} already. Stop that one first"
                )));
            }
        }
        Ok(())
    }

    fn remove(&self, table: &Table, queue: u16) -> Result<()> {
        let listing = self.run(table.family, table.name, "-S")?;
        for (_, rule) in rules(&listing).filter(|&(of, _)| of == queue) {
            self.run(table.family, table.name, &rule.replacen("-A", "-D", 1))
                .context("cannot take a firewall rule out")?;
        }
        Ok(())
    }

    fn run(&self, family: Family, table: &str, words: &str) -> Result<String> {
        let program = family.choose("iptables", "ip6tables");
        let mut command = self.privileges.command(program).ok_or_else(|| {
            Error::new(format!("{program} is not installed. Install the package iptables"))
        })?;
        // In a group of its own, Ctrl-C does not cut it short.
        command.args(["-w", "5", "-t", table]).args(words.split(' ')).process_group(0);
        let output =
            command.stdin(Stdio::null()).output().context(format!("cannot run {program}"))?;
        if !output.status.success() {
            let said = String::from_utf8_lossy(&output.stderr);
            let said = said.split_whitespace().collect::<Vec<_>>().join(" ");
            return Err(Error::new(format!("{program} says: {said}")));
        }
        Ok(String::from_utf8_lossy(&output.stdout).into_owned())
    }
}

impl Drop for Firewall {
    fn drop(&mut self) {
        // Only on the way out with another error, which is the one to report.
        let _ = self.uninstall();
    }
}

/// Any guard's rules in what `iptables -S` prints, each with its queue.
fn rules(listing: &str) -> impl Iterator<Item = (u16, &str)> {
    listing.lines().filter_map(|line| {
        let (_, rest) = line.split_once(&format!(" --comment {MARK}"))?;
        Some((rest.split(' ').next()?.parse().ok()?, line))
    })
}

/// Over nftables, iptables makes a table when it is first used, and has no way to remove it.
mod nftables {
    use super::{Family, Netlink, netlink};

    // From linux/netfilter/nf_tables.h and nfnetlink.h.
    const SUBSYSTEM: u16 = 10;
    const BATCH: [u16; 2] = [16, 17];
    const GET_TABLE: u16 = 0xa01;
    const DELETE_TABLE: u16 = 0xa02;
    const DELETE_CHAIN: u16 = 0xa05;
    const TABLE_NAME: u16 = 1;
    const CHAIN_NAME: u16 = 3;
    const ONLY_IF_EMPTY: u16 = 0x100;

    fn request(kind: u16, flags: u16, family: Family, names: &[(u16, &str)]) -> Vec<u8> {
        let header = netlink::netfilter_header(family.choose(netlink::INET, netlink::INET6), 0);
        let names: Vec<_> = names.iter().map(|(kind, name)| (*kind, format!("{name}\0"))).collect();
        let names: Vec<_> = names.iter().map(|(kind, name)| (*kind, name.as_bytes())).collect();
        netlink::message(kind, flags, &header, &names)
    }

    pub(super) fn exists(family: Family, table: &str) -> bool {
        let question = request(GET_TABLE, 0, family, &[(TABLE_NAME, table)]);
        Netlink::open(netlink::NETFILTER).is_ok_and(|mut netlink| netlink.ask(&question).is_ok())
    }

    /// The kernel refuses whatever still holds anything, and that is as it should be.
    pub(super) fn delete_if_empty(family: Family, table: &str) {
        let Ok(netlink) = Netlink::open(netlink::NETFILTER) else { return };
        let [begin, end] = BATCH
            .map(|kind| netlink::message(kind, 0, &netlink::netfilter_header(0, SUBSYSTEM), &[]));
        let chains = ["INPUT", "OUTPUT"].map(|chain| {
            request(
                DELETE_CHAIN,
                ONLY_IF_EMPTY,
                family,
                &[(TABLE_NAME, table), (CHAIN_NAME, chain)],
            )
        });
        let table = request(DELETE_TABLE, ONLY_IF_EMPTY, family, &[(TABLE_NAME, table)]);
        for deletion in chains.into_iter().chain([table]) {
            let _ = netlink.send(&[&begin[..], &deletion, &end].concat());
        }
    }
}
