//! Compares the three colored methods with the unfolded net, on random well-formed nets.

mod data;
pub(crate) mod random_net;

use std::collections::HashMap;

use super::*;
use crate::estimate::{Run, Settings};
use crate::formats::write_ron;
use crate::model::colored::{Encoding, Lumping, group_value};
use crate::model::{CompiledTiming, CompiledTransition, PlainState, RefusalKind, UnfoldError, check, unfold};
use crate::net::{Net, OverHorizon};
use crate::simulate::{ConflictRule, Method, stream};
use random_net::random_net;

/// The models of a net and of its unfolding, or `None` for the few nets that cannot be unfolded.
fn models(net: &Net) -> Option<(Arc<Model>, Arc<Model>)> {
    let compile =
        |net: &Net| check(net).into_model().unwrap_or_else(|rejected| panic!("{rejected}\n{}", write_ron(net)));
    match unfold(net) {
        Err(UnfoldError::Refused(refusal)) if refusal.kind == RefusalKind::ReservedCapacity => None,
        unfolded => {
            Some((compile(net), compile(&unfolded.unwrap_or_else(|error| panic!("{error}\n{}", write_ron(net))))))
        }
    }
}

/// A colored simulator, and a marking of the unfolded net that repeats each of its firings.
struct UnfoldingComparison {
    plan: ColoredPlan,
    simulator: ColoredSimulator,
    plain: Arc<Model>,
    state: PlainState,
    /// The index of each transition of the unfolded net, by name.
    plain_indices: HashMap<String, usize>,
}

impl UnfoldingComparison {
    /// The transitions to which a transition unfolds.
    fn copies(&self, transition: usize) -> impl Iterator<Item = &CompiledTransition> {
        let name = &self.plan.model.transitions[transition].name;
        self.plain.transitions.iter().filter(move |compiled| compiled.name.split('_').next() == Some(name))
    }

    /// The name that unfolding gives to the copy of `stem` for some colors, each given with its class.
    fn name(&self, stem: &str, colors: impl Iterator<Item = (usize, u32)>) -> String {
        let classes = &self.plan.encoding.net.declarations.classes;
        let label =
            |(class, color): (usize, u32)| classes[class].label(color).replace("A[", "").replace(['[', ']'], "");
        colors.fold(stem.into(), |name, color| name + "_" + &label(color))
    }

    /// The tokens of each place of the unfolded net, with each group spelled out by its members.
    fn marking(&self) -> HashMap<String, f64> {
        let net = &self.plan.encoding.net;
        let marking = &self.simulator.marking;
        let mut tokens = HashMap::new();
        for (place, stem) in self.plan.model.places().enumerate() {
            if net.domain(place).is_empty() {
                tokens.insert(stem.to_string(), marking.slots()[place]);
            }
            for (tuple, count) in marking.bag(place).tokens() {
                let mut names = vec![stem.to_string()];
                for (field, &value) in net.domain(place).iter().zip(tuple) {
                    let class = field.sort.class().unwrap();
                    let is_member = |&color: &u32| match self.plan.encoding.grouped(Some(class)) {
                        Some(_) => {
                            group_value(marking.groups.group_of_color(&self.plan.encoding, class, color)) == value
                        }
                        None => u64::from(color) == value,
                    };
                    let colors: Vec<_> = (0..net.declarations.classes[class].size()).filter(is_member).collect();
                    names = names
                        .iter()
                        .flat_map(|name| colors.iter().map(|&color| self.name(name, [(class, color)].into_iter())))
                        .collect();
                }
                tokens.extend(names.into_iter().map(|name| (name, count)));
            }
        }
        tokens
    }

