//! A system that is rational in s and, within a band of frequencies, close to a fractional one.

use ndarray::{Array2, Axis, s};

use super::banks::by_banks;
use super::modes::{Band, Modes};
use crate::error::{Error, Result, positive};
use crate::model::{Form, Ratio, Realization, System};
use crate::numeric::polynomial::Polynomial;

/// The lowest and highest frequencies at which a fractional system changes its nature.
pub fn corner_range(system: &System) -> Result<(f64, f64)> {
    let inner = system.in_own_variable().0;
    let (mut roots, mut bends) = (Vec::new(), Vec::new());
    match &inner.form {
        Form::Elements(elements) => {
            for polynomial in
                elements.iter().flat_map(|e| e.num().polynomials().chain(e.den().polynomials()))
            {
                roots.extend(polynomial.roots()?);
            }
        }
        Form::Powers(elements) => {
            bends.extend(
                elements
                    .iter()
                    .flat_map(|e| [e.num(), e.den()])
                    .flat_map(|part| part.corner_frequencies()),
            );
        }
        _ => roots = inner.realization()?.delay_free_poles()?,
    }
    let all = roots
        .iter()
        .map(|root| root.norm_sqr())
        .chain(bends)
        .chain(inner.delays().into_iter().map(f64::recip));
    Ok(all
        .filter(|rate| rate.is_normal())
        .map(|rate| (rate, rate))
        .reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))
        .unwrap_or((1.0, 1.0)))
}

/// Three decades past the corners.
pub fn usual_band(system: &System) -> Result<(f64, f64)> {
    const PAST_CORNERS: f64 = 1e3;
    corner_range(system).map(|(low, high)| (low / PAST_CORNERS, high * PAST_CORNERS))
}

impl Band {
    /// For a relative error of about `tolerance` between two frequencies, by default three decades
    /// past the system's corners.
    pub fn for_frequencies(
        system: &System,
        range: Option<(f64, f64)>,
        tolerance: f64,
    ) -> Result<Self> {
        /// The error inside the band is about `exp(-π² / spacing)`. A rate under π², and a share of
        /// the tolerance, leave room for the factor before it.
        const ERROR_RATE: f64 = 8.0;
        const TOLERANCE_SHARE: f64 = 0.1;
        if !(1e-12..=0.1).contains(&tolerance) {
            return Err(Error::argument("tolerance", "between 1e-12 and 0.1", tolerance));
        }
        let (low, high) = range.map_or_else(|| usual_band(system), Ok)?;
        if !(1.0..1e40).contains(&(high / positive("the band's low end", low)?)) {
            return Err(Error::argument(
                "band",
                "two rising frequencies within 40 decades",
                (low, high),
            ));
        }
        let room = tolerance.powf(-0.25);
        Ok(Self {
            low: low / room,
            high: high * room,
            spacing: -ERROR_RATE / (TOLERANCE_SHARE * tolerance).ln(),
        })
    }
}

/// Delays stay exact, and so does the steady gain. Any other system is returned as it is.
pub fn rational_approximation(system: &System, band: Band) -> Result<System> {
    if system.has_any_order() {
        let element = |i, j| match system.element(i, j) {
            own if own.has_any_order() => by_banks(&own.as_powers()?[[0, 0]], band),
            own => rational_approximation(&own, band),
        };
        return system.by_element(element);
    }
    let Form::HalfOrder(inner) = &system.form else { return Ok(system.clone()) };
    let form = match &inner.form {
        Form::Elements(elements) if elements.len() > 1 => {
            return system.by_element(|i, j| rational_approximation(&system.element(i, j), band));
        }
        _ => {
            let plain = inner.realization()?;
            let modal = inner.ratio().map(|ratio| modal_form(ratio, band)).transpose()?.flatten();
            Form::Realized(modal.map_or_else(|| with_banks(&plain, band), Ok)?)
        }
    };
    Ok(System { form, ..system.clone() })
}

/// One state for each mode of the principal denominator, driven by the delayed input and output.
fn modal_form(ratio: &Ratio, band: Band) -> Result<Option<Realization>> {
    let recycled = ratio.den().terms()[1..].iter().map(|term| (term, true));
    let terms: Vec<_> =
        recycled.chain(ratio.num().terms().iter().map(|term| (term, false))).collect();
    let nums: Vec<&Polynomial> = terms.iter().map(|(term, _)| &term.polynomial).collect();
    let Some(modes) = Modes::new(ratio.principal(), &nums, band)? else { return Ok(None) };
    let paths = Vec::from_iter(terms.iter().map(|&(term, is_recycled)| (term.delay, is_recycled)));
    modal_realization(&modes, &paths).map(Some)
}

