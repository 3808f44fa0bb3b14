//! A square plant under one controller for each loop, seen through `F = det(I + G C)`.
//!
//! With `P` unstable open-loop poles, `m` poles of F at the origin and a change `Δ` of its phase
//! from `0+` to infinity, the closed loop has `P + m / 2 - Δ / π` unstable poles.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use ndarray::Array2;

use super::envelope::{Envelope, corner_grid, span};
use super::mcmillan::{LastingPoles, lasting_poles};
use super::origin::{asymptote, finite_or_one};
use super::search::{SAME_FREQUENCY, response};
use super::stability::{Stability, stability};
use super::transfer::{Fraction, Transfer};
use super::walk::{FINEST, STRIDE, Sample, steepest, walk};
use crate::error::{Error, Result};
use crate::model::{Form, System};
use crate::numeric::eigen::perron_bound;
use crate::numeric::jet::Jet;
use crate::numeric::lapack::eigenvalues;
use crate::numeric::lu::determinant;
use crate::numeric::{Complex, divide, on_axis, rough_norm};

const FAILED: Error = Error::NoConvergence { what: "the count of unstable poles" };

/// The count needs a gain that ends below 1. Where its bound ends above `HIGHEST_FINAL_GAIN`, the
/// closed loop's realization is judged instead. Otherwise the walk stops at `STOPPING_GAIN`, past
/// which no eigenvalue can circle -1.
const HIGHEST_FINAL_GAIN: f64 = 0.99;
const STOPPING_GAIN: f64 = 0.995;
/// The walk starts at this share of the slowest frequency. The start is lowered by decades, down to
/// `LOWEST_START`, until F is within `POWER_TOLERANCE` of its expected power of s.
const FIRST_START: f64 = 1e-2;
const POWER_TOLERANCE: f64 = 0.02;
const LOWEST_START: f64 = 2e-11;
/// A count further than this from a whole number means that the walk lost the phase.
const COUNT_TOLERANCE: f64 = 0.2;

/// What is worked out once for a plant.
pub struct MatrixPlant {
    pub system: System,
    pub elements: Array2<System>,
    /// `None` where the count must be left to the closed loop's realization.
    lasting: Option<LastingPoles>,
    corners: Vec<Complex>,
    radius: f64,
    asymptotes: Array2<(f64, f64)>,
}

impl MatrixPlant {
    pub fn new(system: &System) -> Result<Self> {
        let (rows, columns) = system.shape();
        if rows != columns {
            return Err(Error::argument("plant", "square", system.shape()));
        }
        let each =
            ndarray::indices((rows, rows)).into_iter().map(|(i, j)| system.element(i, j).visible());
        let elements =
            Array2::from_shape_vec((rows, rows), each.collect::<Result<_>>()?).expect("a square");
        let (mut corners, mut radius, mut asymptotes) = (Vec::new(), f64::INFINITY, Vec::new());
        for element in &elements {
            element.require_proper()?;
            let transfer = Transfer::new(element)?;
            corners.extend(transfer.corners()?);
            radius = radius.min(transfer.origin_radius()?);
            asymptotes.push(asymptote(element)?);
        }
        let lasting = match &system.form {
            Form::Realized(_) if stability(system)? != Stability::Stable => None,
            _ => lasting_poles(system, &elements)?,
        };
        let asymptotes = Array2::from_shape_vec((rows, rows), asymptotes).expect("a square");
        Ok(Self { system: system.clone(), elements, lasting, corners, radius, asymptotes })
    }

    pub fn size(&self) -> usize {
        self.elements.nrows()
    }

    pub fn is_stable(&self) -> bool {
        self.lasting == Some(LastingPoles::default())
    }

    pub fn transfers(&self) -> Result<Array2<Transfer<'_>>> {
        let each = self.elements.iter().map(Transfer::new).collect::<Result<_>>()?;
        Ok(Array2::from_shape_vec(self.elements.dim(), each).expect("a square"))
    }
}

pub struct MatrixLoop<'a> {
    plant: &'a MatrixPlant,
    controllers: &'a [System],
    paths: Array2<Transfer<'a>>,
    gains: Vec<Transfer<'a>>,
    corners: Vec<Complex>,
    /// A bound on the delay in any term of the determinant.
    delay: f64,
}

struct Point {
    difference: Jet,
    steepness: f64,
}

impl Sample for Point {
    fn steepness(&self) -> f64 {
        self.steepness
    }
}

