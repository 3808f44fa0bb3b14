//! Balanced truncation by the square-root method. The Gramians' factors come from the matrix sign
//! iteration, which never forms a Gramian and so keeps the small Hankel values.

use ndarray::{Array2, ArrayView2, Axis, aview1, concatenate, s};

use super::Reduced;
use super::lasting::apart;
use crate::error::{Error, Result};
use crate::model::{Ratio, Realization, System};
use crate::numeric::lapack::{self, svd};
use crate::numeric::{interrupt, max_abs, product};
use crate::pade::{Band, corner_range, rational_approximation};

const METHOD: &str = "balanced truncation";
const FAILED: Error = Error::NoConvergence { what: METHOD };

/// The same `Z Zᵀ` from as few columns as rounding allows.
fn compressed(factor: Array2<f64>) -> Result<Array2<f64>> {
    /// A column with a smaller relative singular value is below rounding error.
    const NEGLIGIBLE: f64 = 1e-17;
    let (_, values, right) = svd(factor.view())?;
    let rank = values.iter().filter(|&&value| value > NEGLIGIBLE * values[0]).count().max(1);
    Ok(product(factor.view(), right.slice(s![..rank, ..]).t()))
}

/// `Z` with `A Z Zᵀ + Z Zᵀ Aᵀ + B Bᵀ = 0`, for a stable `A`.
fn gramian_factor(a: ArrayView2<f64>, b: ArrayView2<f64>) -> Result<Array2<f64>> {
    /// The iteration converges quadratically to `-I`, so one that reaches the cap has a mode on
    /// the axis.
    const MOST_STEPS: usize = 100;
    const CONVERGED: f64 = 1e-14;
    let (mut a, mut factor) = (a.to_owned(), b.to_owned());
    for _ in 0..MOST_STEPS {
        interrupt::check()?;
        if max_abs(&(&a + &Array2::<f64>::eye(a.nrows()))) < CONVERGED {
            return Ok(factor * 0.5f64.sqrt());
        }
        let inverse = lapack::inverse(a.view())?.ok_or(FAILED)?;
        let scale = (max_abs(&a) / max_abs(&inverse)).sqrt();
        let both = concatenate![Axis(1), factor, product(inverse.view(), factor.view()) * scale];
        factor = compressed(both / (2.0 * scale).sqrt())?;
        a = (a / scale + inverse * scale) * 0.5;
    }
    Err(FAILED)
}

/// A delay that every path shares is kept as it is, and so are the modes that do not decay.
pub fn balanced(plant: &System, order: usize, match_gain: bool) -> Result<Reduced> {
    /// The band of the rational stand-in for a fractional plant. It is wide since the error is
    /// taken over all frequencies, and inside it that is about `exp(-π² / SPACING)`, which is
    /// 4e-6.
    const BELOW_CORNERS: f64 = 1e-6;
    const ABOVE_CORNERS: f64 = 1e6;
    const SPACING: f64 = 0.8;
    /// The least decay rates, as shares of the matrix's size, that are tried in turn.
    const DECAY_SHARES: [f64; 3] = [0.0, 1e-9, 1e-5];
    if plant.is_fractional() {
        let (low, high) = corner_range(plant)?;
        let rational = rational_approximation(
            plant,
            Band { low: BELOW_CORNERS * low, high: ABOVE_CORNERS * high, spacing: SPACING },
        )?;
        let mut reduced = balanced(&rational, order, match_gain)?;
        let gap = super::errors(plant, &rational)?.0;
        reduced.error_bound = reduced.error_bound.map(|bound| bound + gap);
        return Ok(Reduced { error: None, ..reduced });
    }
    let (delay, undelayed) =
        if plant.is_scalar() { plant.split_delay()? } else { (0.0, plant.clone()) };
    if !undelayed.delays().is_empty() {
        let reason =
            "the plant has delays that differ from path to path; reduce plant.approximate(n)";
        return Err(Error::does_not_apply(METHOD, reason));
    }
    // In general coordinates, rounding can turn an integrator into a mode that barely decays.
    let mut tries = DECAY_SHARES.into_iter().map(|share| {
        reduced(plant, apart(&*undelayed.realization()?, share)?, delay, order, match_gain)
    });
    tries.find(|found| !matches!(found, Err(Error::NoConvergence { .. }))).unwrap_or(Err(FAILED))
}

