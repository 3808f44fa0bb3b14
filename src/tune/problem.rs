//! The robust tuning problem: its variables, its cost and its constraints.

use ndarray::Array1;

use super::descent::Objective;
use super::plants::Rig;
use super::robust::Limit;
use crate::error::Result;
use crate::frequency::{Function, LoopPeaks, Loops, Peak, bode_frequencies, response};
use crate::model::{Filter, Law, Pid, System};
use crate::numeric::{Complex, divide, log_spaced};
use crate::time::Loads;

/// The logarithms of the sizes of kp, ki and, for a PID, kd; then that of the filter's ratio,
/// where the search chooses it. A change of units only shifts them. Without an integral, the second
/// starts as a copy of the first and has no effect.
pub type Gains = Array1<f64>;

/// The filter ratios that the search chooses from.
pub const FILTERS: (f64, f64) = (1.0, 10.0);

/// The constraint `excess <= 0`, where `excess` is the logarithm of a size over its bound.
#[derive(Clone, Debug)]
pub struct Constraint {
    pub limit: Limit,
    pub omega: f64,
    pub excess: f64,
    pub gradient: Gains,
}

#[derive(Clone)]
pub struct Problem<'a> {
    /// The bound holds on each.
    pub plants: Vec<&'a System>,
    /// The cost is the mean of these.
    pub loads: &'a [Loads],
    /// Without one, the cost is the inverse of the gain.
    pub integral: bool,
    /// The sign that all three gains share.
    pub sign: f64,
    /// The derivative's filter time is `kd / (filter * kp)`; `None` leaves it to the search.
    pub filter: Option<f64>,
    /// The bound on Ms and Mt.
    pub peak: f64,
    pub rig: Option<Rig>,
    pub law: Law,
    pub max_kp: f64,
    pub max_noise_gain: f64,
    /// The most noise that the controller's output may have on the rig.
    pub max_output_noise: f64,
    /// Frequencies at which the loop gain may not exceed 1, with the plants' largest gain there.
    pub ceiling: Vec<(f64, f64)>,
}

impl<'a> Problem<'a> {
    pub fn on(&self, plants: Vec<&'a System>) -> Self {
        Self { plants, ..self.clone() }
    }

