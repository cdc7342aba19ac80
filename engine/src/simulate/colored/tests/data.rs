//! Compares the simulator with the plain enabling and firing rules, on random nets with data and queues. Such nets
//! cannot be unfolded.

use std::collections::BTreeMap;

use itertools::Itertools;
use rand::seq::{IndexedRandom, SliceRandom};
use rand::{RngExt, SeedableRng};

use crate::formats::write_ron;
use crate::model::check;
use crate::model::colored::{Encoding, Lumping, Value};
use crate::net::{Arc, ArcKind, Measure, Memory, Net, Place, Queue, Servers, Timing, Transition};
use crate::simulate::colored::{ColoredMode, ColoredPlan, ColoredSimulator};
use crate::simulate::{ConflictRule, StepCause, Stepper, Stream, stream};

const VARIABLES: [&str; 3] = ["a", "b", "c"];
const PLACES: usize = 3;
/// Every field holds a whole number below this.
const VALUES: usize = 7;

type Token = Vec<usize>;
/// The value of each of [`VARIABLES`], which is 0 for those that the transition lacks.
type Binding = [usize; 3];

#[derive(Clone, Copy)]
enum Field {
    Variable(usize),
    Constant(usize),
    /// The variable plus 1, modulo [`VALUES`].
    Next(usize),
}

struct DataArc {
    place: usize,
    kind: ArcKind,
    tuples: Vec<Vec<Field>>,
}

#[derive(Clone, Copy)]
enum Guard {
    None,
    /// The place holds fewer than 6 tokens.
    HasRoom(usize),
    /// No token of the place has a first field above the variable.
    IsHighest(usize, usize),
    /// Fewer than 2 tokens of the place have the variable in their first field.
    IsRare(usize, usize),
}

struct DataTransition {
    inputs: Vec<DataArc>,
    output: DataArc,
    variables: Vec<usize>,
    guard: Guard,
    servers: usize,
    /// With a place and a variable, the rate is `#P * (1 + #P[f0 == variable])`. Otherwise it is 1.
    rate: Option<(usize, usize)>,
    /// The memory policy, if the delay is not exponential.
    clock: Option<Memory>,
}

/// A net with its marking. The tokens of a queue are in the order in which they leave.
struct DataNet {
    widths: Vec<usize>,
    queues: Vec<Queue>,
    tokens: Vec<Vec<Token>>,
    transitions: Vec<DataTransition>,
}

impl DataArc {
    fn tokens(&self, binding: Binding) -> Vec<Token> {
        let value = |field: &Field| match *field {
            Field::Variable(variable) => binding[variable],
            Field::Constant(value) => value,
            Field::Next(variable) => (binding[variable] + 1) % VALUES,
        };
        self.tuples.iter().map(|tuple| tuple.iter().map(value).collect()).collect()
    }

    fn text(&self) -> String {
        let field = |field: &Field| match *field {
            Field::Variable(variable) => VARIABLES[variable].to_string(),
            Field::Constant(value) => value.to_string(),
            Field::Next(variable) => format!("({} + 1) % {VALUES}", VARIABLES[variable]),
        };
        self.tuples.iter().map(|tuple| format!("<{}>", tuple.iter().map(field).join(", "))).join(" + ")
    }
}

impl DataNet {
    fn random(rng: &mut Stream) -> Self {
        let mut net = Self {
            widths: (0..PLACES).map(|_| rng.random_range(1..3)).collect(),
            queues: (0..PLACES)
                .map(|_| *[Queue::Random, Queue::Random, Queue::Fifo, Queue::Lifo].choose(rng).unwrap())
                .collect(),
            tokens: vec![Vec::new(); PLACES],
            transitions: Vec::new(),
        };
        for place in 0..PLACES {
            let output = net.arc(place, ArcKind::Normal, rng, &mut |rng| Field::Constant(rng.random_range(0..2)));
            let guard = Guard::HasRoom(place);
            let source = DataTransition {
                inputs: vec![],
                output,
                variables: vec![],
                guard,
                servers: 1,
                rate: None,
                clock: None,
            };
            net.transitions.push(source);
        }
        for _ in 0..6 {
            net.transitions.push(net.random_transition(rng));
        }
        net
    }

