//! The IAE after a unit step of a measured disturbance, under feedback and a lead-lag.
//!
//! The output is the loop's answer to the disturbance, plus its answer to the lead-lag's output. Neither
//! depends on the lead-lag. So the time engine gives both once, and each trial only filters the second.

use crate::error::Result;
use crate::frequency::{Stability, stability};
use crate::model::{LeadLag, System};
use crate::numeric::least_squares::regress;
use crate::numeric::{dot, max_abs, threads};
use crate::time::{absolute_integrals, default_times, quick_to_simulate, signed_integral, step};

/// Keeps the error of a sum over the times near 1e-5.
const POINTS: usize = 1500;
/// The times spread out from this share of the shorter response, to this multiple of the longer one.
const FINE_UNTIL: f64 = 0.05;
const HORIZONS: f64 = 2.0;
/// A response has begun at this share of its peak.
const ONSET: f64 = 0.05;
/// A regressor that is new by less than this share only repeats the other.
const DEPENDENT: f64 = 1e-9;

/// To the output of a closed loop.
pub struct Paths {
    pub from_disturbance: System,
    /// From what is added to the controller's output.
    pub from_feedforward: System,
    /// What they were made of: the plant, the controller and the disturbance's path.
    parts: [System; 3],
    head_start: f64,
}

impl Paths {
    /// The plant has the delays of the loop, of which the feedforward is spared its `head_start`.
    pub fn new(parts: [System; 3], head_start: f64) -> Result<Self> {
        let [plant, controller, disturbance] = &parts;
        let sensitivity = System::constant(1.0).feedback(&plant.times(controller)?)?;
        let (delay, loaded) = plant.feedback(controller)?.split_delay()?;
        Ok(Self {
            from_disturbance: disturbance.times(&sensitivity)?.visible()?,
            from_feedforward: loaded.delayed((delay - head_start).max(0.0))?,
            parts,
            head_start,
        })
    }

    /// Both paths, with stand-ins for what is fractional. Those for the parts have the fewest states, but
    /// only the exact loop cancels a pole that the disturbance's path shares with the plant.
    fn stand_ins(&self) -> Result<[System; 2]> {
        let [plant, controller, disturbance] = self.parts.each_ref().map(quick_to_simulate);
        let closed = Self::new([plant?, controller?, disturbance?], self.head_start)?;
        let alone = match stability(&self.parts[2])? {
            Stability::Stable => closed.from_disturbance,
            _ => quick_to_simulate(&self.from_disturbance)?,
        };
        Ok([alone, closed.from_feedforward])
    }

    /// Without the lead-lag and with it, by the time engine.
    pub fn exact_iaes(&self, lead_lag: &LeadLag) -> Result<[f64; 2]> {
        let [alone, from_feedforward] = self.stand_ins()?;
        let with = alone.plus(&from_feedforward.times(&lead_lag.system()?)?)?;
        let mut signed = None;
        if self.parts.iter().any(System::is_fractional) {
            let own = signed_integral(&self.from_disturbance)?;
            let added = lead_lag.gain * signed_integral(&self.from_feedforward)?;
            signed = Some([own, if own.is_finite() { own + added } else { own }]);
        }
        let both = System::matrix(&[vec![alone], vec![with]])?;
        let both = absolute_integrals(&both, signed.as_ref().map(|each| &each[..]))?;
        Ok([both[0], both[1]])
    }
}

/// The step responses of one plant's [`Paths`].
pub struct Responses {
    disturbed: Vec<f64>,
    fed: Vec<f64>,
}

pub struct DisturbanceIae {
    times: Vec<f64>,
    /// Those of the trapezoid rule.
    weights: Vec<f64>,
    pub plants: Vec<Responses>,
}

impl DisturbanceIae {
    /// The first of `plants` sets the times.
    pub fn new(plants: &[Paths]) -> Result<Self> {
        let horizon = |path: &System| Ok(max_abs(&default_times(path)?));
        let [first, second] =
            [&plants[0].from_disturbance, &plants[0].from_feedforward].map(horizon);
        let (first, second): (f64, f64) = (first?, second?);
        let (fine, end) = (FINE_UNTIL * first.min(second), HORIZONS * first.max(second));
        let growth = (end / fine).ln_1p() / (POINTS - 1) as f64;
        let times = Vec::from_iter((0..POINTS).map(|k| fine * (growth * k as f64).exp_m1()));
        let width = |k: usize| 0.5 * (times[(k + 1).min(POINTS - 1)] - times[k.saturating_sub(1)]);
        let stepped =
            |path: &System| -> Result<_> { Ok(step(path, &times)?.into_iter().collect()) };
        let responses = threads::map(plants, true, |paths| {
            Ok(Responses {
                disturbed: stepped(&paths.from_disturbance)?,
                fed: stepped(&paths.from_feedforward)?,
            })
        });
        let plants = responses.into_iter().collect::<Result<_>>()?;
        Ok(Self { weights: (0..POINTS).map(width).collect(), plants, times })
    }

