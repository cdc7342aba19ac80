//! The table of color classes. A *member* of a class is a named color or a static subclass. A *swatch* is the screen
//! color in which a member's tokens are drawn.

use egui::{Color32, Popup, Ui};
use lucide_icons::Icon;
use petrichor_engine::net::{ColorClass, Element, Net, Swatch};
use strum::{EnumIter, IntoStaticStr};

use super::tables::{NAME_WIDTH, icon_clicked, remaining_width};
use super::{Form, show_error};
use crate::document::colors::{self, STOCK_COLORS};
use crate::document::expressions;
use crate::render::figure::Paint;
use crate::render::palette::Palette;
use crate::ui::theme::{CONTROL_HEIGHT, GAP};
use crate::ui::widgets::{self, Emphasis, TextField, caption, labeled, labeled_dropdown};

/// At most this many members of a class are shown or can be added. A longer class comes from a file, and must be edited
/// there.
const MAX_MEMBERS: usize = 40;
/// A class of numbered colors shows swatches for at most this many colors.
const NUMBERED_SWATCHES: usize = 8;

/// How a color class defines its colors.
#[derive(Clone, Copy, PartialEq, EnumIter, IntoStaticStr)]
enum ClassStyle {
    #[strum(to_string = "Named colors")]
    Named,
    #[strum(to_string = "Numbered colors")]
    Numbered,
    #[strum(to_string = "Static subclasses")]
    Subclasses,
}

fn swatch_button(ui: &mut Ui, name: &str, color: Color32, selected: bool) -> egui::Response {
    widgets::square_button(ui, CONTROL_HEIGHT, name, Emphasis::selected_if(selected), |ui, rect, _| {
        _ = ui.painter().circle_filled(rect.center(), 8.0, color)
    })
}

/// Shows the swatch of one member of a class, as a button that opens a color picker.
fn swatch(ui: &mut Ui, class: &mut ColorClass, member: usize, paint: Paint) {
    let key = class.swatch_key(member);
    let current = class.swatch(member);
    let button = swatch_button(ui, &format!("Swatch of {key}"), paint.color(Palette::of(ui)), false);
    let mut chosen = None;
    Popup::menu(&button).close_behavior(egui::PopupCloseBehavior::CloseOnClickOutside).show(|ui| {
        ui.horizontal(|ui| {
            ui.spacing_mut().item_spacing.x = 0.0;
            for (name, stock) in STOCK_COLORS {
                let color = Color32::from_rgb(stock.0[0], stock.0[1], stock.0[2]);
                if swatch_button(ui, &format!("Paint {name}"), color, current == Some(stock)).clicked() {
                    chosen = Some(stock);
                    ui.close();
                }
            }
        });
        let written = current.map(|swatch| swatch.to_string()).unwrap_or_default();
        let (response, typed) = TextField::new("Other paint")
            .blank("", "or any, as in #3366cc")
            .width(8.0 * CONTROL_HEIGHT)
            .show(ui, &written);
        chosen = chosen.or(Swatch::parse(typed.trim()).filter(|_| response.changed()));
    });
    button.on_hover_text(format!("The paint of {key}"));
    if let Some(chosen) = chosen {
        class.swatches.retain(|(member, _)| *member != key);
        class.swatches.push((key, chosen.to_string()));
    }
}

