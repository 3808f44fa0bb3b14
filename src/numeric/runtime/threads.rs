//! The worker threads.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicIsize, AtomicUsize, Ordering};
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
static POOL: Mutex<Option<(u32, usize, Arc<Pool>)>> = Mutex::new(None);

/// OpenBLAS factors a large matrix on the stack, and needs more than the usual 2 MB for that.
const STACK_BYTES: usize = 16 << 20;

/// The number of threads that was asked for; 0 leaves it to rayon.
static WANTED: AtomicUsize = AtomicUsize::new(0);

struct Pool {
    workers: ThreadPool,
    /// The cores that are idle, beside that of the caller. Work within work would otherwise start more
    /// threads than there are cores, and each would wait for one that is not running.
    idle: AtomicIsize,
}

/// Puts the count of idle cores back when it is dropped.
struct Loan<'a>(&'a AtomicIsize, isize);

impl Drop for Loan<'_> {
    fn drop(&mut self) {
        self.0.fetch_add(self.1, Ordering::Relaxed);
    }
}

impl Pool {
    fn new(count: usize) -> Option<Self> {
        let workers =
            ThreadPoolBuilder::new().num_threads(count).stack_size(STACK_BYTES).build().ok()?;
        Some(Self { idle: AtomicIsize::new(workers.current_num_threads() as isize - 1), workers })
    }

    fn take_a_core(&self) -> Option<Loan<'_>> {
        let one_less = |idle: isize| (idle > 0).then(|| idle - 1);
        self.idle.fetch_update(Ordering::Relaxed, Ordering::Relaxed, one_less).ok()?;
        Some(Loan(&self.idle, 1))
    }

    fn lend_own_core(&self) -> Loan<'_> {
        self.idle.fetch_add(1, Ordering::Relaxed);
        Loan(&self.idle, -1)
    }
}

fn pool() -> Option<Arc<Pool>> {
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
        *slot = Some((process, wanted, Arc::new(Pool::new(wanted)?)));
    }
    slot.as_ref().map(|(.., pool)| Arc::clone(pool))
}

/// 0 restores the default: one for each core, or `RAYON_NUM_THREADS`.
pub fn set_count(count: usize) {
    WANTED.store(count, Ordering::Relaxed);
}

pub fn count() -> usize {
    pool().map_or(1, |pool| pool.workers.current_num_threads())
}

/// Maps `items` in order, on all cores where that is `worthwhile`. The calling thread takes its share,
/// so a short job does not wait for a worker to wake.
pub fn map<T: Sync, R: Send>(
    items: &[T],
    worthwhile: bool,
    work: impl Fn(&T) -> R + Sync + Send,
) -> Vec<R> {
    let mut slots = Vec::new();
    slots.resize_with(items.len(), || Mutex::new(None));
    for_each_index(items.len(), worthwhile, &|k| {
        let found = Some(work(&items[k]));
        *slots[k].lock().expect("each has one user") = found;
    });
    let filled = |slot: Mutex<Option<R>>| slot.into_inner().ok().flatten();
    slots.into_iter().map(|slot| filled(slot).expect("every share was taken")).collect()
}

/// It is not generic, so it is compiled once for the sixty uses of [`map`].
fn for_each_index(count: usize, worthwhile: bool, work: &(dyn Fn(usize) + Sync)) {
    let pool = (worthwhile && count > 1).then(pool).flatten();
    let helpers = Vec::from_iter((1..count).map_while(|_| pool.as_ref()?.take_a_core()));
    let Some(pool) = pool.as_ref().filter(|_| !helpers.is_empty()) else {
        return (0..count).for_each(|k| {
            if worthwhile {
                interrupt::checkpoint()
            } else {
                interrupt::checkpoint_at(k)
            }
            work(k);
        });
    };
    let threads = helpers.len() + 1;
    let (size, taken) = (count.div_ceil(SHARES_PER_THREAD * threads), AtomicUsize::new(0));
    let next = || Some(taken.fetch_add(size, Ordering::Relaxed)).filter(|&first| first < count);
    let take_shares = &|| {
        for k in std::iter::from_fn(next).flat_map(|first| first..count.min(first + size)) {
            interrupt::checkpoint();
            work(k);
        }
    };
    let outer = interrupt::flag();
    let stop = &outer.clone().unwrap_or_default();
    let _lent = pool.workers.in_place_scope(|scope| {
        let (working, ended) = mpsc::channel::<()>();
        for (core, working) in helpers.into_iter().zip(std::iter::repeat_n(working, threads - 1)) {
            scope.spawn(move |_| {
                let _held = (core, working);
                interrupt::under(stop, take_shares);
            });
        }
        if let Err(cause) = catch_unwind(AssertUnwindSafe(take_shares)) {
            stop.store(true, Ordering::Relaxed);
            resume_unwind(cause);
        }
        let lent = pool.lend_own_core();
        if outer.is_none() {
            keep_watch(&ended, stop);
        }
        lent
    });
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
