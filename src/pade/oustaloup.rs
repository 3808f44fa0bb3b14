//! Short filters for fractional powers of s, after Oustaloup: zeros and poles in turn, evenly spread
//! over a band on a logarithmic scale.

use crate::error::{Error, Result, positive};
use crate::frequency::evaluate;
use crate::model::powers::{Power, PowerRatio, PowerSum, same_order};
use crate::model::{Quasi, Ratio, System};
use crate::numeric::polynomial::Polynomial;
use crate::numeric::{log_spaced, on_axis};

/// With more, the filter is no longer short; `rational_approximation` then does better.
const MOST_SECTIONS: i64 = 30;

/// The numerator and denominator for `s^order`.
fn filter(order: f64, (low, high): (f64, f64), sections: i64) -> [Polynomial; 2] {
    let factors = |shift: f64, gain: f64| {
        (1..=sections).fold(Polynomial::constant(gain), |product, k| {
            let corner =
                low * (high / low).powf((2.0 * k as f64 - 1.0 + shift) / (2 * sections) as f64);
            &product * &Polynomial::ascending(vec![corner, 1.0])
        })
    };
    [factors(-order, high.powf(order)), factors(order, 1.0)]
}

/// An order as a whole power and a choice among some fractions, which the bits of a number make. A
/// whole power above both the order and `highest` would make the filter improper.
fn split(order: f64, fractions: &[f64], highest: f64) -> Option<(usize, usize)> {
    let whole = |choice: &usize| order - chosen(fractions, *choice).sum::<f64>();
    let fits = |choice: &usize| {
        same_order(whole(choice), whole(choice).round())
            && (0.0..=order.max(highest).max(0.0)).contains(&whole(choice).round())
    };
    let fewest =
        (0..1usize << fractions.len()).filter(fits).min_by_key(|choice| choice.count_ones());
    fewest.map(|choice| (whole(&choice).round() as usize, choice))
}

fn chosen(fractions: &[f64], choice: usize) -> impl Iterator<Item = f64> {
    (0..fractions.len()).filter(move |k| choice >> k & 1 == 1).map(|k| fractions[k])
}

/// The fewest fractions that make up all `orders`. A product of terms has sums of their orders, and
/// those need no filter of their own.
fn fewest_fractions(orders: &[f64], highest: f64) -> Result<Vec<f64>> {
    /// The search takes four times as long for each.
    const MOST_FRACTIONS: usize = 10;
    let mut all =
        Vec::from_iter(orders.iter().map(|order| order.fract()).filter(|&own| own != 0.0));
    all.sort_by(f64::total_cmp);
    all.dedup_by(|a, b| same_order(*a, *b));
    if all.len() > MOST_FRACTIONS {
        let what = "the number of fractional powers in a short filter";
        return Err(Error::Limit {
            what,
            limit: MOST_FRACTIONS,
            hint: "; give a tolerance in place of the order",
        });
    }
    let subsets = (0..1 << all.len()).map(|choice| Vec::from_iter(chosen(&all, choice)));
    let serves = |own: &Vec<f64>| orders.iter().all(|&order| split(order, own, highest).is_some());
    Ok(subsets.filter(serves).min_by_key(Vec::len).expect("all of them serve"))
}

fn of_ratio(ratio: &PowerRatio, band: (f64, f64), sections: i64) -> Result<Ratio> {
    if ratio.num().most(|term| term.depth).max(ratio.den().most(|term| term.depth)) > 0.0 {
        return Err(Error::Unsupported {
            what: "a short filter for a diffusion",
            why: "it is no power of s; give a tolerance in place of the order",
        });
    }
    // With the denominator's lowest power whole, a controller has the filters of its own terms.
    let shift = Power::new(1.0, ratio.den().lowest_order().floor() - ratio.den().lowest_order());
    let parts = [ratio.num(), ratio.den()].map(|part| part.scaled(shift));
    let orders = Vec::from_iter(parts.iter().flat_map(PowerSum::terms).map(|term| term.order));
    let highest = parts[1].top().order;
    let fractions = fewest_fractions(&orders, highest)?;
    let filters = Vec::from_iter(fractions.iter().map(|&order| filter(order, band, sections)));
    let written_out = |term: &Power| {
        let (whole, choice) = split(term.order, &fractions, highest).expect("the fractions serve");
        let monomial = Polynomial::ascending([vec![0.0; whole], vec![term.coefficient]].concat());
        let factors = filters.iter().enumerate().map(|(k, parts)| &parts[1 - (choice >> k & 1)]);
        Quasi::delayed(factors.fold(monomial, |a, b| &a * b), term.delay)
    };
    let [num, den] = parts
        .map(|part| part.terms().iter().map(written_out).fold(Quasi::default(), |a, b| &a + &b));
    Ratio::new(num, den)
}

/// `sections` states for each fractional power. Whole powers and delays stay exact.
pub fn short_filter(system: &System, band: (f64, f64), sections: i64) -> Result<System> {
    if !(1..=MOST_SECTIONS).contains(&sections) {
        return Err(Error::argument("order", format!("from 1 to {MOST_SECTIONS}"), sections));
    }
    if !(band.1 / positive("the band's low end", band.0)? > 1.0 && band.1.is_finite()) {
        return Err(Error::argument("band", "two rising frequencies", band));
    }
    if !system.is_fractional() {
        return Ok(system.clone());
    }
    system.changed_by_element(|ratio| Ok(of_ratio(ratio, band, sections)?.into()))
}

/// The largest relative error of any element of `filter` within `band`.
pub fn relative_error(exact: &System, filter: &System, band: (f64, f64)) -> Result<f64> {
    /// Some ten points for each ripple of the finest filter in common use.
    const PER_DECADE: f64 = 100.0;
    let points = Vec::from_iter(log_spaced(band.0, band.1, PER_DECADE).into_iter().map(on_axis));
    let (exact, found) = (evaluate(exact, &points)?, evaluate(filter, &points)?);
    Ok(exact.iter().zip(&found).map(|(a, b)| (b - a).norm() / a.norm()).fold(0.0, f64::max))
}
