//! The Equations and Invariants tabs of the trajectory view.

use egui::{Align, Label, Layout, RichText, ScrollArea, Ui, vec2};
use lucide_icons::Icon;
use petrichor_engine::approximate::{Equation, Equations};

use super::legend;
use crate::render::analysis::structure::{INCOMPLETE, MAX_SHOWN};
use crate::render::numbers::counted;
use crate::render::palette::Palette;
use crate::render::report_text::sentence;
use crate::simulate::trajectories::{Trajectories, TrajectoryResults};
use crate::ui::panels::columns;
use crate::ui::theme::{self, GAP};
use crate::ui::widgets::{self, Emphasis, Tone, caption};

/// Equations are typeset again in each frame, so the window shows at most this many terms.
const MAX_TERMS: usize = 400;

/// How long the copy button shows a check mark after a click.
const COPIED_SECONDS: f64 = 2.0;

const CONDITIONS_NOTE: &str = "A condition in square brackets is 1 where it holds and 0 where it does not. \
    In the ODE it fades from one to the other over the last token.";
const NOISE_NOTE: &str = "Each W is a Brownian motion of its own. While a place is near a bound, \
    the transitions that change it fire one at a time instead.";

/// The equations of the SDE or of the ODE, whichever the user has chosen.
fn chosen<'a>(view: &Trajectories, equations: &'a Equations) -> &'a [Equation] {
    if view.shows_noise { &equations.sde } else { &equations.ode }
}

/// Adds the copy button and the choice of ODE or SDE to a right-to-left layout.
pub fn equation_controls(ui: &mut Ui, view: &mut Trajectories, results: &TrajectoryResults) {
    let Some(equations) = results.equations.as_ref().filter(|equations| !equations.ode.is_empty()) else { return };
    let id = ui.make_persistent_id("copied");
    let now = ui.input(|input| input.time);
    let just_copied = ui.data(|data| data.get_temp::<f64>(id)).is_some_and(|then| now < then + COPIED_SECONDS);
    let icon = if just_copied { Icon::Check } else { Icon::Copy };
    let text = if ui.available_width() < 260.0 { "LaTeX" } else { "Copy as LaTeX" };
    if widgets::button(ui, Some(icon), text, Emphasis::Outlined).clicked() {
        ui.ctx().copy_text(Equation::latex(chosen(view, equations)));
        ui.data_mut(|data| data.insert_temp(id, now));
    }
    if just_copied {
        // Without another frame, the check mark would stay until the next input.
        ui.ctx().request_repaint_after_secs(0.2);
    }
    ui.allocate_ui_with_layout(vec2(112.0, 32.0), Layout::left_to_right(Align::Center), |ui| {
        widgets::segmented(ui, 112.0, &mut view.shows_noise, &[(false, None, "ODE"), (true, None, "SDE")]);
    });
}

pub fn equations(ui: &mut Ui, view: &Trajectories, results: &TrajectoryResults) {
    ui.add_space(GAP);
    let Some(equations) = &results.equations else {
        let reason = results.refusal.as_deref().unwrap_or("a fault");
        widgets::callout(ui, Tone::Info, &format!("The net has no equations, because of {reason}."));
        return;
    };

    let all = chosen(view, equations);
    let palette = Palette::of(ui);
    let mut terms = 0;
    let shown = all.iter().take_while(|equation| {
        terms += equation.terms.len();
        terms <= MAX_TERMS
    });
    let shown = shown.count();
    let tint = |name: &str| {
        let line = results.lines.iter().find(|line| line.element.is_node() && line.name == name)?;
        legend::color(palette, results, line.element)
    };
    let width = ui.available_width() - theme::WIDE;
    ScrollArea::both().id_salt(("equations", view.shows_noise)).auto_shrink(false).show(ui, |ui| {
        widgets::scroll_by_keys(ui, "List of equations");
        widgets::equations(ui, &all[..shown], width, &tint);
        ui.set_max_width(width);
        let more = |count: usize| counted(count as u64, "more equation");
        if all.is_empty() && equations.left_out == 0 {
            caption(ui, "No transition changes any place.");
        }
        if shown < all.len() {
            caption(ui, format!("The LaTeX has {}.", more(all.len() - shown)));
        }
        if equations.left_out > 0 {
            caption(ui, format!("The net is too large to write out {}.", more(equations.left_out)));
        }
        if equations.has_conditions {
            caption(ui, CONDITIONS_NOTE);
        }
        if view.shows_noise {
            caption(ui, NOISE_NOTE);
        }
    });
}

/// Shows the Invariants tab: the P-semiflows and bounds, and beside them the violations of density dependence.
pub fn structure(ui: &mut Ui, results: &TrajectoryResults) {
    ui.add_space(GAP);
    let Some(structure) = &results.structure else {
        let reason = results.refusal.as_deref().unwrap_or("a fault");
        widgets::callout(ui, Tone::Info, &format!("The net cannot be unfolded, because of {reason}."));
        return;
    };
    let [mut left, mut right] = columns(ui, "structure", [0.55, 0.45]);
    let title = |ui: &mut Ui, text: &str, meaning: &str| {
        ui.spacing_mut().item_spacing.y = 6.0;
        ui.label(RichText::new(text).font(theme::strong(theme::BODY)));
        caption(ui, meaning);
    };
    let line = |ui: &mut Ui, text: &str| {
        _ = ui.add(Label::new(widgets::subscripted(ui, RichText::new(text).size(15.0))).wrap())
    };

    ScrollArea::vertical().id_salt("semiflows").auto_shrink(false).show(&mut left, |ui| {
        widgets::scroll_by_keys(ui, "Semiflows and bounds");
        let meaning = "Sums of tokens that no firing changes. Those that a holding firing has taken still count.";
        title(ui, "Minimal P-semiflows", meaning);
        for semiflow in structure.semiflows() {
            line(ui, &semiflow);
        }
        if !structure.invariants.complete {
            widgets::callout(ui, Tone::Warning, &sentence(INCOMPLETE));
        } else if structure.invariants.semiflows.is_empty() {
            line(ui, "None");
        }
        ui.add_space(GAP);
        title(ui, "Bounds", "The most tokens that those sums and the capacities allow.");
        let [bounded, unbounded] = structure.bounds();
        if let Some(bounds) = &bounded {
            line(ui, bounds);
        }
        if let Some(places) = &unbounded {
            line(ui, &format!("None for {places}"));
        }
    });

    ScrollArea::vertical().id_salt("density").auto_shrink(false).show(&mut right, |ui| {
        widgets::scroll_by_keys(ui, "Breaches");
        let meaning = "If every rate grows in proportion to the population, \
                       the ODE and the SDE come closer to the net as the population grows.";
        title(ui, "Density dependence", meaning);
        match structure.breaches.as_deref() {
            None => _ = widgets::callout(ui, Tone::Info, "The approximations do not apply to this net."),
            Some([]) => _ = widgets::callout(ui, Tone::Info, "The net is density dependent."),
            Some(breaches) => {
                for breach in breaches.iter().take(MAX_SHOWN) {
                    widgets::callout(ui, Tone::Warning, &sentence(&breach.to_string()));
                }
                if breaches.len() > MAX_SHOWN {
                    caption(ui, format!("and {} more", breaches.len() - MAX_SHOWN));
                }
            }
        }
    });
}
