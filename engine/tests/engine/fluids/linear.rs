//! Levels that are straight lines between events: their closed forms, and the slopes that are remembered.

use petrichor_engine::estimate::Report;
use petrichor_engine::net::Place;

use super::*;

/// Over whole cycles, the level of the tank is uniform between 2 and 8.
#[test]
fn measures_of_every_shape_match_their_antiderivatives() {
    type Antiderivative = fn(f64) -> f64;
    let cases: [(&str, Antiderivative); 9] = [
        ("3 - 2 * (#Tank / 4 - 1) + #Off + #On", |x| 6.0 * x - x * x / 4.0),
        ("#Tank * (#Off + #On)", |x| x * x / 2.0),
        ("max(0, #Tank - 6)", |x| (x - 6.0).max(0.0).powi(2) / 2.0),
        ("#Tank * #Tank", |x| x.powi(3) / 3.0),
        ("(#Tank - 3) ^ 9", |x| (x - 3.0).powi(10) / 10.0),
        ("(#Tank - 4) ^ 14", |x| (x - 4.0).powi(15) / 15.0),
        ("sqrt(100 + #Tank)", |x| (100.0 + x).powf(1.5) / 1.5),
        ("exp(-#Tank / 8)", |x| -8.0 * (-x / 8.0).exp()),
        ("1 / #Tank", f64::ln),
    ];
    let tank = reference_net("tank");
    for (measure, antiderivative) in cases {
        let mean = (antiderivative(8.0) - antiderivative(2.0)) / 6.0;
        assert_near(&[integral(&tank, measure, 80.0) / 80.0], &[mean], 1e-11);
    }
}

/// A line of three machines that fail, of which the second has two units. `one` multiplies the levels in its
/// thresholds and measures.
fn transfer_line(one: &str) -> Net {
    let reservoirs = [("A", "0", "3"), ("B", "1", "2")];
    let flows = [("", "A", "2 * #Up0"), ("A", "B", "1.25 * #Up1"), ("B", "", "2.25 * #Up2")];
    let mut net = fluid_net(&reservoirs, &flows);
    for (machine, units) in [1, 2, 1].into_iter().enumerate() {
        let [up, down, fail, repair] = ["Up", "Down", "Fail", "Repair"].map(|name| format!("{name}{machine}"));
        let mut running = Place::new(&up);
        running.tokens = units.to_string();
        net.places.extend([running, Place::new(&down)]);
        net.transitions.extend([&fail, &repair].map(|name| Transition::new(name, Timing::default())));
        net.arcs.extend(
            [(&up, &fail), (&fail, &down), (&down, &repair), (&repair, &up)].map(|(from, to)| Arc::new(from, to)),
        );
    }
    net.transitions.push(Transition::new("Scrap", Timing::default()));
    net.arcs.push(arc("A", "Scrap", ArcKind::Normal, "0.5"));
    for value in ["1 * #A + 1 * #B", "1 * #A == 0", "1 * #A > 1 * #B", "1 * #B >= #Up1", "floor(1 * #A / 0.5 + #Up0)"] {
        net.measures.push(Measure::new(value, value.replace("1 *", &format!("{one} *"))));
    }
    net
}

fn means(report: &Report) -> Vec<f64> {
    report.measures.iter().map(|measure| measure.mean).chain(report.mean_levels.iter().copied()).collect()
}

#[test]
fn remembered_slopes_change_no_result() {
    // A flow that reads a level keeps the slopes from being remembered, even though it never runs.
    let mut recomputed = transfer_line("1");
    let mut never = Transition::new("Never", Timing::Continuous);
    never.guard = "#Up0 > 1".into();
    recomputed.transitions.push(never);
    recomputed.arcs.push(arc("A", "Never", ArcKind::Flow, "#A"));
    let [remembered, recomputed] = [transfer_line("1"), recomputed].map(|net| run(&net, until(200.0, 30)));
    assert_eq!((remembered.events, means(&remembered)), (recomputed.events, means(&recomputed)));
}

#[test]
fn constant_coefficients_give_what_the_formulas_give() {
    let [constant, by_formula] = ["1", "(#Up0 + #Down0)"].map(|one| run(&transfer_line(one), until(200.0, 30)));
    assert_eq!(constant.events, by_formula.events);
    assert_near(&means(&constant), &means(&by_formula), 1e-9);
}
