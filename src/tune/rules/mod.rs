//! What all tuning rules share: the filter, the closed-loop time constant, the check on the plant.

pub mod classical;
pub mod dclr;
pub mod reduction;

use super::designs::setpoint;
use super::problem::Terms;
use super::{Options, Plants, Tuning, USUAL_FILTER_RATIO};
use crate::error::{Error, Result};
use crate::frequency::margins;
use crate::model::{Pid, System};
use crate::numeric::scalar;
use crate::numeric::text::brief;
use crate::warning::{Warning, warning};

/// The time constant for a given Ms is sought within this factor of the usual one, on a grid that is
/// fine enough to see where a rule changes its branch.
const WIDEST_SEARCH: f64 = 1e3;
const TRIALS_PER_DECADE: f64 = 8.0;
/// As shares: how far inside the bound the solver aims, how far past a jump of Ms it steps, and how near
/// the result must come.
const INSIDE_THE_BOUND: f64 = 1e-9;
const PAST_A_JUMP: f64 = 1e-6;
const PEAK_IS_REACHED: f64 = 1e-4;

/// The options that every rule takes.
#[derive(Clone, Debug)]
pub struct Shared {
    pub integral: bool,
    pub derivative: bool,
    /// A derivative that the rule leaves bare gets a filter of `td / filter`.
    pub filter: f64,
    /// Stands in for the rule's own reduction of the plant.
    pub model: Option<System>,
}

impl Shared {
    pub fn new(options: &mut Options) -> Result<Self> {
        let filter =
            options.number("derivative_filter", "1 or more (infinite for none)", |n| n >= 1.0)?;
        let Terms { integral, derivative } = options.terms()?;
        Ok(Self {
            integral,
            derivative,
            filter: filter.unwrap_or(USUAL_FILTER_RATIO),
            model: options.system("model")?,
        })
    }
}

/// How a rule's closed-loop time constant is set.
#[derive(Clone, Copy, Debug)]
pub enum Speed {
    Usual,
    TimeConstant(f64),
    /// The shortest that gives this Ms.
    Peak(f64),
}

impl Speed {
    pub fn new(options: &mut Options) -> Result<Self> {
        match (options.positive("closed_loop_tau")?, options.peak()?) {
            (Some(_), Some(peak)) => {
                Err(Error::argument("ms", "left out when closed_loop_tau is given", peak))
            }
            (Some(tau), None) => Ok(Self::TimeConstant(tau)),
            (None, Some(peak)) => Ok(Self::Peak(peak)),
            (None, None) => Ok(Self::Usual),
        }
    }
}

