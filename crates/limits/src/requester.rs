//! Whose share a request counts against.

use std::net::IpAddr;

use annal_ids::Id;

/// Anyone can open many connections and sessions, so a requester is never one of those.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Requester {
    /// Annal itself, a command, or a program that embeds Annal. It is not held to a share.
    #[default]
    Program,
    User(Id),
    Network(IpAddr),
}

impl Requester {
    pub fn of(user: Option<Id>, address: IpAddr) -> Self {
        user.map_or(Self::at(address), Self::User)
    }

    pub fn at(address: IpAddr) -> Self {
        Self::Network(network(address))
    }
}

/// Returns the network that an address is counted under. One IPv6 customer has a whole /64.
pub fn network(address: IpAddr) -> IpAddr {
    match address.to_canonical() {
        IpAddr::V6(address) => IpAddr::V6((address.to_bits() & !u128::from(u64::MAX)).into()),
        other => other,
    }
}
