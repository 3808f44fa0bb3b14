//! A matrix of transfer functions whose elements share poles, with each shared mode realized once.
//!
//! A second copy of a mode is out of any feedback's reach, so it would make a stable loop unstable.
//! Copies can only be merged with no delay between them, so each element's delay is tried before its
//! states, after them, and divided between its input and its output. Poles that need different places are
//! taken apart by partial fractions.

use std::cmp::Reverse;

use ndarray::{Array2, ArrayView2, Axis, s};

use super::common::Modes;
use super::realization::clean_sum;
use super::realize::by_rows;
use super::{Ratio, Realization};
use crate::error::Result;
use crate::numeric::polynomial::Polynomial;
use crate::numeric::roots::polynomial_roots;
use crate::numeric::scaling::null_vector;
use crate::numeric::{Complex, lu};

/// Poles, and the gains that make a mode one, are the same within this.
const SAME: f64 = 1e-9;
/// Copies of modes that decay do no harm, and are sought only among this many states.
const FEW_STATES: usize = 48;

/// After several eliminations, an entry below this share of its terms is left of a cancellation.
const CANCELLED: f64 = 1e-11;

/// An element's row and column.
type Place = (usize, usize);

fn is_same(a: Complex, b: Complex) -> bool {
    (a - b).norm() <= SAME * a.norm()
}

/// Each pole of each element that has no delay in its denominator, with that element's place.
fn element_poles(elements: ArrayView2<Ratio>) -> Result<Vec<(Complex, Place)>> {
    let mut poles = Vec::new();
    for (place, element) in elements.indexed_iter() {
        if !element.is_zero() && element.den().terms().len() == 1 {
            let roots = polynomial_roots(element.principal())?;
            poles.extend(roots.into_iter().map(|root| (root, place)));
        }
    }
    Ok(poles)
}

/// The poles that two elements of a row or a column have in common, and the elements that have them.
struct Shared {
    poles: Vec<Complex>,
    places: Vec<Place>,
}

impl Shared {
    fn among(element_poles: &[(Complex, Place)], modes: Modes) -> Self {
        let mut left = element_poles.to_vec();
        left.retain(|(pole, _)| modes.include(pole));
        let (mut poles, mut places) = (Vec::new(), Vec::new());
        while let Some(&(pole, _)) = left.first() {
            let copies = left.extract_if(.., |(other, _)| is_same(pole, *other));
            let owners: Vec<Place> = copies.map(|(_, place)| place).collect();
            let is_in_line = |a: &Place, b: &Place| (a.0 == b.0) != (a.1 == b.1);
            if owners.iter().any(|a| owners.iter().any(|b| is_in_line(a, b))) {
                poles.push(pole);
                places.extend(owners);
            }
        }
        places.sort_unstable();
        places.dedup();
        Self { poles, places }
    }
}

