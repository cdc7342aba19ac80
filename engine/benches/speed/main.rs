//! Benchmarks that compare Petrichor with the Gillespie simulator rebop, colored nets with plain ones, and two threads
//! with one. Only the ratios can be compared between machines.
//!
//! A word on the command line picks one part: `rebop`, `rings`, `colors` or `threads`.

mod chemistry;

use std::time::Instant;

use chemistry::ReactionNetwork;
use petrichor_engine::estimate::{Run, Settings};
use petrichor_engine::net::Net;
use petrichor_engine::simulate::Method;
use petrichor_engine::{formats, model};

const ROUNDS: usize = 5;

/// A function that simulates something, and returns the number of events.
type Workload<'a> = &'a dyn Fn() -> f64;

/// Each workload's best speed in `ROUNDS` rounds, in events per second. The workloads take turns, so that other load on
/// the machine slows all alike.
fn best_speeds<const N: usize>(workloads: [Workload; N]) -> [f64; N] {
    let mut best = [0.0_f64; N];
    for _ in 0..ROUNDS {
        for (best, workload) in best.iter_mut().zip(workloads) {
            let start = Instant::now();
            *best = best.max(workload() / start.elapsed().as_secs_f64());
        }
    }
    best
}

/// Does all that `petrichor simulate` does after reading a net: checks it, runs it and makes the report. Returns the
/// number of events.
fn simulate(net: &Net, adjust: impl Fn(&mut Settings)) -> f64 {
    let mut settings = Settings::default();
    settings.threads = 1;
    adjust(&mut settings);
    let model = model::check(net).into_model().expect("the net is sound");
    Run::new(model, settings).expect("the settings are sound").finish().expect("the net has no fault").events as f64
}

fn replicate(net: &Net, horizon: f64, runs: u64) -> f64 {
    simulate(net, |settings| (settings.until, settings.runs) = (Some(horizon), Some(runs)))
}

fn steady(net: &Net, method: Method, events: u64) -> f64 {
    simulate(net, |settings| (settings.method, settings.events) = (method, Some(events)))
}

fn file(path: &str) -> Net {
    let bytes = std::fs::read(format!("{}/{path}.ron", env!("CARGO_MANIFEST_DIR"))).expect("the file is there");
    formats::read(&bytes, None).expect("the file is sound").net
}

fn print(what: &str, speed: f64, baseline: f64) {
    println!("{what:<72} {:>8.2} M {:>8.3} M {:>9.2}", speed / 1e6, baseline / 1e6, speed / baseline);
}

/// Times the same runs in Petrichor and in rebop. rebop does not count its events, so it is credited with Petrichor's
/// count, which is the same on average.
fn against_rebop(what: &str, chemistry: &ReactionNetwork, by_macro: fn(u64, f64), horizon: f64, runs: u64) {
    let net = chemistry.net();
    let events = replicate(&net, horizon, runs);
    let by_api = |is_sparse| {
        for seed in 0..runs {
            let mut problem = chemistry.problem(is_sparse);
            problem.seed(seed);
            problem.advance_until(horizon);
        }
        events
    };
    let compiled = || {
        for seed in 0..runs {
            by_macro(seed, horizon);
        }
        events
    };
    let [ours, dense, sparse, compiled] =
        best_speeds([&|| replicate(&net, horizon, runs), &|| by_api(false), &|| by_api(true), &compiled]);
    print(&format!("{what}, against rebop's run-time API"), ours, dense.max(sparse));
    print(&format!("{what}, against rebop's macro"), ours, compiled);
}

fn rebop() {
    against_rebop("SIR, 32 runs", &ReactionNetwork::sir(), chemistry::sir_by_macro, 250.0, 32);
    against_rebop("SIR, 1 run", &ReactionNetwork::sir(), chemistry::sir_by_macro, 250.0, 1);
    against_rebop("Vilar, 32 runs", &ReactionNetwork::vilar(), chemistry::vilar_by_macro, 100.0, 32);
    against_rebop("Vilar, 1 run", &ReactionNetwork::vilar(), chemistry::vilar_by_macro, 2000.0, 1);
}

fn rings() {
    for size in [1000, 10_000] {
        let ring = ReactionNetwork::ring(size);
        let events = 100_000_000 / size;
        let net = ring.net();
        let problem = ring.problem(true);
        let theirs = || {
            problem.clone().advance_n_reactions(events);
            events as f64
        };
        let [ours, theirs] = best_speeds([&|| steady(&net, Method::Auto, 20_000_000), &theirs]);
        print(&format!("Ring of {size}, against rebop's run-time API"), ours, theirs);
    }
}

fn colors() {
    let kanban = file("tests/nets/kanban");
    let mut zones = file("tests/nets/sir_zones");
    zones.parameters[0].1 = "1500".into();
    let [plain, ordinary, symbolic] = best_speeds([
        &|| steady(&kanban, Method::Ordinary, 20_000_000),
        &|| steady(&zones, Method::Ordinary, 5_000_000),
        &|| steady(&zones, Method::Symbolic, 5_000_000),
    ]);
    print("Kanban, against the colored epidemic of 1,500 under ordinary", plain, ordinary);
    print("Kanban, against the colored epidemic of 1,500 under symbolic", plain, symbolic);
}

fn threads() {
    for (what, net, horizon, runs) in
        [("SIR", ReactionNetwork::sir().net(), 250.0, 128), ("Dispatcher", file("tests/nets/dispatcher"), 1000.0, 2000)]
    {
        let with = |threads| {
            simulate(&net, |settings| {
                (settings.until, settings.runs, settings.threads) = (Some(horizon), Some(runs), threads)
            })
        };
        // Two independent simulations show what the machine can give two threads. On a virtual machine that is less
        // than twice the speed of one.
        let apart = || {
            std::thread::scope(|scope| {
                let other = scope.spawn(|| with(1));
                with(1) + other.join().expect("it ran alone too")
            })
        };
        let [two, one, apart] = best_speeds([&|| with(2), &|| with(1), &apart]);
        print(&format!("{what}, {runs} runs on two threads, against one"), two, one);
        print(&format!("{what}, two separate simulations at once, against one"), apart, one);
    }
}

fn main() {
    let wanted = std::env::args().skip(1).find(|argument| !argument.starts_with('-'));
    println!("{:<72} {:>10} {:>10} {:>9}", "Events a second", "Measured", "Against", "Ratio");
    for (name, part) in [("rebop", rebop as fn()), ("rings", rings), ("colors", colors), ("threads", threads)] {
        if wanted.as_ref().is_none_or(|wanted| wanted == name) {
            part();
        }
    }
}
