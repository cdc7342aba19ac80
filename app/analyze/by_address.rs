//! A shared result as the input of a background job.

use std::sync::Arc;

/// A pointer that equals only itself, so that a job starts again when its input is replaced, at no cost in each frame.
pub struct ByAddress<T>(pub Arc<T>);

impl<T> Clone for ByAddress<T> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<T> PartialEq for ByAddress<T> {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}
