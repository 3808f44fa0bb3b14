//! A PID over one step of time, as a matrix on the Chebyshev coefficients of its measurement.

use std::sync::LazyLock;

use multiversion::multiversion;

use crate::model::Pid;
use crate::numeric::add_scaled;
use crate::numeric::chebyshev::{Piece, TERMS};
use crate::numeric::fma::fma;

/// The controller's states. The length fills a SIMD register.
pub type Memory = [f64; 4];
const INTEGRAL: usize = 0;
const FILTERED: usize = 1;

/// The controller's output, and then its memory at the step's end.
type Effect = [f64; TERMS + 4];

pub struct PidStep {
    /// Of each coefficient of the measurement, and then of the integral and of the filter's state.
    effects: [Effect; TERMS + 2],
}

/// Of each basis polynomial, from 0.
static INTEGRALS: LazyLock<[Piece; TERMS]> = LazyLock::new(|| {
    std::array::from_fn(|k| {
        let mut area = Piece::basis(k).antiderivative();
        area.0[0] -= area.ends()[0];
        area
    })
});

impl PidStep {
    pub fn new(pid: &Pid, width: f64) -> Self {
        let mut effects = [[0.0; TERMS + 4]; TERMS + 2];
        for (k, area) in INTEGRALS.iter().enumerate() {
            effects[k][k] = -pid.kp;
            add_scaled(&mut effects[k], -pid.ki * width, &area.0);
            effects[k][TERMS + INTEGRAL] = width * area.ends()[1];
        }
        effects[TERMS + INTEGRAL][0] = -pid.ki;
        effects[TERMS + INTEGRAL][TERMS + INTEGRAL] = 1.0;
        if pid.kd != 0.0 {
            // The filter's state is the measurement less what passes.
            let (passed, free) = high_pass(width / pid.tf);
            for (effect, passed) in effects.iter_mut().zip(&passed) {
                add_scaled(effect, -pid.kd / pid.tf, &passed.0);
                effect[TERMS + FILTERED] = 1.0 - passed.ends()[1];
            }
            add_scaled(&mut effects[TERMS + FILTERED], pid.kd / pid.tf, &free.0);
            effects[TERMS + FILTERED][TERMS + FILTERED] = free.ends()[1];
        }
        Self { effects }
    }

    /// The controller's output plus a unit load, for a set point of 0.
    #[inline]
    pub fn answer(&self, measurement: &Piece, memory: &mut Memory, output: &mut Piece) {
        answer(self, measurement, memory, output);
    }
}

/// Inlined, it would be vectorised to suit the later uses of `output`, at half the speed.
#[multiversion(targets("x86_64+avx2+fma"))]
#[inline(never)]
fn answer(step: &PidStep, measurement: &Piece, memory: &mut Memory, output: &mut Piece) {
    let (fma, mut sums) = (fma!(), [[0.0; TERMS + 4]; 2]);
    let weights = measurement.0.as_chunks::<2>().0.iter().chain(&memory.as_chunks().0[..1]);
    for (weights, effects) in weights.zip(step.effects.as_chunks::<2>().0) {
        fma.add_scaled(&mut sums[0], weights[0], &effects[0]);
        fma.add_scaled(&mut sums[1], weights[1], &effects[1]);
    }
    let load = Piece::basis(0);
    output.0 = std::array::from_fn(|k| sums[0][k] + sums[1][k] + load.0[k]);
    *memory = std::array::from_fn(|k| sums[0][TERMS + k] + sums[1][TERMS + k]);
}

/// One row of a tridiagonal recurrence, after elimination.
#[derive(Clone, Copy, Default)]
struct Link {
    /// What a coefficient takes from the one after it, on the way down.
    from_next: f64,
    /// What it takes from the one before it, on the way up.
    from_previous: f64,
    inverse_pivot: f64,
}

/// Solves `d' = y' - speed d` for each basis polynomial `y`, from `d = y`, and for `y = 0` from `d = 1`.
///
/// By Lanczos' tau method the coefficients of `d` obey a recurrence, and a multiple of its free solution
/// meets the start. Its two sweeps run transposed here, which treats all `y` at once.
fn high_pass(speed: f64) -> ([Piece; TERMS], Piece) {
    let (mut links, mut free) = ([Link::default(); TERMS + 1], Piece::basis(0));
    for k in (1..TERMS).rev() {
        let weight = 0.25 * speed / k as f64;
        let inverse = 1.0 / (1.0 - weight * links[k + 1].from_previous);
        links[k] = Link {
            from_next: weight * inverse,
            from_previous: -weight * inverse * if k == 1 { 2.0 } else { 1.0 },
            inverse_pivot: inverse,
        };
    }
    (1..TERMS).for_each(|k| free.0[k] = links[k].from_previous * free.0[k - 1]);
    let scale = 1.0 / free.ends()[0];
    free.0.iter_mut().for_each(|c| *c *= scale);
    let at_the_start = |k: usize| if k.is_multiple_of(2) { 1.0 } else { -1.0 };
    let (mut passed, mut carried) = ([free; TERMS], Piece::default());
    for k in (1..TERMS).rev() {
        let mut own = Piece::basis(k);
        own.add_scaled(-at_the_start(k), &free);
        own.add_scaled(links[k + 1].from_previous, &carried);
        (passed[k], carried) = (own, own);
    }
    for k in 1..TERMS {
        passed[k].add_scaled(links[k - 1].from_next, &carried);
        carried = passed[k];
        passed[k].0.iter_mut().for_each(|c| *c *= links[k].inverse_pivot);
        passed[k].add_scaled(at_the_start(k), &free);
    }
    (passed, free)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;

    #[test]
    fn answers_a_ramp_as_the_closed_form_does() {
        let (pid, width) = (Pid { kp: 2.0, ki: 0.7, kd: 0.4, tf: 0.5 }, 1.5);
        let (step, mut memory) = (PidStep::new(&pid, width), Memory::default());
        for start in [0.0, width] {
            let mut output = Piece::default();
            step.answer(&Piece::line(start, start + width), &mut memory, &mut output);
            for x in [0.0, 0.3, 1.0] {
                let t = start + x * width;
                let pushed = pid.kp * t + 0.5 * pid.ki * t * t - pid.kd * (-t / pid.tf).exp_m1();
                assert_close(output.at(x), 1.0 - pushed, 1e-12);
            }
        }
    }
}