    pub fn name(&self, derivative: bool) -> &'static str {
        [["P", "PD"], ["PI", "PID"]][usize::from(self.integral)][usize::from(derivative)]
    }

    pub fn with_max_crossover(&self, omega: f64) -> Result<Self> {
        let omega = self.law.warped(omega);
        if omega.is_infinite() {
            return Ok(Self { ceiling: Vec::new(), ..self.clone() });
        }
        let mut grid = log_spaced(omega, 1e3 * omega, 10.0);
        grid.extend(bode_frequencies(self.plants[0])?.into_iter().filter(|&above| above > omega));
        grid.sort_by(f64::total_cmp);
        let mut ceiling: Vec<(f64, f64)> = grid.iter().map(|&above| (above, 0.0)).collect();
        for plant in &self.plants {
            for ((above, gain), value) in ceiling.iter_mut().zip(response(plant, &grid)?) {
                // Under a flat ceiling the optimum hugs 1 and pokes through between the frequencies.
                *gain = gain.max(value.norm() * (*above / omega).powf(0.1).min(1.1));
            }
        }
        Ok(Self { ceiling, ..self.clone() })
    }

    pub fn controller(&self, gains: &Gains) -> Pid {
        let filter = gains.get(3).map(|log| log.exp()).or(self.filter).unwrap_or(FILTERS.1);
        self.law.pid(
            [0, 1, 2].map(|k| {
                gains
                    .get(k)
                    .filter(|_| k != 1 || self.integral)
                    .map_or(0.0, |log| self.sign * log.exp())
            }),
            filter,
        )
    }

    /// The controller's gain at high frequency.
    fn noise_gain(&self, controller: &Pid) -> f64 {
        let Pid { kp, kd, tf, .. } = self.law.smoothed(controller);
        (kp + if kd == 0.0 { 0.0 } else { kd / tf }).abs()
    }

    /// How many times over the controller could be amplified before it passes a cap on noise.
    pub fn room_for_noise(&self, controller: &Pid) -> f64 {
        let quiet = |rig: Rig| self.max_output_noise / rig.output_noise(&self.law, controller);
        (self.max_noise_gain / self.noise_gain(controller))
            .min(self.rig.map_or(f64::INFINITY, quiet))
    }

    /// For each of `plants`, the largest logarithm of a peak over its bound, if that is near; infinite
    /// for a loop that is not stable.
    pub fn excesses(&self, plants: &[&System], gains: &Gains) -> Result<Vec<f64>> {
        let controller = self.law.transfer(&self.controller(gains))?;
        let found = Loops::of_plants(plants.iter().copied(), &controller).peaks_above(self.near());
        let excess = |(plant, found): (&&System, Result<LoopPeaks>)| {
            let is_stable = || Loops::of_plants([*plant], &controller).are_stable();
            let found = found.ok().filter(|found| found.is_stable.unwrap_or_else(is_stable));
            let highest =
                |found: LoopPeaks| found.peaks.iter().map(|peak| peak.size).fold(1.0, f64::max);
            found.map_or(f64::INFINITY, |found| (highest(found) / self.peak).ln())
        };
        Ok(plants.iter().zip(found).map(excess).collect())
    }

    /// The peaks that are near the bound count.
    fn near(&self) -> f64 {
        self.peak.powf(0.6)
    }

    /// The constraints that are not on the loop's response.
    fn own_constraints(&self, gains: &Gains, around: &Around) -> Vec<Constraint> {
        let unit = |k: usize| Gains::from_shape_fn(gains.len(), |j| f64::from(j == k));
        let mut constraints = Vec::new();
        let mut add = |limit, omega, excess, gradient| {
            constraints.push(Constraint { limit, omega, excess, gradient });
        };
        let mut cap = |limit, omega, size: &dyn Fn(&Pid) -> f64, most: f64| {
            if most.is_finite() {
                let gradient =
                    around.log_slopes(|pid| size(pid).into()).map(|slope| slope.re).collect();
                add(limit, omega, (size(&around.middle) / most).ln(), gradient);
            }
        };
        cap(Limit::NoiseGain, f64::INFINITY, &|pid| self.noise_gain(pid), self.max_noise_gain);
        if let Some(rig) = self.rig.filter(|rig| rig.noise > 0.0) {
            cap(
                Limit::OutputNoise,
                0.0,
                &|pid| rig.output_noise(&self.law, pid),
                self.max_output_noise,
            );
        }
        add(Limit::RunningGain, 0.0, gains[0] - self.max_kp.ln(), unit(0));
        if self.law.is_series && self.integral && gains.len() > 2 {
            // The two times could change places, and the shorter is by custom the derivative's.
            add(
                Limit::Filter,
                100.0,
                gains[1] + gains[2] - 2.0 * gains[0] + 1e-3,
                unit(1) + unit(2) - unit(0) * 2.0,
            );
        }
        let follows_td = gains.len() > 2 && !matches!(self.law.filter, Filter::Time(_));
        if let Some(rig) = self.rig.filter(|_| follows_td) {
            let tf = around.middle.tf.ln();
            let of_tf = Gains::from_iter([-1.0, 0.0, 1.0, -1.0].into_iter().take(gains.len()));
            // A filter slower than the integral time turns the derivative into more gain.
            if self.integral {
                add(Limit::Filter, 1.0, tf + gains[1] - gains[0], &of_tf + unit(1) - unit(0));
            }
            // One that is much faster than the sampling counts on a roll-off that no log shows.
            if self.filter.is_none() {
                add(Limit::Filter, 10.0, (0.5 * rig.sample_time).ln() - tf, -of_tf);
            }
        }
        if let Some(filter) = gains.get(3) {
            add(Limit::Filter, 0.0, FILTERS.0.ln() - filter, -unit(3));
            add(Limit::Filter, f64::INFINITY, filter - FILTERS.1.ln(), unit(3));
        }
        constraints
    }
}

