//! A domain's topology. Laying one out is slow, and it seldom changes, so the last few are kept.

use std::collections::VecDeque;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::{Mutex, PoisonError};

use maud::{Markup, html};
use truehop_core::finding::Finding;
use truehop_core::picture::Picture;

use super::Page;
use crate::output::html::roles::{Cast, Role};
use crate::output::html::topology;

const KEPT: usize = 8;

#[derive(Default)]
pub struct Maps(Mutex<VecDeque<(u64, Markup)>>);

impl Maps {
    fn figure(&self, picture: &Picture, findings: &[Finding]) -> Markup {
        let key = fingerprint(picture, findings);
        let mut maps = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let known = maps.iter().position(|(known, _)| *known == key).and_then(|at| maps.remove(at));
        let draw = || topology::figure(&Cast::new(picture), findings, topology::MOST_DRAWN);
        let figure = known.map_or_else(draw, |(_, figure)| figure);
        maps.truncate(KEPT - 1);
        maps.push_front((key, figure.clone()));
        figure
    }
}

/// Of all that a drawing shows. The times and the packets change far more often.
fn fingerprint(picture: &Picture, findings: &[Finding]) -> u64 {
    let mut hasher = DefaultHasher::new();
    for router in &picture.routers {
        (&router.name, &router.addresses).hash(&mut hasher);
    }
    for link in &picture.links {
        (link.subnet, &link.routers, link.is_heard).hash(&mut hasher);
    }
    for finding in findings {
        let evidence = &finding.evidence;
        Role::ALL.map(|role| role.holders(finding)).hash(&mut hasher);
        (&finding.destinations, &evidence.capture_next, &evidence.hop).hash(&mut hasher);
        for row in evidence.table.iter().flat_map(|table| &table.rows) {
            row.disputed.hash(&mut hasher);
        }
    }
    hasher.finish()
}

impl Page<'_> {
    /// Nothing if the domain has no topology.
    pub(super) fn map(&self, domain: &str, findings: &[Finding]) -> Option<Markup> {
        let picture = self.view.picture(domain)?;
        Some(html! {
            section #topology {
                h2 {
                    "Topology"
                    @if self.has_several_domains() { " of " bdi { (domain) } }
                    small { (crate::output::html::provenance(&picture)) }
                }
                (self.maps.figure(&picture, findings))
            }
        })
    }
}
