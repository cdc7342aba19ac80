//! The tests of the engine's public interface. They form one program, so that they are linked only once.

mod analysis;
mod approximations;
mod building;
mod caching;
mod checking;
mod codes;
mod colored_checking;
mod colored_game;
mod colored_semantics;
mod corpus;
mod damaged_subnets;
mod direct;
mod distributions;
mod estimating;
mod exact;
mod exercises;
mod experiments;
mod faults;
mod fluids;
mod formats;
mod game;
mod independent_paths;
mod layout;
mod pulses;
mod random_nets;
mod restart;
mod selection;
mod semantics;
mod shards;
mod state_equation;
mod subnets;
mod support;
mod symmetry;
mod tables;
mod trust;
mod untimed;

// Each release has a client that uses its whole interface. The client is compiled but never run, so the build fails if
// a documented item is gone or has changed its type.
#[rustfmt::skip]
#[path = "../../../tests/released/1/api.rs"]
mod client_of_release_1;
