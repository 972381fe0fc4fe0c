//! The daemons of truehop.