impl<'a> MatrixLoop<'a> {
    pub fn new(plant: &'a MatrixPlant, controllers: &'a [System]) -> Result<Self> {
        if controllers.len() != plant.size() {
            return Err(Error::argument(
                "controllers",
                format!("one for each of the {} loops", plant.size()),
                controllers.len(),
            ));
        }
        controllers
            .iter()
            .try_for_each(|controller| controller.require_scalar("each controller"))?;
        let (paths, gains) = (
            plant.transfers()?,
            controllers.iter().map(Transfer::new).collect::<Result<Vec<_>>>()?,
        );
        let (mut corners, mut delay) = (plant.corners.clone(), 0.0);
        for (column, gain) in paths.columns().into_iter().zip(&gains) {
            corners.extend(gain.corners()?);
            delay += gain.longest_delay()
                + column.iter().map(Transfer::longest_delay).fold(0.0, f64::max);
        }
        Ok(Self { plant, controllers, paths, gains, corners, delay })
    }

    /// `G C`
    pub fn gain(&self, omega: f64) -> Array2<Complex> {
        let mut gain = self.paths.map(|path| path.fraction(on_axis(omega)).value());
        for (mut column, controller) in gain.columns_mut().into_iter().zip(&self.gains) {
            column *= controller.fraction(on_axis(omega)).value();
        }
        gain
    }

    /// A measure of `G C` at each of many frequencies.
    pub fn along(
        &self,
        grid: &[f64],
        measure: impl Fn(Array2<Complex>) -> f64,
    ) -> Result<Vec<f64>> {
        let each = self.plant.elements.iter().chain(self.controllers);
        let values = each.map(|system| response(system, grid)).collect::<Result<Vec<_>>>()?;
        let n = self.gains.len();
        let gain = |k: usize| {
            Array2::from_shape_fn((n, n), |(i, j)| values[i * n + j][k] * values[n * n + j][k])
        };
        Ok((0..grid.len()).map(|k| measure(gain(k))).collect())
    }

    fn point(&self, s: Complex) -> Point {
        // An open-loop pole near the axis could hide a zero of F beside it, so it is followed too.
        let mut square = 0.0f64;
        let mut jet = |transfer: &Transfer| {
            let Fraction { num, den } = transfer.fraction(s);
            let inverse = divide(Complex::ONE, den.value);
            let (value, slope) = (num.value * inverse, den.slope * inverse);
            square = square.max(slope.norm_sqr().min(f64::INFINITY));
            Jet::new(value, num.slope * inverse - value * slope)
        };
        let n = self.gains.len();
        let mut entries = Vec::with_capacity(n * n);
        // The transpose has the same determinant, and takes each controller once.
        for (j, controller) in self.gains.iter().enumerate() {
            let gain = jet(controller);
            entries.extend(self.paths.column(j).iter().map(|path| jet(path) * gain));
            entries[j * n + j].value += 1.0;
        }
        let difference = determinant(&mut entries, n);
        Point { difference, steepness: square.sqrt().max(steepest([difference.log_slope()])) }
    }

    /// A bound on the size of the eigenvalues of `G C`, whatever the delays' phases are.
    fn bound(&self, omega: f64) -> f64 {
        /// This multiple of the highest corner stands for infinite frequency.
        const FAR_ABOVE: f64 = 1e12;
        // An ideal derivative has no value at infinity, but its product with the plant may have.
        let omega = omega.min(FAR_ABOVE * span(&self.corners, self.delay).1);
        let gains: ndarray::Array1<f64> =
            self.gains.iter().map(|gain| gain.gain_bound(omega)).collect();
        perron_bound((self.paths.map(|path| path.gain_bound(omega)) * gains).view())
    }

    fn envelope(&self) -> Envelope<impl Fn(f64) -> f64> {
        Envelope::new(&self.corners, self.delay, |omega| self.bound(omega))
    }

    /// A frequency well below which every element of `G C` is a power of s, and large if it integrates.
    fn slowest(&self) -> Result<f64> {
        let mut slowest = self.plant.radius;
        for (j, controller) in self.controllers.iter().enumerate() {
            let ((own_power, own_gain), (power, gain)) =
                (asymptote(controller)?, self.plant.asymptotes[[j, j]]);
            slowest = slowest.min(self.gains[j].origin_radius()?);
            if own_power + power < 0.0 && gain != 0.0 {
                slowest = slowest.min((own_gain * gain).abs().powf(-1.0 / (own_power + power)));
            }
        }
        Ok(finite_or_one(slowest))
    }

    /// Frequencies on which every peak of the closed loop shows as a hump.
    pub fn grid(&self) -> Result<Vec<f64>> {
        /// Under this loop gain, the sensitivity is within about 10 % of 1.
        const NEGLIGIBLE_GAIN: f64 = 0.1;
        self.grid_above(NEGLIGIBLE_GAIN)
    }

