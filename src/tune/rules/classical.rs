//! The textbook rules.
//!
//! A model is `exp(-l s) / (a s² + b s + c)`. In these terms each formula also holds for an
//! integrator (`c = 0`), for a pure delay (`b = 0`) and for either sign of the gain.

use std::f64::consts::{PI, TAU};

use super::{Proposal, Shared, Speed, needs_an_integral, with_time_constant};
use crate::error::{Error, Result};
use crate::frequency::{Transfer, dc_gain, margins, phase_crossing};
use crate::model::{Pid, Ratio, System};
use crate::numeric::text::brief;
use crate::reduce::{Lags, TwoPoint, count_integrators, half_rule, through_ultimate_point};
use crate::tune::Options;
use crate::warning::warning;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Rule {
    Imc,
    ImcFilter,
    ImcPi,
    Smith,
    Simc,
    Amigo,
    ZieglerNichols,
    CohenCoon,
    TyreusLuyben,
    Itae,
    Iae,
}

/// What a rule starts from, with its formula.
enum Basis {
    /// The ultimate gain and period, and whether there is a derivative.
    Oscillation(fn(f64, f64, bool) -> Pid),
    StepResponse(fn(Lags, bool) -> Pid),
    /// Power laws in the delay over the lag: those of a PI, and those of a PID.
    Correlation([PowerLaw; 2], [PowerLaw; 3]),
    /// Gives the controller and a lag on all of it. The number is the customary lower limit on the
    /// closed-loop time constant over the delay.
    TimeConstant(fn(Lags, f64) -> (Pid, f64), f64),
}

/// A factor and an exponent.
type PowerLaw = (f64, f64);

/// The ratios of delay to lag that the correlations were fitted on.
const CORRELATED: std::ops::RangeInclusive<f64> = 0.1..=1.0;

impl Rule {
    pub const NAMES: [(&str, Self); 11] = [
        ("imc", Self::Imc),
        ("imc_filter", Self::ImcFilter),
        ("imc_pi", Self::ImcPi),
        ("smith", Self::Smith),
        ("simc", Self::Simc),
        ("amigo", Self::Amigo),
        ("ziegler_nichols", Self::ZieglerNichols),
        ("cohen_coon", Self::CohenCoon),
        ("tyreus_luyben", Self::TyreusLuyben),
        ("itae", Self::Itae),
        ("iae", Self::Iae),
    ];

    pub fn name(self) -> &'static str {
        Self::NAMES[self as usize].0
    }

    fn basis(self) -> Basis {
        match self {
            Self::Imc => Basis::TimeConstant(imc, 0.8),
            Self::ImcFilter => Basis::TimeConstant(imc_filter, 0.25),
            Self::ImcPi => Basis::TimeConstant(imc_pi, 1.7),
            Self::Smith => Basis::TimeConstant(smith, 0.0),
            Self::Simc => Basis::TimeConstant(simc, 0.0),
            Self::Amigo => Basis::StepResponse(amigo),
            Self::ZieglerNichols => Basis::Oscillation(ziegler_nichols),
            Self::CohenCoon => Basis::StepResponse(cohen_coon),
            Self::TyreusLuyben => Basis::Oscillation(tyreus_luyben),
            Self::Itae => Basis::Correlation(
                [(0.859, -0.977), (0.674, -0.680)],
                [(1.357, -0.947), (0.842, -0.738), (0.381, 0.995)],
            ),
            Self::Iae => Basis::Correlation(
                [(0.984, -0.986), (0.608, -0.707)],
                [(1.435, -0.921), (0.878, -0.749), (0.482, 1.137)],
            ),
        }
    }
}

#[derive(Clone, Debug)]
pub struct Classical {
    pub rule: Rule,
    pub shared: Shared,
    speed: Speed,
}

