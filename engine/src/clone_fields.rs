//! Cloning into an existing value without allocating.

/// Implements `Clone` for a struct field by field, given the names of all its fields. Unlike the derived `clone_from`,
/// this one reuses the buffers of its target, which matters for a simulator that is copied every few events.
macro_rules! clone_fields {
    ($name:ident $(<$parameter:ident $(: $bound:path)?>)? { $($field:ident),* $(,)? }) => {
        impl$(<$parameter: Clone $(+ $bound)?>)? Clone for $name$(<$parameter>)? {
            fn clone(&self) -> Self {
                Self { $($field: self.$field.clone()),* }
            }

            fn clone_from(&mut self, source: &Self) {
                $(self.$field.clone_from(&source.$field);)*
            }
        }
    };
}

pub(crate) use clone_fields;
