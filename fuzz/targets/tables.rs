#![no_main]

truehop_fuzz::target!(tables);
