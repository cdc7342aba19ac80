//! Opening and saving files in the window, closing with unsaved work, and recovering it after a crash.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use egui::{Key, ViewportCommand, ViewportEvent, ViewportId};
use petrichor_engine::formats::read;

use crate::driver::{CTRL, User};

const PNML: &str = r#"<pnml><net id="imported"><page id="page">
    <place id="p"><initialMarking><text>2</text></initialMarking></place><transition id="t"/>
    <arc id="a" source="p" target="t"/></page></net></pnml>"#;

/// Changes the sample "M/M/1 queue" by adding a token.
fn edits(user: &mut User) {
    user.clicks("place \"Waiting\"");
    user.presses(Key::Plus);
}

/// The number of autosave files.
fn autosaves(folder: &Path) -> usize {
    let entries = fs::read_dir(folder.join("data/autosave")).into_iter().flatten().flatten();
    entries.filter(|entry| entry.path().extension().is_some_and(|extension| extension == "ron")).count()
}

#[test]
fn a_saved_net_reopens_from_the_recent_files() {
    let mut user = User::opens_sample("M/M/1 queue");
    edits(&mut user);
    user.presses_with(CTRL, Key::S);
    user.picks_file("my net");
    assert!(!user.app().view().document.is_modified());
    user.presses(Key::Plus);
    user.presses_with(CTRL, Key::S);

    let mut later = User::starts_in(&user.folder, None);
    later.clicks("my net.ron");
    later.waits_until("it opens", |later| later.sees("place \"Waiting\""));
    assert!(later.net() == user.net() && later.net().places[0].tokens == "2");
}

#[test]
fn save_as_asks_before_it_replaces_and_a_failure_keeps_the_work() {
    let mut user = User::opens_sample("M/M/1 queue");
    edits(&mut user);
    user.presses_with(CTRL, Key::S);
    user.picks_file("no such folder/net.ron");
    assert!(user.sees("The net was not saved") && user.app().view().document.is_modified());
    user.clicks("Save as…");

    fs::write(user.folder.join("taken.ron"), "precious").unwrap();
    let path = user.picks_file("taken.ron");
    assert_eq!(fs::read(&path).unwrap(), b"precious");
    user.clicks("Replace");
    assert_eq!(read(&fs::read(path).unwrap(), None).unwrap().net, user.net());
}

#[test]
fn a_failed_load_says_why_and_the_open_net_stays() {
    let mut user = User::opens_sample("M/M/1 queue");
    edits(&mut user);
    let before = user.net();
    fs::write(user.folder.join("bad.ron"), "Net(\n    plaecs: [],\n)").unwrap();
    user.presses_with(CTRL, Key::O);
    user.picks_file("bad.ron");
    assert!(user.sees("line 2: there is no field \"plaecs\" here; did you mean \"places\"?"));
    user.presses(Key::Enter);
    assert!(user.net() == before && !user.sees("line 2"));
}