    /// Checks that both nets have the same tokens, rates, clocks, rewards and groups.
    fn compare(&mut self, is_tangible: bool) -> Result<(), String> {
        let agree = |what: &str, ours: f64, theirs: f64| match (ours - theirs).abs() <= 1e-9 * (1.0 + theirs.abs()) {
            true => Ok(()),
            false => Err(format!("{what} is {ours}, and {theirs} in the unfolded net")),
        };
        let slots = self.state.slots();
        let marking = self.marking();
        for (name, &tokens) in self.plain.places().zip(slots) {
            agree(name, marking.get(name).copied().unwrap_or(0.0), tokens)?;
        }

        let mut clocks = 0.0;
        for (index, colored) in self
            .plan
            .encoding
            .net
            .transitions
            .iter()
            .enumerate()
            .filter(|(_, colored)| !matches!(colored.role, TransitionRole::Sum(_)))
        {
            let total = |transition: &CompiledTransition| {
                let enabling_degree = match colored.role {
                    TransitionRole::Start(_) => return f64::from(transition.has_concession(slots).unwrap()),
                    TransitionRole::Finish => slots[transition.active_slot],
                    _ => transition.enabling_degree(slots).unwrap(),
                };
                enabling_degree
                    * if matches!(transition.timing, CompiledTiming::General(_)) {
                        1.0
                    } else {
                        transition.timing.formulas()[0].eval(slots)
                    }
            };
            let theirs = self.copies(colored.origin).map(total).sum();
            match self.plan.transition_plans[index].pool_position {
                Some((pool, position)) => agree(
                    &format!("the total rate of colored transition {index}"),
                    self.simulator.pools[pool].weights.get(position),
                    theirs,
                )?,
                None => clocks += theirs,
            }
        }
        if is_tangible {
            agree("the number of clocks", self.simulator.timers.clocks.len() as f64, clocks)?;
        }

        for (ours, theirs) in self.plan.model.rewards.iter().zip(&self.plain.rewards) {
            agree(&ours.name, self.simulator.evaluate(&self.plan, &ours.rate), theirs.rate.eval(slots))?;
        }
        let fresh = self.fresh_group_count();
        agree("the number of groups", self.group_count(&self.simulator.marking) as f64, fresh as f64)
    }

    fn group_count(&self, marking: &Marking) -> usize {
        (0..self.plan.encoding.groupings.len()).map(|class| marking.groups.of_class(class).len()).sum()
    }

    /// The number of groups that there must be, found by brute force. Two colors belong to one group if the unfolded
    /// marking cannot tell them apart.
    fn fresh_group_count(&self) -> usize {
        let encoding = &self.plan.encoding;
        let slots = self.state.slots();
        let classes = &encoding.net.declarations.classes;
        let under_way = self
            .plain
            .transitions
            .iter()
            .filter(|transition| transition.is_holding)
            .map(|transition| (transition.name.as_str(), slots[transition.active_slot]));
        let counts: Vec<_> =
            self.plain.places().zip(slots.iter().copied()).chain(under_way).filter(|&(_, count)| count > 0.0).collect();
        // What the marking shows of one color: each name that has the color as a part, without that part, and its
        // count.
        let view = |class: usize, color: u32| {
            let own = self.name("", [(class, color)].into_iter());
            let mut seen = Vec::new();
            for (name, count) in &counts {
                let parts: Vec<_> = name.split('_').collect();
                seen.extend(
                    (1..parts.len())
                        .filter(|&at| parts[at] == &own[1..])
                        .map(|at| (parts[..at].join("_"), parts[at + 1..].join("_"), *count as u64)),
                );
            }
            seen.sort();
            (if encoding.lumping == Lumping::WithinKinds { encoding.kind_of(class, color) } else { 0 }, seen)
        };
        let distinct = |class: usize| {
            (0..classes[class].size()).map(|color| view(class, color)).collect::<std::collections::BTreeSet<_>>().len()
        };
        (0..classes.len()).filter(|&class| encoding.groupings[class].is_some()).map(distinct).sum()
    }

    /// Compares the two nets, and takes the next step in both. Returns whether there was a step.
    fn step(&mut self) -> Result<bool, String> {
        let step = self.simulator.upcoming(&self.plan).map_err(|fault| format!("{fault:?}"))?;
        self.compare(step.is_none_or(|step| step.time > self.simulator.now))?;
        let Some(step) = step else { return Ok(false) };

        let net = &self.plan.encoding.net;
        let (index, binding) = &self.simulator.chosen(&self.plan);
        let colored = &net.transitions[*index];
        let written =
            colored.variables.iter().zip(binding).filter(|&(&variable, _)| variable < net.declarations.variables.len());
        let name = self.name(
            &self.plan.model.transitions[step.transition].name,
            written.map(|(&variable, &value)| (net.class_of(variable).unwrap(), color_of(value))),
        );
        let transition =
            &self.plain.transitions[*self.plain_indices.get(&name).ok_or(format!("{name} does not exist"))?];
        let is_enabled = if colored.role == TransitionRole::Finish {
            self.state.slots()[transition.active_slot] > 0.0
        } else {
            transition.has_concession(self.state.slots()).unwrap()
        };
        if !is_enabled {
            return Err(format!("{name} fires, but is not enabled in the unfolded net"));
        }

        match colored.role {
            TransitionRole::Start(_) => self.state.start(&self.plain, transition).map(drop),
            TransitionRole::Finish => self.state.finish(&self.plain, transition, &transition.fixed_outputs().unwrap()),
            _ => self.state.fire(&self.plain, transition),
        }
        .unwrap();
        self.simulator.take_step(&self.plan, step).map_err(|fault| format!("{fault:?}"))?;
        Ok(true)
    }
}