/// A controller with its neighbours along each of the search's variables, whatever the law's form.
struct Around {
    middle: Pid,
    sides: Vec<[Pid; 2]>,
}

impl Around {
    const STEP: f64 = 1e-5;

    fn new(problem: &Problem, gains: &Gains) -> Self {
        let moved = |k: usize, step: f64| {
            let mut moved = gains.clone();
            moved[k] += step;
            problem.controller(&moved)
        };
        let sides = (0..gains.len()).map(|k| [moved(k, -Self::STEP), moved(k, Self::STEP)]);
        Self { middle: problem.controller(gains), sides: sides.collect() }
    }

    /// The gradient of the logarithm of `value`.
    fn log_slopes(&self, value: impl Fn(&Pid) -> Complex) -> impl Iterator<Item = Complex> {
        let whole = value(&self.middle) * (2.0 * Self::STEP);
        self.sides.iter().map(move |[below, above]| divide(value(above) - value(below), whole))
    }
}

impl Objective for Problem<'_> {
    fn peak(&self) -> f64 {
        self.peak
    }

    fn with_peak(&self, peak: f64) -> Self {
        Self { peak, ..self.clone() }
    }

    fn stabilizes(&self, gains: &Gains) -> bool {
        self.law.transfer(&self.controller(gains)).is_ok_and(|controller| {
            Loops::of_plants(self.plants.iter().copied(), &controller).are_stable()
        })
    }

    fn cost(&self, gains: &Gains) -> Result<f64> {
        if !self.integral {
            return Ok(-gains[0]);
        }
        let controller = self.law.smoothed(&self.controller(gains));
        let each = self.loads.iter().map(|loads| loads.iae(&controller));
        Ok((each.sum::<Result<f64>>()? / self.loads.len() as f64).ln())
    }

    fn constraints(&self, gains: &Gains) -> Result<(Vec<Constraint>, Option<bool>)> {
        let around = Around::new(self, gains);
        let (controller, mut constraints) = (around.middle, self.own_constraints(gains, &around));
        let corner = (gains[1] - gains[0]).exp();
        let mut add = |limit, omega: f64, excess, weight: Complex| {
            let response =
                |pid: &Pid| self.law.response(pid, omega.clamp(1e-30 * corner, 1e30 * corner));
            let gradient = around.log_slopes(response).map(|slope| (weight * slope).re).collect();
            constraints.push(Constraint { limit, omega, excess, gradient });
        };
        let transfer = self.law.transfer(&controller)?;
        let found =
            Loops::of_plants(self.plants.iter().copied(), &transfer).peaks_above(self.near());
        let found = found.into_iter().collect::<Result<Vec<_>>>()?;
        let stable = found.iter().try_fold(true, |all, own| Some(own.is_stable? && all));
        for LoopPeaks { peaks, .. } in found {
            for Peak { function, size, at } in peaks {
                let limit = if function == Function::Sensitivity { Limit::Ms } else { Limit::Mt };
                add(limit, at.omega, (size / self.peak).ln(), function.response(at.gain));
            }
        }
        let square =
            |&(omega, gain): &(f64, f64)| (gain * self.law.response(&controller, omega)).norm_sqr();
        let squares: Vec<f64> = self.ceiling.iter().map(square).collect();
        for (k, &size) in squares.iter().enumerate() {
            if (k == 0 || size > squares[k - 1])
                && squares.get(k + 1).is_none_or(|&next| size >= next)
            {
                add(Limit::Crossover, self.ceiling[k].0, 0.5 * size.ln(), Complex::ONE);
            }
        }
        constraints.retain(|constraint| constraint.excess > -3.0 || constraint.excess.is_nan());
        constraints.sort_by(|a, b| b.excess.total_cmp(&a.excess));
        constraints.truncate(10 + 2 * self.plants.len());
        Ok((constraints, stable))
    }
}
