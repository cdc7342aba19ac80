//! Nets with reservoirs, against exact answers.
