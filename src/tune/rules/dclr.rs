//! Tuning for a desired closed-loop response (Lee, Park, Lee and Brosilow, 1998).
//!
//! The controller that gives the response exactly is `f(s) / s`. A PID is the start of its series.

use super::classical::low_order;
use super::{Proposal, Shared, Speed, fastest_within, with_time_constant};
use crate::error::{Error, Result};
use crate::frequency::Transfer;
use crate::model::{Pid, Ratio, System};
use crate::numeric::polynomial::Polynomial;
use crate::numeric::text::brief;
use crate::numeric::{Complex, series};
use crate::reduce::{TwoPoint, count_integrators};
use crate::tune::{Options, USUAL_PEAK};
use crate::warning::warning;

const METHOD: &str = "dclr";
const TERMS: usize = 5;
/// A zero is on the axis, and a term is zero, within these shares: the error of the roots and of the series.
const ON_THE_AXIS: f64 = 1e-9;
const ROUNDING: f64 = 1e-13;
/// The default time constant is sought from this share of the delay, or else of the slowest lag, up to
/// this multiple.
const SHORTEST_PER_DELAY: f64 = 0.25;
const SHORTEST_PER_LAG: f64 = 0.2;
const LONGEST: f64 = 100.0;

fn leading_terms(polynomial: &Polynomial) -> Vec<f64> {
    (0..TERMS).map(|power| polynomial.coefficient(power)).collect()
}

/// What of a plant no controller can undo: its delay and its zeros on the right, as an all-pass.
pub struct Target {
    all_pass: Vec<f64>,
    order: usize,
}

impl Target {
    pub const TERMS: usize = TERMS;

    pub fn new(plant: &System, order: usize) -> Result<Self> {
        let simple = plant.simple("series for dclr")?;
        let mut zeros = simple.num.roots()?;
        if zeros.iter().any(|zero| zero.re.abs() <= ON_THE_AXIS * zero.norm()) {
            return Err(Error::does_not_apply(
                METHOD,
                "the plant has a zero on the imaginary axis",
            ));
        }
        zeros.retain(|zero| zero.re > 0.0);
        let mirrored: Vec<Complex> = zeros.iter().map(|zero| -zero.conj()).collect();
        let [num, den] = [zeros, mirrored].map(|roots| {
            let polynomial = Polynomial::from_roots(&roots);
            leading_terms(&polynomial.scaled(1.0 / polynomial.coefficient(0)))
        });
        let all_pass =
            series::product(&series::quotient(&num, &den), &series::delay(simple.delay, TERMS));
        Ok(Self { all_pass, order })
    }

    /// The delay that the all-pass has at low frequency.
    pub fn lateness(&self) -> f64 {
        -self.all_pass[1]
    }

    /// The series of the wanted closed loop.
    pub fn response(&self, tau: f64) -> Vec<f64> {
        let lag = leading_terms(&Polynomial::ascending(vec![1.0, tau]));
        (0..self.order).fold(self.all_pass.clone(), |response, _| series::quotient(&response, &lag))
    }

    /// `plant` is the series of the plant times `s^integrators`.
    pub fn expansion(&self, tau: f64, plant: &[f64], integrators: usize) -> Expansion {
        let response = self.response(tau);
        let error: Vec<f64> = response[1..].iter().map(|term| -term).collect();
        let f = series::quotient(&response, &series::product(plant, &error));
        let mut terms: [f64; 4] =
            std::array::from_fn(|k| k.checked_sub(integrators).map_or(0.0, |k| f[k]));
        // What is left of a cancellation must not pick the branch by its sign.
        let time = tau + self.lateness() + (plant[1] / plant[0]).abs();
        for k in integrators + 1..4 {
            if terms[k].abs()
                < ROUNDING
                    * (terms[k - 1].abs() * time)
                        .max(f[0].abs() * tau.powi((k - integrators) as i32))
            {
                terms[k] = 0.0;
            }
        }
        Expansion(terms)
    }
}

/// The first coefficients of `f`: ki, kp, kd and one more.
#[derive(Clone, Copy, Debug)]
pub struct Expansion(pub [f64; 4]);

impl Expansion {
    pub fn plain(&self) -> Pid {
        Pid { ki: self.0[0], kp: self.0[1], kd: self.0[2], tf: 0.0 }
    }

