//! Third-order plants that are not linear, several at a time.
//!
//! ```text
//! input -> valve -> input curve -> main lag -> other lags and zeros -> output curve -> delay
//! ```
//!
//! The input is scaled to about ±1 over its range, and both curves have a slope of 1 at 0. What leaves the
//! input curve is the level. So at an input of 0 the plant is its linear part.

use multiversion::multiversion;

use super::third_order::{Sampled, State, ThirdOrder};
use crate::numeric::elementary::exp;
use crate::numeric::fma::{Fma, fma};
use crate::numeric::lanes::{WIDTH, Wide};

/// Beyond this, a slope or a time stays as it is. Only the kicks of a controller get there.
const REACH: f64 = 2.0;
/// Gauss and Legendre's three nodes on the unit interval, with their weights.
const NODES: [(f64, f64); 3] = [
    (0.112_701_665_379_258_3, 5.0 / 18.0),
    (0.5, 8.0 / 18.0),
    (0.887_298_334_620_741_7, 5.0 / 18.0),
];
/// Keeps a state that decays clear of slow subnormal numbers.
const TINY: f64 = 1e-30;

/// The logarithm of its slope at x is `tilt x + bend x²`, so it always rises.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Curve {
    pub tilt: f64,
    pub bend: f64,
}

impl Curve {
    pub fn slope(&self, x: f64) -> f64 {
        let x = x.clamp(-REACH, REACH);
        (x * (self.tilt + self.bend * x)).exp()
    }

    pub fn at(&self, x: f64) -> f64 {
        x * NODES.iter().map(|(node, weight)| weight * self.slope(node * x)).sum::<f64>()
    }
}

/// It stands until its command is over half the `play` away. It then follows, and makes up the share
/// `slip` of that distance: none under backlash, and some under stiction.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Valve {
    pub play: f64,
    pub slip: f64,
    /// Where it rests within the play at first, from -1 to 1.
    pub start: f64,
}

/// The default is a linear plant.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Curves {
    pub valve: Valve,
    pub input: Curve,
    pub output: Curve,
    /// The slopes of the logarithms of the main lag and of the delay.
    pub lag_by_level: f64,
    pub lag_by_input: f64,
    pub delay_by_input: f64,
}

/// What the linear part's gain, main lag and delay are multiplied by at an operating point.
#[derive(Clone, Copy, Debug)]
pub struct Factors {
    pub gain: f64,
    pub lag: f64,
    pub delay: f64,
}

impl Curves {
    pub fn is_linear(&self) -> bool {
        *self == Self::default()
    }

    /// Whether small moves meet different plants at different operating points.
    pub fn vary(&self) -> bool {
        !Self { valve: Valve::default(), ..*self }.is_linear()
    }

    /// All but the valve's.
    pub fn coefficients(&self) -> [f64; 7] {
        let Self { input, output, lag_by_level, lag_by_input, delay_by_input, .. } = *self;
        [
            input.tilt,
            input.bend,
            output.tilt,
            output.bend,
            lag_by_level,
            lag_by_input,
            delay_by_input,
        ]
    }

    pub fn with_coefficients(&self, coefficients: [f64; 7]) -> Self {
        let [
            input_tilt,
            input_bend,
            output_tilt,
            output_bend,
            lag_by_level,
            lag_by_input,
            delay_by_input,
        ] = coefficients;
        let (input, output) = (
            Curve { tilt: input_tilt, bend: input_bend },
            Curve { tilt: output_tilt, bend: output_bend },
        );
        Self { valve: self.valve, input, output, lag_by_level, lag_by_input, delay_by_input }
    }

    /// The output at rest, for a gain of 1.
    pub fn steady(&self, input: f64) -> f64 {
        self.output.at(self.input.at(input))
    }

    pub fn factors(&self, input: f64, level: f64) -> Factors {
        let [input, level] = [input, level].map(|x| x.clamp(-REACH, REACH));
        Factors {
            gain: self.input.slope(input) * self.output.slope(level),
            lag: (self.lag_by_level * level + self.lag_by_input * input).exp(),
            delay: (self.delay_by_input * input).exp(),
        }
    }
}

