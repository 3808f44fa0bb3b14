//! The PI or PID with the least load IAE, or the P or PD with the highest gain, under a bound on the
//! peaks of S and T.

use super::surge::Surge;
use super::{derivative, large_move, setpoint};
use crate::error::{Error, Result};
use crate::frequency::{Transfer, dc_gain, margins};
use crate::model::{Filter, Pid, System};
use crate::numeric::text::brief;
use crate::time::seen_by;
use crate::tune::costs::{Cost, InverseGain, LoadIae};
use crate::tune::driver::{Failure, Optimum, solve};
use crate::tune::problem::{Gain, Gains, Limit, Problem, Terms, Variable, touched_limits};
use crate::tune::requirements::{
    FILTER_RATIOS, GainCap, HighestCrossover, NoiseBudget, NoiseGainCap, Requirement, SensibleShape,
};
use crate::tune::structures::{Corners, PidForm, SingleLoop};
use crate::tune::{Options, Plants, Tuning, USUAL_FILTER_RATIO};
use crate::warning::{Warning, warning};

/// A common choice for process control, midway between very robust (1.2) and aggressive (2).
pub const USUAL_PEAK: f64 = 1.6;
/// The share by which the exact margins may exceed the bound that the search has met.
pub const PEAK_TOLERANCE: f64 = 1e-3;
/// A controller sampled every h adds a delay of h / 2: 14° at a crossover of 0.5 / h.
pub const CROSSOVER_PER_SAMPLE: f64 = 0.5;
/// A test in automatic barely stirs the plant where a much faster loop would work, and so hides a
/// valve's stiction and its limit on speed.
const MOST_GAIN_INCREASE: f64 = 5.0;
/// A loop that can cross over this far above the plant's fastest corner has no limit at all.
const UNBOUNDED: f64 = 300.0;
/// Such a loop is held to these multiples of the slowest and the fastest corner, whichever is higher.
const ABOVE_THE_SLOWEST: f64 = 10.0;
const ABOVE_THE_FASTEST: f64 = 3.0;

#[derive(Clone, Copy, Debug)]
pub struct Robust {
    pub terms: Terms,
    pub peak: f64,
    /// Whether the user chose that bound.
    pub is_peak_given: bool,
    /// `None` leaves the ratio to the search where there is a rig, and is the usual one elsewhere.
    pub filter_ratio: Option<f64>,
    pub max_noise_gain: Option<f64>,
    pub max_crossover: Option<f64>,
    pub surge: Option<Surge>,
}

impl Robust {
    pub fn new(options: &mut Options) -> Result<Self> {
        let is_ratio = |ratio: f64| (1.0..=1000.0).contains(&ratio);
        let (terms, peak) = (options.terms()?, options.peak()?);
        Ok(Self {
            terms,
            peak: peak.unwrap_or(USUAL_PEAK),
            is_peak_given: peak.is_some(),
            filter_ratio: options.number("derivative_filter", "between 1 and 1000", is_ratio)?,
            max_noise_gain: options.positive("max_noise_gain")?,
            max_crossover: options.positive("max_crossover")?,
            surge: Surge::new(options)?,
        })
    }

    /// With no other option.
    pub fn plain(terms: Terms, peak: f64) -> Self {
        Self {
            terms,
            peak,
            is_peak_given: true,
            filter_ratio: None,
            max_noise_gain: None,
            max_crossover: None,
            surge: None,
        }
    }

    pub fn tune(&self, plants: &Plants) -> Result<Tuning> {
        if let Some(surge) = &self.surge {
            return surge.tune(self, plants);
        }
        if let Some(given) = &plants.large_move {
            return large_move::tune(self, plants, given);
        }
        let mut tuning = self.tune_within(plants, &[])?;
        if self.terms.integral && dc_gain(plants.nominal())?[[0, 0]].is_infinite() {
            tuning.notes.push(
                "the plant integrates. If it is a surge tank, pass load and max_deviation (--load, \
                 --max-deviation) for a calm outflow"
                    .into(),
            );
        }
        Ok(tuning)
    }

