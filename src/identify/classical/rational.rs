//! A ratio of polynomials through given values, by the iteration of Sanathanan and Koerner: a linear
//! fit, weighted each time by the last denominator.

use super::real_part::RealParts;
use crate::error::{Error, Result, non_negative};
use crate::frequency::{Stability, response, stability};
use crate::identify::named::fractional::{Data, Lags};
use crate::identify::report::Parameter;
use crate::model::{Quasi, Ratio, System, Variable};
use crate::numeric::least_squares::regress;
use crate::numeric::polynomial::Polynomial;
use crate::numeric::{Complex, dot, on_axis};
use crate::warning::{Warning, warning};

pub const MAX_ORDER: usize = 10;
/// The share below which a column repeats the others, and a little over its square.
const DEPENDENT: f64 = 1e-13;
const DEPENDENT_SQUARED: f64 = 1e-25;
/// The iteration ends when no coefficient changes by this share, or after so many passes.
const SETTLED: f64 = 1e-12;
const MOST_PASSES: usize = 100;
/// A share of the mean square: a miss of 20 %.
const POOR_FIT: f64 = 0.04;

pub fn check_orders((m, n): (usize, usize)) -> Result<()> {
    if m > n || n == 0 {
        return Err(Error::argument("orders", "(m, n) with m <= n and n >= 1", (m, n)));
    }
    (n <= MAX_ORDER).then_some(()).ok_or(Error::Limit {
        what: "the order of a fit",
        limit: MAX_ORDER,
        hint: "",
    })
}

/// `num / den * exp(-delay s)`, with polynomials in `x / unit`.
pub fn in_units(
    parts: [&Polynomial; 2],
    variable: Variable,
    unit: f64,
    delay: f64,
) -> Result<System> {
    let [num, den] = parts.map(|p| {
        Polynomial::ascending(
            p.coefficients().iter().zip(0..).map(|(c, k)| c / unit.powi(k)).collect(),
        )
    });
    let system = System::from(Ratio::new(Quasi::delayed(num, delay), den.into())?);
    Ok(variable.read(system))
}

/// Numerator and denominator, whose constant term is 1. `points` should be of size near 1.
pub fn through(
    points: &[Complex],
    values: &[Complex],
    weights: &[f64],
    (m, n): (usize, usize),
    passes: usize,
) -> Result<[Polynomial; 2]> {
    let is_real = points.iter().all(|point| point.im == 0.0);
    let (mut num, mut den) = (Polynomial::default(), Polynomial::constant(1.0));
    for _ in 0..passes {
        let scales: Vec<f64> = points
            .iter()
            .zip(weights)
            .map(|(&x, weight)| weight / den.at(x).norm_sqr().sqrt().max(1e-100))
            .collect();
        let stacked = |entry: &dyn Fn(Complex, Complex) -> Complex| -> Vec<f64> {
            let each =
                points.iter().zip(values).zip(&scales).map(|((&x, &w), scale)| entry(x, w) * scale);
            let mut column: Vec<f64> = each.clone().map(|z| z.re).collect();
            column.extend(each.map(|z| z.im).take(if is_real { 0 } else { points.len() }));
            column
        };
        let above = (0..=m as i32).map(|k| stacked(&|x, _| x.powi(k)));
        let mut columns: Vec<Vec<f64>> =
            above.chain((1..=n as i32).map(|k| stacked(&|x, w| -w * x.powi(k)))).collect();
        let sizes: Vec<f64> = columns.iter().map(|column| dot(column, column)).collect();
        let solution = regress(&mut columns, &mut stacked(&|_, w| w), DEPENDENT);
        if columns
            .iter()
            .zip(sizes)
            .any(|(left, size)| dot(left, left) <= DEPENDENT_SQUARED * size || !size.is_finite())
        {
            return Err(Error::OrderTooHigh {
                reason: "the least-squares problem is rank-deficient",
            });
        }
        let next = Polynomial::ascending([&[1.0], &solution[m + 1..]].concat());
        let settled = (1..=n).all(|k| {
            (next.coefficient(k) - den.coefficient(k)).abs() <= SETTLED * next.coefficient(k).abs()
        });
        (num, den) = (Polynomial::ascending(solution[..=m].to_vec()), next);
        if settled {
            break;
        }
    }
    Ok([num, den])
}

pub struct FrequencyFit {
    pub system: System,
    pub predicted: Vec<Complex>,
    pub rmse: f64,
    pub stable: bool,
    pub warnings: Vec<Warning>,
    /// Of a model of any order.
    pub parameters: Vec<Parameter>,
}

/// What a frequency response is fitted with.
#[derive(Clone, Copy, PartialEq)]
pub enum Basis {
    Polynomials(Variable),
    /// Up to as many terms of any order as the denominator's order says.
    AnyOrder,
}

