//! The threads of a run.

use super::Settings;

const MAX_THREADS: usize = 256;

/// The number of threads that a run may use.
pub(super) fn count(settings: &Settings) -> usize {
    crate::thread_count(settings.threads).min(MAX_THREADS)
}

/// Calls `work` for all the items at once: for the first on this thread, and for each other on a thread of its own.
pub(super) fn for_each<T: Send>(items: &mut [T], work: impl Fn(&mut T) + Sync) {
    let Some((first, others)) = items.split_first_mut() else { return };
    std::thread::scope(|scope| {
        let others: Vec<_> = others.iter_mut().map(|item| scope.spawn(|| work(item))).collect();
        work(first);
        // The scope would pass a panic on too, but without its message.
        for other in others {
            other.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
        }
    });
}
