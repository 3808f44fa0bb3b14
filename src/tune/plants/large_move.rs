//! A move of the set point that is large enough to meet the device's limits, such as a heat-up.

use crate::error::{Error, Result};
use crate::frequency::dc_gain;
use crate::model::{Law, Pid, System};
use crate::numeric::text::brief;
use crate::time::{Bends, DeviceLoop, Limits, Scenario, Trace};

/// A move has settled within one unit, which is a degree for a heater, but within these shares of it.
const BAND: [f64; 2] = [0.002, 0.05];
/// A law that samples faster is run only this many times, which still resolves the loop.
const MOST_SAMPLES: f64 = 6000.0;
/// The horizon holds this multiple of the time at full power, and of that which a small step takes.
const RISES: f64 = 2.0;
const HORIZONS: f64 = 1.5;
/// The search for that time at full power doubles its reach so many times.
const MOST_DOUBLINGS: usize = 24;

/// One plausible plant, near the move's end.
#[derive(Clone, Debug)]
pub struct MoveCase {
    pub plant: System,
    /// The input that holds the output there.
    pub holding: f64,
    pub bends: Option<Bends>,
}

/// In the plant's own units, and not as changes.
#[derive(Clone, Debug)]
pub struct Move {
    pub start: f64,
    pub end: f64,
    /// The controller's output before the move, as a share of the way from its lowest to the holding
    /// input. `None` leaves it to the plant's gain.
    pub first_share: Option<f64>,
    pub limits: Limits,
    /// Whether the integral's upper limit is a setting that the search may choose.
    pub has_an_integral_limit: bool,
    /// The law's delay includes half of it.
    pub pwm_period: f64,
    /// The most typical first.
    pub cases: Vec<MoveCase>,
}

/// What a device offers for a move, beside its gains.
#[derive(Clone, Copy, Debug)]
pub struct Extras {
    pub weights: [f64; 2],
    pub integral: [f64; 2],
}

/// A device's loop on one case.
pub struct MoveLoop<'a> {
    given: &'a Move,
    case: &'a MoveCase,
    device: DeviceLoop,
    /// The input at which the plant rests at the start, and the one that holds the end.
    rest: f64,
    holding: f64,
    pwm_period: f64,
}

/// How a move went.
pub struct Course {
    /// As changes from the start and from the input at rest.
    pub trace: Trace,
    /// How far the output is beyond the end, in bands.
    pub beyond: Vec<f64>,
}

impl Move {
    pub fn size(&self) -> f64 {
        self.end - self.start
    }

    pub fn band(&self) -> f64 {
        1f64.clamp(BAND[0] * self.size().abs(), BAND[1] * self.size().abs())
    }

    /// `small_step` is the time that shows the loop's answer to a small step.
    pub fn horizon(&self, small_step: f64) -> Result<f64> {
        let (case, [low, high]) = (&self.cases[0], self.limits.output);
        if !(low < case.holding && case.holding < high) {
            return Err(Error::does_not_apply(
                "move",
                format!(
                    "holding {} would take an input of {}, and the device gives {} to {}",
                    brief(self.end),
                    brief(case.holding),
                    brief(low),
                    brief(high)
                ),
            ));
        }
        if !(high - low).is_finite() {
            return Ok(HORIZONS * small_step);
        }
        // So much gain is at a limit until the output is all but there.
        let gain = crate::frequency::Transfer::new(&case.plant)?.low_frequency_sign()?
            * (high - low)
            / self.band();
        let (switch, law) = (Pid { kp: gain, ki: 0.0, kd: 0.0, tf: 0.0 }, Law::default());
        let extras = Extras { weights: [1.0, 0.0], integral: self.limits.integral };
        for reach in (0..MOST_DOUBLINGS).map(|k| small_step * 2f64.powi(k as i32)) {
            let course = MoveLoop::new(self, case, &law, reach)?.moved(&switch, &extras)?;
            if let Some(k) = course.beyond.iter().position(|&bands| bands > -1.0) {
                return Ok(RISES * course.trace.times[k] + HORIZONS * small_step);
            }
        }
        Err(Error::does_not_apply("move", format!("the output does not reach {}", brief(self.end))))
    }
}