    /// The first form whose times are all positive: PID, PID with a lag, PI.
    pub fn settle(&self, derivative: bool) -> Result<Proposal> {
        let [c0, c1, c2, c3] = self.0;
        let sign = if c0 == 0.0 { c1 } else { c0 }.signum();
        let positive = |pid: &Pid| {
            sign * pid.kp >= 0.0 && sign * pid.kd >= 0.0 && (pid.kp != 0.0 || pid.kd == 0.0)
        };
        let (plain, lag) = (self.plain(), -c3 / c2);
        let lagged = Pid { ki: c0, kp: c1 + lag * c0, kd: c2 + lag * c1, tf: 0.0 };
        let reduced = Pid { kd: 0.0, ..plain };
        let (ideal, lag, note, warning) = if derivative && positive(&plain) {
            (plain, 0.0, "the series gives a plain PID", None)
        } else if derivative && lag > 0.0 && lag.is_finite() && positive(&lagged) {
            (
                lagged,
                lag,
                "the plain PID has a negative time, so the form with a lag was used",
                None,
            )
        } else if positive(&reduced) {
            let warning = warning!(
                "derivative_dropped",
                "the derivative time is negative and a lag does not cure it; the fallback has no derivative"
            );
            (reduced, 0.0, "the derivative term was dropped", derivative.then_some(warning))
        } else {
            let reason = format!(
                "the integral time is negative ({}); try a shorter closed_loop_tau",
                brief(c1 / c0)
            );
            return Err(Error::does_not_apply(METHOD, reason));
        };
        let mut details = vec![("c0", c0), ("c1", c1), ("c2", c2), ("c3", c3)];
        if let Ok((kc, ti, td)) = ideal.standard() {
            details.extend([("kc", kc), ("ti", ti), ("td", td), ("lag", lag)]);
        }
        Ok(Proposal {
            details,
            notes: vec![note.into()],
            warnings: warning.into_iter().collect(),
            ..ideal.with_lag(lag).into()
        })
    }
}

#[derive(Clone, Debug)]
pub struct Dclr {
    pub shared: Shared,
    speed: Speed,
    /// The order of the lag in the wanted response.
    target_order: usize,
}

impl Dclr {
    pub fn new(options: &mut Options) -> Result<Self> {
        let is_order = |order: f64| order.fract() == 0.0 && (1.0..=20.0).contains(&order);
        let order = options.number("target_order", "a whole number from 1 to 20", is_order)?;
        Ok(Self {
            shared: Shared::new(options)?,
            speed: Speed::new(options)?,
            target_order: order.map_or(1, |order| order as usize),
        })
    }

    pub fn propose(&self, plant: &System) -> Result<Proposal> {
        propose(plant, self.shared.model.as_ref().unwrap_or(plant), self)
    }
}

fn propose(plant: &System, design: &System, method: &Dclr) -> Result<Proposal> {
    let options = &method.shared;
    let integrators = count_integrators(design, METHOD)?;
    if integrators > 1 {
        return Err(Error::does_not_apply(METHOD, "the plant has more than one integrator"));
    }
    let design = &design.visible()?;
    let Ok(simple) = design.simple("num") else {
        let reduced = TwoPoint::default().fit(design)?.reduced()?;
        let mut proposal = propose(plant, &reduced.model, method)?;
        proposal.warnings.extend(reduced.warnings);
        return Ok(proposal.on_model(reduced.model, "the two-point fit"));
    };
    let ratio = Ratio::from_coefficients(
        &simple.num.to_descending(),
        &simple.den.to_descending(),
        simple.delay,
    )?;
    let (target, terms) = (Target::new(design, method.target_order)?, ratio.laurent(TERMS).1);
    let rule = |tau: f64| target.expansion(tau, &terms, integrators).settle(options.derivative);
    let usual = || {
        let slowest = 1.0 / Transfer::new(design)?.origin_radius()?;
        let delay =
            low_order(design, 1, METHOD).map_or(0.0, |found| found.0.delay).max(target.lateness());
        let shortest =
            if delay > 0.0 { SHORTEST_PER_DELAY * delay } else { SHORTEST_PER_LAG * slowest };
        if shortest == 0.0 {
            return Err(Error::does_not_apply(
                METHOD,
                "the plant has no time scale; pass closed_loop_tau",
            ));
        }
        let range = (shortest, LONGEST * shortest.max(slowest));
        Ok(fastest_within(plant, options, USUAL_PEAK, range, rule)?.0)
    };
    with_time_constant(plant, options, method.speed, usual, rule)
}