/// `None` where realizing the rows one by one does as well.
pub(super) fn with_shared_modes(
    elements: ArrayView2<Ratio>,
    rowwise: &Realization,
) -> Result<Option<Realization>> {
    let modes = if rowwise.states <= FEW_STATES { Modes::All } else { Modes::Lasting };
    let poles = element_poles(elements)?;
    let (all, lasting) = (Shared::among(&poles, modes), Shared::among(&poles, Modes::Lasting));
    if all.poles.is_empty() {
        return Ok(None);
    }
    let mut tried = vec![rowwise.clone()];
    tried.extend(merged(elements, &all)?);
    // Modes that decay can want their delays elsewhere than those that matter.
    if all.poles.len() > lasting.poles.len() {
        tried.extend(merged(elements, &lasting)?);
    }
    // From rows that share already, fewer steps gather less rounding error.
    tried.push(rowwise.clone().without_copies(&all.poles)?.0);
    let rank = |found: &Realization| match lasting.poles.is_empty() {
        true => Ok((0, found.states)),
        false => found.lasting_modes().map(|count| (count, found.states)),
    };
    let ranks = tried.iter().map(rank).collect::<Result<Vec<_>>>()?;
    let best = (0..tried.len()).min_by_key(|&k| ranks[k]).expect("the rows are among them");
    if lasting.poles.len() > 1 {
        let (mut rest, mut parts) = (elements.to_owned(), Vec::new());
        for &pole in &lasting.poles {
            let mut part = rest.clone();
            for (part, rest) in part.iter_mut().zip(&mut rest) {
                (*part, *rest) = partial_fraction(rest, pole)?;
            }
            let shared = Shared::among(&element_poles(part.view())?, Modes::Lasting);
            parts.push(merged(part.view(), &shared)?.map_or_else(|| by_rows(part.view()), Ok)?);
        }
        let sum = parts.iter().try_fold(by_rows(rest.view())?, |sum, part| sum.plus(part))?;
        // A sum of fractions hides how fast the whole rolls off, so it is the last resort.
        if sum.lasting_modes()? < ranks[best].0 {
            return Ok(Some(sum.balanced()));
        }
    }
    Ok((best > 0).then(|| tried.swap_remove(best).balanced()))
}

/// The part of `element` that has this pole, and the rest.
pub fn partial_fraction(element: &Ratio, pole: Complex) -> Result<(Ratio, Ratio)> {
    let mut roots = polynomial_roots(element.principal())?;
    roots.retain(|&root| is_same(pole, root));
    let (own, n) = (Polynomial::from_roots(&roots), element.principal().degree());
    let other = roots.iter().fold(element.principal().clone(), |left, &root| {
        left.deflated(&Polynomial::real_factor(root))
    });
    // Sylvester's matrix, for `num = a other + b own`.
    let entry = |(power, k): (usize, usize)| {
        let (factor, shift) = if k < own.degree() { (&other, k) } else { (&own, k - own.degree()) };
        power.checked_sub(shift).map_or(0.0, |power| factor.coefficient(power))
    };
    let solve = lu::inverse(Array2::from_shape_fn((n + 1, n + 1), entry).view());
    let Some(solve) = solve.filter(|_| !roots.is_empty() && element.den().terms().len() == 1)
    else {
        return Ok((Ratio::constant(0.0), element.clone()));
    };
    let over = |den: &Polynomial, rows: std::ops::Range<usize>| {
        let num = element.num().map(|num| {
            let known = Array2::from_shape_fn((n + 1, 1), |(power, _)| num.coefficient(power));
            let found = clean_sum(Array2::zeros(known.dim()).view(), &solve, &known, CANCELLED);
            Polynomial::ascending(found.slice(s![rows.clone(), 0]).to_vec())
        });
        Ratio::new(num, den.clone().into())
    };
    Ok((over(&own, 0..own.degree())?, over(&other, own.degree()..n + 1)?))
}

/// `None` if no pole is shared.
fn merged(elements: ArrayView2<Ratio>, shared: &Shared) -> Result<Option<Realization>> {
    let Shared { poles, places } = shared;
    if poles.is_empty() {
        return Ok(None);
    }
    let mut others = elements.to_owned();
    places.iter().for_each(|&place| others[place] = Ratio::constant(0.0));
    let delays: Vec<f64> = places.iter().map(|&at| elements[at].num().shortest_delay()).collect();
    let mut splits = vec![vec![0.0; places.len()], delays.clone(), separated(places, &delays)];
    splits.dedup();
    let mut tried = Vec::new();
    for after in splits {
        tried.push(with_delays_after(elements, places, &after)?.without_copies(poles)?);
    }
    let best = tried.into_iter().min_by_key(|(found, lasting)| (Reverse(*lasting), found.states));
    Ok(Some(best.expect("there is a split").0.plus(&by_rows(others.view())?)?))
}

