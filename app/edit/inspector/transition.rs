//! The fields of a transition.

use egui::Ui;
use petrichor_engine::net::{
    ClockOrder, Element, Firing, Memory, Orientation, Servers, Shape, Timing, TimingKind, Transition,
};

use super::{Form, density, distributions, reset_label, show_error, symbols};
use crate::render::numbers::{CommaMeaning, read_comma};
use crate::ui::commands::Commands;
use crate::ui::widgets::{self, TextField, dropdown, labeled, labeled_dropdown};

/// The label and the tooltip of a timing parameter, by its key in [`Timing::parameters_mut`]. The last case is the key
/// `std_dev`.
fn parameter_text(key: &str) -> (&'static str, &'static str) {
    match key {
        "weight" => {
            ("Weight", "Of the enabled immediate transitions of one priority, each fires in proportion to this.")
        }
        "rate" => ("Rate", "Firings per unit of time: 1 over the mean delay. It may read the marking, as in 2 * #P."),
        "delay" => ("Delay", ""),
        "min" => ("Minimum", ""),
        "max" => ("Maximum", ""),
        "mode" => ("Mode", "The likeliest delay."),
        "stages" => ("Stages", "The number of exponential stages."),
        "mean" => ("Mean", ""),
        "shape" => ("Shape", ""),
        "scale" => ("Scale", ""),
        "mu" => ("μ", "The mean of the delay's logarithm."),
        "sigma" => ("σ", "The standard deviation of the delay's logarithm."),
        _ => ("Std. dev.", "Before delays below 0 are drawn again."),
    }
}

impl Form<'_> {
    pub(super) fn transition(&mut self, ui: &mut Ui, index: usize, commands: &mut Commands) {
        let element = Element::Transition(index);
        self.heading(ui, "Transition", commands);
        self.name(ui, element);
        let before = self.document.page().transitions[index].clone();
        let mut transition = before.clone();

        if self.document.is_untimed() {
            self.untimed_fields(ui, element, &mut transition);
        } else {
            self.timed_fields(ui, element, &mut transition);
        }
        self.store(&before, transition, |net| &mut net.transitions[index]);
    }

    fn untimed_fields(&mut self, ui: &mut Ui, element: Element, transition: &mut Transition) {
        transition.shape = symbols::shape_choice(ui, "Drawn as", [transition.shape]).unwrap_or(transition.shape);
        self.guard(ui, element, transition);
        if transition.shape == Shape::Bar {
            orientation(ui, "Orientation", transition);
        }
        reset_label(ui, &mut transition.label);
    }

    fn guard(&mut self, ui: &mut Ui, element: Element, transition: &mut Transition) {
        labeled(ui, "Guard", "A further condition for being enabled, such as #Queue < 5.", |ui| {
            self.field("Guard", element, "guard").blank("true", "always").expression(ui, &mut transition.guard);
            self.conditions(ui, &transition.name, &mut transition.guard);
        });
    }

    fn timed_fields(&mut self, ui: &mut Ui, element: Element, transition: &mut Transition) {
        let mut kind = transition.timing.kind();
        if labeled_dropdown(ui, "Timing", "The law of its delay.", &mut kind, &distributions::TIMING_CHOICES) {
            distributions::change_timing(transition, kind, self.document.page_checked());
        }
        ui.push_id(kind, |ui| self.timing_parameters(ui, element, &mut transition.timing));
        let timed = !matches!(kind, TimingKind::Immediate | TimingKind::Continuous);
        if timed {
            density::show(ui, distributions::distribution(&transition.timing, self.document.page_checked()).as_ref());
        } else if kind == TimingKind::Continuous {
            widgets::caption(ui, "It never fires. Its pipes run while it is enabled; select a pipe to set its rate.");
            ui.add_space(crate::ui::theme::TIGHT);
        }

        // A field that does not apply is still shown if a file has set it, so that the user can correct it.
        let defaults = Transition::new("", Timing::default());
        if timed || transition.servers != defaults.servers {
            self.servers(ui, element, transition);
        }
        self.guard(ui, element, transition);

        let has_advanced_settings = transition.memory != defaults.memory || transition.firing != defaults.firing;
        widgets::collapsible(ui, "Advanced", has_advanced_settings, |ui| {
            if timed || has_advanced_settings {
                clock_policies(ui, transition);
            }
            orientation(ui, "Symbol", transition);
            reset_label(ui, &mut transition.label);
        });
    }

    fn timing_parameters(&self, ui: &mut Ui, element: Element, timing: &mut Timing) {
        if let Timing::Empirical { values } = timing {
            return labeled(ui, "Values", "The delays, set apart by semicolons. Each is as likely.", |ui| {
                let field = self.field("Values", element, "values");
                let (response, typed) = field.show(ui, &values.join("; "));
                if response.changed() {
                    *values = distributions::read_values(&typed);
                }
                // A comma may be a decimal point or separate thousands. The user is asked about the first value that is
                // unclear.
                let ambiguous = values.iter_mut().find(|value| matches!(read_comma(value), CommaMeaning::Ambiguous(_)));
                field.remarks(ui, ambiguous.unwrap_or(&mut String::new()));
            });
        }
        for (key, value) in timing.parameters_mut() {
            let (label, help) = parameter_text(key);
            labeled(ui, label, help, |ui| self.field(label, element, key).expression(ui, value));
        }
        if let Timing::Immediate { priority, .. } = timing {
            labeled(ui, "Priority", "A higher priority fires first.", |ui| {
                let (response, text) = TextField::new("Priority").show(ui, &priority.to_string());
                match text.trim().parse() {
                    Ok(typed) if response.changed() => *priority = typed,
                    Ok(_) => {}
                    Err(_) => show_error(ui, Some("a priority is a whole number, 0 or more".into())),
                }
            });
        }
    }

    fn servers(&self, ui: &mut Ui, element: Element, transition: &mut Transition) {
        let several = match &transition.servers {
            several @ Servers::Multi(_) => several.clone(),
            _ => Servers::Multi("2".into()),
        };
        let mut choices = vec![(Servers::Single, "One"), (several, "Several"), (Servers::Infinite, "Unlimited")];
        if transition.timing.kind() == TimingKind::Exponential || transition.servers == Servers::MassAction {
            choices.push((Servers::MassAction, "Mass action"));
        }
        let help = "How many firings can be under way at once, if there are tokens for them. \
                    Mass action multiplies the rate by the number of ways to pick the tokens.";
        labeled(ui, "Servers", help, |ui| {
            dropdown(ui, "Servers", &mut transition.servers, &choices);
            match &mut transition.servers {
                Servers::Multi(count) => self.field("Number of servers", element, "servers").expression(ui, count),
                _ => self.show_problem(ui, element, "servers"),
            }
        });
    }
}

