//! The nets of the gallery. They are built into the program, so it needs no files beside it.

use petrichor_engine::formats;
use petrichor_engine::net::Net;

macro_rules! samples {
    ($($name:literal),*) => {
        /// Each sample's file name and text.
        pub const SAMPLES: &[(&str, &str)] = &[$(($name, include_str!(concat!("../sample_nets/", $name, ".ron")))),*];
    };
}

samples!(
    "queue",
    "producer_consumer",
    "philosophers",
    "readers_writers",
    "traffic_light",
    "repair_shop",
    "epidemic",
    "bakery",
    "mutex",
    "gambler",
    "breakdowns",
    "tank",
    "machines",
    "outbreak",
    "clients_servers",
    "predator_prey",
    "colored_philosophers",
    "epidemic_zones",
    "immune_responses",
    "polling",
    "paint_shop",
    "overflow",
    "tandem",
    "redundancy",
    "supply_chain"
);

pub fn all() -> Vec<Net> {
    SAMPLES.iter().filter_map(|(_, text)| formats::read(text.as_bytes(), None).ok()).map(|loaded| loaded.net).collect()
}
