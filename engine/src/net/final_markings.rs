//! The upkeep of [`Net::final_markings`] when places are deleted.

use std::collections::HashSet;

use super::Net;

impl Net {
    /// Removes the places that no longer exist from the final markings, and a marking that loses all its places.
    #[doc(hidden)]
    pub fn drop_unknown_final_places(&mut self) {
        if self.final_markings.is_empty() {
            return;
        }
        let places: HashSet<_> = self.with_subnets_instantiated().places.into_iter().map(|place| place.name).collect();
        self.final_markings.retain_mut(|marking| {
            let was_empty = marking.is_empty();
            marking.retain(|(place, _)| places.contains(place));
            was_empty || !marking.is_empty()
        });
    }
}
