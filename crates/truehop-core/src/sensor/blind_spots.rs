//! What the sensors could not have seen from where they were.

use std::collections::BTreeSet;

use super::Scene;
use super::moment::Moment;
use super::roster::Voice;
use crate::words;

pub(super) fn sentences(scene: &Scene, moment: &Moment) -> Vec<String> {
    let Scene { graph, reach, ledger, roster, .. } = *scene;
    let mut sentences = Vec::new();
    let senders = || (0..graph.ports.len()).filter(|&port| graph.ports[port].sends);

    let (start, end) = scene.span;
    let feeds = || graph.routers().flat_map(|router| graph.feeds(router));
    let start = if scene.present.is_some() { end } else { start };
    let missed =
        feeds().filter(|&feed| [start, end].iter().any(|&at| !scene.hears(feed, (at, at))));
    let unheard: BTreeSet<_> = missed.map(|(ear, _)| graph.subnet(ear)).collect();
    if !unheard.is_empty() {
        sentences.push(format!(
            "What was said on {}, for all or part of the time. A lie there shows only if it spreads to a link that was heard, \
             and then its liar may not be singled out.",
            words::some_of(&unheard, "links"),
        ));
        let irregular = (0..graph.links.len()).filter(|&id| {
            !reach.is_plain(id) && senders().any(|port| graph.ports[port].link == id)
        });
        let irregular: Vec<_> = irregular.map(|id| graph.links[id].subnet).collect();
        if graph.network.is_partial {
            sentences.push("A metric that was raised out of view, if some network explains it or it was so from the start: the network file does not list every router.".to_owned());
        } else if !irregular.is_empty() {
            sentences.push(format!(
                "A metric for {} that was raised out of view: policy or redistribution could raise it too.",
                words::some_of(&irregular, "subnets"),
            ));
        }
    }

    let name = |port: usize| graph.name(graph.ports[port].router);
    let deaf: BTreeSet<_> = feeds()
        .filter(|&feed| moment.ignores(feed))
        .map(|(ear, from)| format!("{} from {}", name(ear), name(from)))
        .collect();
    if !deaf.is_empty() {
        sentences.push(format!(
            "Why routes that were on offer{} were not taken by {}. A wrong key or version \
             looks the same as a router that hides them.",
            if scene.present.is_some() { "" } else { " at the end" },
            words::some_of(&deaf, "pairs"),
        ));
    }
    if !scene.rates.longest_gap.is_zero() && scene.present.is_none() {
        sentences.push(format!(
            "What happened in {} s in which no update was captured.",
            scene.rates.longest_gap.as_secs()
        ));
    }

    let unplaced = (0..roster.members.len()).filter(|&id| roster.voice(id) == Voice::Unplaced);
    let unplaced: BTreeSet<_> = unplaced.map(|id| ledger.speaker_name(id)).collect();
    if !unplaced.is_empty() {
        sentences.push(format!(
            "A lie from {}: the network file does not say which interface that is. Give `address`, `link_local` and `mac`.",
            words::some_of(&unplaced, "speakers"),
        ));
    }
    if roster
        .ports()
        .any(|(id, port)| graph.interface(port).mac.and(roster.members[id].mac).is_none())
    {
        sentences.push(
            "A forged source address, where the network file or the capture has no MAC address."
                .to_owned(),
        );
    }
    let open_ended = graph.network.routers.iter().filter(|router| {
        let mut rules = router.redistributions.iter().flat_map(|from| &from.prefixes.0);
        rules.any(|rule| rule.permits && rule.block.is_none())
    });
    let open_ended: Vec<_> = open_ended.map(|router| &router.name).collect();
    if !open_ended.is_empty() {
        sentences.push(format!(
            "A made-up prefix at a metric that {} could have given it: any prefix may be redistributed there.",
            words::some_of(&open_ended, "routers"),
        ));
    }
    sentences.push("A router that announces true routes but does not forward along them. Only a probe shows that.".to_owned());
    sentences
}
