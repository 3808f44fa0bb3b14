//! A discrete transfer function as a cascade of short sections. Its expanded polynomials lose the
//! slow roots, which crowd round z = 1.

use itertools::Itertools;
use ndarray::Array2;

use crate::error::Result;
use crate::model::Realization;
use crate::numeric::Complex;

/// A real root has a factor of its own, so that its coefficient is that root to the last digit.
/// The slowest come first.
fn factors(roots: &[Complex]) -> Vec<[f64; 3]> {
    let upper = roots.iter().filter(|root| root.im >= 0.0);
    let factor = |root: &Complex| match root.im == 0.0 {
        true => [1.0, -root.re, 0.0],
        false => [1.0, -2.0 * root.re, root.norm_sqr()],
    };
    upper.sorted_by(|a, b| (1.0 - *a).norm().total_cmp(&(1.0 - *b).norm())).map(factor).collect()
}

/// Rows of `b0 b1 b2 1 a1 a2` for the state space `matrix` with these `poles`, `wait` samples late.
pub(super) fn sections(
    mut matrix: Array2<f64>,
    poles: &[Complex],
    wait: usize,
) -> Result<Vec<[f64; 6]>> {
    const THROUGH: [f64; 3] = [1.0, 0.0, 0.0];
    let states = poles.len();
    let markov = Realization::new(matrix.clone(), states, Vec::new()).markov(states + 1)?;
    // Less 1, the slow zeros are small numbers, and keep their digits.
    (0..states).for_each(|i| matrix[[i, i]] -= 1.0);
    let Some(held) = Realization::new(matrix, states, Vec::new()).balanced().zero_dynamics() else {
        return Ok(vec![[0.0, 0.0, 0.0, 1.0, 0.0, 0.0]]);
    };
    let count = held.nrows();
    let zeros = Realization::new(held, count, Vec::new()).delay_free_poles()?;
    let zeros = Vec::from_iter(zeros.into_iter().map(|zero| zero + 1.0));
    let (gain, late) = (markov[[states - count, 0, 0]], wait + states - count);
    crate::numeric::memory::require::<[f64; 6]>(&[2, late + 1])?;
    let delays = std::iter::repeat_n([0.0, 0.0, 1.0], late / 2)
        .chain((late % 2 == 1).then_some([0.0, 1.0, 0.0]));
    let pairs = factors(&zeros)
        .into_iter()
        .zip_longest(factors(poles))
        .map(|pair| pair.or(THROUGH, THROUGH));
    let joined = |([b0, b1, b2], [a0, a1, a2]): ([f64; 3], [f64; 3])| [b0, b1, b2, a0, a1, a2];
    let mut all = Vec::from_iter(pairs.chain(delays.map(|delay| (delay, THROUGH))).map(joined));
    if all.is_empty() {
        all.push(joined((THROUGH, THROUGH)));
    }
    all[0][..3].iter_mut().for_each(|coefficient| *coefficient *= gain);
    Ok(all)
}
