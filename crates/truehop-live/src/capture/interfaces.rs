//! The host's interfaces, by name.

use std::collections::BTreeMap;

use nix::ifaddrs::getifaddrs;
use nix::net::if_::{InterfaceFlags, if_nametoindex};
use nix::sys::socket::LinkAddr;

use crate::error::{Context, Error, Result};

const MOST_LISTED: usize = 20;

#[derive(Clone, Copy)]
pub(crate) struct Interface {
    pub index: u32,
    /// Whether it is up and has a carrier.
    pub is_up: bool,
    /// A tun device has none.
    pub address: Option<LinkAddr>,
}

pub(crate) struct Interfaces(BTreeMap<String, Interface>);

impl Interfaces {
    pub(crate) fn list() -> Result<Self> {
        let mut interfaces = BTreeMap::new();
        for entry in getifaddrs().context("cannot list the interfaces")? {
            let address = entry.address.as_ref().and_then(|any| any.as_link_addr()).copied();
            // The entries of the links come first, and those of their IP addresses follow.
            if address.is_none() && entry.address.is_some() {
                continue;
            }
            let index = match address {
                Some(address) => u32::try_from(address.ifindex()).ok(),
                None => if_nametoindex(entry.interface_name.as_str()).ok(),
            };
            let is_up = entry.flags.contains(InterfaceFlags::IFF_UP | InterfaceFlags::IFF_RUNNING);
            if let Some(index) = index {
                interfaces.entry(entry.interface_name).or_insert(Interface {
                    index,
                    is_up,
                    address,
                });
            }
        }
        Ok(Self(interfaces))
    }

    pub(crate) fn get(&self, name: &str) -> Option<Interface> {
        self.0.get(name).copied()
    }

    /// Like [`Self::get`], with an error that lists those that exist.
    pub(crate) fn require(&self, name: &str) -> Result<Interface> {
        self.get(name).ok_or_else(|| {
            let names: Vec<_> = self.0.keys().take(MOST_LISTED).map(String::as_str).collect();
            let more = if self.0.len() > MOST_LISTED { ", and more" } else { "" };
            Error::new(format!(
                "there is no interface {name}; there are {}{more}",
                names.join(", ")
            ))
        })
    }
}