#[inline(always)]
fn within_reach(x: Wide) -> Wide {
    x.ordered(Wide::all(REACH)).0.ordered(Wide::all(-REACH)).1
}

#[inline(always)]
fn exponential(fma: Fma, x: Wide) -> Wide {
    let mut found = x;
    for lane in &mut found.0 {
        *lane = exp(fma, *lane);
    }
    found
}

/// A [`Curve`] in each lane.
struct WideCurve {
    tilt: Wide,
    bend: Wide,
    is_straight: bool,
}

impl WideCurve {
    #[inline(always)]
    fn new(curves: [Curve; WIDTH]) -> Self {
        Self {
            tilt: Wide::each(|k| curves[k].tilt),
            bend: Wide::each(|k| curves[k].bend),
            is_straight: curves == [Curve::default(); WIDTH],
        }
    }

    #[inline(always)]
    fn at(&self, fma: Fma, x: Wide) -> Wide {
        if self.is_straight {
            return x;
        }
        let mut mean_slope = Wide::ZERO;
        for (node, weight) in NODES {
            let at = within_reach(x * Wide::all(node));
            let slope = exponential(fma, at * self.tilt.plus_product(fma, self.bend, at));
            mean_slope = mean_slope.plus_product(fma, slope, Wide::all(weight));
        }
        x * mean_slope
    }
}

/// The change of the output at each row, for a gain of 1. The plants rest under the input `before`, and
/// each of `inputs` is held for `interval`.
#[multiversion(targets("x86_64+avx512f+avx2+fma", "x86_64+avx2+fma"))]
pub fn curved_responses(
    plants: &[ThirdOrder; WIDTH],
    curves: &[Curves; WIDTH],
    inputs: &[f64],
    before: f64,
    interval: f64,
) -> Vec<Wide> {
    let fma = fma!();
    // A constant delay may come first, where it is exact.
    let is_carried = curves.map(|own| own.delay_by_input != 0.0);
    let prompt = std::array::from_fn(|k| match is_carried[k] {
        true => ThirdOrder { delay: 0.0, ..plants[k] },
        false => plants[k],
    });
    let sampled = Sampled::new(&prompt, interval);
    let mut signal = vec![Wide::all(before); inputs.len()];
    for (lane, wait) in sampled.waits.into_iter().enumerate() {
        signal.iter_mut().skip(wait).zip(inputs).for_each(|(entry, input)| entry.0[lane] = *input);
    }

    let (input_curve, output_curve) =
        (WideCurve::new(curves.map(|own| own.input)), WideCurve::new(curves.map(|own| own.output)));
    let (by_level, by_input) =
        (Wide::each(|k| curves[k].lag_by_level), Wide::each(|k| curves[k].lag_by_input));
    let has_a_fixed_lag =
        curves.iter().all(|own| own.lag_by_level == 0.0 && own.lag_by_input == 0.0);
    // The share of its way that the main lag goes in a row, at an input of 0.
    let share = Wide::each(|k| -(-interval / plants[k].lag).exp_m1());
    let half_play = Wide::each(|k| 0.5 * curves[k].valve.play);
    let left_behind = half_play * Wide::each(|k| 1.0 - curves[k].valve.slip);
    let mut position = Wide::all(before) + half_play * Wide::each(|k| curves[k].valve.start);
    let first_level = input_curve.at(fma, position);
    let (mut state, mut aim, mut command) = (State::default(), Wide::ZERO, Wide::all(before));
    for entry in &mut signal {
        if entry.0 != command.0 {
            command = *entry;
            let gap = command - position;
            position = Wide::each(|k| match gap.0[k].abs() > half_play.0[k] {
                true => command.0[k] - left_behind.0[k].copysign(gap.0[k]),
                false => position.0[k],
            });
            aim = input_curve.at(fma, position) - first_level;
        }
        let mut drive = aim;
        if !has_a_fixed_lag {
            // A slower lag is the same lag with a nearer aim. In this form it never passes its aim.
            let exponent =
                by_level * within_reach(first_level + state[0]) + by_input * within_reach(position);
            let slowness = share.plus_product(fma, Wide::ONE - share, exponential(fma, exponent));
            drive = state[0] + (aim - state[0]) / slowness;
        }
        *entry = sampled.step(fma, &mut state, drive + Wide::all(TINY));
    }
    let first_output = output_curve.at(fma, first_level);
    for entry in &mut signal {
        *entry = output_curve.at(fma, first_level + *entry) - first_output;
    }

    if is_carried.contains(&true) {
        let slopes = Wide::each(|k| -curves[k].delay_by_input);
        let (mut travel, mut distance, mut speed, mut last) =
            (Vec::with_capacity(inputs.len()), Wide::ZERO, Wide::ONE, f64::NAN);
        for &input in inputs {
            travel.push(distance);
            if input != last {
                (speed, last) = (exponential(fma, slopes * within_reach(Wide::all(input))), input);
            }
            distance = distance + speed;
        }
        for lane in (0..WIDTH).filter(|&lane| is_carried[lane]) {
            carry(&mut signal, &travel, lane, plants[lane].delay.max(0.0) / interval);
        }
    }
    signal
}

