//! Runs the cached simulator in lockstep with the ordinary simulator, on random nets.

use rand::RngExt;
use rand::seq::IndexedRandom;

use super::*;
use crate::simulate::{Step, StepCause, Stepper, Stream};
use crate::{formats, model};

const PLACES: usize = 7;
const TRANSITIONS: usize = 6;

/// Picks one of `texts`, and puts in a random place for each `@` and the last transition for each `$`.
fn random_text(rng: &mut Stream, texts: &[&str]) -> String {
    let text = texts.choose(rng).unwrap().replace('$', &format!("T{}", TRANSITIONS - 1));
    text.chars()
        .map(|sign| if sign == '@' { format!("P{}", rng.random_range(0..PLACES)) } else { sign.into() })
        .collect()
}

fn random_net(rng: &mut Stream) -> String {
    const NUMBERS: &[&str] = &[
        "1.5",
        "0.5 + #@",
        "(1 + #@) * (2 + #@) / (3 + #@)",
        "0.8^#@ * min(2, 1 + #@ + #@)",
        "if #@ < 3 && #@ < 5 then 2 / (1 + #@) else 0",
        "(-1 - #@) * (-1 - #@)",
        "1 + active($)",
    ];
    let mut places = String::new();
    let mut transitions = String::new();
    let mut arcs = String::new();
    for place in 0..PLACES {
        let tokens = rng.random_range(0..4);
        let capacity = random_text(rng, &["", "", r#", capacity: "4""#]);
        places += &format!(r#"(name: "P{place}", tokens: "{tokens}"{capacity}),"#);
    }
    for index in 0..TRANSITIONS {
        let number = random_text(rng, NUMBERS);
        let servers = random_text(rng, &["Single", "Single", "Infinite", r#"Multi("2")"#, r##"Multi("1 + #@")"##]);
        let timing = match rng.random_range(0..10) {
            0 => format!(r#"Immediate(weight: "0.1 + ({number})", priority: {})"#, rng.random_range(1..3)),
            1 => format!(r#"Uniform(min: "0.1", max: "1 + ({number})"), servers: {servers}, memory: Age"#),
            2 => format!(r#"Erlang(stages: "2", mean: "1"), servers: {servers}, firing: Holding"#),
            3 => format!(r#"Exponential(rate: "{number}"), servers: {servers}, firing: Holding"#),
            4 => format!(r#"Exponential(rate: "{number}"), servers: MassAction"#),
            _ => format!(r#"Exponential(rate: "{number}"), servers: {servers}"#),
        };
        let guard = random_text(rng, &["true", "true", "true", "#@ < 6 && #@ != 2", "#@ > #@ || #@ < 2"]);
        transitions += &format!(r#"(name: "T{index}", timing: {timing}, guard: "{guard}"),"#);
        let kinds = ["", "", "", r#"weight: "2""#, "kind: Read", "kind: Reset", r#"kind: Inhibitor, weight: "3""#];
        // The last weight causes a fault while its place is empty, unless something else disables the transition.
        let varying = [r#"weight: "min(#@, 2)""#, r#"weight: "ceil(1 / #@)""#];
        for _ in 0..rng.random_range(0..3) {
            let kind = if rng.random_bool(0.1) { random_text(rng, &varying) } else { random_text(rng, &kinds) };
            arcs += &format!(r#"(from: "{}", to: "T{index}", {kind}),"#, random_text(rng, &["@"]));
        }
        for _ in 0..rng.random_range(1..3) {
            // Each simulator may end a different one of the firings under way, so all must have the same outputs.
            let weight =
                if timing.contains("Holding") { "1".into() } else { random_text(rng, &["1", "1", "1", "#@ % 2"]) };
            arcs += &format!(r#"(from: "T{index}", to: "{}", weight: "{weight}"),"#, random_text(rng, &["@"]));
        }
    }
    let rewards = ["#@ * #@ + #@ * (#@ + sqrt(#@))", "if #@ > 1 then #@ else -#@", "#@ > #@", "active($) + #@", "2"];
    let measures = (0..3).map(|index| format!(r#"(name: "M{index}", value: "{}"),"#, random_text(rng, &rewards)));
    let measures: String = measures.collect();
    format!("Net(places: [{places}], transitions: [{transitions}], arcs: [{arcs}], measures: [{measures}])")
}

/// Lets the cached simulator choose the steps, and makes the ordinary simulator follow. Returns the transition and the
/// time of each step, and the counters of the cache.
fn compare(model: &Arc<Model>, max_bytes: usize, text: &str) -> (Vec<(usize, f64)>, CacheCounters) {
    let layout = CacheLayout::new(model, &Partition::new(model, "").unwrap(), max_bytes);
    let plan = OrdinaryPlan::<CachedMarking>::with_access(model, ConflictRule::Random, layout);
    let plain = OrdinaryPlan::new(model, ConflictRule::Random, false);
    let mut steps = Vec::new();
    let (Ok(mut cached), Ok(mut ordinary)) =
        (OrdinarySimulator::new(&plan, stream(1, 0)), OrdinarySimulator::new(&plain, stream(2, 0)))
    else {
        return Default::default();
    };
    while steps.len() < 300 {
        let step = cached.upcoming(&plan);
        let other = ordinary.upcoming(&plain);
        assert_eq!(step.as_ref().map(Option::is_some).ok(), other.map(|step| step.is_some()).ok(), "{text}");
        let Ok(Some(mut step)) = step else { break };
        let is_tangible = step.cause != StepCause::Start && model.transitions[step.transition].priority().is_none();
        for transition in &model.transitions {
            // The first number of a scheduling state is the rate, which is updated only in tangible markings.
            let pairs = cached
                .scheduling_state(&plan, transition)
                .into_iter()
                .zip(ordinary.scheduling_state(&plain, transition));
            let expected = || crate::simulate::ordinary::tests::expected_state(transition, ordinary.slots());
            assert!(!is_tangible || ordinary.scheduling_state(&plain, transition) == expected(), "{text}");
            let is_close = |(a, b): (f64, f64)| (a - b).abs() <= 1e-13 * b.abs();
            assert!(
                pairs.skip(usize::from(!is_tangible)).all(is_close),
                "{} after {steps:?} in {text}",
                transition.name
            );
        }
        assert!(!is_tangible || cached.fel_length() == ordinary.fel_length(), "{text}");
        for measure in 0..model.rewards.len() {
            assert_eq!(cached.reward(&plan, measure), ordinary.reward(&plain, measure), "{text}");
        }

        let taken = cached.take_step(&plan, step);
        steps.push((step.transition, step.time.value()));
        // Each simulator has its own ids for clocks.
        if let StepCause::Clock(_) = step.cause {
            step =
                Step { time: step.time, ..ordinary.notices().find(|own| own.transition == step.transition).unwrap() };
        }
        assert_eq!(taken.is_ok(), ordinary.take_step(&plain, step).is_ok(), "{text}");
        if taken.is_err() {
            break;
        }
        assert_eq!(cached.slots(), ordinary.slots(), "{text}");
    }
    (steps, cached.cache_usage().unwrap())
}

#[test]
fn it_agrees_with_the_ordinary_simulator_at_every_step_whatever_the_cache_holds() {
    let mut steps = 0;
    let mut submodels = 0;
    let mut resets = 0;
    let mut hits = 0;
    for seed in 0..600 {
        let text = random_net(&mut stream(seed, 0));
        let Ok(model) = model::check(&formats::ron::read(&text).unwrap()).into_model() else { continue };
        let [(with_large_cache, usage), (with_tiny_cache, emptied)] =
            [MAX_BYTES, 0].map(|max_bytes| compare(&model, max_bytes, &text));
        assert_eq!(with_large_cache, with_tiny_cache, "{text}");
        submodels += Partition::new(&model, "").unwrap().submodels.len();
        steps += with_large_cache.len();
        resets += emptied.resets;
        hits = hits + usage.lookups - usage.misses;
    }
    assert!(
        steps > 80_000 && submodels > 1200 && resets > 5000 && hits > 200_000,
        "{steps} {submodels} {resets} {hits}"
    );
}

#[test]
fn the_size_that_bounds_the_pilot_run_counts_clocks_that_have_stopped() {
    let text = r##"Net(places: [(name: "Up", tokens: "1"), (name: "Jobs", tokens: "1000")],
        transitions: [(name: "Fail"), (name: "Work", timing: Deterministic(delay: "1e9"), servers: Infinite, guard: "#Up > 0")],
        arcs: [(from: "Up", to: "Fail"), (from: "Jobs", to: "Work")])"##;
    let net = crate::formats::read(text.as_bytes(), None).unwrap().net;
    let model = crate::model::check(&net).into_model().unwrap();
    let mut path = super::path(&model, &Partition::new(&model, "").unwrap(), ConflictRule::Random).unwrap();
    path.advance(1, f64::INFINITY).unwrap();
    // Each of the 1000 clocks counts as 16 numbers.
    assert!(path.copy_size() > 16_000);
}
