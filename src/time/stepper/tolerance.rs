//! The error that the stepper allows on each signal.

use super::dynamics::Dynamics;

/// The error allowed on one step, relative to the signal.
const TOLERANCE: f64 = 1e-11;
const ROUGH_TOLERANCE: f64 = 1e-7;
/// A signal that has never reached this share of its terms counts as cancelled: it is only their error.
const CANCELLED: f64 = 1e-7;

/// Several terms add their errors, so a cancelled signal is allowed this many times the tolerance.
const CANCELLED_ERROR_FACTOR: f64 = 5.0;
/// Each pass follows the terms back through one more state or delay.
const LOOK_BACK_PASSES: usize = 3;
/// Keeps the tolerance of a signal at rest above underflow.
const SMALLEST_SCALE: f64 = 1e-280;

/// How large a signal has been, for judging errors. A brief spike must not loosen the tolerance
/// for the rest of the run, so the past counts only as far as its area would fill the step.
#[derive(Clone, Copy, Default)]
pub struct Scale {
    peak: f64,
    area: f64,
    pub is_rough: bool,
}

impl Scale {
    #[inline]
    pub fn record(&mut self, size: f64, width: f64) {
        self.peak = self.peak.max(size);
        self.area += size * width;
    }

    #[inline]
    pub fn past(&self, width: f64) -> f64 {
        self.peak.min(self.area / width)
    }

    #[inline]
    pub fn tolerance(&self, size: f64, width: f64) -> f64 {
        let share = if self.is_rough { ROUGH_TOLERANCE } else { TOLERANCE };
        share * size.max(self.past(width)).max(SMALLEST_SCALE)
    }
}

/// Terms that cancel, as in a decoupled path, leave only their errors, which no step resolves. Such
/// a signal is allowed the error of its terms, found by looking back through a few states and
/// delays; any other gets 0. `sizes` holds those of the states and then the inputs.
///
/// An estimate that is too small only costs steps, but one too large would pass a real signal off as
/// cancelled. So sizes never grow from state to state, nor round a delay that carries a real signal.
pub fn cancellation_errors(
    dynamics: &Dynamics,
    scales: &[Scale],
    sizes: &mut [f64],
    allowed: &mut [f64],
) {
    let (flow, states) = (&dynamics.flow, dynamics.states);
    let weigh = |row: &[(usize, f64)], sizes: &[f64]| {
        row.iter().map(|&(j, entry)| entry.abs() * sizes[j]).sum::<f64>()
    };
    for _ in 0..LOOK_BACK_PASSES {
        for i in 0..states {
            let rate: f64 = flow.a.row(i).iter().map(|entry| entry.1.abs()).sum();
            let forcing = weigh(flow.a.row(i), sizes) + weigh(flow.b.row(i), &sizes[states..]);
            sizes[i] = sizes[i].max(forcing * dynamics.unit.min(1.0 / rate));
        }
        for (row, (allowed, scale)) in allowed.iter_mut().zip(scales).enumerate() {
            let terms = weigh(dynamics.from_state.row(row), sizes)
                + weigh(dynamics.from_inputs.row(row), &sizes[states..]);
            *allowed = if scale.peak < CANCELLED * terms { terms } else { 0.0 };
        }
        for (size, channel) in sizes[states..].iter_mut().zip(&dynamics.channels) {
            *size = size.max(allowed[channel.source]);
        }
    }
    allowed.iter_mut().for_each(|terms| *terms *= CANCELLED_ERROR_FACTOR * TOLERANCE);
}
