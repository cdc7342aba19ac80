//! Tables and menus that build multisets and guards, for users who do not know the syntax. A multiset is a sum of
//! *terms*, such as `2<x, Red>`. Each term has a count, and one *entry* for each field of the place's domain.

use egui::{Ui, vec2};
use lucide_icons::Icon;
use petrichor_engine::expr::{Expr, ExprNode, Operator};
use petrichor_engine::net::{ColorClass, Net};

use super::Form;
use super::tables::{icon_clicked, remaining_width};
use crate::document::colors::{self, Inscription, InscriptionTerm};
use crate::document::expressions;
use crate::ui::theme::{CONTROL_HEIGHT, TIGHT};
use crate::ui::widgets::{self, Emphasis, TextField};

/// A multiset with more terms than this gets no table.
const MAX_TERMS: usize = 12;
/// A menu lists at most this many numbered colors of a class or subclass. [`colors::first_colors`] allows more colors
/// if they have names.
const LISTED_COLORS: usize = 6;
const COUNT_WIDTH: f32 = 38.0;

/// The name that the menu entry "A new variable" puts in a tuple. It is replaced by a new variable before the tuple is
/// stored.
const NEW_VARIABLE: &str = "";

/// Whose multiset a table shows: a place's initial marking, or the inscription of the arc with this index.
#[derive(Clone, Copy)]
pub(super) enum MultisetOwner {
    Place,
    Arc(usize),
}