/// A controller that has not been checked yet.
#[derive(Clone, Debug)]
pub struct Proposal {
    pub controller: Pid,
    pub model: Option<System>,
    pub details: Vec<(&'static str, f64)>,
    pub notes: Vec<String>,
    pub warnings: Vec<Warning>,
}

impl From<Pid> for Proposal {
    fn from(controller: Pid) -> Self {
        Self {
            controller,
            model: None,
            details: Vec::new(),
            notes: Vec::new(),
            warnings: Vec::new(),
        }
    }
}

impl Proposal {
    pub(crate) fn on_model(mut self, model: System, how: &str) -> Self {
        self.notes.insert(0, format!("the plant was reduced by {how} to {model}"));
        Self { model: Some(model), ..self }
    }
}

/// The proposal of the rule called `name`, with its filter, on the plants themselves.
pub(crate) fn checked(
    plants: &Plants,
    name: &str,
    options: &Shared,
    proposal: Proposal,
) -> Result<Tuning> {
    let Pid { kp, ki, kd, tf } = proposal.controller.filtered(options.filter).scaled(1.0);
    let controller = Pid::new(kp, ki, kd, tf).map_err(|_| Error::CoefficientRange)?;
    let model = proposal.model.or_else(|| options.model.clone());
    judged(
        plants,
        &format!("the {name} rule"),
        Proposal { controller, model, ..proposal },
        options.integral,
    )
}

pub(crate) fn needs_an_integral(rule: &'static str) -> Error {
    Error::does_not_apply(
        rule,
        "it has no formula for that controller; \"robust\" gives a P or a PD",
    )
}

/// The figures of a controller that the user has.
pub fn evaluate(plants: &Plants, controller: Pid, weights: [f64; 2]) -> Result<Tuning> {
    super::feedforward::with_feedforward(plants, |plants| {
        let tuning = judged(plants, "the controller", controller.into(), true)?;
        setpoint::with_overshoot(plants, Tuning { weights, ..tuning })
    })
}

fn judged(
    plants: &Plants,
    source: &str,
    proposal: Proposal,
    wants_integral: bool,
) -> Result<Tuning> {
    let Proposal { controller, model, details, notes, mut warnings } = proposal;
    let controller = plants.law.adopt(controller)?;
    let tuning = plants.evaluated(controller)?;
    if !tuning.margins.stable || tuning.worst_ms.is_infinite() {
        let place = if tuning.margins.stable {
            "some of the plants that it must work on"
        } else {
            "this plant"
        };
        warnings.push(warning!(
            "unstable_loop",
            "{source} gives an UNSTABLE loop on {place}; do not use it"
        ));
    } else if controller.ki == 0.0 && wants_integral {
        let offset = brief(plants.offset(&controller)?);
        warnings.push(warning!(
            "no_integral_action",
            "{source} gives no integral action for this plant, so a unit load leaves an offset of {offset}"
        ));
    }
    warnings.extend(tuning.warnings);
    Ok(Tuning { model, details, notes, warnings, ..tuning })
}

/// A rule with a closed-loop time constant, at the one that the options ask for, else at `usual`.
pub(crate) fn with_time_constant(
    plant: &System,
    options: &Shared,
    speed: Speed,
    usual: impl FnOnce() -> Result<f64>,
    rule: impl Fn(f64) -> Result<Proposal>,
) -> Result<Proposal> {
    let tau = match speed {
        Speed::TimeConstant(tau) => tau,
        Speed::Usual => usual()?,
        Speed::Peak(peak) => {
            let scale = usual()?;
            fastest_within(
                plant,
                options,
                peak,
                (scale / WIDEST_SEARCH, WIDEST_SEARCH * scale),
                &rule,
            )?
            .0
        }
    };
    let mut proposal = rule(tau)?;
    proposal.details.insert(0, ("closed_loop_tau", tau));
    if let Speed::Peak(peak) = speed {
        let found = sensitivity_peak(plant, options, &proposal);
        if (found / peak - 1.0).abs() > PEAK_IS_REACHED {
            let [peak, found] = [peak, found].map(brief);
            proposal.warnings.push(warning!(
                "ms_not_reached",
                "no closed_loop_tau was found that gives Ms = {peak}; it is {found}"
            ));
        }
    }
    Ok(proposal)
}

/// Infinite for a loop that is not stable.
fn sensitivity_peak(plant: &System, options: &Shared, proposal: &Proposal) -> f64 {
    let controller = proposal.controller.filtered(options.filter).ratio();
    let found = controller.and_then(|controller| margins(&plant.times(&controller.into())?));
    found
        .ok()
        .filter(|margins| margins.stable)
        .map_or(f64::INFINITY, |margins| margins.sensitivity.size)
}

/// The shortest time constant in `range` that meets the bound on Ms, with that Ms. A rule may fail
/// for slow responses as well as fast ones, so the whole range is looked at.
pub(crate) fn fastest_within(
    plant: &System,
    options: &Shared,
    peak: f64,
    range: (f64, f64),
    rule: impl Fn(f64) -> Result<Proposal>,
) -> Result<(f64, f64)> {
    let size = |tau: f64| {
        rule(tau).map_or(f64::INFINITY, |proposal| sensitivity_peak(plant, options, &proposal))
    };
    let room = |size: f64| 1.0 / size - (1.0 + INSIDE_THE_BOUND) / peak;
    let (mut failing, mut least) = (None, (range.1, f64::INFINITY));
    for tau in crate::numeric::log_spaced(range.0, range.1, TRIALS_PER_DECADE) {
        crate::numeric::interrupt::check()?;
        let found = size(tau);
        if room(found) >= 0.0 {
            let Some(failing) = failing else { return Ok((tau, found)) };
            let edge = scalar::root(|tau| room(size(tau)), failing, (tau, room(found)));
            // Ms jumps where the rule changes its branch.
            let inside = [edge, edge * (1.0 + PAST_A_JUMP), tau].map(|tau| (tau, size(tau)));
            return Ok(inside.into_iter().find(|point| point.1 <= peak).unwrap_or((tau, found)));
        }
        failing = Some((tau, room(found)));
        if found < least.1 {
            least = (tau, found);
        }
    }
    Ok(least)
}
