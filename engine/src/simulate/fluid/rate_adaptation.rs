//! Rate adaptation: slows the transitions that would push a level below 0 or above its capacity. David and Alla 2010
//! treat such speeds in hybrid nets.
//!
//! A reservoir at a bound sets one speed limit for all transitions that push it against the bound, such that inflow
//! equals outflow. A transition runs all its flows at the lowest of its limits. Since that changes the flows of other
//! reservoirs, the limits are iterated to a fixed point.
//!
//! The *balance* of a transition at a reservoir is the rate at which it raises the level at full speed.

use super::ROUNDING;
use crate::clone_fields::clone_fields;
use crate::model::fluid::{Fluid, NetFlow};
use crate::numeric::{fast_max, fast_min, gauss_jordan};

/// The iteration has converged when no limit changes by more than this fraction.
const CONVERGENCE_TOLERANCE: f64 = 1e-14;

/// A limit may need one round for each reservoir at a bound to travel along a chain of them. This many more rounds are
/// allowed.
const EXTRA_ROUNDS: usize = 100;

/// The rounds between two attempts to solve for the limits directly.
const ROUNDS_PER_SOLVE: usize = 8;

/// The limits are solved for directly only if at most this many are unknown.
const MAX_SOLVED: usize = 300;

/// A reservoir that is empty or full. It is both if it has no room, as when all its capacity is reserved.
#[derive(Clone, Copy, Debug)]
pub(super) struct ActiveBound {
    pub reservoir: usize,
    /// The level at which the reservoir is full.
    pub ceiling: f64,
    pub is_empty: bool,
    pub is_full: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
struct SpeedLimit {
    /// A fraction of the full speed, from 0 to 1.
    speed: f64,
    /// 1 if the limit applies to the transitions that fill the reservoir, and -1 if to those that drain it.
    direction: f64,
}

impl SpeedLimit {
    const NONE: Self = Self { speed: 1.0, direction: -1.0 };

    /// The speed that this limit allows a transition that adds `balance` to the level at full speed.
    #[inline(always)]
    fn speed_for(self, balance: f64) -> f64 {
        if self.applies_to(balance) { self.speed } else { 1.0 }
    }

    #[inline(always)]
    fn applies_to(self, balance: f64) -> bool {
        self.direction * balance > 0.0
    }
}

/// The inputs (`bounds` and `balances`), the result (`speeds`) and the work space of rate adaptation.
#[derive(Debug)]
pub(super) struct RateAdaptation {
    pub bounds: Vec<ActiveBound>,
    /// For each of [`Fluid::net_flows`], the rate at which it raises its level at full speed.
    pub balances: Vec<f64>,
    /// For each of [`Fluid::flow_transitions`], its speed from 0 to 1.
    pub speeds: Vec<f64>,
    /// The limit that each reservoir sets.
    limits: Vec<SpeedLimit>,
    /// For each reservoir in `bounds`, whether a limit that bears on its own has changed since it was computed.
    is_stale: Vec<bool>,
    /// Whether any of `limits` and `speeds` may be below full speed.
    is_slowed: bool,
    /// Work space: the balance and the maximum speed of each flow of one reservoir.
    limited_flows: Vec<(f64, f64)>,
}

clone_fields!(RateAdaptation { bounds, balances, speeds, limits, is_stale, is_slowed, limited_flows });

impl RateAdaptation {
    pub fn new(fluid: &Fluid) -> Self {
        Self {
            bounds: Vec::new(),
            balances: vec![0.0; fluid.net_flows.len()],
            speeds: vec![1.0; fluid.flow_transitions.len()],
            limits: vec![SpeedLimit::NONE; fluid.reservoirs.len()],
            is_stale: vec![false; fluid.reservoirs.len()],
            is_slowed: false,
            limited_flows: Vec::new(),
        }
    }