/// The proportional gain at which a stable or integrating plant oscillates, and that period.
pub fn ultimate(plant: &System, method: &'static str) -> Result<(f64, f64)> {
    if count_integrators(plant, method)? > 1 {
        return Err(Error::does_not_apply(method, "the plant has more than one integrator"));
    }
    let never = Error::does_not_apply(method, "the plant's phase never reaches -180 degrees");
    let (first, sign) =
        (phase_crossing(plant, PI)?.ok_or(never)?, Transfer::new(plant)?.low_frequency_sign()?);
    let (mut omega, mut gain) = (first.omega, 1.0 / first.gain.norm());
    // Lags alone only lower the gain further up, but a resonance can start to oscillate at a lower one.
    if let Some(simple) =
        plant.ratio().and_then(Ratio::simple).filter(|simple| simple.num.degree() == 0)
        && simple.den.roots()?.iter().all(|root| root.im.abs() <= root.re.abs())
    {
        return Ok((sign * gain, TAU / omega));
    }
    for later in margins(&plant.times(&System::constant(0.5 * sign * gain))?)?.gain_margins {
        let limit = 0.5 * later.1 / first.gain.norm();
        if later.0 > omega && later.0.is_finite() && limit < gain * (1.0 - 1e-6) {
            (omega, gain) = (later.0, limit);
        }
    }
    Ok((sign * gain, TAU / omega))
}

/// A model with at most `order` lags and, unless that is the plant itself, how it was found.
pub(crate) fn low_order(
    plant: &System,
    order: usize,
    method: &'static str,
) -> Result<(Lags, Option<&'static str>)> {
    let integrators = count_integrators(plant, method)?;
    if let Some(exact) =
        Lags::of(plant).filter(|lags| lags.a == 0.0 || (order == 2 && lags.b != 0.0))
    {
        return Ok((exact, None));
    }
    if let Ok((lags, _)) = half_rule(plant, order) {
        return Ok((lags, Some("the half rule")));
    }
    let (gain, period) = ultimate(plant, method)?;
    let how = Some("its steady gain and its point at -180 degrees");
    if integrators == 1 {
        let lags = Lags { a: 0.0, b: gain * period / TAU, c: 0.0, delay: 0.25 * period };
        return Ok((lags, Some("its point at -180 degrees")));
    }
    let second = TwoPoint::default()
        .fit(plant)
        .ok()
        .filter(|fit| order == 2 && fit.p == 0.0 && fit.lags.a > 0.0);
    if let Some(fit) = second {
        return Ok((fit.lags.scaled(1.0 / fit.q), Some("the two-point fit")));
    }
    let point = crate::frequency::Crossing { omega: TAU / period, gain: (1.0 / gain).into() };
    let lags = through_ultimate_point(dc_gain(plant)?[[0, 0]], point);
    Ok((
        lags.ok_or(Error::does_not_apply(
            method,
            "the plant resonates too much for a first-order model",
        ))?,
        how,
    ))
}

fn standard(kc: f64, ti: f64, td: f64) -> Pid {
    Pid { kp: kc, ki: kc / ti, kd: kc * td, tf: 0.0 }
}

impl Classical {
    pub fn new(rule: Rule, options: &mut Options) -> Result<Self> {
        let speed = match rule.basis() {
            Basis::TimeConstant(..) => Speed::new(options)?,
            Basis::Oscillation(_) | Basis::StepResponse(_) | Basis::Correlation(..) => Speed::Usual,
        };
        Ok(Self { rule, shared: Shared::new(options)?, speed })
    }

