//! The modes that do not decay, taken apart from those that do.

use ndarray::{Array2, Axis, concatenate, s};

use crate::error::{Error, Result};
use crate::model::Realization;
use crate::numeric::lapack::{self, svd};
use crate::numeric::{Complex, interrupt, max_abs};

const FAILED: Error = Error::NoConvergence { what: "setting the unstable modes apart" };

/// By Newton's iteration: the same eigenvectors, with the sign of each eigenvalue's real part.
fn sign(mut matrix: Array2<f64>) -> Result<Array2<f64>> {
    /// The iteration converges quadratically, so one that reaches the cap has an eigenvalue on
    /// the axis.
    const MOST_STEPS: usize = 100;
    /// Scaling speeds up the first steps only, and is dropped once the relative gap is below
    /// this.
    const UNSCALED_BELOW: f64 = 1e-2;
    /// A step squares the gap, so the one taken from here leaves only rounding error.
    const LAST_GAP: f64 = 1e-8;
    for _ in 0..MOST_STEPS {
        interrupt::check()?;
        let inverse = lapack::inverse(matrix.view())?.ok_or(FAILED)?;
        let (size, gap) = (max_abs(&matrix), max_abs(&(&inverse - &matrix)));
        let scale =
            if gap < UNSCALED_BELOW * size { 1.0 } else { (size / max_abs(&inverse)).sqrt() };
        matrix = (matrix / scale + inverse * scale) * 0.5;
        if gap < LAST_GAP * size {
            return Ok(matrix);
        }
    }
    Err(FAILED)
}

/// Turns the states so that `count` integrators are exact, where rounding would let them drift.
fn with_exact_integrators(mut part: Realization, count: usize) -> Result<Realization> {
    let n = part.states;
    for k in 0..count {
        let turn = svd(part.matrix.slice(s![k..n, k..n]))?.2.slice_move(s![..;-1, ..]);
        let rows = turn.dot(&part.matrix.slice(s![k..n, ..]));
        part.matrix.slice_mut(s![k..n, ..]).assign(&rows);
        let columns = part.matrix.slice(s![.., k..n]).dot(&turn.t());
        part.matrix.slice_mut(s![.., k..n]).assign(&columns);
        part.matrix.slice_mut(s![k..n, k]).fill(0.0);
    }
    Ok(part)
}

/// Two realizations with no delays whose sum is `whole`: one that decays, and one with the rest.
/// To decay, a mode needs a rate above this `share` of the matrix's size.
pub fn apart(whole: &Realization, share: f64) -> Result<(Realization, Realization)> {
    /// A pole with less damping than this is on the axis, moved by rounding.
    const LEAST_DAMPING: f64 = 1e-10;
    let (n, matrix, poles) = (whole.states, &whole.matrix, whole.delay_free_poles()?);
    let floor = share * max_abs(whole.a());
    let decays = poles
        .iter()
        .map(|pole| -pole.re)
        .zip(&poles)
        .filter(|(rate, pole)| *rate > floor.max(LEAST_DAMPING * pole.norm()));
    let (count, slowest) =
        decays.fold((0, f64::INFINITY), |(count, least), each| (count + 1, each.0.min(least)));
    let feedthrough = Realization::gain(matrix.slice(s![n.., n..]).to_owned());
    if count == n {
        return Ok((whole.clone(), Realization::gain(Array2::zeros(whole.shape()))));
    } else if count == 0 {
        let mut rest = whole.clone();
        rest.matrix.slice_mut(s![n.., n..]).fill(0.0);
        return Ok((feedthrough, rest));
    }
    let sign = sign(&whole.a() + &(Array2::<f64>::eye(n) * (0.5 * slowest)))?;
    let part = |side: f64, size: usize| {
        let projector = (&sign * side + Array2::<f64>::eye(n)) * 0.5;
        let from = svd(projector.view())?.0.slice_move(s![.., ..size]);
        let top = from.t().dot(&projector).dot(&matrix.slice(s![..n, ..]));
        let rows = concatenate![Axis(0), top, matrix.slice(s![n.., ..])];
        let mut both =
            concatenate![Axis(1), rows.slice(s![.., ..n]).dot(&from), rows.slice(s![.., n..])];
        // The feedthrough goes to the part that decays.
        if side > 0.0 {
            both.slice_mut(s![size.., size..]).fill(0.0);
        }
        Realization::plain(both.as_standard_layout().into_owned(), size)
    };
    let integrators = poles.iter().filter(|&&pole| pole == Complex::ZERO).count();
    Ok((part(-1.0, count)?, with_exact_integrators(part(1.0, n - count)?, integrators)?))
}