    /// The shortest and the longest time that the responses show.
    pub fn time_scales(&self) -> [f64; 2] {
        [self.times[1], self.times[POINTS - 1]]
    }

    /// How much later than the feedforward the disturbance begins to show, and how much harder it acts.
    pub fn head_start_and_size(&self) -> (f64, f64) {
        let Responses { disturbed, fed } = &self.plants[0];
        let onset = |response: &[f64]| {
            let level = ONSET * max_abs(response);
            self.times[response.iter().position(|y| y.abs() >= level).unwrap_or(0)]
        };
        (onset(disturbed) - onset(fed), max_abs(disturbed) / max_abs(fed))
    }

    /// What the lead-lag adds to the output. The filter is exact for straight lines between the times.
    fn added(&self, fed: &[f64], &LeadLag { gain, lead, lag, delay }: &LeadLag) -> Vec<f64> {
        let (times, mut state) = (&self.times, 0.0);
        let filtered = Vec::from_iter((0..POINTS).map(|k| {
            if k > 0 {
                let span = (times[k] - times[k - 1]) / lag;
                let share = -(-span).exp_m1();
                state +=
                    share * (fed[k - 1] - state) + (1.0 - share / span) * (fed[k] - fed[k - 1]);
            }
            gain * (state + lead / lag * (fed[k] - state))
        }));
        let mut k = 0;
        let delayed = times.iter().map(|time| time - delay).map(|time| {
            while k + 2 < POINTS && times[k + 1] < time {
                k += 1;
            }
            let share = (time - times[k]) / (times[k + 1] - times[k]);
            if time < 0.0 { 0.0 } else { filtered[k] + share * (filtered[k + 1] - filtered[k]) }
        });
        delayed.collect()
    }

    pub fn without(&self, plant: &Responses) -> f64 {
        dot(&self.weights, &Vec::from_iter(plant.disturbed.iter().map(|y| y.abs())))
    }

    pub fn with(&self, plant: &Responses, lead_lag: &LeadLag) -> f64 {
        let each = plant.disturbed.iter().zip(self.added(&plant.fed, lead_lag)).zip(&self.weights);
        each.map(|((y, added), weight)| weight * (y + added).abs()).sum()
    }

    /// On the first plant. For a given lag and delay, the gain and the lead enter linearly.
    pub fn least_squares(&self, lag: f64, delay: f64) -> LeadLag {
        let Responses { disturbed, fed } = &self.plants[0];
        let weighted = |signal: &[f64]| {
            Vec::from_iter(signal.iter().zip(&self.weights).map(|(y, w)| y * w.sqrt()))
        };
        let mut columns = [0.0, lag]
            .map(|lead| weighted(&self.added(fed, &LeadLag { gain: -1.0, lead, lag, delay })));
        let parts = regress(&mut columns, &mut weighted(disturbed), DEPENDENT);
        let gain = parts[0] + parts[1];
        LeadLag { gain, lead: (lag * parts[1] / gain).max(0.0), lag, delay }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_close, fopdt, transfer};

    #[test]
    fn the_filtered_responses_give_the_iae_of_the_time_engine() {
        let (plant, controller) = (fopdt(1.0, 2.0, 0.3), transfer(&[1.0, 0.5], &[1.0, 0.0], 0.0));
        let paths = Paths::new([plant, controller, fopdt(2.0, 3.0, 1.0)], 0.0).unwrap();
        let lead_lag = LeadLag { gain: -1.4, lead: 0.8, lag: 2.5, delay: 0.4 };
        let [without, with] = paths.exact_iaes(&lead_lag).unwrap();
        let cost = DisturbanceIae::new(&[paths]).unwrap();
        // The loop does not overshoot, so that is the disturbance's gain over ki.
        assert_close(without, 4.0, 1e-6);
        assert_close(cost.without(&cost.plants[0]), without, 1e-3);
        assert_close(cost.with(&cost.plants[0], &lead_lag), with, 1e-3);
    }
}