    pub fn propose(&self, plant: &System) -> Result<Proposal> {
        let (name, derivative) = (self.rule.name(), self.shared.derivative);
        let design = self.shared.model.as_ref().unwrap_or(plant);
        if !self.shared.integral {
            let gain = |kp: f64| Proposal::from(standard(kp, f64::INFINITY, 0.0));
            return match (self.rule, derivative) {
                (Rule::ZieglerNichols, false) => Ok(gain(0.5 * ultimate(design, name)?.0)),
                _ => Err(needs_an_integral(name)),
            };
        }
        match self.rule.basis() {
            Basis::Oscillation(formula) => {
                let (gain, period) = ultimate(design, name)?;
                Ok(Proposal {
                    details: vec![("ultimate_gain", gain), ("ultimate_period", period)],
                    ..formula(gain, period, derivative).into()
                })
            }
            Basis::StepResponse(formula) => self.on_lags(design, |lags| match lags.delay == 0.0 {
                true => Err(Error::does_not_apply(
                    name,
                    "the model has no delay, so the gain would be infinite",
                )),
                false => Ok(formula(lags, derivative).into()),
            }),
            Basis::Correlation(pi, pid) => self.on_lags(design, |lags| {
                correlated(name, lags, if derivative { &pid } else { &pi })
            }),
            Basis::TimeConstant(formula, least) => self.on_lags(design, |lags| {
                let rule = |tau| Ok(timed(formula(lags, tau), tau / lags.delay, least));
                with_time_constant(
                    plant,
                    &self.shared,
                    self.speed,
                    || self.usual(lags, least),
                    rule,
                )
            }),
        }
    }

    fn on_lags(
        &self,
        design: &System,
        rule: impl Fn(Lags) -> Result<Proposal>,
    ) -> Result<Proposal> {
        let (name, derivative) = (self.rule.name(), self.shared.derivative);
        if matches!(self.rule, Rule::Imc | Rule::ImcFilter) && !derivative {
            return Err(Error::does_not_apply(
                name,
                "it is a rule for a PID; \"imc_pi\" gives a PI",
            ));
        }
        let order = if derivative && matches!(self.rule, Rule::Simc | Rule::Smith) { 2 } else { 1 };
        let (mut lags, mut how) = low_order(design, order, name)?;
        // SIMC is for the series form, which needs real lags.
        if self.rule == Rule::Simc && lags.b * lags.b < 4.0 * lags.a * lags.c * (1.0 - 1e-9) {
            (lags, how) = low_order(design, 1, name)?;
        }
        Ok(match how {
            Some(how) => rule(lags)?.on_model(lags.ratio()?.into(), how),
            None => rule(lags)?,
        })
    }

    fn usual(&self, lags: Lags, least_ratio: f64) -> Result<f64> {
        let lag = if lags.c == 0.0 { 0.0 } else { lags.b / lags.c };
        let tau = match self.rule == Rule::Simc && lags.delay > 0.0 {
            true => lags.delay,
            false => (least_ratio.max(1.0) * lags.delay).max(0.1 * lag),
        };
        let reason = "the model has no time scale; pass closed_loop_tau";
        Some(tau).filter(|&tau| tau > 0.0).ok_or(Error::does_not_apply(self.rule.name(), reason))
    }
}

/// `ratio` is that of the closed-loop time constant to the delay.
fn timed((ideal, lag): (Pid, f64), ratio: f64, least: f64) -> Proposal {
    let mut proposal = Proposal::from(ideal.with_lag(lag));
    if let Ok((kc, ti, td)) = ideal.standard() {
        proposal.details = vec![("kc", kc), ("ti", ti), ("td", td), ("lag", lag)];
    }
    if ratio < least * (1.0 - 1e-12) {
        proposal.warnings.push(warning!(
            "outside_rule",
            "closed_loop_tau is {} of the delay; this rule is meant for {least} or more",
            brief(ratio)
        ));
    }
    proposal
}

/// The laws give `gain * kc`, `tau / ti` and `td / tau`, for the least error after a load.
fn correlated(
    name: &'static str,
    Lags { b, c, delay, .. }: Lags,
    laws: &[PowerLaw],
) -> Result<Proposal> {
    let (tau, ratio) = (b / c, delay * c / b);
    if !ratio.is_normal() {
        return Err(Error::does_not_apply(
            name,
            "the model needs a delay, a lag and a steady gain",
        ));
    }
    let law = |k: usize| laws.get(k).map_or(0.0, |(factor, power)| factor * ratio.powf(*power));
    let mut proposal = Proposal::from(standard(c * law(0), tau / law(1), tau * law(2)));
    if !CORRELATED.contains(&((ratio * 1e9).round() / 1e9)) {
        proposal.warnings.push(warning!(
            "outside_rule",
            "the delay is {} of the lag; this rule is meant for 0.1 to 1",
            brief(ratio)
        ));
    }
    Ok(proposal)
}