impl Form<'_> {
    pub(super) fn first_colors(&self, class: &ColorClass) -> Vec<Expr> {
        let size = |text: &str| self.document.page_checked().constant(text).map_or(1, |size| size as usize);
        colors::first_colors(class, size, LISTED_COLORS)
    }

    /// The entries that a field of this class can have, each with its label.
    fn entry_choices(&self, class: &ColorClass, owner: MultisetOwner) -> Vec<(Expr, String)> {
        let is_arc = matches!(owner, MultisetOwner::Arc(_));
        let variables = if is_arc { colors::variables_of(self.document.page(), &class.name) } else { Vec::new() };
        let mut choices: Vec<_> = variables.iter().map(|x| (x.clone(), x.to_string())).collect();
        if is_arc {
            choices.push((Expr::name(NEW_VARIABLE), "A new variable".into()));
        }
        if class.ordered {
            choices.extend(variables.iter().map(|x| (x.clone().stepped(1), format!("After {x}"))));
            choices.extend(variables.iter().map(|x| (x.clone().stepped(-1), format!("Before {x}"))));
        }

        choices.push((Expr::name("All"), "All".into()));
        choices.extend(variables.iter().map(|x| (Expr::name("All") - x.clone(), format!("All but {x}"))));
        choices.extend(class.subclasses.iter().map(|(name, _)| (Expr::name(name), format!("All {name}"))));
        for color in self.first_colors(class) {
            let label = if let ExprNode::Name(name) = &color.node { name.clone() } else { color.to_string() };
            choices.push((color, label));
        }
        choices
    }

    /// Shows a row for each term of the owner's multiset, whose fields are those of `place`. An expression that is not
    /// a short sum of tuples gets no table, and is left to the text field.
    pub(super) fn tuples(&mut self, ui: &mut Ui, place: usize, owner: MultisetOwner) {
        let net = self.document.page().clone();
        let fields = colors::fields(&net, place);
        let text = match owner {
            MultisetOwner::Place => &net.places[place].tokens,
            MultisetOwner::Arc(arc) => &net.arcs[arc].weight,
        };
        // A bare number on an inhibitor or reset arc stands for all colors. It gives an empty table, and the first
        // tuple that is added replaces it.
        let before = Inscription::parse(text).or(text.trim().parse::<u64>().ok().map(|_| Inscription::default()));
        let fits = |terms: &Inscription| {
            terms.0.len() <= MAX_TERMS && terms.0.iter().all(|term| term.entries.len() == fields.len())
        };
        let Some(before) = before.filter(|terms| fits(terms) && !fields.is_empty()) else { return };

        let mut terms = before.clone();
        let mut removed = None;
        let mut added = false;
        ui.scope(|ui| {
            ui.spacing_mut().item_spacing = vec2(TIGHT, TIGHT);
            for (row, term) in terms.0.iter_mut().enumerate() {
                removed =
                    ui.push_id(row, |ui| self.tuple(ui, row, term, &fields, owner)).inner.then_some(row).or(removed);
            }
            let text = if let MultisetOwner::Place = owner { "Add tokens" } else { "Add a token" };
            added =
                terms.0.len() < MAX_TERMS && widgets::button(ui, Some(Icon::Plus), text, Emphasis::Outlined).clicked();
        });
        if let Some(row) = removed {
            terms.0.remove(row);
        }
        if terms == before && !added {
            return;
        }
        self.document.edit(self.typing.filter(|_| !added), |net, _| {
            if added {
                let entries = new_tuple(net, place, owner, terms.0.len());
                terms.0.push(InscriptionTerm { count: 1, entries });
            }
            for (entry, field) in terms.0.iter_mut().flat_map(|term| term.entries.iter_mut().zip(&fields)) {
                if *entry == Expr::name(NEW_VARIABLE) {
                    *entry = Expr::name(colors::add_variable(net, &field.1));
                }
            }
            *match owner {
                MultisetOwner::Place => &mut net.places[place].tokens,
                MultisetOwner::Arc(arc) => &mut net.arcs[arc].weight,
            } = terms.to_string();
        });
    }

    /// Shows one tuple, with two fields to a line. `fields` has the optional name and the type of each field. Returns
    /// whether the tuple's remove button was clicked.
    fn tuple(
        &self,
        ui: &mut Ui,
        row: usize,
        term: &mut InscriptionTerm,
        fields: &[(Option<String>, String)],
        owner: MultisetOwner,
    ) -> bool {
        let net = self.document.page();
        let mut removed = false;
        for (line, entries) in term.entries.chunks_mut(2).enumerate() {
            ui.horizontal(|ui| {
                if line == 0 {
                    let (response, typed) = TextField::new(&format!("Count of token {}", row + 1))
                        .width(COUNT_WIDTH)
                        .show(ui, &term.count.to_string());
                    term.count = typed.trim().parse().ok().filter(|_| response.changed()).unwrap_or(term.count);
                } else {
                    ui.add_space(COUNT_WIDTH + TIGHT);
                }
                let times = egui::RichText::new(if line == 0 { "×" } else { "" }).weak();
                ui.add_sized([10.0, CONTROL_HEIGHT], egui::Label::new(times));
                let width = (remaining_width(ui, 1.0) + TIGHT) / fields.len().min(2) as f32 - TIGHT;
                for (column, entry) in (2 * line..).zip(entries) {
                    let label = format!("Field {} of token {}", column + 1, row + 1);
                    if let Some(class) = net.colors.iter().find(|class| class.name == fields[column].1) {
                        ui.allocate_ui(vec2(width, CONTROL_HEIGHT), |ui| {
                            widgets::dropdown_keeping_value(ui, &label, entry, &self.entry_choices(class, owner))
                        });
                    } else {
                        let field = TextField::new(&label).width(width);
                        match fields[column].1.as_str() {
                            "Text" => text_entry(ui, field, entry, &colors::variables_of(net, "Text"), owner),
                            _ => data_entry(ui, field.names(net), entry),
                        }
                    }
                }
                removed |= line == 0 && icon_clicked(ui, Icon::X, &format!("Remove token {}", row + 1));
            });
        }
        removed
    }

    /// Offers conditions on the variables of a transition, to join to its guard.
    pub(super) fn conditions(&self, ui: &mut Ui, transition: &str, guard: &mut String) {
        let net = self.document.page();
        let arcs = net.arcs.iter().filter(|arc| arc.from == transition || arc.to == transition);
        let terms = arcs.filter_map(|arc| Inscription::parse(&arc.weight)).flat_map(|inscription| inscription.0);
        // A variable also counts as used if an arc takes its successor or predecessor.
        let unstepped = |entry: Expr| if let ExprNode::Step(color, _) = entry.node { *color } else { entry };
        let used: Vec<_> = terms.flat_map(|term| term.entries).map(unstepped).collect();

        let mut choices = Vec::new();
        for class in &net.colors {
            let mut variables = colors::variables_of(net, &class.name);
            variables.retain(|variable| used.contains(variable));
            for (index, x) in variables.iter().enumerate() {
                let equals = |other: &Expr| x.clone().binary(Operator::Equal, other.clone());
                let differs = |other: &Expr| x.clone().binary(Operator::NotEqual, other.clone());
                for y in &variables[index + 1..] {
                    choices.push((differs(y), format!("{x} and {y} differ")));
                    choices.push((equals(y), format!("{x} and {y} are the same")));
                }
                for (name, _) in class.subclasses.iter() {
                    let within = x.clone().member_of(Expr::name(name));
                    choices.push((within.clone(), format!("{x} is in {name}")));
                    choices.push((!within, format!("{x} is not in {name}")));
                }
                // Of a class whose colors are only numbered, just the first color is offered.
                let listed = if class.values.is_empty() { 1 } else { LISTED_COLORS };
                for color in self.first_colors(class).iter().take(listed) {
                    choices.push((equals(color), format!("{x} is {color}")));
                    choices.push((differs(color), format!("{x} is not {color}")));
                }
            }
        }

        // Nothing can be joined to a guard that has a syntax error.
        if !choices.is_empty()
            && Expr::parse(guard).is_some()
            && let Some(condition) = widgets::add_menu(ui, "Add a condition", &choices)
        {
            *guard = expressions::with_condition(guard, condition);
        }
    }
}