    fn arc(
        &self,
        place: usize,
        kind: ArcKind,
        rng: &mut Stream,
        field: &mut dyn FnMut(&mut Stream) -> Field,
    ) -> DataArc {
        let count = if rng.random_bool(0.2) { 2 } else { 1 };
        DataArc {
            place,
            kind,
            tuples: (0..count).map(|_| (0..self.widths[place]).map(|_| field(rng)).collect()).collect(),
        }
    }

    fn random_transition(&self, rng: &mut Stream) -> DataTransition {
        let mut places: Vec<_> = (0..PLACES).collect();
        places.shuffle(rng);
        let mut variables = Vec::new();
        let mut needed = |rng: &mut Stream| {
            if !variables.is_empty() && rng.random_bool(0.1) {
                return Field::Constant(1);
            }
            variables.push(rng.random_range(0..VARIABLES.len()));
            Field::Variable(variables[variables.len() - 1])
        };
        let mut inputs = vec![self.arc(places[0], ArcKind::Normal, rng, &mut needed)];
        if rng.random_bool(0.4) {
            let kind = if rng.random_bool(0.3) { ArcKind::Read } else { ArcKind::Normal };
            inputs.push(self.arc(places[1], kind, rng, &mut needed));
        }

        let variables: Vec<_> = variables.into_iter().sorted().dedup().collect();
        let variable = |rng: &mut Stream| *variables.choose(rng).unwrap();
        if rng.random_bool(0.3) {
            let kind = if rng.random_bool(0.5) { ArcKind::Inhibitor } else { ArcKind::Reset };
            inputs.push(self.arc(places[2], kind, rng, &mut |rng| Field::Variable(variable(rng))));
        }
        let mut given = |rng: &mut Stream| [Field::Variable, Field::Next].choose(rng).unwrap()(variable(rng));
        let output = self.arc(rng.random_range(0..PLACES), ArcKind::Normal, rng, &mut given);
        let place = rng.random_range(0..PLACES);
        let tested = variable(rng);
        let guards =
            [Guard::None, Guard::HasRoom(place), Guard::IsHighest(place, tested), Guard::IsRare(place, tested)];
        DataTransition {
            inputs,
            output,
            guard: *guards.choose(rng).unwrap(),
            servers: *[1, 1, 2].choose(rng).unwrap(),
            rate: rng.random_bool(0.3).then(|| (rng.random_range(0..PLACES), variable(rng))),
            clock: *[None, None, Some(Memory::Enabling), Some(Memory::Age)].choose(rng).unwrap(),
            variables,
        }
    }

    fn to_net(&self) -> Net {
        let mut net = Net::default();
        net.variables.extend(VARIABLES.map(|name| (name.into(), "Int".into())));
        for index in 0..PLACES {
            let domain = (0..self.widths[index]).map(|field| format!("f{field}: Int")).collect();
            net.places.push(Place { domain, queue: self.queues[index], ..Place::new(format!("P{index}")) });
            net.measures.push(Measure::new(format!("Low{index}"), format!("#P{index}[f0 < 2]")));
        }
        for (index, own) in self.transitions.iter().enumerate() {
            let name = format!("T{index}");
            let rate = |(place, variable): (usize, usize)| {
                format!("#P{place} * (1 + #P{place}[f0 == {}])", VARIABLES[variable])
            };
            let timing = match own.clock {
                Some(_) => Timing::Uniform { min: "0.1".into(), max: "1".into() },
                None => Timing::Exponential { rate: own.rate.map_or("1".into(), rate) },
            };
            let mut transition = Transition::new(&name, timing);
            transition.servers = Servers::Multi(own.servers.to_string());
            transition.memory = own.clock.unwrap_or(Memory::Enabling);
            transition.guard = match own.guard {
                Guard::None => "true".into(),
                Guard::HasRoom(place) => format!("#P{place} < 6"),
                Guard::IsHighest(place, variable) => format!("#P{place}[f0 > {}] == 0", VARIABLES[variable]),
                Guard::IsRare(place, variable) => format!("#P{place}[{} == f0] < 2", VARIABLES[variable]),
            };
            net.transitions.push(transition);
            for arc in &own.inputs {
                net.arcs.push(Arc { kind: arc.kind, weight: arc.text(), ..Arc::new(format!("P{}", arc.place), &name) });
            }
            net.arcs.push(Arc { weight: own.output.text(), ..Arc::new(&name, format!("P{}", own.output.place)) });
        }
        net
    }

