//! What makes a plant in a closed loop nonlinear: the curves of [`Curves`], and its moving main lag.

use crate::numeric::scalar;
use crate::time::{Curve, Curves};

/// No move starts further from the tested range than so many of its half widths.
const FARTHEST: f64 = 1e3;

/// The linear part is that for an input of `centre`.
#[derive(Clone, Copy, Debug)]
pub struct Bends {
    pub curves: Curves,
    /// The middle and half the width of the tested inputs.
    pub centre: f64,
    pub half_width: f64,
    /// Of the linear part.
    pub gain: f64,
    pub lag: f64,
}

/// A test says nothing of a curve beyond its range, so there it goes straight on.
fn continued(curve: &Curve, x: f64) -> f64 {
    let tested = x.clamp(-1.0, 1.0);
    curve.at(tested) + curve.slope(tested) * (x - tested)
}

/// A run from rest. The levels are in the scaled units of [`Curves`].
pub struct Bent {
    bends: Bends,
    /// The share of its way that the linear part's main lag goes in a sample.
    share: f64,
    first_level: f64,
    level: f64,
}

impl Bends {
    /// At rest, with the output `change` away from where the input `holding` keeps it.
    pub fn resting(&self, holding: f64, change: f64, interval: f64) -> Bent {
        let Curves { input, output, .. } = &self.curves;
        let held = continued(output, continued(input, (holding - self.centre) / self.half_width));
        let gap =
            |level: f64| continued(output, level) - held - change / (self.gain * self.half_width);
        let ends = [-FARTHEST, FARTHEST].map(|level| (level, gap(level)));
        let level =
            if ends[0].1 * ends[1].1 < 0.0 { scalar::root(gap, ends[0], ends[1]) } else { 0.0 };
        Bent { bends: *self, share: -(-interval / self.lag).exp_m1(), first_level: level, level }
    }
}

impl Bent {
    /// From the plant's input to the change of the linear part's.
    pub fn drive(&mut self, input: f64) -> f64 {
        let Bends { curves, centre, half_width, .. } = &self.bends;
        let scaled = (input - centre) / half_width;
        let slower = curves.factors(scaled.clamp(-1.0, 1.0), self.level.clamp(-1.0, 1.0)).lag;
        // A slower lag is the same lag with a nearer aim.
        let aim = self.level
            + (continued(&curves.input, scaled) - self.level)
                / (self.share + (1.0 - self.share) * slower);
        self.level += self.share * (aim - self.level);
        half_width * (aim - self.first_level)
    }

    /// From the change of the linear part's output to that of the plant's.
    pub fn output(&self, linear: f64) -> f64 {
        let (curve, unit) = (&self.bends.curves.output, self.bends.gain * self.bends.half_width);
        unit * (continued(curve, self.first_level + linear / unit)
            - continued(curve, self.first_level))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_holding_input_brings_the_output_to_its_end() {
        let curves = Curves {
            input: Curve { tilt: 0.5, bend: 0.1 },
            output: Curve { tilt: -0.3, bend: 0.0 },
            lag_by_level: 0.4,
            ..Curves::default()
        };
        let mut run = Bends { curves, centre: 40.0, half_width: 10.0, gain: 2.0, lag: 5.0 }
            .resting(45.0, -70.0, 1.0);
        let drive = (0..500).map(|_| run.drive(45.0)).last().unwrap();
        crate::testing::assert_close(run.output(2.0 * drive), 70.0, 1e-9);
    }
}