/// Edits an entry that holds data. The typed text takes effect only if it parses, since a syntax error would hide the
/// row.
fn data_entry(ui: &mut Ui, field: TextField, entry: &mut Expr) {
    let mut typed = entry.to_string();
    if field.input(ui, &mut typed).changed()
        && let Some(tree) = Expr::parse(&typed)
    {
        *entry = tree;
    }
}

/// Edits an entry of type `Text`, which needs no quotes here. On an arc, a variable's name stands for that variable.
fn text_entry(ui: &mut Ui, field: TextField, entry: &mut Expr, variables: &[Expr], owner: MultisetOwner) {
    let variables = if let MultisetOwner::Arc(_) = owner { variables } else { &[] };
    let variable = |text: &str| variables.iter().find(|variable| variable.to_string() == text);
    let mut typed = match &entry.node {
        ExprNode::Text(text) if variable(text).is_none() => text.clone(),
        _ if variables.contains(entry) => entry.to_string(),
        _ => return data_entry(ui, field, entry),
    };
    if field.text(ui, &mut typed).changed() {
        *entry = variable(&typed).cloned().unwrap_or_else(|| Expr::text(typed));
    }
}

/// The entries of a term that is added as row `index`. A place gets `All` for a class without named colors, and an
/// example value for any other type.
fn new_tuple(net: &mut Net, place: usize, owner: MultisetOwner, index: usize) -> Vec<Expr> {
    match owner {
        MultisetOwner::Arc(arc) => colors::proposed_tuple(net, arc, place),
        MultisetOwner::Place => {
            let is_unnamed = |sort: &str| net.colors.iter().any(|class| class.name == sort && class.values.is_empty());
            let entry = |(_, sort): (_, String)| {
                if is_unnamed(&sort) { Expr::name("All") } else { colors::example_value(net, &sort, index) }
            };
            colors::fields(net, place).into_iter().map(entry).collect()
        }
    }
}