/// For each element, its row's part in `delay = row's + column's`, where the delays allow that.
fn separated(places: &[Place], delays: &[f64]) -> Vec<f64> {
    let mut after: Vec<Option<f64>> = vec![None; places.len()];
    while let Some(first) = after.iter().position(Option::is_none) {
        let (mut group, mut done) = (vec![(first, 0.0)], 0);
        after[first] = Some(0.0);
        while let Some(&(k, own)) = group.get(done) {
            for (other, place) in places.iter().enumerate() {
                if after[other].is_none() && (place.0 == places[k].0 || place.1 == places[k].1) {
                    let is_same_row = place.0 == places[k].0;
                    let part = if is_same_row { own } else { own + (delays[other] - delays[k]) };
                    after[other] = Some(part);
                    group.push((other, part));
                }
            }
            done += 1;
        }
        let least = group.iter().map(|each| each.1).fold(0.0, f64::min);
        group.iter().for_each(|&(k, part)| after[k] = Some((part - least).min(delays[k])));
    }
    after.into_iter().flatten().collect()
}

/// The elements at `places`, each with its own states, and with so much of its delay `after` them.
fn with_delays_after(
    elements: ArrayView2<Ratio>,
    places: &[Place],
    after: &[f64],
) -> Result<Realization> {
    /// The delays are differences of others, and known only to this share of the longest.
    const ROUNDING: f64 = 1e-14;
    let longest = places.iter().map(|&at| elements[at].num().shortest_delay()).fold(0.0, f64::max);
    // Each signal with each of its delays, once.
    let tap = |taps: &mut Vec<(usize, f64)>, signal: usize, delay: f64| {
        let delay = if delay < ROUNDING * longest { 0.0 } else { delay };
        let is_it =
            |tap: &(usize, f64)| tap.0 == signal && (tap.1 - delay).abs() <= ROUNDING * longest;
        taps.iter().position(is_it).unwrap_or_else(|| {
            taps.push((signal, delay));
            taps.len() - 1
        })
    };
    let (mut outputs, mut inputs, mut parts, mut ends) = (vec![], vec![], vec![], vec![]);
    for (&(i, j), &after) in places.iter().zip(after) {
        let (delay, undelayed) = elements[[i, j]].split_delay();
        ends.push((tap(&mut outputs, i, after), tap(&mut inputs, j, delay - after)));
        parts.push(by_rows(ndarray::arr2(&[[undelayed]]).view())?);
    }
    let lines = |taps: &[(usize, f64)], signals: usize| {
        let mut delays = Array2::from_elem((taps.len(), signals), Ratio::constant(0.0));
        for (k, &(signal, delay)) in taps.iter().enumerate() {
            delays[[k, signal]] = Ratio::from_coefficients(&[1.0], &[1.0], delay)?;
        }
        by_rows(delays.view())
    };
    let (rows, columns): (Vec<usize>, Vec<usize>) = ends.into_iter().unzip();
    let middle = Realization::diagonal(&parts.iter().collect::<Vec<_>>())?
        .mixing_outputs(super::realize::incidence(&rows, outputs.len()).t())
        .mixing_inputs(super::realize::incidence(&columns, inputs.len()).view());
    let (first, last) = (lines(&inputs, elements.ncols())?, lines(&outputs, elements.nrows())?);
    last.transposed().after(&middle.after(&first)?)
}

impl Realization {
    /// How many modes do not clearly decay, with the delays cut open.
    pub(super) fn lasting_modes(&self) -> Result<usize> {
        /// Rounding moves a double integrator by about 1e-8 of the fastest mode, which this still
        /// counts.
        const LEAST_DECAY: f64 = 1e-7;
        let modes = self.delay_free_poles()?;
        let fastest = modes.iter().map(|mode| mode.norm()).fold(0.0, f64::max);
        Ok(modes.iter().filter(|mode| mode.re >= -LEAST_DECAY * fastest).count())
    }