fn orientation(ui: &mut Ui, label: &str, transition: &mut Transition) {
    let orientations =
        [(Orientation::Auto, "Across its arcs"), (Orientation::Vertical, "Upright"), (Orientation::Horizontal, "Flat")];
    labeled_dropdown(ui, label, "Which way its box or bar lies.", &mut transition.orientation, &orientations);
}

/// Shows the firing policy (whether the inputs are taken at the end of the delay or at its start), the memory policy,
/// and the order in which the clocks of several servers stop and resume.
fn clock_policies(ui: &mut Ui, transition: &mut Transition) {
    let firings = [(Firing::Atomic, "Atomic"), (Firing::Holding, "Holding")];
    let help = "Atomic firing moves all tokens at the end of the delay. Holding takes the inputs at its start.";
    labeled_dropdown(ui, "Firing", help, &mut transition.firing, &firings);
    if transition.timing.kind() == TimingKind::Exponential && transition.memory == Memory::Enabling {
        widgets::caption(ui, "An exponential delay has no memory, so there is nothing to keep when it is interrupted.");
        return;
    }
    let memories = [
        (Memory::Enabling, "Enabling: start over"),
        (Memory::Age, "Age: resume"),
        (Memory::Resample, "Resample: redraw"),
    ];
    let help = "What becomes of a clock. It is dropped when the transition is disabled, or keeps what is left, \
                or is drawn again at every firing in the net.";
    labeled_dropdown(ui, "Memory", help, &mut transition.memory, &memories);
    if transition.servers != Servers::Single && transition.firing == Firing::Atomic {
        let orders = [
            (ClockOrder::FirstIn, "First started"),
            (ClockOrder::LastIn, "Last started"),
            (ClockOrder::Earliest, "Least time left"),
            (ClockOrder::Latest, "Most time left"),
        ];
        let help = "Which of several clocks stops when there are too few tokens for all.";
        labeled_dropdown(ui, "Stops", help, &mut transition.stops, &orders);
        if transition.memory == Memory::Age {
            let help = "Which of several stopped clocks goes on first.";
            labeled_dropdown(ui, "Resumes", help, &mut transition.resumes, &orders);
        }
    }
}