    /// The best answer to a load that meets some `further` requirements too.
    pub fn tune_within(&self, plants: &Plants, further: &[&dyn Requirement]) -> Result<Tuning> {
        let cost: &dyn Cost =
            if self.terms.integral { &LoadIae::new(plants)? } else { &InverseGain };
        let request = Request::new(self, plants, cost, further)?;
        let (optimum, crossover) = request.tuning()?;
        let before = optimum.controller;
        let mut tuning = setpoint::weighted_or_calmed(plants, optimum)?;
        if tuning.controller != before {
            tuning.limited_by = request.limits_at(&tuning.controller, crossover)?;
            tuning.limited_by.push(Limit::Overshoot);
        }
        Ok(tuning)
    }

    /// For another cost. It has no set-point weights yet.
    pub fn optimum(
        &self,
        plants: &Plants,
        cost: &dyn Cost,
        further: &[&dyn Requirement],
    ) -> Result<Tuning> {
        Ok(Request::new(self, plants, cost, further)?.tuning()?.0)
    }
}

/// What the problems of one request share. They differ in their terms and in their cap on the crossover.
struct Request<'a> {
    options: &'a Robust,
    plants: &'a Plants,
    /// What the bound holds on, and how many of them the search starts with.
    cases: Vec<System>,
    typical: usize,
    form: PidForm,
    cost: &'a dyn Cost,
    further: &'a [&'a dyn Requirement],
    max_kp: Option<f64>,
}

struct Found {
    optimum: Optimum,
    /// The cap that it was found under.
    crossover: f64,
}

impl Found {
    fn is_limited_by(&self, limit: Limit) -> bool {
        touched_limits(&self.optimum.design.constraints).contains(&limit)
    }
}

