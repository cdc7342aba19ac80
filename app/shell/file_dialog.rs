//! Choosing a file, with the system's dialog, or with a built-in file browser if the system has none.

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use egui::{Key, ScrollArea, Ui};
use lucide_icons::Icon;

use crate::platform::files::{self, file_name, has_extension};
use crate::ui::dialogs::{ButtonRole, buttons, list_box};
use crate::ui::theme::CONTROL_HEIGHT;
use crate::ui::widgets::{self, Emphasis, TextField, Tone};

const NET_EXTENSIONS: &[&str] = &["ron", "pnml", "pnpro", "xml", "tapn", "net", "andl", "candl", "mod"];

/// A system dialog that reports a cancel sooner than this was never shown, since no person is that quick.
const MIN_CANCEL_TIME: Duration = Duration::from_millis(500);

/// The settings of a file dialog.
pub struct FileRequest {
    pub title: &'static str,
    pub folder: PathBuf,
    /// The proposed file name. In the built-in browser it is the text of the field, which may also be a whole path.
    pub name: String,
    /// The required extension of a file to save, or `None` to open a file.
    pub save_extension: Option<&'static str>,
}

pub enum FileChoice {
    Chosen(PathBuf),
    Cancelled,
    /// The system's dialog gave no usable answer, and the built-in browser should take over with this request.
    Unanswered(FileRequest),
}

/// Whether the system is likely to have a file dialog. On Linux, the dialog needs a desktop portal or zenity.
pub fn system_has_dialogs() -> bool {
    let variable = std::env::var_os;
    let has_bus = variable("DBUS_SESSION_BUS_ADDRESS").is_some()
        || variable("XDG_RUNTIME_DIR").is_some_and(|run| Path::new(&run).join("bus").exists());
    let has_zenity = || {
        variable("PATH").is_some_and(|path| std::env::split_paths(&path).any(|folder| folder.join("zenity").is_file()))
    };
    cfg!(any(windows, target_os = "macos")) || has_bus || has_zenity()
}

impl FileRequest {
    fn extensions(&self) -> &[&'static str] {
        self.save_extension.as_ref().map_or(NET_EXTENSIONS, std::slice::from_ref)
    }

    /// Adds the required extension if it is missing. Any other extension stays, as in `net.pnml.ron`.
    fn with_extension(&self, path: PathBuf) -> PathBuf {
        match self.save_extension {
            Some(extension) if !has_extension(&path, extension) => path.with_added_extension(extension),
            _ => path,
        }
    }

    /// Blocks until the system's dialog is closed.
    pub fn ask_system(self) -> FileChoice {
        let dialog = rfd::FileDialog::new().set_title(self.title).set_directory(&self.folder);
        let cases: Vec<_> = self.extensions().iter().flat_map(|e| [e.to_string(), e.to_uppercase()]).collect();
        let dialog = dialog.add_filter(self.extensions().join(", "), &cases);
        let opened = Instant::now();
        let chosen = match self.save_extension {
            Some(_) => dialog.set_file_name(&self.name).save_file(),
            None => dialog.add_filter("All files", &["*"]).pick_file(),
        };
        match chosen.map(|path| (self.with_extension(path.clone()), path)) {
            // With the added extension, the path names an existing file, and the system's dialog has not asked whether
            // to replace that file. The built-in browser will ask.
            Some((path, typed)) if path != typed && path.exists() => {
                let folder = path.parent().unwrap_or(&path).into();
                FileChoice::Unanswered(Self { folder, name: file_name(&path), ..self })
            }
            Some((path, _)) => FileChoice::Chosen(path),
            None if opened.elapsed() < MIN_CANCEL_TIME => FileChoice::Unanswered(self),
            None => FileChoice::Cancelled,
        }
    }
}

/// A file or a folder that the browser lists.
#[derive(Clone)]
struct FolderEntry {
    path: PathBuf,
    is_file: bool,
}

/// The built-in file dialog.
pub struct FileBrowser {
    request: FileRequest,
    /// The entries of the folder, with folders first, or the reason why it cannot be read.
    entries: Result<Vec<FolderEntry>, String>,
    /// The file that the user has been warned would be replaced.
    replacing: Option<PathBuf>,
    wants_focus: bool,
}

impl FileBrowser {
    pub fn new(request: FileRequest) -> Self {
        let mut browser = Self { request, entries: Ok(Vec::new()), replacing: None, wants_focus: true };
        browser.enter(browser.request.folder.clone());
        browser
    }