impl<'a> MoveLoop<'a> {
    /// A slow switch counts as its mean and its delay.
    pub fn new(given: &'a Move, case: &'a MoveCase, law: &Law, horizon: f64) -> Result<Self> {
        let interval = law.sample_time.unwrap_or(0.0).max(horizon / MOST_SAMPLES);
        let device =
            DeviceLoop::new(&case.plant, &Law { sample_time: Some(interval), ..*law }, horizon)?;
        let rest = case.holding - given.size() / dc_gain(&case.plant)?[[0, 0]];
        Ok(Self { given, case, device, rest, holding: case.holding, pwm_period: 0.0 })
    }

    /// With the ripple of a slow switch.
    pub fn switched(given: &'a Move, case: &'a MoveCase, law: &Law, horizon: f64) -> Result<Self> {
        let prompt = Law { delay: (law.delay - 0.5 * given.pwm_period).max(0.0), ..*law };
        Ok(Self { pwm_period: given.pwm_period, ..Self::new(given, case, &prompt, horizon)? })
    }

    /// The input that the changes of a [`Course`] are from.
    pub fn origin(&self) -> f64 {
        if self.case.bends.is_some() { self.holding } else { self.rest }
    }

    /// The share of the holding input that the losses take, as a load that adds to them.
    pub fn more_losses(&self, share: f64) -> f64 {
        let [low, high] = self.given.limits.output;
        match low.is_finite() {
            true => (share * (low - self.holding)).max(0.5 * (self.holding - high)),
            false => -share * (self.holding - self.rest).abs().max(f64::MIN_POSITIVE),
        }
    }

    fn course(
        &self,
        pid: &Pid,
        extras: &Extras,
        origin: f64,
        scenario: Scenario,
    ) -> Result<Course> {
        let limits = Limits { integral: extras.integral, ..self.given.limits }.seen_from(origin);
        let bends = self.case.bends.map(|bends| (bends, self.holding));
        let scenario = Scenario { limits, bends, pwm_period: self.pwm_period, ..scenario };
        let trace = self.device.run(pid, extras.weights, scenario)?;
        let unit = self.given.band().copysign(self.given.size());
        Ok(Course {
            beyond: trace.outputs.iter().map(|y| (y - scenario.setpoint) / unit).collect(),
            trace,
        })
    }

    pub fn moved(&self, pid: &Pid, extras: &Extras) -> Result<Course> {
        self.moved_under(pid, extras, 0.0)
    }

    pub fn moved_under(&self, pid: &Pid, extras: &Extras, load: f64) -> Result<Course> {
        let [low, high] = self.given.limits.output;
        let first =
            self.given.first_share.map_or(self.rest, |share| low + share * (self.holding - low));
        let first_output = first.clamp(low, high) - self.origin();
        let scenario =
            Scenario { setpoint: self.given.size(), load, first_output, ..Scenario::REST };
        self.course(pid, extras, self.origin(), scenario)
    }

    /// From rest at the move's end.
    pub fn loaded(&self, pid: &Pid, extras: &Extras, load: f64) -> Result<Course> {
        self.course(pid, extras, self.holding, Scenario { load, ..Scenario::REST })
    }
}

impl Course {
    /// In bands. It is negative if the output stays short of the end.
    pub fn furthest(&self) -> f64 {
        self.beyond.iter().copied().fold(f64::NEG_INFINITY, f64::max)
    }

    /// The largest error in the last quarter of the run, in bands.
    pub fn late_error(&self) -> f64 {
        crate::numeric::max_abs(&self.beyond[3 * self.beyond.len() / 4..])
    }

    /// Infinite if it has not settled by that last quarter.
    pub fn settling_time(&self) -> f64 {
        let last = self.beyond.iter().rposition(|bands| bands.abs() > 1.0);
        if self.late_error() > 1.0 {
            f64::INFINITY
        } else {
            last.map_or(0.0, |k| self.trace.times[k + 1])
        }
    }
}
