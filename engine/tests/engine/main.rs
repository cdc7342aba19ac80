//! The engine, tested through its public surface. One program, so that it is linked once.

mod analysis;
mod approximations;
mod checking;
mod colored_checking;
mod colored_game;
mod colored_semantics;
mod corpus;
mod estimating;
mod exact;
mod faults;
mod fluids;
mod game;
mod greatspn;
mod layout;
mod pnml;
mod random_nets;
mod restart;
mod ron_files;
mod semantics;
mod shards;
mod support;
mod symmetric_pnml;
mod symmetry;
