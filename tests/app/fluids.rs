//! Drawing and playing nets with reservoirs.