    pub fn title(&self) -> &'static str {
        self.request.title
    }

    fn enter(&mut self, folder: PathBuf) {
        self.request.folder = std::fs::canonicalize(&folder).unwrap_or(folder);
        let is_listed = |FolderEntry { path, is_file }: &FolderEntry| {
            !file_name(path).starts_with('.')
                && (!is_file || self.request.extensions().iter().any(|e| has_extension(path, e)))
        };
        self.entries = std::fs::read_dir(&self.request.folder).map_err(|error| files::reason(&error)).map(|entries| {
            let entries =
                entries.flatten().map(|found| FolderEntry { path: found.path(), is_file: !found.path().is_dir() });
            let mut entries: Vec<_> = entries.filter(is_listed).collect();
            entries.sort_by_cached_key(|entry| (entry.is_file, file_name(&entry.path).to_lowercase()));
            entries
        });
        self.wants_focus = true;
    }

    /// Shows the browser for one frame. Returns `None` while it stays open.
    pub fn show(&mut self, ui: &mut Ui) -> Option<FileChoice> {
        ui.horizontal(|ui| {
            let parent = self.request.folder.parent().map(Path::to_path_buf);
            let home = directories::UserDirs::new().map(|user| user.home_dir().to_path_buf());
            for (icon, name, folder) in [(Icon::ArrowUp, "Parent folder", parent), (Icon::House, "Home folder", home)] {
                let button = |ui: &mut Ui| widgets::icon_button(ui, icon, name, Emphasis::Outlined);
                if ui.add_enabled(folder.is_some(), button).on_hover_text(name).clicked()
                    && let Some(folder) = folder
                {
                    self.enter(folder);
                }
            }
            ui.add(egui::Label::new(self.request.folder.to_string_lossy()).truncate());
        });
        let mut confirmed = self.list(ui);

        let response =
            TextField::new("File name").blank("", "A file name, or a whole path").path(ui, &mut self.request.name);
        confirmed |= response.lost_focus() && ui.input(|input| input.key_pressed(Key::Enter));
        if !ui.is_sizing_pass() && std::mem::take(&mut self.wants_focus) {
            response.request_focus();
            widgets::select_all(ui.ctx(), response.id, &self.request.name);
        }
        let typed = self.request.folder.join(self.request.name.trim());
        let target = self.request.with_extension(typed.clone());
        let warned = self.replacing.as_ref() == Some(&target);
        if warned {
            widgets::callout(ui, Tone::Warning, "This file exists already. Replace it?");
        }
        let verb = match (self.request.save_extension, warned) {
            (None, _) => "Open",
            (Some(_), false) => "Save",
            (Some(_), true) => "Replace",
        };
        let clicked = buttons(ui, &[(verb, ButtonRole::Accept), ("Cancel", ButtonRole::Dismiss)]);
        if clicked == Some(ButtonRole::Dismiss) {
            return Some(FileChoice::Cancelled);
        } else if !confirmed && clicked.is_none() {
            return None;
        }

        self.wants_focus = true;
        if typed.is_dir() {
            self.request.name.clear();
            self.enter(typed);
        } else if self.request.save_extension.is_some() && target.exists() && !warned {
            self.replacing = Some(target);
        } else {
            return Some(FileChoice::Chosen(target));
        }
        None
    }

    /// Shows the entries of the folder. Returns whether a file was double-clicked.
    fn list(&mut self, ui: &mut Ui) -> bool {
        let height = (ui.ctx().content_rect().height() - 300.0).clamp(84.0, 300.0);
        let mut clicked = None;
        let mut is_confirmed = false;
        list_box(ui, |ui| {
            ui.set_min_size(egui::vec2(ui.available_width(), height));
            let entries = match &self.entries {
                Ok(entries) if entries.is_empty() => {
                    widgets::caption(ui, "  No folders or matching files here.");
                    return;
                }
                Ok(entries) => entries,
                Err(reason) => {
                    widgets::callout(ui, Tone::Error, &format!("This folder cannot be read: {reason}."));
                    return;
                }
            };
            let area = ScrollArea::vertical().id_salt(&self.request.folder).max_height(height).auto_shrink(false);
            area.show_rows(ui, CONTROL_HEIGHT, entries.len(), |ui, rows| {
                for entry in &entries[rows] {
                    let icon = if entry.is_file { Icon::FileText } else { Icon::Folder };
                    let name = file_name(&entry.path);
                    let row = widgets::file_row(ui, icon, &name, "", name == self.request.name);
                    if row.clicked() {
                        clicked = Some(entry.clone());
                        is_confirmed = entry.is_file && row.double_clicked() && name == self.request.name;
                    }
                }
            });
        });
        match clicked {
            Some(FolderEntry { path, is_file: true }) => {
                self.request.name = file_name(&path);
                self.wants_focus = true;
            }
            Some(folder) => self.enter(folder.path),
            None => {}
        }
        is_confirmed
    }
}
