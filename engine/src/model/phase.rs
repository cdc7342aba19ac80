//! The kinds of step that the token game and the edges of a state space can take.

/// The kind of a step: a whole firing, the start or the end of one, or a change of the fluid with no firing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::IntoStaticStr)]
#[strum(serialize_all = "snake_case")]
#[non_exhaustive]
pub enum Phase {
    /// An atomic firing, which takes its inputs and gives its outputs at one instant.
    Fire,
    /// A holding firing starts: it removes its input tokens from their places, and holds them during its delay.
    Start,
    /// A holding firing ends and gives its outputs.
    Finish,
    /// No firing: a reservoir (a fluid place) runs empty.
    Empty,
    /// No firing: a reservoir fills up.
    Full,
    /// No firing: a level reaches a value that an arc, a guard or a measure compares it with.
    Threshold,
    /// No firing: time passes, and fluid flows.
    Flow,
}

impl Phase {
    /// The name of this phase in an exported trace.
    pub fn name(self) -> &'static str {
        self.into()
    }
}
