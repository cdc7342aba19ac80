//! The kinds of notice that come with pictures, unfolded nets, equations and structural analysis. A *notice* tells the
//! user what a result leaves out or assumes.

use std::fmt::Display;

use petrichor_engine::Diagnostic;

/// A kind of notice. Its name in `snake_case` is its code in JSON, which stays the same in later releases.
#[derive(Clone, Copy, strum::IntoStaticStr)]
#[cfg_attr(test, derive(strum::VariantNames))]
#[strum(serialize_all = "snake_case")]
pub enum OutputNotice {
    /// No font has some of the letters of a picture.
    MissingGlyphs,
    /// A picture was scaled down so far that its text is hard to read.
    TextTooSmall,
    /// pdfLaTeX cannot print some letters of a TikZ picture without further packages.
    PdflatexMissingGlyphs,
    /// A TikZ picture may be too large for pdfLaTeX.
    PdflatexMemory,
    /// The token game of a picture ended before all its steps were taken.
    GameEndedEarly,
    /// An unfolded net lacks a passage time of the colored net.
    OmittedPassageTime,
    /// An unfolded net lacks the importance function of a measure.
    OmittedImportance,
    /// An unfolded net lacks the formulas of temporal logic.
    OmittedFormulas,
    /// The equations of some places were left out.
    EquationsOmitted,
    /// The structural analysis of a colored net was done on its unfolded net.
    StructureOfUnfolding,
    /// A holding firing takes its input tokens at its start, but the structural analysis counts those tokens as still
    /// in their places until the firing ends.
    HeldTokensCounted,
    /// The state equation does not hold for the places whose change depends on the marking.
    EquationOmitsPlaces,
    /// The state equation does not hold while a holding firing is under way.
    EquationOmitsHeldTokens,
    /// The coverability tree was stopped at its limit on nodes.
    TreeIncomplete,
}

impl OutputNotice {
    /// Pairs the code of this kind with a message.
    pub fn with(self, message: impl Display) -> Diagnostic {
        Diagnostic::new(self.into(), message)
    }
}

#[cfg(test)]
mod tests {
    use strum::VariantNames;

    #[test]
    fn the_codes_never_change() {
        let codes = "missing_glyphs text_too_small pdflatex_missing_glyphs pdflatex_memory game_ended_early \
            omitted_passage_time omitted_importance omitted_formulas equations_omitted \
            structure_of_unfolding held_tokens_counted equation_omits_places equation_omits_held_tokens \
            tree_incomplete";
        assert_eq!(super::OutputNotice::VARIANTS.join(" "), codes);
    }
}
