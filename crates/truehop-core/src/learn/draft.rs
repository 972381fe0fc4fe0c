//! The routers and their interfaces, before anything is known of costs and policies.

use std::collections::{BTreeMap, BTreeSet};

use foldhash::{HashMap, HashSet};

use super::habits::Macs;
use super::subnets::is_placeholder;
use super::survey::Survey;
use super::{Learnt, grouping, mention};
use crate::Prefix;
use crate::ledger::SpeakerId;
use crate::network::{Interface, Mode, Network, PortId, Router};
use crate::rip::INFINITY;

pub(super) struct Draft {
    pub network: Network,
    /// By router.
    pub speakers: Vec<Vec<SpeakerId>>,
    /// By speaker: its place among its router's interfaces.
    pub places: Vec<Option<usize>>,
    /// Whether the capture is long enough to tell a policy from a passing state.
    pub has_settled: bool,
}

impl Draft {
    pub(super) fn new(survey: &Survey) -> Self {
        let mut speakers = grouping::routers(survey);
        // Names and order come from the addresses, so that learning again changes little.
        let key = |&id: &SpeakerId| {
            (survey.address(id), survey.subnets[id], survey.habits[id].macs.only())
        };
        for group in &mut speakers {
            group.sort_by_key(key);
        }
        speakers.sort_by_key(|group| key(&group[0]));

        let mut network = Network::default();
        let mut places = vec![None; survey.speakers.len()];
        let mut uses: HashMap<_, usize> = HashMap::default();
        for group in &speakers {
            let address = survey.address(group[0]);
            let mut router =
                Router::new(match uses.entry(address).and_modify(|uses| *uses += 1).or_insert(1) {
                    1 => format!("r-{address}"),
                    number => format!("r-{address}-{number}"),
                });
            for (interface, ids) in interfaces(survey, group) {
                for id in ids {
                    places[id] = Some(router.interfaces.len());
                }
                router.interfaces.push(interface);
            }
            network.routers.push(router);
        }
        let mut draft = Self { network, speakers, places, has_settled: false };
        let (announced, heard) = (announced(survey), heard(survey));
        draft.network.is_partial = survey.subnets.contains(&None)
            || !draft.speakers.iter().all(|group| survey.shows_own_subnets(group))
            || heard.iter().any(|subnet| !announced.contains(subnet))
            || draft.unaddressed().any(|(_, subnet)| !heard.contains(&subnet));
        draft
    }

    /// Each speaker's port, as a graph of the network numbers them.
    pub(super) fn ports(&self) -> Vec<Option<PortId>> {
        let (mut ports, mut first) = (self.places.clone(), 0);
        for (router, speakers) in self.network.routers.iter().zip(&self.speakers) {
            for &id in speakers {
                ports[id] = self.places[id].map(|place| first + place);
            }
            first += router.interfaces.len();
        }
        ports
    }

    /// The subnets on which routers say they are, but were not heard, with the routers' names.
    fn unaddressed(&self) -> impl Iterator<Item = (&str, Prefix)> {
        self.network.routers.iter().flat_map(|router| {
            let unheard = router.interfaces.iter().filter(|interface| is_unheard(interface));
            unheard.map(|interface| (router.name.as_str(), interface.subnet))
        })
    }