#[test]
fn a_file_opened_after_an_edit_is_fitted() {
    let mut user = User::opens_sample("M/M/1 queue");
    edits(&mut user);
    fs::write(user.folder.join("far.ron"), r#"Net(places: [(name: "Far", at: (9000, 9000))])"#).unwrap();
    user.presses_with(CTRL, Key::O);
    user.picks_file("far.ron");
    assert!(user.sees("place \"Far\""));
}

#[derive(Debug)]
struct Dropped(PathBuf);

impl egui::DroppedFile for Dropped {
    fn path(&self) -> &Path {
        &self.0
    }

    fn bytes(&self) -> Result<Vec<u8>, String> {
        fs::read(&self.0).map_err(|error| error.to_string())
    }
}

#[test]
fn a_dropped_pnml_file_opens_plays_runs_and_is_never_overwritten() {
    let mut user = User::starts();
    let path = user.folder.join("Other Tool.PNML");
    fs::write(&path, PNML).unwrap();
    user.harness.input_mut().dropped_files.push(Arc::new(Dropped(path.clone())));
    user.waits_until("it opens", |user| user.sees("transition \"t\""));
    user.clicks("Play");
    user.waits_until("the game starts", |user| user.app().player().can_step());
    user.presses(Key::Space);
    user.waits_until("the game ends", |user| user.sees("after 2 steps"));
    user.clicks("Simulate");
    user.clicks("Add timing");
    user.presses(Key::F5);
    user.waits_until("the run ends", |user| user.sees("Ended with nothing to fire"));

    user.presses_with(CTRL, Key::S);
    user.picks_file("Other Tool.PNML");
    assert_eq!(fs::read_to_string(&path).unwrap(), PNML);
    assert!(user.folder.join("Other Tool.PNML.ron").exists());
}

#[test]
fn closing_with_unsaved_work_asks_first() {
    let mut user = User::opens_sample("M/M/1 queue");
    edits(&mut user);
    let sent =
        |user: &User, command| user.harness.output().viewport_output[&ViewportId::ROOT].commands.contains(&command);
    user.harness.input_mut().viewports.entry(ViewportId::ROOT).or_default().events.push(ViewportEvent::Close);
    user.frames(1);
    assert!(sent(&user, ViewportCommand::CancelClose));
    user.frames(2);
    user.clicks("Cancel");
    assert!(user.app().view().document.is_modified());

    user.presses_with(CTRL, Key::W);
    user.clicks("Save");
    let path = user.picks_file("kept.ron");
    assert!(user.net().places.is_empty());
    assert_eq!(read(&fs::read(path).unwrap(), None).unwrap().net.places[0].tokens, "1");
}

#[test]
fn work_is_offered_after_a_crash_but_not_while_its_window_lives() {
    let folder = tempfile::tempdir().unwrap();
    let mut first = User::starts_in(folder.path(), None);
    first.clicks("M/M/1 queue");
    first.presses_with(CTRL, Key::S);
    let path = first.picks_file("queue.ron");
    edits(&mut first);
    first.waits_until("it is autosaved", |user| autosaves(&user.folder) == 1);
    assert!(!User::starts_in(folder.path(), None).sees("Restore your work?"));
    let work = first.net();
    drop(first);

    let mut second = User::starts_in(folder.path(), None);
    second.waits_until("the work is offered", |user| user.sees("unsaved changes to queue.ron"));
    second.clicks("Restore");
    assert!(second.net() == work && second.app().view().document.is_modified());
    second.presses_with(CTRL, Key::S);
    second.waits_until("the autosave is gone", |user| autosaves(&user.folder) == 0);
    assert_eq!(read(&fs::read(path).unwrap(), None).unwrap().net, work);
}

#[test]
fn a_file_of_several_nets_asks_which_to_open() {
    let page = |name| format!(r#"<gspn name="{name}"><nodes><place name="in {name}" x="1" y="1"/></nodes></gspn>"#);
    let mut user = User::opens_sample("M/M/1 queue");
    fs::write(user.folder.join("two.PNPRO"), format!("<project>{}{}</project>", page("day"), page("night"))).unwrap();
    let before = user.net();
    for answer in ["Cancel", "night"] {
        assert_eq!(user.net(), before);
        user.presses_with(CTRL, Key::O);
        user.picks_file("two.PNPRO");
        user.waits_until("it asks", |user| user.sees("two.PNPRO holds 2 nets."));
        user.clicks(answer);
    }
    user.waits_until("it opens", |user| user.sees("place \"in night\""));
    assert!(!user.sees("Only the first"));

    for (key, place) in [(Key::ArrowUp, "in day"), (Key::ArrowDown, "in night")] {
        user.presses_with(CTRL, Key::O);
        user.picks_file("two.PNPRO");
        user.waits_until("it asks", |user| user.sees("two.PNPRO holds 2 nets."));
        user.presses(key);
        user.presses(Key::Enter);
        user.waits_until("it opens", |user| user.sees(&format!("place \"{place}\"")));
    }
}

fn saves_an_edited_queue() -> (User, PathBuf) {
    let mut user = User::opens_sample("M/M/1 queue");
    user.presses_with(CTRL, Key::S);
    let path = user.picks_file("queue.ron");
    edits(&mut user);
    (user, path)
}

fn saved_net(path: &Path) -> petrichor_engine::net::Net {
    read(&fs::read(path).unwrap(), None).unwrap().net
}

#[test]
fn saving_before_a_file_is_read_again_keeps_what_was_saved() {
    let (mut user, path) = saves_an_edited_queue();
    let work = user.net();
    user.presses_with(CTRL, Key::O);
    user.picks_file("queue.ron");
    user.presses(Key::Enter);
    assert_eq!([user.net(), saved_net(&path)], [work.clone(), work]);
}

#[test]
fn a_file_that_another_program_or_tab_has_is_not_written_over_unasked() {
    let (mut user, path) = saves_an_edited_queue();
    fs::write(&path, "Net()").unwrap();
    fs::File::options().write(true).open(&path).unwrap().set_modified(std::time::UNIX_EPOCH).unwrap();
    user.presses_with(CTRL, Key::S);
    assert_eq!(fs::read_to_string(&path).unwrap(), "Net()");
    user.clicks("Write over it");
    let work = user.net();
    assert_eq!(saved_net(&path), work);

    user.presses_with(CTRL, Key::N);
    user.presses_with(CTRL, Key::S);
    user.picks_file("queue.ron");
    user.clicks("Replace");
    assert!(user.sees("never written over") && saved_net(&path) == work);
}

#[test]
fn every_dropped_file_gets_a_tab() {
    let mut user = User::starts();
    for name in ["a.ron", "b.ron"] {
        fs::write(user.folder.join(name), "Net()").unwrap();
        let dropped = Dropped(user.folder.join(name));
        user.harness.input_mut().dropped_files.push(Arc::new(dropped));
    }
    user.waits_until("both open", |user| user.sees("Tab: a.ron") && user.sees("Tab: b.ron"));
}

#[test]
fn restored_work_has_the_note_that_was_being_typed_and_asks_before_it_replaces_a_newer_file() {
    let folder = tempfile::tempdir().unwrap();
    let mut first = User::starts_in(folder.path(), None);
    first.clicks("M/M/1 queue");
    first.presses_with(CTRL, Key::S);
    let path = first.picks_file("queue.ron");
    first.presses(Key::N);
    first.clicks_at(first.finds("place \"Waiting\"") - egui::vec2(0.0, 200.0));
    first.types("Half a thought");
    let autosave = |user: &User| {
        let entries = fs::read_dir(user.folder.join("data/autosave")).into_iter().flatten().flatten();
        entries
            .filter(|entry| entry.path().extension().is_some_and(|extension| extension == "ron"))
            .filter_map(|entry| fs::read_to_string(entry.path()).ok())
            .collect::<String>()
    };
    first.waits_until("the note is autosaved", |user| autosave(user).contains("Half a thought"));
    drop(first);
    fs::write(&path, "Net()").unwrap();
    fs::File::options().write(true).open(&path).unwrap().set_modified(std::time::UNIX_EPOCH).unwrap();

    let mut second = User::starts_in(folder.path(), None);
    second.waits_until("the work is offered", |user| user.sees("Restore your work?"));
    second.clicks("Restore");
    assert!(second.net().annotations.iter().any(|note| note.text == "Half a thought"));
    second.presses_with(CTRL, Key::S);
    assert!(second.sees("The file has changed") && fs::read_to_string(&path).unwrap() == "Net()");
}
