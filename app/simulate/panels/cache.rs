//! Structural caching in the side panel. That method divides the places into submodels, and caches the states of each
//! separately. This module shows the field for that partition, and the statistics of the cache.

use egui::Ui;
use petrichor_engine::estimate::Cache;
use petrichor_engine::net::Experiment;

use crate::render::numbers::grouped;
use crate::render::report_text;
use crate::ui::widgets::{self, TextField, labeled};

pub fn settings(ui: &mut Ui, experiment: &mut Experiment) {
    let help = "The places of each submodel, as in A, B; C, D. Submodels are found for the places that you leave out.";
    labeled(ui, "Partition", help, |ui| {
        TextField::new("Partition").blank("", "automatic").text(ui, &mut experiment.partition)
    });
}

pub fn results(ui: &mut Ui, cache: &Cache, hides_partition: &mut bool) {
    widgets::section(ui, "Cache", |_| {});
    let resets = ("Times emptied", grouped(cache.resets), "A full cache is emptied, so its memory has a bound.");
    let rows = [
        ("Submodels", grouped(cache.submodels.len() as u64), "Groups of places that are cached apart."),
        ("Hit rate", report_text::hit_rate(cache), "The share of lookups that found their answer."),
        ("Local states", grouped(cache.local_states), "The markings of single submodels that have been met."),
        ("Size", report_text::cache_size(cache), "The memory that those take, in all threads."),
    ];
    widgets::without_gaps(ui, |ui| {
        for (name, value, help) in rows.into_iter().chain((cache.resets > 0).then_some(resets)) {
            widgets::value_row(ui, name, &value).on_hover_text(help);
        }
    });
    let mut is_tinted = !*hides_partition;
    let help = "Gives the places of each submodel one tint and one number.";
    labeled(ui, "Tint the net", help, |ui| widgets::switch(ui, &mut is_tinted, "Tint the net"));
    *hides_partition = !is_tinted;
}