/// Each row gets the value from when the `travel` was less by `length`, as at the end of a pipe.
#[inline(always)]
fn carry(signal: &mut [Wide], travel: &[Wide], lane: usize, length: f64) {
    let mut earlier = signal.len();
    for row in (1..signal.len()).rev() {
        let wanted = travel[row].0[lane] - length;
        earlier = earlier.min(row - 1);
        while earlier > 0 && travel[earlier].0[lane] > wanted {
            earlier -= 1;
        }
        let (from, to) = (travel[earlier].0[lane], travel[earlier + 1].0[lane]);
        let (first, second) = (signal[earlier].0[lane], signal[earlier + 1].0[lane]);
        signal[row].0[lane] = first + (second - first) * ((wanted - from) / (to - from)).max(0.0);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;
    use crate::time::step;

    const PLANT: ThirdOrder = ThirdOrder {
        lag: 30.0,
        pair: [6.0, 4.0],
        lead: [0.0; 2],
        tail: crate::time::Tail::NONE,
        delay: 7.3,
    };

    fn respond(curves: Curves, inputs: &[f64], before: f64) -> Vec<f64> {
        curved_responses(&[PLANT; WIDTH], &[curves; WIDTH], inputs, before, 1.0)
            .iter()
            .map(|row| row.0[3])
            .collect()
    }

    #[test]
    fn a_small_step_meets_the_plant_that_the_factors_give() {
        let curves = Curves {
            input: Curve { tilt: 0.6, bend: -0.3 },
            output: Curve { tilt: -0.4, bend: 0.2 },
            lag_by_level: 0.5,
            lag_by_input: -0.2,
            delay_by_input: 0.4,
            ..Curves::default()
        };
        let (at, size) = (0.7, 1e-5);
        let factors = curves.factors(at, curves.input.at(at));
        let local = ThirdOrder {
            lag: PLANT.lag * factors.lag,
            delay: PLANT.delay * factors.delay,
            ..PLANT
        };
        let times = Vec::from_iter((0..200).map(f64::from));
        let expected = step(&local.system(factors.gain).unwrap(), &times).unwrap();
        for (found, expected) in respond(curves, &[at + size; 200], at).iter().zip(expected) {
            assert_close(found / size, expected, 3e-3);
        }
    }

    #[test]
    fn backlash_takes_its_play_from_each_reversal_and_stiction_gives_some_back() {
        let inputs = [[1.0; 600], [0.0; 600], [0.1; 600]].concat();
        for (slip, levels) in [(0.0, [0.8, 0.2, 0.2]), (0.5, [0.9, 0.1, 0.1])] {
            let found = respond(
                Curves { valve: Valve { play: 0.4, slip, start: 0.0 }, ..Curves::default() },
                &inputs,
                0.0,
            );
            (0..3).for_each(|k| assert_close(found[600 * k + 599], levels[k], 1e-6));
        }
    }
}
