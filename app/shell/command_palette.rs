//! The command palette: one field that finds commands, nodes, open nets, samples and lessons.

use egui::{Key, Modifiers, ScrollArea, Ui};
use lucide_icons::Icon;
use petrichor_engine::net::Element;

use super::navigation::NavigationTarget;
use super::samples;
use crate::document::Document;
use crate::render::numbers::shortened;
use crate::teach::LESSONS;
use crate::ui::commands::{Command, ViewCommand};
use crate::ui::theme::CONTROL_HEIGHT;
use crate::ui::widgets::{self, TextField};

const MAX_RESULTS: usize = 60;

struct SearchEntry {
    icon: Icon,
    name: String,
    /// The category that is shown beside the name, such as "Place" or the heading of a command.
    kind: &'static str,
    target: NavigationTarget,
}

pub struct CommandPalette {
    entries: Vec<SearchEntry>,
    query: String,
    /// The indices of the entries that match the query, with the best match first.
    found: Vec<usize>,
    /// The position of the highlighted entry in `found`.
    chosen: usize,
}

impl CommandPalette {
    /// `tabs` has the index and title of each tab that can be switched to.
    pub fn new(enabled: &[Command], document: Option<&Document>, tabs: Vec<(usize, String)>) -> Self {
        let is_untimed = document.is_some_and(Document::is_untimed);
        let mut entries = Vec::new();
        let mut add = |icon, name: &str, kind, target| {
            entries.push(SearchEntry { icon, name: shortened(name, 200), kind, target })
        };
        for &command in enabled.iter().filter(|&&command| command != Command::View(ViewCommand::Find)) {
            add(command.icon(), command.label_for(is_untimed), command.heading(), NavigationTarget::Command(command));
        }
        for (node, name) in document.into_iter().flat_map(|document| document.net().nodes()) {
            let (icon, kind) = match node {
                Element::Place(_) => (Icon::Circle, "Place"),
                Element::Reservoir(_) => (Icon::Droplet, "Reservoir"),
                _ => (Icon::RectangleVertical, "Transition"),
            };
            add(icon, name, kind, NavigationTarget::Element(node));
        }
        let subnets = document.and_then(Document::open_page).map_or(&[][..], |page| page.flat.subnets());
        for (number, subnet) in subnets.iter().enumerate() {
            add(Icon::Group, &subnet.name, "Subnet", NavigationTarget::Element(Element::Subnet(number)));
        }
        for (index, title) in tabs {
            add(Icon::File, &title, "Tab", NavigationTarget::Tab(index));
        }
        for (index, (_, exercise)) in LESSONS.iter().enumerate() {
            add(Icon::GraduationCap, &exercise.title, "Lesson", NavigationTarget::Lesson(index));
        }
        for net in samples::all() {
            add(Icon::LayoutGrid, &net.name.clone(), "Sample", NavigationTarget::Sample(net.into(), None));
        }

        let mut command_palette = Self { entries, query: String::new(), found: Vec::new(), chosen: 0 };
        command_palette.search();
        command_palette
    }

    /// Finds the entries that match the query. Each word of the query must occur in an entry's name, or be the start of
    /// a word of the entry's kind or keywords. The closer a name is to the query, the earlier its entry is listed.
    fn search(&mut self) {
        let query = self.query.trim().to_lowercase();
        let rank = |(index, entry): (usize, &SearchEntry)| {
            let name = entry.name.to_lowercase();
            let kind = entry.kind.to_lowercase();
            let keywords =
                if let NavigationTarget::Command(command) = entry.target { command.search_keywords() } else { "" };
            let starts_keyword = |word| kind.split(' ').chain(keywords.split(' ')).any(|other| other.starts_with(word));
            let matches = query.split_whitespace().all(|word| name.contains(word) || starts_keyword(word));
            matches.then(|| {
                // `false` sorts first, so an exact match comes before a prefix, and a prefix before other matches.
                ([name != query, !name.starts_with(&query), !name.contains(&query), !query.starts_with(&name)], index)
            })
        };
        let mut ranked: Vec<_> = self.entries.iter().enumerate().filter_map(rank).collect();
        ranked.sort_unstable();
        self.found = ranked.into_iter().take(MAX_RESULTS).map(|(_, index)| index).collect();
        self.chosen = 0;
    }

    /// Shows the field and the matches. Returns the target of the entry that was picked by a click or by Enter.
    pub fn show(&mut self, ui: &mut Ui) -> Option<NavigationTarget> {
        let [down, up, entered] = [Key::ArrowDown, Key::ArrowUp, Key::Enter]
            .map(|key| ui.input_mut(|input| input.count_and_consume_key(Modifiers::NONE, key)));
        let field = TextField::new("Search").blank("", "A command, a node, a lesson or a sample");
        let response = field.text(ui, &mut self.query);
        if !response.has_focus() {
            response.request_focus();
        }
        if response.changed() {
            self.search();
        }
        self.chosen = (self.chosen + down).saturating_sub(up).min(self.found.len().saturating_sub(1));

        let mut picked = self.found.get(self.chosen).filter(|_| entered > 0);
        // Half a row shows that the list goes on.
        let height = 10.5 * CONTROL_HEIGHT;
        let area = ScrollArea::vertical().max_height(height).min_scrolled_height(height).auto_shrink(false);
        area.animated(false).show(ui, |ui| {
            ui.spacing_mut().item_spacing.y = 0.0;
            for (position, index) in self.found.iter().enumerate() {
                let SearchEntry { icon, name, kind, target } = &self.entries[*index];
                let remark = match target {
                    NavigationTarget::Command(command) if command.has_key() => {
                        format!("{kind}  ·  {}", command.shortcut_text(ui))
                    }
                    _ => kind.to_string(),
                };
                let row = widgets::row(ui, Some(*icon), name, &remark, position == self.chosen);
                if position == self.chosen && (down + up > 0 || response.changed()) {
                    row.scroll_to_me(None);
                }
                picked = row.clicked().then_some(index).or(picked);
            }
            if self.found.is_empty() {
                widgets::caption(ui, "Nothing here has that name. Each mode has commands of its own.");
            }
        });
        picked.map(|&index| self.entries[index].target.clone())
    }
}
