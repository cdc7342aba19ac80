//! The cells of a submodel's rows, as they are handed out to transitions and rewards.

#[derive(Debug)]
pub(super) struct Submodel {
    /// A row starts with the number of its submodel, and then the values of these.
    pub slots: Vec<usize>,
    pub width: u32,
}

/// A cell of the present row of a submodel.
#[derive(Clone, Copy, Debug)]
pub(super) struct Lookup {
    pub submodel: u32,
    pub cell: u32,
    /// The position, in its list, of what fills it.
    pub source: u32,
    /// About how many nanoseconds that takes.
    pub cost: u32,
}

impl Submodel {
    pub fn add_cell(&mut self) -> u32 {
        self.width += 1;
        self.width - 1
    }
}

pub(super) fn add_lookup(submodels: &mut [Submodel], submodel: usize, source: usize, cost: u64) -> Lookup {
    let cost = u32::try_from(cost).unwrap_or(u32::MAX);
    Lookup { submodel: submodel as u32, cell: submodels[submodel].add_cell(), source: source as u32, cost }
}