impl<'a> Request<'a> {
    fn new(
        options: &'a Robust,
        plants: &'a Plants,
        cost: &'a dyn Cost,
        further: &'a [&'a dyn Requirement],
    ) -> Result<Self> {
        let visible = plants.all.iter().map(System::visible).collect::<Result<Vec<_>>>()?;
        let sign = common_sign(&visible, options.terms)?;
        let (order, typical) = plants.listed.search_order();
        let mut cases = Vec::from_iter(order.iter().map(|&k| visible[k].clone()));
        if plants.rig.is_some() {
            // The margins that are reported are those without the hold.
            for model in plants.listed.models() {
                cases.push(seen_by(&plants.law, model)?.visible()?);
            }
        }
        let filter_ratio = match plants.law.filter {
            Filter::Adjustable if plants.rig.is_some() => options.filter_ratio,
            Filter::Adjustable => options.filter_ratio.or(Some(USUAL_FILTER_RATIO)),
            Filter::Ratio(fixed) => Some(fixed),
            // The law pays it no heed, but it bounds td / ti in the screen.
            Filter::Time(_) => Some(USUAL_FILTER_RATIO),
        };
        let running_gain =
            plants.rig.and_then(|rig| rig.running_gain).filter(|_| options.max_crossover.is_none());
        // More gain makes a sticky valve cycle faster, and wears it.
        let sticks = plants.rig.is_some_and(|rig| rig.sticks);
        Ok(Self {
            options,
            plants,
            cases,
            typical,
            form: PidForm { sign, law: plants.law, filter_ratio },
            cost,
            further,
            max_kp: running_gain.map(|gain| if sticks { gain } else { MOST_GAIN_INCREASE * gain }),
        })
    }

    /// With the cap on the crossover that it was found under.
    fn tuning(&self) -> Result<(Tuning, f64)> {
        let (plants, Robust { terms, peak, .. }) = (self.plants, *self.options);
        let (found, warning) = self.finite_optimum(terms)?;
        let (found, warning) = self.plain_if_held_back(&found).unwrap_or((found, warning));
        let optimum = self.controller(&found);
        let mut tuning = plants.evaluated(optimum)?;
        if !tuning.margins.stable {
            let within = ": a zero of the plant cancels a pole that does not decay";
            return Err(Error::NotStabilized { controller: terms.name(), within: within.into() });
        }
        if tuning.margins.highest_peak() > peak * (1.0 + PEAK_TOLERANCE) {
            return Err(Error::NoConvergence { what: "the search for a robust controller" });
        }
        tuning.warnings.splice(0..0, warning);
        tuning.limited_by = touched_limits(&found.optimum.design.constraints);
        if plants.rig.is_some() {
            tuning.details.push(("price_of_doubt", found.optimum.price_of_doubt().exp()));
        }
        if !terms.integral {
            tuning.details.push(("offset", plants.offset(&optimum)?));
        }
        Ok((tuning, found.crossover))
    }

    fn requirements(&self, cases: &[&System], crossover: f64) -> Result<Vec<Box<dyn Requirement>>> {
        let (rig, mut found) = (self.plants.rig, Vec::<Box<dyn Requirement>>::new());
        found.push(Box::new(SensibleShape { controller: 0, rig }));
        if let Some(most) = self.options.max_noise_gain {
            found.push(Box::new(NoiseGainCap(most)));
        }
        if let Some(budget) = rig.and_then(|rig| NoiseBudget::of(0, rig)) {
            found.push(Box::new(budget));
        }
        if let Some(most) = self.max_kp {
            let variable = Variable { controller: 0, gain: Gain::Kp };
            found.push(Box::new(GainCap { limit: Limit::RunningGain, variable, most }));
        }
        if let Some(cap) = HighestCrossover::new(cases, &self.form.law, crossover)? {
            found.push(Box::new(cap));
        }
        Ok(found)
    }

    fn with_problem<T>(
        &self,
        terms: Terms,
        crossover: f64,
        work: impl FnOnce(&Problem<SingleLoop>) -> T,
    ) -> Result<T> {
        let cases = Vec::from_iter(&self.cases);
        let own = self.requirements(&cases, crossover)?;
        let requirements =
            Vec::from_iter(own.iter().map(Box::as_ref).chain(self.further.iter().copied()));
        Ok(work(&Problem {
            structure: &SingleLoop {
                form: self.form,
                terms,
                rig: self.plants.rig,
                highest_crossover: crossover,
            },
            plants: &cases,
            peak: self.options.peak,
            requirements: &requirements,
            cost: self.cost,
        }))
    }

    fn controller(&self, found: &Found) -> Pid {
        self.form.pid(&found.optimum.design.gains.of(0))
    }

    fn limits_at(&self, controller: &Pid, crossover: f64) -> Result<Vec<Limit>> {
        let gains = Gains::new([self.form.gains(controller)?]);
        let standing =
            self.with_problem(self.options.terms, crossover, |problem| problem.standing(&gains))??;
        Ok(touched_limits(&standing.constraints))
    }

    fn solved(&self, terms: Terms, crossover: f64) -> Result<Optimum> {
        let outcome =
            self.with_problem(terms, crossover, |problem| solve(problem, self.typical))?;
        outcome.map_err(|failure| self.explained(failure, terms, crossover))
    }

    fn explained(&self, failure: Failure, terms: Terms, crossover: f64) -> Error {
        let has_caps = crossover.is_finite()
            || self.options.max_noise_gain.is_some()
            || self.plants.rig.is_some_and(|rig| rig.noise_budget.is_some());
        let mut within = String::new();
        if has_caps {
            within += " within the caps on noise and crossover";
        }
        // An unstable plant can need all the lead that a derivative has to give.
        if terms.derivative && self.form.law.filter == Filter::Adjustable {
            let ratio = self.form.filter_ratio.unwrap_or(FILTER_RATIOS[1]);
            within += &format!(
                " with derivative_filter = {ratio} (a larger one gives more lead, and more noise)"
            );
        }
        let (controller, bound) = (terms.name(), self.options.peak);
        match failure {
            Failure::Error(error) => error,
            Failure::BoundNotMet(f64::INFINITY) => Error::NotStabilized { controller, within },
            Failure::BoundNotMet(reached) => {
                Error::BoundNotMet { controller, bound, reached, within }
            }
        }
    }

    /// The search has priced the derivative before the doubt was known. Much doubt raises that price.
    fn optimum(&self, terms: Terms, crossover: f64) -> Result<Found> {
        let mut optimum = self.solved(terms, crossover)?;
        let (gains, doubt) = (optimum.design.gains.of(0), optimum.price_of_doubt());
        if self.plants.rig.is_some() && gains.kd.is_some() && derivative::is_much(doubt) {
            let most = optimum.design.cost + derivative::price(&gains, true, doubt);
            let plain = self.solved(terms.without_derivative(), crossover).ok();
            if let Some(plain) = plain.filter(|plain| plain.design.cost < most) {
                optimum.design = plain.design;
            }
        }
        Ok(Found { optimum, crossover })
    }

    /// The optimum under the user's caps. Where that is infinite or outruns the sampling, it is the
    /// optimum under a cap of our own, with a warning that says so.
    fn finite_optimum(&self, terms: Terms) -> Result<(Found, Option<Warning>)> {
        if let Some(cap) = self.options.max_crossover {
            return Ok((self.optimum(terms, cap)?, None));
        }
        let band = Corners::of(&Vec::from_iter(&self.cases))?;
        let is_bounded = band.delay_limit.is_finite() || self.form.law.sample_time.is_some();
        let free =
            self.optimum(terms, if is_bounded { f64::INFINITY } else { UNBOUNDED * band.high })?;
        let Some((cap, cause)) = self.own_cap(&free, &band)? else { return Ok((free, None)) };
        // Where a PI already reaches a cap of our own, a derivative would add little but noise.
        let found = match self.optimum(terms.without_derivative(), cap) {
            Ok(plain) if plain.is_limited_by(Limit::Crossover) => plain,
            plain if !terms.derivative => plain?,
            _ => self.optimum(terms, cap)?,
        };
        let kind = match terms.derivative && !found.optimum.design.gains.has_derivative() {
            true => format!(", which a {} reaches", terms.without_derivative().name()),
            false => String::new(),
        };
        let warning = warning!(
            "crossover_capped",
            "{cause}; the crossover frequency was limited to {}{kind}. Set max_crossover or max_noise_gain, \
             or add the delay that the real loop has",
            brief(cap)
        );
        Ok((found, Some(warning)))
    }

    /// The cap on the crossover that the `free` optimum calls for, and its cause.
    fn own_cap(&self, free: &Found, band: &Corners) -> Result<Option<(f64, String)>> {
        let by_the_lags = (ABOVE_THE_SLOWEST * band.low).max(ABOVE_THE_FASTEST * band.high);
        let sample_time = self.plants.rig.map(|rig| rig.sample_time);
        let by_the_sampling = sample_time.map_or(f64::INFINITY, |time| CROSSOVER_PER_SAMPLE / time);
        let is_unbounded = free.is_limited_by(Limit::Crossover);
        if is_unbounded && by_the_lags < by_the_sampling {
            let cause =
                "the model has too little lag to limit the gain, so the optimum is unbounded";
            return Ok(Some((by_the_lags, cause.into())));
        }
        let Some(sample_time) = sample_time else { return Ok(None) };
        let is_too_fast = is_unbounded || self.crossover_of(free)? > by_the_sampling;
        let cause =
            format!("the optimum is too fast for a sampling interval of {}", brief(sample_time));
        Ok(is_too_fast.then_some((by_the_sampling, cause)))
    }

    /// The highest on the typical plants.
    fn crossover_of(&self, found: &Found) -> Result<f64> {
        let transfer = self.form.law.transfer(&self.controller(found))?;
        self.cases[..self.typical].iter().try_fold(0.0, |highest, plant| {
            let last = margins(&plant.times(&transfer)?)?.phase_margins.pop();
            Ok(last.map_or(highest, |(nu, _)| self.form.law.frequency(nu).max(highest)))
        })
    }

    /// A derivative would only be a way round the cap on the gain, if a PI reaches that too.
    fn plain_if_held_back(&self, found: &Found) -> Option<(Found, Option<Warning>)> {
        let Pid { kp, kd, tf, .. } = self.controller(found);
        let passes_the_cap = kd != 0.0 && tf > 0.0 && (kp + kd / tf).abs() > self.max_kp?;
        if kd == 0.0 || !(passes_the_cap || found.is_limited_by(Limit::RunningGain)) {
            return None;
        }
        let plain = self.finite_optimum(self.options.terms.without_derivative()).ok();
        plain.filter(|(plain, _)| plain.is_limited_by(Limit::RunningGain))
    }
}

/// The sign that makes the feedback negative at low frequency.
fn common_sign(plants: &[System], terms: Terms) -> Result<f64> {
    let sign = |plant: &System| match terms.integral && dc_gain(plant)?[[0, 0]] == 0.0 {
        true => Err(Error::NoSteadyGain),
        false => Transfer::new(plant)?.low_frequency_sign(),
    };
    let first = sign(&plants[0])?;
    for (index, plant) in plants.iter().enumerate().skip(1) {
        if sign(plant)? != first {
            return Err(Error::OppositeSigns { index });
        }
    }
    Ok(first)
}
