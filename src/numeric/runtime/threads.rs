//! The worker threads.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, TryRecvError};
use std::sync::{Arc, Mutex, TryLockError};
use std::time::{Duration, Instant};

use rayon::{ThreadPool, ThreadPoolBuilder};

use super::interrupt::{self, Stop};

/// Items differ in cost, so each thread takes many small shares, and all end at about the same time.
const SHARES_PER_THREAD: usize = 32;
/// The caller waits this long before it sleeps, since waking from a sleep takes about as long.
const BUSY_WAIT: Duration = Duration::from_micros(200);
/// It then looks for Ctrl-C this often, which feels immediate.
const WATCH_INTERVAL: Duration = Duration::from_millis(50);

/// The process that made the pool, the size that was asked for, and the pool.
/// Threads do not survive a fork, so a child that used
/// rayon's global pool would wait for ever.
static POOL: Mutex<Option<(u32, usize, Arc<ThreadPool>)>> = Mutex::new(None);

/// OpenBLAS factors a large matrix on the stack, and needs more than the usual 2 MB for that.
const STACK_BYTES: usize = 16 << 20;

/// The number of threads that was asked for; 0 leaves it to rayon.
static WANTED: AtomicUsize = AtomicUsize::new(0);

fn pool() -> Option<Arc<ThreadPool>> {
    // A child that was forked while another thread held the lock could never take it.
    let mut slot = POOL
        .try_lock()
        .or_else(|error| match error {
            TryLockError::Poisoned(poisoned) => Ok(poisoned.into_inner()),
            TryLockError::WouldBlock => Err(()),
        })
        .ok()?;
    let (process, wanted) = (std::process::id(), WANTED.load(Ordering::Relaxed));
    if slot.as_ref().is_some_and(|(owner, ..)| *owner != process) {
        std::mem::forget(slot.take());
    }
    if slot.as_ref().is_none_or(|(_, count, _)| *count != wanted) {
        *slot = Some((
            process,
            wanted,
            Arc::new(
                ThreadPoolBuilder::new()
                    .num_threads(wanted)
                    .stack_size(STACK_BYTES)
                    .build()
                    .ok()?,
            ),
        ));
    }
    slot.as_ref().map(|(.., pool)| Arc::clone(pool)).filter(|pool| pool.current_num_threads() > 1)
}

/// 0 restores the default: one for each core, or `RAYON_NUM_THREADS`.
pub fn set_count(count: usize) {
    WANTED.store(count, Ordering::Relaxed);
}

pub fn count() -> usize {
    pool().map_or(1, |pool| pool.current_num_threads())
}

/// Maps `items` in order, on all cores where that is `worthwhile`. The calling thread takes its share,
/// so a short job does not wait for a worker to wake.
pub fn map<T: Sync, R: Send>(
    items: &[T],
    worthwhile: bool,
    work: impl Fn(&T) -> R + Sync + Send,
) -> Vec<R> {
    let Some(pool) = (worthwhile && items.len() > 1).then(pool).flatten() else {
        let watched = |(k, item)| {
            interrupt::checkpoint_at(k);
            work(item)
        };
        return items.iter().enumerate().map(watched).collect();
    };
    let threads = pool.current_num_threads().min(items.len());
    let mut results: Vec<Option<R>> = items.iter().map(|_| None).collect();
    let size = items.len().div_ceil(SHARES_PER_THREAD * threads);
    let shares = Mutex::new(items.chunks(size).zip(results.chunks_mut(size)));
    let next = || shares.lock().expect("no panic while it is held").next();
    let take_shares = &|| {
        for (item, result) in
            std::iter::from_fn(next).flat_map(|(own, found)| own.iter().zip(found))
        {
            interrupt::checkpoint();
            *result = Some(work(item));
        }
    };
    let outer = interrupt::flag();
    let stop = &outer.clone().unwrap_or_default();
    pool.in_place_scope(|scope| {
        let (working, ended) = mpsc::channel::<()>();
        for working in std::iter::repeat_n(working, threads - 1) {
            scope.spawn(move |_| {
                let _held = working;
                interrupt::under(stop, take_shares);
            });
        }
        if let Err(cause) = catch_unwind(AssertUnwindSafe(take_shares)) {
            stop.store(true, Ordering::Relaxed);
            resume_unwind(cause);
        }
        if outer.is_none() {
            keep_watch(&ended, stop);
        }
    });
    results.into_iter().map(|result| result.expect("every share was taken")).collect()
}

/// Only the thread that Python called can see Ctrl-C. It looks until every sender has gone.
fn keep_watch(ended: &Receiver<()>, stop: &Stop) {
    let asleep_from = Instant::now() + BUSY_WAIT;
    while ended.try_recv() == Err(TryRecvError::Empty) && Instant::now() < asleep_from {
        std::thread::yield_now();
    }
    while ended.recv_timeout(WATCH_INTERVAL) == Err(RecvTimeoutError::Timeout) {
        stop.store(interrupt::check().is_err(), Ordering::Relaxed);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn results_keep_the_order_of_their_items() {
        let items = Vec::from_iter(0..1000u64);
        assert_eq!(map(&items, true, |k| k * k), Vec::from_iter(items.iter().map(|k| k * k)));
    }
}
