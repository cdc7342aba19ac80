//! The trajectory view.
