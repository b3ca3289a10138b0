//! The settings of tickets.

#[derive(Clone)]
pub struct TicketSettings {
    pub guest_uploads: bool,
    pub pow_bits: u8,
    pub math: bool,
    pub max_open: usize,
}

impl Default for TicketSettings {
    fn default() -> Self {
        Self { guest_uploads: false, pow_bits: 22, math: false, max_open: 10_000 }
    }
}