fn reduced(
    plant: &System,
    (decaying, lasting): (Realization, Realization),
    delay: f64,
    order: usize,
    match_gain: bool,
) -> Result<Reduced> {
    /// Up to this order coefficients are accurate, so the model is given as a transfer
    /// function.
    const LOW_ORDER: usize = 8;
    let Some(room) = order.checked_sub(lasting.states) else {
        let least = format!("at least {}, to keep the modes that do not decay", lasting.states);
        return Err(Error::argument("order", least, order));
    };
    if decaying.states == 0 {
        let hankel_values = vec![f64::INFINITY; lasting.states];
        return Ok(Reduced { error_bound: Some(0.0), hankel_values, ..plant.clone().into() });
    }
    // Truncation is exact at infinite frequency, so that of G(1 / s) is exact at frequency 0.
    let view = |part: Realization| if match_gain { reciprocal(&part) } else { Ok(part) };
    let (small, values) = truncated(&view(decaying.clone())?, room)?;
    let error_bound = Some(2.0 * values[small.states..].iter().sum::<f64>() + 0.0);
    let small = view(small)?;
    let whole = small.plus(&lasting)?;
    // Beside an undamped pole, the difference of the two wholes would be rounding error.
    let apart = (lasting.states > 0).then(|| super::errors(&decaying.into(), &small.into()));
    let error = apart.transpose()?.map(|errors| errors.0);
    let (kept, mut model) =
        (whole.states, System::from(Realization::plain(whole.matrix, whole.states)?));
    if let (true, Some(elements)) = (kept <= LOW_ORDER, model.elements()?) {
        model = elements[[0, 0]].clone().into();
    }
    let dead_time = System::from(Ratio::from_coefficients(&[1.0], &[1.0], delay)?);
    let model = System { form: model.times(&dead_time)?.form, ..plant.clone() };
    let hankel_values = [vec![f64::INFINITY; lasting.states], values].concat();
    Ok(Reduced { error, error_bound, hankel_values, ..model.into() })
}

/// `G(1 / s)`, which has the same Gramians.
fn reciprocal(system: &Realization) -> Result<Realization> {
    let (n, matrix) = (system.states, &system.matrix);
    let inverse = lapack::inverse(system.a())?.ok_or(FAILED)?;
    let top = concatenate![Axis(1), inverse, inverse.dot(&matrix.slice(s![..n, n..]))];
    let mut bottom = -matrix.slice(s![n.., ..n]).dot(&top);
    bottom.slice_mut(s![.., n..]).scaled_add(1.0, &matrix.slice(s![n.., n..]));
    Realization::plain(concatenate![Axis(0), top, bottom].as_standard_layout().into_owned(), n)
}

/// Of a stable system, with all of its Hankel values.
fn truncated(whole: &Realization, order: usize) -> Result<(Realization, Vec<f64>)> {
    /// A relative Hankel value below this is rounding error, and its state is never kept.
    const LEAST_VALUE: f64 = 1e-14;
    /// Truncation between values this close is not unique, and need not be stable.
    const SAME_VALUE: f64 = 1e-9;
    let n = whole.states;
    let (b, c) = (whole.matrix.slice(s![..n, n..]), whole.matrix.slice(s![n.., ..n]));
    let (controllability, observability) =
        (gramian_factor(whole.a(), b)?, gramian_factor(whole.a().t(), c.t())?);
    let (left, mut values, right) = svd(observability.t().dot(&controllability).view())?;
    let kept = values.iter().take(order).filter(|&&value| value > LEAST_VALUE * values[0]).count();
    if kept > 0
        && values.get(kept).is_some_and(|&next| next > values[kept - 1] * (1.0 - SAME_VALUE))
    {
        let reason = format!("Hankel values {kept} and {} are equal; pick another order", kept + 1);
        return Err(Error::does_not_apply(METHOD, reason));
    }
    let weights = aview1(&values[..kept]).mapv(|value| value.sqrt().recip());
    let onto = (observability.dot(&left.slice(s![.., ..kept])) * &weights).reversed_axes();
    let from = controllability.dot(&right.slice(s![..kept, ..]).t()) * &weights;
    let top = concatenate![Axis(1), onto.dot(&whole.a()).dot(&from), onto.dot(&b)];
    let bottom = concatenate![Axis(1), c.dot(&from), whole.matrix.slice(s![n.., n..])];
    let matrix = concatenate![Axis(0), top, bottom].as_standard_layout().into_owned();
    values.resize(n, 0.0);
    Ok((Realization::plain(matrix, kept)?, values))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_close, transfer};

    #[test]
    fn the_hankel_values_of_two_parallel_lags_have_their_closed_form() {
        // Both Gramians of 1 / (s + 1) + 1 / (s + 2) are [[1/2, 1/3], [1/3, 1/4]].
        let [larger, smaller] = [1.0, -1.0].map(|sign| (9.0 + sign * 73f64.sqrt()) / 24.0);
        let found = balanced(&transfer(&[2.0, 3.0], &[1.0, 3.0, 2.0], 0.0), 1, false).unwrap();
        assert_close(found.hankel_values[0], larger, 1e-12);
        assert_close(found.hankel_values[1], smaller, 1e-12);
        // Dropping one state attains the bound, here at frequency 0.
        let steady_gain = found.model.taylor(1).unwrap()[[0, 0, 0]];
        assert_close(1.5 - steady_gain, 2.0 * smaller, 1e-12);
        assert_close(found.error_bound.unwrap(), 2.0 * smaller, 1e-12);
    }
}
