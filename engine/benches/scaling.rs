//! How the cost of an event grows with the net, the population and fluid. Only the ratios can be compared between
//! machines.

use petrichor_engine::estimate::{Run, Settings};
use petrichor_engine::net::{Arc, ArcKind, Measure, Net, Place, Servers, Timing, TimingKind, Transition};
use petrichor_engine::simulate::Method;
use petrichor_engine::{formats, model};

/// A ring with one token in each place, and infinite servers.
fn ring(size: usize, timing: TimingKind) -> Net {
    let mut net = Net::default();
    for index in 0..size {
        let mut place = Place::new(format!("P{index}"));
        let mut transition = Transition::new(format!("T{index}"), Timing::example(timing));
        place.tokens = "1".into();
        transition.servers = Servers::Infinite;
        net.arcs.extend([
            Arc::new(&place.name, &transition.name),
            Arc::new(&transition.name, format!("P{}", (index + 1) % size)),
        ]);
        net.places.push(place);
        net.transitions.push(transition);
    }
    net.measures.push(Measure::new("First", "#P0"));
    net
}

/// The best of three runs, in events per second.
fn speed(net: &Net, adjust: impl Fn(&mut Settings)) -> f64 {
    let mut settings = Settings::default();
    settings.events = Some(10_000_000);
    adjust(&mut settings);
    let model = model::check(net).into_model().expect("the net is sound");
    let once = |_| {
        Run::new(model.clone(), settings.clone())
            .expect("the settings are sound")
            .finish()
            .expect("the net has no fault")
    };
    (0..3).map(once).map(|report| report.events as f64 / report.seconds).fold(0.0, f64::max)
}

fn compare(what: &str, speed: f64, baseline: f64) {
    println!("{what}: {:.2} ({:.2} M against {:.2} M events a second)", speed / baseline, speed / 1e6, baseline / 1e6);
}

fn main() {
    for timing in [TimingKind::Exponential, TimingKind::Uniform] {
        let [large, small] = [10_000, 10].map(|size| speed(&ring(size, timing), |_| {}));
        compare(&format!("{timing:?} ring of 10,000 places over one of 10"), large, small);
    }

    let machines = formats::read(include_bytes!("../tests/nets/machines.ron"), None).expect("the file is sound").net;
    let mut dry = machines.clone();
    dry.arcs.retain(|arc| arc.kind != ArcKind::Flow);
    dry.transitions.retain(|transition| transition.timing != Timing::Continuous);
    (dry.reservoirs, dry.measures) = Default::default();
    let mut leaky = machines.clone();
    for arc in leaky.arcs.iter_mut().filter(|arc| arc.from == "Buffer") {
        arc.weight += " + #Buffer / 100";
    }
    let [dry, constant, leaky] =
        [&dry, &machines, &leaky].map(|net| speed(net, |settings| settings.events = Some(1_000_000)));
    compare("Machines with their buffer over the machines alone", constant, dry);
    compare("A flow that reads the level over constant flows", leaky, constant);

    let zones = formats::read(include_bytes!("../tests/nets/sir_zones_2.ron"), None).expect("the file is sound").net;
    let colored = |method, members: u32| {
        let mut net = zones.clone();
        net.parameters[0].1 = members.to_string();
        speed(&net, |settings| (settings.method, settings.events) = (method, Some(1_000_000)))
    };
    let ordinary = colored(Method::Ordinary, 1500);
    compare("Ordinary, 150,000 members over 1,500", colored(Method::Ordinary, 150_000), ordinary);
    for method in [Method::Symbolic, Method::Extended] {
        let small = colored(method, 1500);
        compare(&format!("{method:?}, 1,500,000 members over 1,500"), colored(method, 1_500_000), small);
    }
}
