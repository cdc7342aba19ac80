//! Compares the clocks with a plain list that is searched, under random starts, stops and firings.

use rand::seq::IndexedRandom;

use super::*;
use crate::model::check;
use crate::net::{Net, Timing, Transition};
use crate::simulate::stream;

#[test]
fn clocks_fire_and_stop_in_the_order_of_a_sorted_list() {
    let orders = [ClockOrder::FirstIn, ClockOrder::LastIn, ClockOrder::Earliest, ClockOrder::Latest];
    let transition =
        |&stops: &ClockOrder| Transition { stops, ..Transition::new(format!("{stops:?}"), Timing::default()) };
    let mut net = Net::default();
    net.transitions.extend(orders.iter().map(transition));
    let model = check(&net).into_model().unwrap();
    let conflict = &ConflictRule::Random;

    let mut clocks = Clocks::default();
    for seed in 0..40 {
        let mut rng = stream(seed, 0);
        clocks.clone_from(&Clocks::new(orders.len()));
        let mut listed: Vec<RunningClock> = Vec::new();
        let mut now = Time::ZERO;
        for _ in 0..400 {
            let owner = rng.random_range(0..orders.len());
            let removed = if rng.random_bool(0.45 + seed as f64 / 200.0) {
                // Whole delays make exact ties.
                let delay = *[1.0, 2.0, 3.0, rng.random_range(0.0..3.0)].choose(&mut rng).unwrap();
                let request =
                    ClockRequest { transition: &model.transitions[owner], owner, now, conflict, is_binding: false };
                let id = clocks.start(request, delay, None, DUMMY_OUTPUTS_ID, &mut rng).unwrap();
                listed.push(*clocks.running.get(id));
                None
            } else if rng.random_bool(0.5) {
                let own = listed.iter().filter(|clock| clock.owner == owner);
                let first = own.min_by_key(|clock| (policy_key(orders[owner], clock.serial, clock.due), !clock.serial));
                let stopped = clocks.stop_one(owner).map(|clock| clock.serial);
                assert_eq!(stopped, first.map(|clock| clock.serial));
                stopped
            } else {
                let first = listed.iter().min_by_key(|clock| clock.due_key());
                assert_eq!(clocks.first_due(), first.map_or(Time::NEVER, |clock| clock.due));
                let due_first = listed.iter().filter(|clock| clock.due == clocks.first_due());
                assert_eq!(clocks.has_tie(|_| true), due_first.count() > 1);
                let fired = clocks.first().map(|(id, _)| id).map(|id| clocks.remove(id));
                assert_eq!(fired.map(|clock| clock.serial), first.map(|clock| clock.serial));
                now = fired.map_or(now, |clock| clock.due);
                fired.map(|clock| clock.serial)
            };
            listed.retain(|clock| Some(clock.serial) != removed);
            assert_eq!(clocks.len(), listed.len());
            assert_eq!(clocks.running(owner), listed.iter().filter(|clock| clock.owner == owner).count());
        }
    }
}