    /// Computes the speeds and each level's slope. The error is a reservoir for which no speeds were found.
    #[inline]
    pub fn apply(&mut self, fluid: &Fluid, slopes: &mut [f64]) -> Result<(), usize> {
        if std::mem::take(&mut self.is_slowed) {
            self.speeds.fill(1.0);
            self.limits.fill(SpeedLimit::NONE);
        }
        if !self.bounds.is_empty() {
            self.slow_down(fluid);
        }

        for (reservoir, slope) in slopes.iter_mut().enumerate() {
            let (net, gross) = self.net_and_gross_flow(fluid, reservoir);
            *slope = if net.abs() <= ROUNDING * fast_min(gross, f64::MAX) { 0.0 } else { net };
        }
        for bound in &self.bounds {
            let slope = &mut slopes[bound.reservoir];
            if (bound.is_empty && *slope < 0.0) || (bound.is_full && *slope > 0.0) {
                // The level is still pushed past its bound. That is forgiven only if accumulated rounding explains it.
                let net_flows = fluid.reservoirs[bound.reservoir].net_flows.iter();
                if slope.abs() > 1e3 * ROUNDING * net_flows.map(|&net_flow| self.balances[net_flow].abs()).sum::<f64>()
                {
                    return Err(bound.reservoir);
                }
                *slope = 0.0;
            }
        }
        Ok(())
    }

    /// Finds the limits of the reservoirs in `bounds`, and lowers the speeds to them.
    fn slow_down(&mut self, fluid: &Fluid) {
        self.is_slowed = true;
        let max_rounds = self.bounds.len() + EXTRA_ROUNDS;
        // If the limits oscillate, a second pass only lowers them, which still conserves the fluid.
        if !self.iterate_limits(fluid, max_rounds, true) {
            self.iterate_limits(fluid, max_rounds, false);
        }
        for bound in &self.bounds {
            for &net_flow in &fluid.reservoirs[bound.reservoir].net_flows {
                let speed = &mut self.speeds[fluid.net_flows[net_flow].flow_transition];
                *speed = fast_min(self.limits[bound.reservoir].speed_for(self.balances[net_flow]), *speed);
            }
        }
    }

    /// The inflow of a reservoir minus its outflow, and the sum of the two.
    #[inline(always)]
    fn net_and_gross_flow(&self, fluid: &Fluid, reservoir: usize) -> (f64, f64) {
        let net_flows = fluid.reservoirs[reservoir].net_flows.iter();
        let flows =
            net_flows.map(|&net_flow| self.balances[net_flow] * self.speeds[fluid.net_flows[net_flow].flow_transition]);
        flows.fold((0.0, 0.0), |(net, gross), flow| (net + flow, gross + flow.abs()))
    }

    /// Updates the limits in turn for up to `rounds` rounds, and returns whether they converged. Without `may_raise`, a
    /// limit is only lowered, or moved between inflow and outflow.
    fn iterate_limits(&mut self, fluid: &Fluid, rounds: usize, may_raise: bool) -> bool {
        self.is_stale.fill(true);
        for round in 0..rounds {
            let count = self.bounds.len();
            let mut has_converged = true;
            // The sweeps alternate in direction, so that a chain converges quickly in whichever order it is declared.
            for position in (0..count).map(|nth| if round % 2 == 0 { nth } else { count - 1 - nth }) {
                let bound = self.bounds[position];
                if !self.is_stale[bound.reservoir] {
                    continue;
                }
                let (old, new) = (self.limits[bound.reservoir], self.required_limit(fluid, bound));
                let is_tighter = new.speed < old.speed || (new.speed < 1.0 && new.direction != old.direction);
                if new != old && (may_raise || is_tighter) {
                    has_converged &= (new.speed - old.speed).abs() <= CONVERGENCE_TOLERANCE * old.speed;
                    has_converged &= new.direction == old.direction || new.speed == 1.0;
                    self.limits[bound.reservoir] = new;
                    self.mark_neighbors_stale(fluid, bound.reservoir);
                }
                self.is_stale[bound.reservoir] = false;
            }
            if has_converged || count == 1 {
                return true;
            } else if round % ROUNDS_PER_SOLVE == ROUNDS_PER_SOLVE - 1 {
                self.solve_limits(fluid);
                self.is_stale.fill(true);
            }
        }
        false
    }

    /// Marks the reservoirs that share a transition with the given one.
    #[inline]
    fn mark_neighbors_stale(&mut self, fluid: &Fluid, reservoir: usize) {
        for &net_flow in &fluid.reservoirs[reservoir].net_flows {
            let flow_transition = &fluid.flow_transitions[fluid.net_flows[net_flow].flow_transition];
            for neighbor in &fluid.net_flows[flow_transition.net_flows.clone()] {
                self.is_stale[neighbor.reservoir] = true;
            }
        }
    }

