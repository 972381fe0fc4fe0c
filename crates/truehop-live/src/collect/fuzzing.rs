//! Hands messages to a collector as two sensors would, without the network.

use super::{Door, Hub, Networks, Settings};
use crate::station::Silent;
use crate::tls::{Peer, Role};
use crate::uplink::message::{Message, PROTOCOL};
use crate::{Filter, Station, clock};

pub(crate) fn fuzz(lines: &[&[u8]]) -> bool {
    let messages = lines.iter().filter_map(|line| serde_json::from_slice(line).ok());
    let messages: Vec<Message> = messages.filter(|it: &Message| !it.domain.is_empty()).collect();
    if messages.is_empty() {
        return false;
    }
    let station = Station::open("collect", crate::Settings::default(), Box::new(Silent)).unwrap();
    let open_hub = || Hub::open(&station, Settings::default(), Networks::new()).unwrap();
    let (mut hub, (door, letters)) = (open_hub(), Door::new(station.clone(), Settings::default()));
    let mut tickets = [String::new(), String::new()];
    for (message, sensor) in messages.iter().zip([0, 1].into_iter().cycle()) {
        let peer = Peer { name: format!("s{sensor}"), role: Role::Sensor, domain: None };
        let bytes = PROTOCOL.encode(message).unwrap();
        let Ok(mut message) = door.admit(&peer, &bytes) else { continue };
        if let Some(status) = &mut message.status {
            status.ticket.push_str(&tickets[sensor]);
        }
        let posted = door.post(&peer.name, (message, bytes.len()), clock::now());
        let mut receipt = station.runtime().block_on(posted).unwrap();
        hub.take_turn(&letters);
        let receipt = receipt.try_recv().unwrap();
        assert_eq!(receipt.error, None, "one sensor has made the store fail for all");
        tickets[sensor] = receipt.ticket;
    }
    // Nothing that a sensor has said may keep the collector from starting again.
    drop(open_hub());
    station.records(&Filter::default()).unwrap();
    station.close();
    true
}
