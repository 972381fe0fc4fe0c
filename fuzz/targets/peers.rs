#![no_main]

truehop_fuzz::target!(peers);