    /// The same for the peaks at which an eigenvalue of `G C` can be above `level`.
    pub fn grid_above(&self, level: f64) -> Result<Vec<f64>> {
        /// The logarithmic grid runs between these multiples of the slowest frequency and of the
        /// highest corner or the walk's end, so that it shows both asymptotes.
        const BELOW_SLOWEST: f64 = 1e-3;
        const ABOVE_CORNERS: f64 = 100.0;
        const ABOVE_WALK: f64 = 10.0;
        /// The walk adds the fine detail, so the logarithmic grid can be coarse.
        const PER_DECADE: f64 = 12.0;
        /// Limits the work for a gain that falls slowly: turns of the delay past the last
        /// crossover.
        const MOST_TURNS: f64 = 200.0;
        /// The walk runs just right of the axis, so that an undamped pole does not stall it.
        const OFF_AXIS: f64 = 1e-9;
        /// Under this gain no closed-loop pole is near the axis, and the walk would only keep pace with
        /// the delay.
        const SMOOTH_GAIN: f64 = 0.5;
        let (envelope, start) = (self.envelope(), BELOW_SLOWEST * self.slowest()?);
        let top = ABOVE_CORNERS * span(&self.corners, self.delay).1;
        let turn = if self.delay > 0.0 { TAU / self.delay } else { top };
        let unity = Some(envelope.below_past(1.0)).filter(|omega| omega.is_finite()).unwrap_or(0.0);
        let end = envelope.below_past(level).min(unity + MOST_TURNS * turn).max(2.0 * start);
        let mut grid = corner_grid(&self.corners, (start, top.max(ABOVE_WALK * end)), PER_DECADE);
        let off_axis = |omega| self.point(Complex::new(OFF_AXIS * omega, omega));
        let smooth_from = envelope.below_past(SMOOTH_GAIN).clamp(2.0 * start, end);
        walk((start, smooth_from), self.delay, off_axis, |omega, _| grid.push(omega))?;
        if self.delay > 0.0 {
            let even = (1..).map(|k| smooth_from + f64::from(k) * STRIDE / self.delay);
            grid.extend(even.take_while(|&omega| omega < end));
        }
        grid.sort_by(f64::total_cmp);
        grid.dedup_by(|next, kept| *next < *kept * (1.0 + SAME_FREQUENCY));
        Ok(grid)
    }

    /// A frequency past which the eigenvalues of `G C` are smaller than `level`, if there is one.
    pub fn quiet_past(&self, level: f64) -> f64 {
        self.envelope().below_past(level)
    }

    pub fn stability(&self) -> Result<Stability> {
        let (envelope, mut lasting) = (self.envelope(), self.plant.lasting);
        for controller in self.controllers {
            let own = lasting_poles(controller, &ndarray::arr2(&[[controller.clone()]]))?;
            lasting = lasting.zip(own).map(|(a, b)| LastingPoles {
                unstable: a.unstable + b.unstable,
                at_origin: a.at_origin + b.at_origin,
            });
        }
        let Some(lasting) = lasting.filter(|_| envelope.limit < HIGHEST_FINAL_GAIN) else {
            let open = self.plant.system.times(&System::diagonal(self.controllers)?)?;
            return stability(&open.feedback(&System::constant(1.0))?);
        };
        // Interaction can put a closed-loop pole far below every corner, or on the origin itself.
        let power =
            |omega: f64| -(on_axis(omega) * self.point(on_axis(omega)).difference.log_slope());
        let slowest = self.slowest()?;
        let mut start = FIRST_START * slowest;
        while (power(start) - lasting.at_origin as f64).norm() > POWER_TOLERANCE
            && start > LOWEST_START * slowest
        {
            start *= 0.1;
        }
        let integrators = power(start).re.round();
        let end = envelope.below_past(STOPPING_GAIN).max(2.0 * start);
        let (mut turn, mut last, mut undamped_at) = (0.0, None::<Complex>, None);
        walk(
            (start, end),
            self.delay,
            |omega| self.point(on_axis(omega)),
            |omega, point| {
                let Jet { value, slope } = point.difference;
                let direction = value / rough_norm(value);
                turn += match last.replace(direction) {
                    Some(last) => (direction * last.conj()).arg(),
                    None => direction.arg() - FRAC_PI_2 * (direction.arg() / FRAC_PI_2).round(),
                };
                if rough_norm(value) < 2.0 * FINEST * omega * rough_norm(slope) {
                    undamped_at.get_or_insert(omega);
                }
            },
        )?;
        if let Some(omega) = undamped_at {
            return Ok(Stability::Undamped { omega });
        }
        turn -= eigenvalues(self.gain(end).view())?
            .iter()
            .map(|value| (1.0 + value).arg())
            .sum::<f64>();
        let count = lasting.unstable as f64 + 0.5 * integrators - turn / PI;
        if (count - count.round()).abs() > COUNT_TOLERANCE || count < -0.5 || count.is_nan() {
            return Err(FAILED);
        }
        Ok(match count.round() as usize {
            0 if integrators < lasting.at_origin as f64 => Stability::ModeAtOrigin,
            0 => Stability::Stable,
            poles => Stability::Unstable { poles },
        })
    }
}