#[test]
fn every_method_has_the_rates_and_the_firings_of_the_unfolded_net() {
    let mut steps = 0;
    for seed in 0..std::env::var("PETRICHOR_NETS").map_or(300, |count| count.parse().unwrap()) {
        let mut net = random_net(seed, true);
        // The values that a delay reads at the start of a holding firing tell colors apart. The unfolded marking does
        // not show that, so these delays are made constant.
        for transition in
            net.transitions.iter_mut().filter(|transition| transition.firing == crate::net::Firing::Holding)
        {
            for (name, value) in transition.timing.parameters_mut() {
                if name == "max" {
                    *value = "1".into();
                }
            }
        }
        let Some((model, plain)) = models(&net) else { continue };
        for lumping in [Lumping::Never, Lumping::WithinKinds, Lumping::AcrossKinds] {
            let encoding = Encoding::new(model.colored.as_ref().unwrap(), lumping).listing_members(true);
            let plan = ColoredPlan::new(&model, encoding, ConflictRule::Random, ColoredMode::Simulation);
            let plain_indices =
                plain.transitions.iter().map(|compiled| (compiled.name.clone(), compiled.index)).collect();
            let simulator = ColoredSimulator::new(&plan, stream(seed, 0)).unwrap();
            let state = PlainState::new(&plain).unwrap();
            let mut both = UnfoldingComparison { plan, simulator, plain: plain.clone(), state, plain_indices };
            for step in 0..60 {
                match both.step() {
                    Ok(true) => steps += 1,
                    Ok(false) => break,
                    Err(difference) => {
                        panic!("net {seed}, {lumping:?}, step {step}: {difference}\n{}", write_ron(&net))
                    }
                }
            }
        }
    }
    assert!(steps > 40_000, "only {steps} steps were compared");
}

#[test]
fn every_method_has_the_estimates_of_the_unfolded_net() {
    let mut squares = 0.0;
    let mut count = 0.0;
    for seed in 1000..1000 + std::env::var("PETRICHOR_NETS").map_or(300, |count| count.parse().unwrap()) / 10 {
        let net = random_net(seed, seed % 2 == 0);
        let Some((model, plain)) = models(&net) else { continue };
        let run = |model: &Arc<Model>, method, stream| {
            let settings = Settings {
                method,
                seed: 4 * seed + stream,
                until: Some(1.5),
                runs: Some(400),
                events: Some(100_000),
                report: Some(OverHorizon::Average),
                ..Settings::default()
            };
            Run::new(model.clone(), settings)
                .unwrap()
                .finish()
                .unwrap_or_else(|fault| panic!("{fault}\n{}", write_ron(&net)))
        };
        let unfolded = run(&plain, Method::Ordinary, 0);
        // In some nets the tokens multiply without end.
        for (&method, stream) in Method::FOR_COLORS.iter().zip(1..).filter(|_| unfolded.events < 50_000) {
            for (ours, theirs) in run(&model, method, stream).measures.iter().zip(&unfolded.measures) {
                let Some((a, b)) = ours.half_width.zip(theirs.half_width) else { continue };
                // 1.966 is the quantile of Student's t for a 95% interval from 400 runs.
                let z = (ours.mean - theirs.mean) / (a.hypot(b) / 1.966);
                // Among some 700 comparisons, one exceeds 5 standard errors about once in 2,500 seeds.
                assert!(z.abs() < 5.0, "net {seed}, {method:?}: {ours:?} against {}\n{}", theirs.mean, write_ron(&net));
                squares += z * z;
                count += 1.0;
            }
        }
    }
    // A small bias in many nets would show here. Measures of one net are correlated, so the bounds are wide.
    println!("{count} comparisons, mean squared z {}", squares / count);
    assert!(count > 400.0 && (0.6..1.5).contains(&(squares / count)), "{squares} over {count}");
}