/// `paths` has, for each of the modes' numerators, its delay and whether the output drives it,
/// negated, in place of the input. If it does so with no delay, that numerator has no direct gain.
pub fn modal_realization(modes: &Modes, paths: &[(f64, bool)]) -> Result<Realization> {
    let delays = Vec::from_iter(paths.iter().map(|path| path.0).filter(|&delay| delay > 0.0));
    let lags = modes.rates.len();
    let n = lags + modes.poles.iter().map(|pole| if pole.im == 0.0 { 1 } else { 2 }).sum::<usize>();
    let k = n + delays.len();
    Realization::check_size(k)?;
    // The last column gathers the paths from the output that have no delay.
    let mut matrix = Array2::zeros((k + 1, k + 2));
    let (mut channel, mut outputs) = (n, Vec::new());
    for (&(delay, is_recycled), weights) in paths.iter().zip(&modes.weights) {
        let column = if delay > 0.0 { channel } else { k + usize::from(is_recycled) };
        let sign = if is_recycled { -1.0 } else { 1.0 };
        let pairs = modes.poles.iter().zip(&weights.pair_residues).flat_map(|(pole, r)| {
            [2.0 * r.re, 2.0 * r.im].into_iter().take(if pole.im == 0.0 { 1 } else { 2 })
        });
        for (i, residue) in weights.residues.iter().copied().chain(pairs).enumerate() {
            matrix[[i, column]] = sign * residue;
        }
        matrix[[k, column]] = sign * weights.direct;
        if is_recycled && delay > 0.0 {
            outputs.push(channel);
        } else if delay > 0.0 {
            matrix[[channel, k]] = 1.0;
        }
        channel += usize::from(delay > 0.0);
    }
    for (i, rate) in modes.rates.iter().enumerate() {
        (matrix[[i, i]], matrix[[k, i]]) = (-rate, 1.0);
    }
    let mut i = lags;
    for pole in &modes.poles {
        (matrix[[i, i]], matrix[[k, i]]) = (pole.re, 1.0);
        if pole.im != 0.0 {
            (matrix[[i, i + 1]], matrix[[i + 1, i]], matrix[[i + 1, i + 1]]) =
                (-pole.im, pole.im, pole.re);
        }
        i += if pole.im == 0.0 { 1 } else { 2 };
    }
    let output = matrix.row(k).to_owned();
    outputs.into_iter().for_each(|channel| matrix.row_mut(channel).assign(&output));
    for mut row in matrix.rows_mut().into_iter().take(n) {
        let weight = row[k + 1];
        row.scaled_add(weight, &output);
    }
    Ok(Realization::new(matrix.slice(s![.., ..=k]).as_standard_layout().into_owned(), n, delays))
}

/// Each half-integrator as a bank of lags. That needs no roots, but many more states.
fn with_banks(realization: &Realization, band: Band) -> Result<Realization> {
    let (joined, half) = realization.with_halves_joined();
    let root = Polynomial::ascending(vec![0.0, 1.0]);
    let mut bank =
        Modes::new(&root, &[&Polynomial::constant(1.0)], band)?.ok_or(Error::CoefficientRange)?;
    let lags: Vec<(f64, f64)> =
        bank.rates.iter().copied().zip(bank.weights.remove(0).residues).collect();
    let copies =
        |i: usize| if half.get(i) == Some(&true) { lags.clone() } else { vec![(0.0, 1.0)] };
    let spread =
        |length: usize| (0..length).flat_map(|i| vec![i; copies(i).len()]).collect::<Vec<_>>();
    let each: Vec<(f64, f64)> = (0..joined.states).flat_map(copies).collect();
    Realization::check_size(each.len() + joined.delays.len())?;
    let mut matrix = joined
        .matrix
        .select(Axis(0), &spread(joined.matrix.nrows()))
        .select(Axis(1), &spread(joined.matrix.ncols()));
    for (i, (rate, residue)) in each.iter().enumerate() {
        matrix.slice_mut(s![i, ..]).mapv_inplace(|entry| entry * residue);
        matrix[[i, i]] -= rate;
    }
    Ok(Realization::new(matrix.as_standard_layout().into_owned(), each.len(), joined.delays))
}