    /// The speed of a net flow's transition under the limits of all reservoirs but the flow's own.
    #[inline(always)]
    pub fn speed_allowed_by_others(&self, fluid: &Fluid, net_flow: &NetFlow) -> f64 {
        let net_flows = fluid.flow_transitions[net_flow.flow_transition].net_flows.clone();
        let mut lowest = 1.0;
        for (other, &balance) in fluid.net_flows[net_flows.clone()].iter().zip(&self.balances[net_flows]) {
            if other.reservoir != net_flow.reservoir {
                lowest = fast_min(self.limits[other.reservoir].speed_for(balance), lowest);
            }
        }
        lowest
    }

    /// The reservoir that sets the lowest limit on a flow transition, or `None` if the transition runs at full speed.
    fn limiter(&self, fluid: &Fluid, flow_transition: usize) -> Option<usize> {
        let limits = fluid.flow_transitions[flow_transition].net_flows.clone().map(|net_flow| {
            let reservoir = fluid.net_flows[net_flow].reservoir;
            (self.limits[reservoir].speed_for(self.balances[net_flow]), reservoir)
        });
        limits.filter(|&(speed, _)| speed < 1.0).min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, reservoir)| reservoir)
    }

    /// The limit that one reservoir needs, given the limits of the others.
    fn required_limit(&mut self, fluid: &Fluid, bound: ActiveBound) -> SpeedLimit {
        let net_flows = &fluid.reservoirs[bound.reservoir].net_flows;
        self.limited_flows.clear();
        let mut inflow = 0.0;
        let mut outflow = 0.0;
        for &net_flow in net_flows {
            let balance = self.balances[net_flow];
            let speed = self.speed_allowed_by_others(fluid, &fluid.net_flows[net_flow]);
            inflow += fast_max(balance, 0.0) * speed;
            outflow += fast_max(-balance, 0.0) * speed;
            self.limited_flows.push((balance, speed));
        }
        let limits_inflow = inflow > outflow;
        if inflow == outflow || !if limits_inflow { bound.is_full } else { bound.is_empty } {
            return SpeedLimit::NONE;
        }
        let stop = SpeedLimit { speed: 0.0, direction: if limits_inflow { 1.0 } else { -1.0 } };
        let total = inflow.min(outflow);
        if total == 0.0 {
            return stop;
        }
        self.limited_flows.retain(|&(balance, _)| stop.applies_to(balance));
        SpeedLimit { speed: common_speed(&mut self.limited_flows, total), ..stop }
    }

    /// Solves for the limits directly, because in a cycle of reservoirs the iteration converges slowly. Once it is
    /// known which reservoir limits each transition, the equations are linear: each limiting reservoir has net flow 0.
    fn solve_limits(&mut self, fluid: &Fluid) {
        let limiters: Vec<_> =
            (0..self.speeds.len()).map(|flow_transition| self.limiter(fluid, flow_transition)).collect();
        let mut unknown: Vec<_> = limiters.iter().flatten().copied().collect();
        unknown.sort_unstable();
        unknown.dedup();
        if unknown.len() > MAX_SOLVED {
            return;
        }
        // A row has a coefficient for each unknown limit, and then the right-hand side, to which the unlimited
        // transitions contribute.
        let equation = |&reservoir: &usize| {
            let mut row = vec![0.0; unknown.len() + 1];
            for &net_flow in &fluid.reservoirs[reservoir].net_flows {
                match limiters[fluid.net_flows[net_flow].flow_transition] {
                    Some(limiter) => row[unknown.partition_point(|&other| other < limiter)] += self.balances[net_flow],
                    None => row[unknown.len()] -= self.balances[net_flow],
                }
            }
            row
        };
        let speeds = gauss_jordan::solve(unknown.iter().map(equation).collect());
        if speeds.iter().all(|speed| (-ROUNDING..=1.0 + ROUNDING).contains(speed)) {
            for (&reservoir, speed) in unknown.iter().zip(speeds) {
                self.limits[reservoir].speed = speed.clamp(0.0, 1.0);
            }
        }
    }
}

/// The common speed limit at which `flows` add up to `total`. Each flow is a balance and its own maximum speed.
fn common_speed(flows: &mut [(f64, f64)], mut total: f64) -> f64 {
    flows.sort_unstable_by(|(_, a), (_, b)| a.total_cmp(b));
    for (first, &(balance, max_speed)) in flows.iter().enumerate() {
        let speed = total.max(0.0) / flows[first..].iter().map(|(balance, _)| balance.abs()).sum::<f64>();
        if speed <= max_speed {
            return speed;
        }
        total -= balance.abs() * max_speed;
    }
    1.0
}