fn ziegler_nichols(gain: f64, period: f64, derivative: bool) -> Pid {
    match derivative {
        false => standard(0.45 * gain, period / 1.2, 0.0),
        true => standard(0.6 * gain, period / 2.0, period / 8.0),
    }
}

fn tyreus_luyben(gain: f64, period: f64, derivative: bool) -> Pid {
    match derivative {
        false => standard(gain / 3.2, 2.2 * period, 0.0),
        true => standard(gain / 2.2, 2.2 * period, period / 6.3),
    }
}

/// The delay's share of delay plus lag, and the lag's.
fn shares(Lags { b, c, delay: l, .. }: Lags) -> (f64, f64) {
    (l * c / (l * c + b), b / (l * c + b))
}

fn amigo(lags @ Lags { b, c, delay: l, .. }: Lags, derivative: bool) -> Pid {
    let (r, t) = shares(lags);
    if derivative {
        let ti = l * (0.4 * r + 0.8 * t) / (r + 0.1 * t);
        return standard(0.2 * c + 0.45 * b / l, ti, 0.5 * l * t / (0.3 * r + t));
    }
    let ti = l * (0.35 + 13.0 * t * t / (t * t + 12.0 * r * t + 7.0 * r * r));
    standard(0.15 * c + (0.35 - r * t) * b / l, ti, 0.0)
}

fn cohen_coon(lags @ Lags { b, c, delay: l, .. }: Lags, derivative: bool) -> Pid {
    let (r, t) = shares(lags);
    if derivative {
        let ti = l * (32.0 * t + 6.0 * r) / (13.0 * t + 8.0 * r);
        return standard(4.0 * b / (3.0 * l) + c / 4.0, ti, 4.0 * l * t / (11.0 * t + 2.0 * r));
    }
    standard(0.9 * b / l + c / 12.0, l * (30.0 * t + 3.0 * r) / (9.0 * t + 20.0 * r), 0.0)
}

fn with_half_the_delay(Lags { b, c, delay: l, .. }: Lags) -> Pid {
    Pid { kp: b + 0.5 * l * c, ki: c, kd: 0.5 * l * b, tf: 0.0 }
}

fn imc(lags: Lags, tau: f64) -> (Pid, f64) {
    (with_half_the_delay(lags).scaled(1.0 / (tau + 0.5 * lags.delay)), 0.0)
}

fn imc_filter(lags @ Lags { delay: l, .. }: Lags, tau: f64) -> (Pid, f64) {
    (with_half_the_delay(lags).scaled(1.0 / (tau + l)), 0.5 * tau * l / (tau + l))
}

fn imc_pi(lags: Lags, tau: f64) -> (Pid, f64) {
    (Pid { kd: 0.0, ..with_half_the_delay(lags) }.scaled(1.0 / tau), 0.0)
}

fn smith(Lags { a, b, c, delay: l }: Lags, tau: f64) -> (Pid, f64) {
    (Pid { kp: b, ki: c, kd: a, tf: 0.0 }.scaled(1.0 / (tau + l)), 0.0)
}

fn simc(Lags { a, b, c, delay: l }: Lags, tau: f64) -> (Pid, f64) {
    // The model is 1 / ((main s + c) (second s + 1)).
    let main = 0.5 * (b + (b * b - 4.0 * a * c).max(0.0).sqrt().copysign(b));
    let second = if a == 0.0 { 0.0 } else { a / main };
    let reset = c.abs().max(main.abs() / (4.0 * (tau + l))).copysign(b + c);
    (Pid { kp: main + reset * second, ki: reset, kd: a, tf: 0.0 }.scaled(1.0 / (tau + l)), 0.0)
}