    /// Without the modes at `poles` that are unseen or out of reach, and how many of those last.
    pub(super) fn without_copies(mut self, poles: &[Complex]) -> Result<(Self, usize)> {
        let mut lasting = 0;
        for &pole in poles {
            let before = self.states;
            self = self.without_unseen(pole)?.transposed().without_unseen(pole)?.transposed();
            if Modes::Lasting.include(&pole) {
                lasting += before - self.states;
            }
        }
        Ok((self, lasting))
    }

    /// Without the modes at `pole` that no output and no delay channel sees.
    pub fn without_unseen(mut self, pole: Complex) -> Result<Self> {
        while self.states > 0 {
            let n = self.states;
            let mut pencil = self.matrix.slice(s![.., ..n]).mapv(Complex::from);
            for entry in pencil.diag_mut().iter_mut().take(n) {
                *entry = if is_same(pole, *entry) { Complex::ZERO } else { *entry - pole };
            }
            let Some(mode) = null_vector(&pencil, SAME)? else { break };
            let count = 1 + usize::from(pole.im != 0.0);
            let basis =
                Array2::from_shape_fn(
                    (n, count),
                    |(i, k)| if k == 0 { mode[i].re } else { mode[i].im },
                );
            let Some(smaller) = self.modulo(&basis) else { break };
            self = smaller;
        }
        Ok(self)
    }

    /// The system on the states that are left once those along `basis` are eliminated.
    fn modulo(&self, basis: &Array2<f64>) -> Option<Self> {
        let (n, largest) = (self.states, |size: &dyn Fn(usize) -> f64| {
            (0..basis.nrows()).max_by(|&a, &b| size(a).total_cmp(&size(b)))
        });
        let mut pivots = vec![largest(&|i| basis.row(i).dot(&basis.row(i)))?];
        if basis.ncols() == 2 {
            let first = basis.row(pivots[0]);
            pivots.push(largest(&|i| (basis[[i, 0]] * first[1] - basis[[i, 1]] * first[0]).abs())?);
        }
        let solve = lu::inverse(basis.select(Axis(0), &pivots).view())?;
        let weights = clean_sum(Array2::zeros(basis.dim()).view(), basis, &solve, CANCELLED);
        let mut matrix = self.matrix.clone();
        let rows = self.matrix.select(Axis(0), &pivots);
        let rates = clean_sum(self.matrix.slice(s![..n, ..]), &-weights, &rows, CANCELLED);
        matrix.slice_mut(s![..n, ..]).assign(&rates);
        let kept = |count: usize| (0..count).filter(|k| !pivots.contains(k)).collect::<Vec<_>>();
        let matrix =
            matrix.select(Axis(0), &kept(matrix.nrows())).select(Axis(1), &kept(matrix.ncols()));
        let matrix = matrix.as_standard_layout().into_owned();
        Some(Self::new(matrix, n - pivots.len(), self.delays.clone()))
    }
}

#[cfg(test)]
mod tests {
    use crate::model::System;
    use crate::testing::transfer;

    fn states(rows: &[Vec<System>]) -> usize {
        System::matrix(rows).unwrap().realization().unwrap().states
    }

    #[test]
    fn a_matrix_of_integrators_has_as_many_states_as_its_gains_have_rank() {
        let row = |gains: [f64; 2]| gains.map(|gain| transfer(&[gain], &[1.0, 0.0], 0.0)).to_vec();
        assert_eq!(states(&[row([1.0, 2.0]), row([3.0, 6.0])]), 1);
        assert_eq!(states(&[row([1.0, 2.0]), row([3.0, 5.0])]), 2);
    }

    #[test]
    fn blocks_in_state_space_share_an_unstable_mode_across_their_delays() {
        let block = |delay: f64| {
            System::from(transfer(&[1.0], &[1.0, -1.0], delay).realization().unwrap().into_owned())
        };
        assert_eq!(states(&[vec![block(1.0)], vec![block(2.0)]]), 1);
    }
}