    /// The number of tokens in a place whose first field passes a test.
    fn count(&self, place: usize, test: impl Fn(usize) -> bool) -> usize {
        self.tokens[place].iter().filter(|token| test(token[0])).count()
    }

    fn degree(&self, transition: &DataTransition, binding: Binding) -> usize {
        let holds = match transition.guard {
            Guard::None => true,
            Guard::HasRoom(place) => self.tokens[place].len() < 6,
            Guard::IsHighest(place, variable) => self.count(place, |first| first > binding[variable]) == 0,
            Guard::IsRare(place, variable) => self.count(place, |first| first == binding[variable]) < 2,
        };
        let mut degree = if holds { transition.servers } else { 0 };
        for arc in &transition.inputs {
            if degree == 0 {
                break;
            }
            let present = &self.tokens[arc.place];
            let needed = arc.tokens(binding);
            let copies = |tokens: &[Token], token: &Token| tokens.iter().filter(|other| *other == token).count();
            let mut sets = needed.iter().map(|token| copies(present, token) / copies(&needed, token));
            degree = degree.min(match arc.kind {
                ArcKind::Reset => degree,
                ArcKind::Inhibitor => degree * usize::from(sets.all(|sets| sets == 0)),
                _ if self.queues[arc.place] != Queue::Random => present.starts_with(&needed).into(),
                _ => sets.min().unwrap(),
            });
        }
        degree
    }

    /// The enabled bindings of a transition, with their enabling degrees.
    fn enabled(&self, transition: &DataTransition) -> BTreeMap<Binding, usize> {
        let present: Vec<_> = self.tokens.iter().flatten().flatten().copied().sorted().dedup().collect();
        let values = |variable: usize| if transition.variables.contains(&variable) { present.clone() } else { vec![0] };
        let bindings = itertools::iproduct!(values(0), values(1), values(2)).map(Binding::from);
        bindings.map(|binding| (binding, self.degree(transition, binding))).filter(|&(_, degree)| degree > 0).collect()
    }

    fn fire(&mut self, index: usize, binding: Binding) {
        let transition = &self.transitions[index];
        for arc in &transition.inputs {
            let tokens = &mut self.tokens[arc.place];
            for token in arc.tokens(binding) {
                match arc.kind {
                    ArcKind::Normal => drop(tokens.remove(tokens.iter().position(|own| *own == token).unwrap())),
                    ArcKind::Reset => tokens.retain(|own| *own != token),
                    _ => {}
                }
            }
        }
        let place = transition.output.place;
        for token in transition.output.tokens(binding) {
            let position = if self.queues[place] == Queue::Lifo { 0 } else { self.tokens[place].len() };
            self.tokens[place].insert(position, token);
        }
    }
}

fn number(value: Value) -> usize {
    f64::from_bits(value) as usize
}

fn binding_of(plan: &ColoredPlan, index: usize, values: &[Value]) -> Binding {
    let mut binding = Binding::default();
    for (&variable, &value) in plan.colored_transition(index).variables.iter().zip(values) {
        binding[variable] = number(value);
    }
    binding
}

fn compare_tokens(expected: &DataNet, plan: &ColoredPlan, simulator: &mut ColoredSimulator) {
    for place in 0..PLACES {
        let copies =
            |(tuple, count): (&[Value], f64)| vec![tuple.iter().copied().map(number).collect(); count as usize];
        let mut ours: Vec<Token> = simulator.marking.bag(place).tokens().flat_map(copies).collect();
        let mut theirs = expected.tokens[place].clone();
        if expected.queues[place] == Queue::Random {
            ours.sort();
            theirs.sort();
        }
        assert_eq!(ours, theirs);
        let low = simulator.evaluate(plan, &plan.model.rewards[place].rate);
        assert_eq!(low, expected.count(place, |first| first < 2) as f64);
    }
}