    /// Says what is missing from the routers and their interfaces.
    pub(super) fn remark(&self, survey: &Survey, remarks: &mut Learnt) {
        let Learnt { gaps, warnings, .. } = remarks;
        let (announced, heard) = (announced(survey), heard(survey));
        let (absent, unheard): (Vec<_>, Vec<_>) =
            self.unaddressed().partition(|(_, subnet)| heard.contains(subnet));
        let unheard: BTreeSet<_> = unheard.into_iter().map(|(_, subnet)| subnet).collect();
        mention(gaps, unheard, "subnets", |subnets| {
            format!(
                "Who else is on {subnets}: no update was captured there. The file is marked \
                 partial, and what lies beyond is listed as redistributed."
            )
        });
        let absent = absent.iter().map(|(name, subnet)| format!("{name} on {subnet}"));
        mention(warnings, absent, "interfaces", |interfaces| {
            format!(
                "Nothing was heard from {interfaces}, though the link was captured and the router \
                 announces it as its own. The interface is passive, or the claim is false."
            )
        });

        let (made_up, guessed): (Vec<_>, Vec<_>) = heard
            .iter()
            .copied()
            .filter(|subnet| !announced.contains(subnet))
            .partition(|&subnet| is_placeholder(subnet));
        mention(gaps, guessed, "subnets", |subnets| {
            format!("The mask of {subnets}: nobody announced the link's subnet, so it is a guess.")
        });
        mention(gaps, made_up, "subnets", |subnets| {
            format!(
                "The prefix of some RIPng links, if they have one. {subnets} stand in for them."
            )
        });
        let addresses = |is_meant: &dyn Fn(SpeakerId) -> bool| -> BTreeSet<_> {
            survey.ids().filter(|&id| is_meant(id)).map(|id| survey.address(id)).collect()
        };
        mention(gaps, addresses(&|id| survey.subnets[id].is_none()), "speakers", |speakers| {
            format!("The link of {speakers}. Add `link_local` to the right interface by hand.")
        });
        mention(
            gaps,
            addresses(&|id| survey.habits[id].macs == Macs::Unknown),
            "speakers",
            |speakers| format!("The MAC address of {speakers}: the capture holds none."),
        );
        mention(
            warnings,
            addresses(&|id| survey.habits[id].macs == Macs::Several),
            "speakers",
            |speakers| {
                format!(
                    "Updates from {speakers} came from several MAC addresses, so some may be forged."
                )
            },
        );
        if survey.ids().any(|id| survey.address(id).is_ipv6()) {
            gaps.push("Global IPv6 addresses: RIPng is sent from link-local ones.".into());
        }
        let mut alike: BTreeMap<Vec<Prefix>, Vec<&str>> = BTreeMap::new();
        for router in &self.network.routers {
            let heard_on = router.interfaces.iter().filter(|interface| !is_unheard(interface));
            if heard_on.count() > 1 {
                let subnets = router.interfaces.iter().map(|interface| interface.subnet);
                alike.entry(subnets.collect()).or_default().push(&router.name);
            }
        }
        mention(
            gaps,
            alike.into_values().filter(|names| names.len() > 1).flatten(),
            "routers",
            |routers| {
                format!(
                    "Which address is whose among {routers}: they have the same subnets, so it is a guess."
                )
            },
        );
    }
}

pub(super) fn is_unheard(interface: &Interface) -> bool {
    interface.mode == Mode::Active && interface.address.or(interface.link_local).is_none()
}

fn announced(survey: &Survey) -> HashSet<Prefix> {
    survey.prefixes.iter().copied().collect()
}

fn heard(survey: &Survey) -> BTreeSet<Prefix> {
    survey.subnets.iter().flatten().copied().collect()
}

/// One router's interfaces, each with the speakers that it was heard as.
fn interfaces(survey: &Survey, group: &[SpeakerId]) -> Vec<(Interface, Vec<SpeakerId>)> {
    let mut places: BTreeMap<_, Vec<SpeakerId>> = BTreeMap::new();
    let mut announced_elsewhere = BTreeSet::new();
    for &id in group {
        if let Some(subnet) = survey.subnets[id] {
            places.entry((subnet, Some(survey.address(id)))).or_default().push(id);
        }
        let nearest = survey.nearest(id).filter(|&prefix| Some(prefix) != survey.subnets[id]);
        announced_elsewhere.extend(nearest);
    }
    let heard: BTreeSet<Prefix> = places.keys().map(|&(subnet, _)| subnet).collect();
    let attached = group.iter().flat_map(|&id| survey.attached(id));
    places.extend(
        attached
            .filter(|subnet| !heard.contains(subnet))
            .map(|subnet| ((subnet, None), Vec::new())),
    );

    let announces_own = survey.shows_own_subnets(group);
    let describe =
        |((subnet, source), ids): ((Prefix, Option<std::net::IpAddr>), Vec<SpeakerId>)| {
            let mut interface = Interface::new(subnet, source.filter(|_| !subnet.is_ipv6()));
            interface.link_local = source.filter(|_| subnet.is_ipv6());
            interface.mac =
                ids.iter().map(|&id| survey.habits[id].macs).fold(Macs::Unknown, Macs::and).only();
            // ripngd announces a link's prefix on that link even when it does so nowhere else. A router
            // that is heard on one link only gets the benefit of the doubt, if it does not raise it.
            let is_unraised = |prefix: usize| {
                ids.iter().all(|&id| matches!(survey.tables[id].least[prefix], 1 | INFINITY))
            };
            let is_plain_here =
                || survey.prefixes.iter().position(|&one| one == subnet).is_some_and(is_unraised);
            interface.is_announced = announces_own
                && (announced_elsewhere.contains(&subnet) || heard.len() == 1 && is_plain_here());
            if source.is_none() && subnet.is_host() {
                interface.mode = Mode::Passive;
            }
            (interface, ids)
        };
    places.into_iter().map(describe).collect()
}
