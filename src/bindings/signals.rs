//! Ctrl-C, and a sign of life, while the interpreter is released.

use std::cell::{Cell, RefCell};
use std::time::{Duration, Instant};

use pyo3::exceptions::PyException;
use pyo3::prelude::*;

/// Taking the interpreter can mean waiting for another thread, so it is done seldom.
const INTERVAL: Duration = Duration::from_millis(100);

thread_local! {
    /// When this thread last looked for a signal; `None` on a thread that Python did not call.
    static LAST_LOOK: Cell<Option<Instant>> = const { Cell::new(None) };
    /// When the call began, and the clock that it shows once it has taken long.
    static CLOCK: RefCell<(Option<Instant>, Option<Py<PyAny>>)> = const { RefCell::new((None, None)) };
    static RAISED: RefCell<Option<PyErr>> = const { RefCell::new(None) };
}

pub fn requested() -> bool {
    let Some(last) = LAST_LOOK.get() else { return false };
    if last.elapsed() > INTERVAL && RAISED.with_borrow(Option::is_none) {
        RAISED.set(Python::attach(|py| py.check_signals().and_then(|()| tick(py)).err()));
        LAST_LOOK.set(Some(Instant::now()));
    }
    RAISED.with_borrow(Option::is_some)
}

/// A display that fails must not cost the result, but an interrupt during it counts.
fn tick(py: Python) -> PyResult<()> {
    let (started, mut clock) = CLOCK.take();
    let outcome = match (&clock, started.map(|started| started.elapsed())) {
        (Some(clock), _) => clock.call_method0(py, "refresh").map(drop),
        (None, Some(elapsed)) => py
            .import("lagloop._base.progress")
            .and_then(|module| module.call_method1("clock", (elapsed.as_secs_f64(),)))
            .map(|made| clock = (!made.is_none()).then(|| made.unbind())),
        _ => Ok(()),
    };
    CLOCK.set((started.filter(|_| outcome.is_ok()), clock));
    outcome
        .or_else(|error| if error.is_instance_of::<PyException>(py) { Ok(()) } else { Err(error) })
}

/// For an interrupt that Python code has already raised.
pub fn raise_at_the_end(error: PyErr) {
    if LAST_LOOK.get().is_some() {
        RAISED.set(Some(error));
    }
}

/// Runs `work`. What a signal handler raises meanwhile replaces its result.
pub fn watching<T>(work: impl FnOnce() -> PyResult<T>) -> PyResult<T> {
    let now = Some(Instant::now());
    let (outer, outer_clock) = (LAST_LOOK.replace(now), CLOCK.replace((now, None)));
    let result = work();
    if let (_, Some(clock)) = CLOCK.replace(outer_clock) {
        Python::attach(|py| drop(clock.call_method0(py, "close")));
    }
    LAST_LOOK.set(outer);
    RAISED.take().map_or(result, Err)
}