/// The due times of the running clocks, by transition and binding.
type DueTimes = BTreeMap<(usize, Binding), Vec<f64>>;

/// Checks the total rate or the clocks of each transition, and returns the due times.
fn compare_events(expected: &DataNet, plan: &ColoredPlan, simulator: &ColoredSimulator) -> DueTimes {
    let mut due = DueTimes::new();
    for (time, index, values) in simulator.clocks(plan) {
        due.entry((index, binding_of(plan, index, &values))).or_default().push(time);
    }
    for (index, transition) in expected.transitions.iter().enumerate() {
        let enabled = expected.enabled(transition);
        let Some((pool, position)) = plan.transition_plans[index].pool_position else {
            let own = due.iter().filter(|((owner, _), _)| *owner == index);
            let clocks: BTreeMap<_, _> = own.map(|(&(_, binding), times)| (binding, times.len())).collect();
            assert_eq!(clocks, enabled, "the clocks of T{index}");
            continue;
        };
        let rate = |binding: &Binding| {
            transition.rate.map_or(1, |(place, variable)| {
                expected.tokens[place].len() * (1 + expected.count(place, |first| first == binding[variable]))
            })
        };
        let total: usize = enabled.iter().map(|(binding, degree)| degree * rate(binding)).sum();
        let pool = &simulator.pools[pool];
        assert_eq!((pool.counts[position], pool.weights.get(position)), (enabled.len(), total as f64), "T{index}");
    }
    due
}

/// Compares up to `steps` steps of one net, and returns how many there were.
fn compare_path(mut expected: DataNet, net: &Net, seed: u64, steps: usize) -> usize {
    let model = check(net).into_model().unwrap();
    let encoding = Encoding::new(model.colored.as_ref().unwrap(), Lumping::Never);
    let plan = ColoredPlan::new(&model, encoding, ConflictRule::Random, ColoredMode::Simulation);
    let mut simulator = ColoredSimulator::new(&plan, stream(seed, 0)).unwrap();
    let mut copy = simulator.clone();
    let mut due_before = DueTimes::new();
    for taken in 0..steps {
        let step = simulator.upcoming(&plan).unwrap();
        compare_tokens(&expected, &plan, &mut simulator);
        let due = compare_events(&expected, &plan, &simulator);
        // A binding that stays enabled keeps its clocks, as far as it still needs them.
        for (owner, times) in &due {
            let earlier = due_before.get(owner).map_or(&[][..], Vec::as_slice);
            assert_eq!(times.iter().filter(|time| earlier.contains(time)).count(), times.len().min(earlier.len()));
        }
        let Some(step) = step else { return taken };

        let (index, values) = simulator.chosen(&plan);
        let binding = binding_of(&plan, index, &values);
        assert!(expected.degree(&expected.transitions[index], binding) > 0);
        due_before = due;
        if let StepCause::Clock(_) = step.cause {
            assert_eq!(due_before.get_mut(&(index, binding)).unwrap().remove(0), step.time.value());
        }
        expected.fire(index, binding);
        // The path goes on in a copy that was made into a used simulator.
        copy.clone_from(&simulator);
        std::mem::swap(&mut copy, &mut simulator);
        simulator.take_step(&plan, step).unwrap();
    }
    steps
}

#[test]
fn nets_with_data_and_queues_follow_the_plain_rules() {
    let mut steps = 0;
    for seed in 0..std::env::var("PETRICHOR_NETS").map_or(100, |count| count.parse().unwrap()) {
        let expected = DataNet::random(&mut Stream::seed_from_u64(seed));
        let net = expected.to_net();
        let outcome = std::panic::catch_unwind(|| compare_path(expected, &net, seed, 150));
        steps += outcome.unwrap_or_else(|_| panic!("net {seed}\n{}", write_ron(&net)));
    }
    assert!(steps > 5000, "only {steps} steps were compared");
}
