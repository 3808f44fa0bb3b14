//! The PI or PID with the least load IAE, or the P or PD with the highest gain, under a bound on the
//! peaks of S and T.

use super::descent::Design;
use super::plants::Plants;
use super::problem::Problem;
use super::search::{Corners, Optimum, optimum};
use super::{Options, Tuning};
use crate::error::{Error, Result};
use crate::frequency::{Transfer, dc_gain, margins};
use crate::model::{Filter, Pid, System};
use crate::numeric::text::brief;
use crate::warning::{Warning, warning};

/// A controller sampled every h adds a delay of h / 2: 14° at a crossover of 0.5 / h.
const CROSSOVER_PER_SAMPLE: f64 = 0.5;
/// A test in automatic barely stirs the plant where a much faster loop would work, and so hides a
/// valve's stiction and its limit on speed.
const MOST_GAIN_INCREASE: f64 = 5.0;
/// A loop that can cross over this far above the plant's fastest corner has no limit at all.
const UNBOUNDED: f64 = 300.0;

#[derive(Clone, Copy, Debug)]
pub struct Robust {
    pub integral: bool,
    pub derivative: bool,
    pub peak: f64,
    /// `None` leaves the ratio to the search where there is a rig, and is 10 elsewhere.
    pub filter: Option<f64>,
    pub max_noise_gain: Option<f64>,
    pub max_crossover: Option<f64>,
    pub sample_time: Option<f64>,
}

/// What keeps a design from being better.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Limit {
    Ms,
    Mt,
    NoiseGain,
    Crossover,
    OutputNoise,
    RunningGain,
    /// The range of a filter that the search chooses.
    Filter,
}

impl Design {
    fn is_limited_by(&self, limit: Limit) -> bool {
        self.constraints.iter().any(|c| c.limit == limit && c.excess > -2e-3)
    }
}

impl Robust {
    pub fn new(options: &mut Options) -> Result<Self> {
        let is_ratio = |ratio: f64| (1.0..=1000.0).contains(&ratio);
        let (integral, derivative) = options.terms()?;
        Ok(Self {
            integral,
            derivative,
            peak: options.peak()?.unwrap_or(1.6),
            filter: options.number("derivative_filter", "between 1 and 1000", is_ratio)?,
            max_noise_gain: options.positive("max_noise_gain")?,
            max_crossover: options.positive("max_crossover")?,
            sample_time: None,
        })
    }
}

pub fn robust(plants: &Plants, options: &Robust) -> Result<Tuning> {
    let mut visible = plants.all.iter().map(System::visible).collect::<Result<Vec<_>>>()?;
    // The margins that are reported are those without the hold.
    visible.extend(plants.rig.map(|_| plants.reported.visible()).transpose()?);
    let running_gain =
        plants.rig.and_then(|rig| rig.running_gain).filter(|_| options.max_crossover.is_none());
    let problem = Problem {
        plants: visible.iter().collect(),
        loads: &if options.integral { plants.loads()? } else { Vec::new() },
        integral: options.integral,
        sign: common_sign(&visible)?,
        filter: match plants.law.filter {
            Filter::Adjustable => options.filter.or(plants.rig.is_none().then_some(10.0)),
            Filter::Ratio(fixed) => Some(fixed),
            // The law pays it no heed, but it bounds td / ti in the screen.
            Filter::Time(_) => Some(10.0),
        },
        law: plants.law,
        peak: options.peak,
        rig: plants.rig,
        max_kp: running_gain.map_or(f64::INFINITY, |gain| MOST_GAIN_INCREASE * gain),
        max_noise_gain: options.max_noise_gain.unwrap_or(f64::INFINITY),
        max_output_noise: plants.rig.and_then(|rig| rig.max_output_noise).unwrap_or(f64::INFINITY),
        ceiling: Vec::new(),
    };
    let sample_time = plants.rig.map(|rig| rig.sample_time).or(options.sample_time);
    let mut found = finite_optimum(&problem, &Robust { sample_time, ..*options })?;
    let is_held_back = |found: &(Optimum, _)| found.0.design.is_limited_by(Limit::RunningGain);
    let Pid { kp, kd, tf, .. } = problem.controller(&found.0.design.gains);
    let passes_the_cap = kd != 0.0 && tf > 0.0 && (kp + kd / tf).abs() > problem.max_kp;
    if options.derivative && (is_held_back(&found) || passes_the_cap) {
        // A derivative would only be a way round that cap, if a PI reaches it too.
        let plain =
            finite_optimum(&problem, &Robust { sample_time, derivative: false, ..*options });
        found = plain.ok().filter(is_held_back).unwrap_or(found);
    }
    let (Optimum { design, cost_alone }, warning) = found;
    let controller = problem.controller(&design.gains);
    let margins = plants.margins(&controller)?;
    if !margins.stable {
        let within = ": a zero of the plant cancels a pole that does not decay";
        return Err(Error::NotStabilized { controller: problem.name(options.derivative), within });
    }
    if margins.sensitivity.size.max(margins.complementary.size) > options.peak * (1.0 + 1e-3) {
        return Err(Error::NoConvergence { what: "the search for a robust controller" });
    }
    let limits = [
        Limit::Ms,
        Limit::Mt,
        Limit::NoiseGain,
        Limit::Crossover,
        Limit::OutputNoise,
        Limit::RunningGain,
    ];
    Ok(Tuning {
        controller,
        iae: match options.integral && plants.is_single() && plants.law.sample_time.is_none() {
            true => design.cost.exp(),
            false => plants.iae(&controller)?,
        },
        worst_ms: if plants.is_single() {
            margins.sensitivity.size
        } else {
            plants.worst_ms(&controller)?
        },
        output_noise: plants.output_noise(&controller),
        limited_by: limits.into_iter().filter(|&limit| design.is_limited_by(limit)).collect(),
        warnings: warning.into_iter().chain(margins.warnings.iter().cloned()).collect(),
        margins,
        model: None,
        details: plants
            .rig
            .map(|_| ("price_of_doubt", (design.cost - cost_alone).exp()))
            .into_iter()
            .chain(
                (!options.integral)
                    .then(|| plants.offset(&controller))
                    .transpose()?
                    .map(|offset| ("offset", offset)),
            )
            .collect(),
        notes: Vec::new(),
    })
}

