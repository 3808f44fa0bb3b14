//! Lets a long computation be stopped from outside.

use std::cell::RefCell;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};

use crate::error::{Error, Result};

/// A tight loop checks once in this many iterations, so that the checks cost next to nothing.
const CHECK_EVERY: usize = 64;

static REQUESTED: OnceLock<fn() -> bool> = OnceLock::new();

/// `requested` is asked often, on any thread. Once true it must stay so until the call has ended.
pub fn install(requested: fn() -> bool) {
    REQUESTED.get_or_init(|| requested);
}

/// How the thread that waits for workers tells them to stop.
pub type Stop = Arc<AtomicBool>;

thread_local! {
    static STOP: RefCell<Option<Stop>> = const { RefCell::new(None) };
}

/// The flag that this thread works under, if it is a worker.
pub fn flag() -> Option<Stop> {
    STOP.with_borrow(Clone::clone)
}

pub fn under<T>(stop: &Stop, work: impl FnOnce() -> T) -> T {
    struct Restore(Option<Stop>);
    impl Drop for Restore {
        fn drop(&mut self) {
            STOP.set(self.0.take());
        }
    }
    let _outer = Restore(STOP.replace(Some(Arc::clone(stop))));
    work()
}

pub fn check() -> Result<()> {
    let stopped = STOP.with_borrow(|stop| stop.as_ref().map(|stop| stop.load(Ordering::Relaxed)));
    match stopped.unwrap_or_else(|| REQUESTED.get().is_some_and(|requested| requested())) {
        true => Err(Error::Interrupted),
        false => Ok(()),
    }
}

/// [`check`] for a tight loop: only on some values of its counter.
#[inline]
pub fn check_at(iteration: usize) -> Result<()> {
    if iteration % CHECK_EVERY == CHECK_EVERY - 1 { check() } else { Ok(()) }
}

/// [`check`] for a kernel that cannot fail. It unwinds, without a message, to where the call began.
pub fn checkpoint() {
    if let Err(error) = check() {
        std::panic::resume_unwind(Box::new(error));
    }
}

/// [`checkpoint`] for a tight loop.
#[inline]
pub fn checkpoint_at(iteration: usize) {
    if iteration % CHECK_EVERY == CHECK_EVERY - 1 {
        checkpoint();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_stop_holds_only_for_the_work_under_it() {
        let stop = Stop::new(true.into());
        assert!(matches!(under(&stop, check), Err(Error::Interrupted)));
        assert!(check().is_ok());
    }
}
