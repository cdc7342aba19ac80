//! The distribution of the tokens in a place, as bars. At a time, a line over each bar marks the steady state.

use std::ops::{Range, RangeInclusive};

use egui::{Id, Stroke, Ui};
use egui_plot::{Bar, BarChart, Line};
use petrichor_engine::analyze::Snapshot;

use crate::analyze::markov::MarkovTab;
use crate::render::markov::{is_exact, tokens_text, when};
use crate::render::numbers::{short, shortened};
use crate::render::palette::Palette;
use crate::render::picture::capture;
use crate::ui::chart::{self, Axes, LegendSymbol};
use crate::ui::widgets;

/// With more bars than this, the ends that are too low to be seen are left out, and then neighbors are joined.
const MAX_BARS: usize = 60;
/// A bar that is lower than this fraction of the highest cannot be seen.
const VISIBLE_FRACTION: f64 = 1e-3;

/// If a bar of the steady state is this high, the axis always runs to 1, so that it keeps still as time passes. Lower
/// bars would be too flat on such an axis.
const MIN_PEAK_FOR_FULL_AXIS: f64 = 0.2;

/// A bar fills this fraction of its room.
const BAR_WIDTH: f64 = 0.8;

/// Divides the bars of some distributions into the groups that are drawn as one bar each.
fn groups(distributions: &[&[f64]]) -> Vec<Range<usize>> {
    let visible = |bars: &&[f64]| {
        let least = VISIBLE_FRACTION * bars.iter().copied().fold(0.0, f64::max);
        let is_visible = |&probability: &f64| bars.len() <= MAX_BARS || probability >= least;
        Some(bars.iter().position(is_visible)?..bars.iter().rposition(is_visible)? + 1)
    };
    let all = distributions.iter().filter_map(visible).reduce(|a, b| a.start.min(b.start)..a.end.max(b.end));
    let Range { start, end } = all.unwrap_or_default();
    let size = (end - start).div_ceil(MAX_BARS).max(1);
    (start..end).step_by(size).map(|first| first..end.min(first + size)).collect()
}

/// A bar as it is drawn.
struct DrawnBar {
    tokens: RangeInclusive<u64>,
    probability: f64,
}

impl DrawnBar {
    fn new(snapshot: &Snapshot, place: usize, group: &Range<usize>) -> Self {
        let [first, last] = [group.start, group.end - 1].map(|bar| snapshot.tokens_of_bar(place, bar));
        Self { tokens: *first.start()..=*last.end(), probability: snapshot.bars(place)[group.clone()].iter().sum() }
    }

    fn center(&self) -> f64 {
        0.5 * (*self.tokens.start() as f64 + *self.tokens.end() as f64)
    }

    fn width(&self) -> f64 {
        BAR_WIDTH * (self.tokens.end() - self.tokens.start() + 1) as f64
    }
}

/// Shows the chart in all the space that is left.
pub(super) fn show(ui: &mut Ui, markov: &MarkovTab, place: usize) {
    let Some((chain, snapshot)) = markov.description().zip(markov.snapshot()) else { return };
    let steady = markov.steady.result().map(|solved| &solved.snapshot);
    let has_full_axis =
        steady.is_some_and(|steady| steady.bars(place).iter().any(|&bar| bar >= MIN_PEAK_FOR_FULL_AXIS));
    let steady = steady.filter(|_| snapshot.time.is_some());
    let groups = groups(&Vec::from_iter([snapshot].into_iter().chain(steady).map(|each| each.bars(place))));
    let drawn =
        |snapshot: &Snapshot| -> Vec<_> { groups.iter().map(|group| DrawnBar::new(snapshot, place, group)).collect() };
    let bars = drawn(snapshot);

    let palette = Palette::of(ui);
    let color = palette.accent.gamma_multiply(0.75);
    let name = shortened(&chain.model.net().places[place].name, 30);
    let label = when(snapshot);
    let mut legend = vec![(label.as_str(), color, LegendSymbol::Area)];
    legend.extend(steady.map(|_| ("in the long run", palette.ink, LegendSymbol::Line)));
    legend.extend((!is_exact(snapshot)).then_some(("not exact", palette.warning, LegendSymbol::Dot)));
    capture::title(ui, &format!("Distribution of {name}"));
    chart::legend(ui, legend);

    let counts = bars.first().map_or(1, |bar| bar.tokens.end() - bar.tokens.start() + 1);
    let x = if counts > 1 { format!("tokens in {name}, {counts} to a bar") } else { format!("tokens in {name}") };
    let axes = Axes { x: &x, y: "probability", log_x: false, log_y: false, from_zero: true, dots: false };
    let plot = chart::fixed(chart::plot(ui, Id::unique("token distribution"), axes));
    let plot = plot.x_grid_spacer(chart::round_marks(30.0, 1.0)).show_grid([false, true]);
    let plot = if has_full_axis { plot.include_y(1.0) } else { plot };
    let shown = plot.set_margin_fraction(egui::vec2(0.04, 0.06)).show_x(false).show_y(false).show(ui, |plot| {
        let is_at = |x: f64| bars.iter().position(|bar| (x - bar.center()).abs() <= 0.5 * bar.width() / BAR_WIDTH);
        let pointed = plot.pointer_coordinate().filter(|_| plot.response().hovered()).and_then(|point| is_at(point.x));
        let bar = |(index, bar): (usize, &DrawnBar)| {
            let fill = if pointed == Some(index) { palette.accent } else { color };
            Bar::new(bar.center(), bar.probability).width(bar.width()).fill(fill).stroke(Stroke::NONE)
        };
        plot.bar_chart(BarChart::new("", bars.iter().enumerate().map(bar).collect()).allow_hover(false));
        // A row of marks along the axis would say nothing.
        let limits = steady.map_or(Vec::new(), |steady| drawn(steady));
        let least = VISIBLE_FRACTION * limits.iter().map(|bar| bar.probability).fold(0.0, f64::max);
        for bar in limits.iter().filter(|bar| bar.probability >= least) {
            let ends = [-0.5, 0.5].map(|side| [bar.center() + side * bar.width(), bar.probability]);
            plot.line(Line::new("", ends.to_vec()).color(palette.ink).width(1.5).allow_hover(false).allow_band(false));
        }
        pointed
    });
    // The plot's own read-out stands above a bar, where the frame would cut that of the highest.
    if let Some(bar) = shown.inner.map(|index| &bars[index]) {
        let readout = format!("{name} = {}\nprobability {}", tokens_text(&bar.tokens), short(bar.probability, 4));
        shown.response.on_hover_text_at_pointer(widgets::subscripted(ui, readout));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn many_bars_lose_their_invisible_ends_and_are_then_joined() {
        assert_eq!(groups(&[&[0.0, 1.0, 0.0]]), [0..1, 1..2, 2..3]);

        let peak = |at: usize| (0..1000).map(|bar| f64::from(bar == at)).collect::<Vec<_>>();
        assert_eq!(groups(&[&peak(7), &peak(8)]), [7..8, 8..9]);
        let joined = groups(&[&peak(100), &peak(220)]);
        assert_eq!((joined.len(), &joined[0], &joined[40]), (41, &(100..103), &(220..221)));
    }
}