/// The sign that integral action needs.
fn common_sign(plants: &[System]) -> Result<f64> {
    let sign = |plant: &System| match dc_gain(plant)?[[0, 0]] == 0.0 {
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

/// The optimum under the user's caps; where it is infinite or outruns the sampling, the optimum
/// under a cap of our own, with a warning that says so.
fn finite_optimum(problem: &Problem, options: &Robust) -> Result<(Optimum, Option<Warning>)> {
    let band = Corners::of(&problem.plants)?;
    let solve =
        |cap: f64, derivative: bool| optimum(&problem.with_max_crossover(cap)?, cap, derivative);
    if let Some(cap) = options.max_crossover {
        return Ok((solve(cap, options.derivative)?, None));
    }
    // Where a PI already reaches a cap of our own, a derivative would add little but noise.
    let sensible = |cap: f64| match solve(cap, false) {
        Ok(found) if found.design.is_limited_by(Limit::Crossover) => Ok(found),
        result if !options.derivative => result,
        _ => solve(cap, true),
    };
    let is_bounded = band.delay_limit.is_finite() || problem.law.sample_time.is_some();
    let probe = if is_bounded { f64::INFINITY } else { UNBOUNDED * band.high };
    let sampled = CROSSOVER_PER_SAMPLE / options.sample_time.unwrap_or(0.0);
    let free = solve(probe, options.derivative)?;
    let free_crossovers = || -> Result<f64> {
        let open = problem.plants[0]
            .times(&problem.law.transfer(&problem.controller(&free.design.gains))?)?;
        Ok(margins(&open)?.phase_margins.last().map_or(0.0, |last| problem.law.frequency(last.0)))
    };
    let mut cap = (10.0 * band.low).max(3.0 * band.high);
    let cause = if free.design.is_limited_by(Limit::Crossover) && cap < sampled {
        "the model has too little lag to limit the gain, so the optimum is unbounded".into()
    } else if sampled.is_finite()
        && (free.design.is_limited_by(Limit::Crossover) || free_crossovers()? > sampled)
    {
        cap = sampled;
        format!(
            "the optimum is too fast for a sampling interval of {}",
            brief(CROSSOVER_PER_SAMPLE / cap)
        )
    } else {
        return Ok((free, None));
    };
    let found = sensible(cap)?;
    let kind = if options.derivative && found.design.gains.len() == 2 {
        if options.integral { ", which a PI reaches" } else { ", which a P reaches" }
    } else {
        ""
    };
    let warning = warning!(
        "crossover_capped",
        "{cause}; the crossover frequency was limited to {}{kind}. Set max_crossover or max_noise_gain, \
         or add the delay that the real loop has",
        brief(cap)
    );
    Ok((found, Some(warning)))
}