impl Form<'_> {
    pub(super) fn classes(&mut self, ui: &mut Ui) {
        let count = self.document.page().colors.len();
        let mut added = false;
        widgets::section(ui, "Colors", |ui| added = icon_clicked(ui, Icon::Plus, "Add a color class"));
        if count == 0 {
            caption(ui, "A color class lets tokens be told apart.");
        }
        self.table(ui, count, Element::ColorClass, Self::class);
        if added {
            self.document.edit(None, |net, selection| {
                selection.insert(Element::ColorClass(net.colors.len()));
                colors::add_class(net);
            });
        }
    }

    /// Shows the row of a color class. Returns whether its remove button was clicked.
    fn class(&mut self, ui: &mut Ui, index: usize, wants_focus: bool) -> bool {
        let element = Element::ColorClass(index);
        let open_id = ui.make_persistent_id("open");
        // The details start open if there are few classes and this one is short.
        let classes = &self.document.page().colors;
        let is_small = classes.len() <= 2 && classes[index].members().count() <= 8;
        let has_problem = self.document.page_checked().problems().iter().any(|problem| problem.element == element);
        let mut open = ui.data(|data| data.get_temp(open_id)).unwrap_or(is_small) || wants_focus || has_problem;
        let label = format!("Name of class {}", index + 1);
        let removed = self.expandable_header(ui, element, &label, wants_focus && !has_problem, &mut open);
        ui.data_mut(|data| data.insert_temp(open_id, open));
        if open {
            ui.indent("details", |ui| self.class_details(ui, index));
            ui.add_space(GAP);
        }
        removed
    }

    fn class_details(&mut self, ui: &mut Ui, index: usize) {
        let element = Element::ColorClass(index);
        let class = &self.document.page().colors[index];
        let before = match (&class.size, class.subclasses.len()) {
            (Some(_), _) => ClassStyle::Numbered,
            (None, 0) => ClassStyle::Named,
            (None, _) => ClassStyle::Subclasses,
        };
        let mut definition = before;
        let choices = widgets::variants::<ClassStyle>();
        let help = "Static subclasses are groups of numbered colors that may behave differently.";
        if labeled_dropdown(ui, "Made of", help, &mut definition, &choices) {
            self.document.edit(None, |net, _| redefine_class(net, index, definition));
        }
        let count = self.document.page().colors[index].members().count();
        for member in 0..count.min(MAX_MEMBERS) {
            ui.push_id(member, |ui| self.member(ui, index, member));
        }
        if count > MAX_MEMBERS {
            caption(ui, format!("and {} more", count - MAX_MEMBERS));
        }

        let before = self.document.page().colors[index].clone();
        let mut class = before.clone();
        if let Some(size) = &mut class.size {
            labeled(ui, "Size", "The number of colors.", |ui| self.field("Size", element, "size").expression(ui, size));
            let shown =
                self.document.page_checked().constant(size).map_or(0, |size| size as usize).min(NUMBERED_SWATCHES);
            ui.horizontal(|ui| {
                for member in 0..shown {
                    let paint = Paint::of(&self.document.page().colors, index, member);
                    ui.push_id(member, |ui| swatch(ui, &mut class, member, paint));
                }
            });
        } else {
            let problem = ["size", "values", "subclasses"].into_iter().find_map(|field| self.problem(element, field));
            show_error(ui, problem.map(|problem| problem.message.clone()));
        }
        let mut added = false;
        ui.horizontal(|ui| {
            widgets::switch(ui, &mut class.ordered, "Ordered");
            ui.weak("Ordered").on_hover_text("The colors form a ring: x++ is the one after x, and x-- the one before.");
            if definition != ClassStyle::Numbered && count < MAX_MEMBERS {
                let text = if definition == ClassStyle::Named { "Add a color" } else { "Add a subclass" };
                let button = |ui: &mut Ui| widgets::button(ui, Some(Icon::Plus), text, Emphasis::Outlined).clicked();
                added = ui.with_layout(egui::Layout::right_to_left(egui::Align::Center), button).inner;
            }
        });
        self.store(&before, class, |net| &mut net.colors[index]);
        if added {
            self.document.edit(None, |net, _| colors::add_member(net, index));
        }
    }

    /// Shows the row of a named color or a subclass. `index` is the position of the class in the net, and `member` the
    /// position in the class.
    fn member(&mut self, ui: &mut Ui, index: usize, member: usize) {
        let before = self.document.page().colors[index].clone();
        let Some(name) = before.members().nth(member) else { return };
        let mut class = before.clone();
        let mut refusal = None;
        let is_named = member < class.values.len();
        let size_label = format!("Size of {name}");
        ui.horizontal(|ui| {
            swatch(ui, &mut class, member, Paint::of(&self.document.page().colors, index, member));
            let label = format!("Name of member {} of {}", member + 1, before.name);
            let width = if is_named { remaining_width(ui, 1.0) } else { NAME_WIDTH };
            let (response, typed) = TextField::new(&label).width(width).show(ui, name);
            let rename = || self.document.revise(response.id, |net, _| net.rename_member(index, member, typed.trim()));
            refusal = super::rename_on_change(ui, &response, rename);
            if !is_named {
                let (_, size) = &mut class.subclasses[member - before.values.len()];
                let field = TextField::new(&size_label).names(self.document.name_scope());
                field.width(remaining_width(ui, 1.0)).input(ui, size);
            }
            // The last member cannot be removed, because a class cannot be empty.
            let can_remove = before.members().count() > 1;
            if ui.add_enabled_ui(can_remove, |ui| icon_clicked(ui, Icon::X, &format!("Remove {name}"))).inner {
                class.values.retain(|value| value != name);
                class.subclasses.retain(|(subclass, _)| subclass != name);
                class.swatches.retain(|(member, _)| member != name);
            }
        });
        show_error(ui, refusal);
        self.store(&before, class, |net| &mut net.colors[index]);
    }
}

/// Changes how a class is defined. Named colors and subclasses turn into each other with their names. To or from
/// numbered colors, the number of colors is kept, except that there are no more new named colors than [`STOCK_COLORS`],
/// and 3 if the size is an expression.
fn redefine_class(net: &mut Net, index: usize, definition: ClassStyle) {
    let class = &mut net.colors[index];
    let names: Vec<String> = class.members().map(String::from).collect();
    let sizes: Vec<_> = class.subclasses.iter().map(|(_, size)| size.clone()).collect();
    let total = sizes.iter().map(|size| size.parse::<u32>().map(u64::from)).sum::<Result<u64, _>>();
    let size_of_members =
        total.map_or_else(|_| expressions::sum(&sizes), |total| (total + class.values.len() as u64).max(1).to_string());
    let size = class.size.take().unwrap_or(size_of_members);
    // The swatches of numbered colors are keyed by their numbers, from 1.
    let by_number =
        (0..names.len()).filter_map(|member| Some(((member + 1).to_string(), class.swatch(member)?.to_string())));
    let by_number: Vec<_> = by_number.collect();

    (class.values, class.subclasses) = Default::default();
    match definition {
        ClassStyle::Numbered => (class.size, *class.swatches) = (Some(size), by_number),
        ClassStyle::Named if !names.is_empty() => class.values = names,
        ClassStyle::Subclasses if !names.is_empty() => {
            class.subclasses.extend(names.into_iter().map(|name| (name, "1".into())))
        }
        ClassStyle::Named => {
            class.swatches.clear();
            for _ in 0..size.parse().unwrap_or(3).clamp(1, STOCK_COLORS.len()) {
                colors::add_member(net, index);
            }
        }
        ClassStyle::Subclasses => {
            class.swatches.clear();
            let name = crate::document::names::fresh_name("Group", |name| net.bare_name_conflict(name).is_some());
            net.colors[index].subclasses.push((name, size));
        }
    }
}