/// `values` are of size near 1, as are the frequencies times `time`.
fn of_any_order(
    omega: &[f64],
    values: &[Complex],
    weights: &[f64],
    [time, size, delay]: [f64; 3],
    most_terms: usize,
    real_part: bool,
) -> Result<(System, Vec<Parameter>)> {
    let stacked = |values: &[Complex]| {
        let weighted = values.iter().zip(weights).map(|(value, weight)| value * weight);
        let imaginary = weighted.clone().map(|z| z.im).filter(|_| !real_part);
        Vec::from_iter(weighted.map(|z| z.re).chain(imaginary))
    };
    let system = |lags: &Lags, size: f64| lags.restated(time, size).ratio().map(System::from);
    let of_model = |lags: &Lags| Ok(stacked(&response(&system(lags, 1.0)?, omega)?));
    let data = Data { values: &stacked(values), response: &of_model, free_delay: None };
    // The search starts from the corner at which the gain has fallen by half.
    let falling = omega.iter().zip(values).filter(|each| each.1.norm() > 0.5);
    let corner = falling.map(|each| time * each.0).fold(0.0, f64::max);
    let lags =
        Lags::best(&data, if corner > 0.0 { 1.0 / corner } else { 1.0 }, delay / time, most_terms)?;
    Ok((system(&lags, size)?, lags.parameters(&data, [time, size])?))
}

/// `delay` is known. With `real_part`, the imaginary parts of `values` are not used.
pub fn fit_frequency(
    omega: &[f64],
    values: &[Complex],
    weights: &[f64],
    orders: (usize, usize),
    basis: Basis,
    delay: f64,
    real_part: bool,
) -> Result<FrequencyFit> {
    check_orders(orders)?;
    if basis == Basis::AnyOrder && (orders.0 > 0 || orders.1 > 2) {
        return Err(Error::argument("orders", "(0, 1) or (0, 2) for a fractional fit", orders));
    }
    crate::numeric::memory::require::<Complex>(&[omega.len(), 3 * (orders.0 + orders.1 + 4)])?;
    if values.len() != omega.len() || weights.len() != omega.len() {
        return Err(Error::argument(
            "response and weights",
            format!("as long as omega ({})", omega.len()),
            (values.len(), weights.len()),
        ));
    }
    non_negative("delay", delay)?;
    for ((&frequency, value), &weight) in omega.iter().zip(values).zip(weights) {
        non_negative("omega", frequency)?;
        non_negative("the size of each response", value.norm())?;
        non_negative("each weight", weight)?;
    }
    let used = |value: Complex| if real_part { value.re.into() } else { value };
    let positive = omega.iter().filter(|&&frequency| frequency > 0.0);
    let unknowns = (orders.0 + orders.1) * if basis == Basis::AnyOrder { 2 } else { 1 };
    let needed = unknowns / if real_part { 1 } else { 2 } + 1;
    if positive.clone().count() < needed {
        return Err(Error::argument(
            "omega",
            format!("at least {needed} frequencies above 0 for these orders"),
            positive.count(),
        ));
    }
    let size = values.iter().map(|&value| used(value).norm()).fold(0.0, f64::max);
    if size == 0.0 {
        return Err(Error::argument("response", "non-zero somewhere", 0));
    }
    let middle = (positive.clone().map(|frequency| frequency.ln()).sum::<f64>()
        / positive.count() as f64)
        .exp();
    let scaled = Vec::from_iter(values.iter().map(|&value| used(value) / size));
    let of_polynomials = |variable: Variable| {
        let points: Vec<Complex> =
            omega.iter().map(|frequency| variable.at(on_axis(frequency / middle))).collect();
        let delays = Vec::from_iter(omega.iter().map(|frequency| Complex::cis(-frequency * delay)));
        let [num, den] = if real_part {
            let values = Vec::from_iter(scaled.iter().map(|value| value.re));
            RealParts { points: &points, delays: &delays, values: &values, weights, variable }
                .fit(orders)
        } else {
            let prompt = scaled.iter().zip(&delays).map(|(value, delay)| value * delay.conj());
            through(&points, &Vec::from_iter(prompt), weights, orders, MOST_PASSES)?
        };
        in_units([&num.scaled(size), &den], variable, variable.at(middle.into()).re, delay)
    };
    let (system, parameters) = match basis {
        Basis::Polynomials(variable) => (of_polynomials(variable)?, Vec::new()),
        Basis::AnyOrder => {
            of_any_order(omega, &scaled, weights, [1.0 / middle, size, delay], orders.1, real_part)?
        }
    };
    let predicted = response(&system, omega)?;
    let mean_square = |of: &dyn Fn(usize) -> Complex| {
        (0..omega.len()).map(|k| (used(of(k)) / size).norm_sqr()).sum::<f64>() / omega.len() as f64
    };
    let (misfit, whole) = (mean_square(&|k| predicted[k] - values[k]), mean_square(&|k| values[k]));
    let verdict = stability(&system)?;
    let unstable = (verdict != Stability::Stable).then(|| warning!("unstable_model", "the fitted model is UNSTABLE: {verdict}; unless the plant is, try other orders or a delay"));
    let poor = (misfit > POOR_FIT * whole).then(|| {
        warning!(
            "poor_fit",
            "the fit misses the data by {:.0} % in the mean; try other orders or a delay",
            100.0 * (misfit / whole).sqrt()
        )
    });
    Ok(FrequencyFit {
        system,
        predicted,
        parameters,
        rmse: size * misfit.sqrt(),
        stable: unstable.is_none(),
        warnings: unstable.into_iter().chain(poor).collect(),
    })
}
