#![no_main]

use truehop_live::fuzzing as daemons;

truehop_fuzz::target!(daemons in scope);
