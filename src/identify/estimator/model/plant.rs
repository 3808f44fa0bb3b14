//! The prior of one path.
//!
//! One family serves, so that no choice of structure hides a doubt. Its lags reach from below one
//! sample to a hundred records, which covers integrators.

use super::{Branch, Choice, Layout, Quantiles, inside};
use crate::time::{Tail, ThirdOrder};

/// The sum of the lags, the pair's share of that, and the inverse of the pair's damping.
pub const LAGS: usize = 0;
pub const PAIR: usize = 1;
pub const SHAPE: usize = 2;
pub const DELAY: usize = 3;
pub const ZERO_TIME: usize = 4;
pub const ZERO_DAMPING: usize = 5;
pub const TAIL_SHARE: usize = 6;
pub const TAIL_LAG: usize = 7;

pub const LEAD: usize = 1;
pub const INVERSE: usize = 2;
pub const ANTIRESONANCE: usize = 3;
pub const ZEROS: Choice = Choice {
    coordinate: 8,
    branches: &[
        Branch { chance: 0.82, sizes: &[] },
        Branch { chance: 0.04, sizes: &[ZERO_TIME] },
        Branch { chance: 0.12, sizes: &[ZERO_TIME] },
        Branch { chance: 0.02, sizes: &[ZERO_TIME, ZERO_DAMPING] },
    ],
};
/// Most thermal plants have a wall or a body that warms long after the sensor has.
pub const TAIL: Choice = Choice {
    coordinate: 9,
    branches: &[
        Branch { chance: 0.75, sizes: &[] },
        Branch { chance: 0.25, sizes: &[TAIL_SHARE, TAIL_LAG] },
    ],
};
pub const LAYOUT: Layout =
    Layout { dimension: 10, sizes: &[LAGS, PAIR, SHAPE, DELAY], choices: &[ZEROS, TAIL] };

/// The prior is even in this power of the delay plus one row. Short delays get less weight than in the
/// logarithm: a log bounds them only from above, and they flatter a controller.
const DELAY_POWER: f64 = 0.3;
/// The chance that the output seems to answer before the input moves, where it can.
const EARLY: f64 = 0.02;
/// A mode that rings has little damping, and so a smaller share of the lags than other pairs.
const RINGING_SHARE: f64 = 0.2;
/// The ends of a tail's share. Below 0 the response overshoots and sinks back.
const TAIL_SHARES: [f64; 2] = [-0.2, 0.9];
/// Priors, as pairs of a cumulative chance and a value. The pair holds from a trace of the lags to all of them.
const PAIR_SHARES: [(f64, f64); 4] = [(0.0, 0.002), (0.2, 0.03), (0.7, 0.5), (1.0, 0.999)];
/// The inverse of its damping. Three plants in four do not oscillate, and few ring.
const SHAPES: [(f64, f64); 5] = [(0.0, 0.05), (0.2, 0.4), (0.75, 1.0), (0.97, 3.0), (1.0, 60.0)];
/// Over the visible lags. Few leads are long enough to overshoot.
const LEADS: [(f64, f64); 3] = [(0.0, 0.03), (0.85, 1.0), (1.0, 10.0)];
/// The shapes of a pair that has an antiresonance; that one's period and damping over the pair's.
const RINGING_SHAPES: [(f64, f64); 2] = [(0.0, 4.0), (1.0, 100.0)];
const PERIOD_RATIOS: [(f64, f64); 2] = [(0.0, 0.4), (1.0, 5.0)];
const DAMPING_RATIOS: [(f64, f64); 2] = [(0.0, 0.15), (1.0, 3.0)];
/// In rows: the least sum of the lags, and a short one. No loop that is sampled so slowly could hold a plant
/// that runs away faster.
const STABLE_LAGS: [f64; 2] = [0.1, 1.0];
const UNSTABLE_LAGS: [f64; 2] = [3.0, 4.0];
/// The chances of less than that short sum and of less than the log's length, and the longest in such lengths.
const CHANCE_OF_SHORT: f64 = 0.08;
const CHANCE_OF_SETTLING: f64 = 0.8;
const LONGEST_LAGS: f64 = 100.0;
/// So that the prior on the lags has room.
const FEWEST_ROWS: f64 = 10.0;
/// No loop holds an unstable plant whose other lags are a larger share of its own.
const UNSTABLE_ROOM: f64 = 0.3;

/// What the logs fix of a path's time scales.
#[derive(Clone, Copy)]
pub struct Scales {
    /// The shortest time between rows of a grid.
    pub interval: f64,
    pub span: f64,
    /// From the input's first move to the end.
    pub observed: f64,
    pub longest_delay: f64,
    /// That of an inverse response's lead.
    pub longest_inverse: f64,
    /// How much later than it happened a move of the input may have been logged.
    pub lateness: f64,
    pub is_unstable: bool,
    /// The highest frequency of a mode that may have an antiresonance.
    pub fastest_antiresonance: f64,
}

#[derive(Clone, Copy)]
pub struct PlantPrior {
    pub scales: Scales,
    /// How far that power grows up to the longest delay.
    delay_growth: f64,
    lags: Quantiles<4>,
    shares: Quantiles<4>,
    shapes: Quantiles<5>,
    leads: Quantiles<3>,
    ringing_shapes: Quantiles<2>,
    ratios: Quantiles<2>,
    dampings: Quantiles<2>,
}

impl PlantPrior {
    pub fn new(scales: Scales) -> Self {
        let (interval, span) = (scales.interval, scales.span.max(FEWEST_ROWS * scales.interval));
        let [least, short] = if scales.is_unstable { UNSTABLE_LAGS } else { STABLE_LAGS };
        let knots = [
            (0.0, least * interval),
            (CHANCE_OF_SHORT, short * interval),
            (CHANCE_OF_SETTLING, span),
        ];
        Self {
            scales,
            delay_growth: (1.0 + scales.longest_delay / interval).powf(DELAY_POWER) - 1.0,
            lags: Quantiles::new([knots[0], knots[1], knots[2], (1.0, LONGEST_LAGS * span)]),
            shares: Quantiles::new(PAIR_SHARES),
            shapes: Quantiles::new(SHAPES),
            leads: Quantiles::new(LEADS),
            ringing_shapes: Quantiles::new(RINGING_SHAPES),
            ratios: Quantiles::new(PERIOD_RATIOS),
            dampings: Quantiles::new(DAMPING_RATIOS),
        }
    }

    /// The part of a sum of lags that a log can tell from an integrator.
    fn visible(&self, lags: f64) -> f64 {
        lags / (1.0 + (2.0 * lags / self.scales.span).powi(2)).sqrt()
    }

    /// What the pair has a share of.
    fn room_for_pair(&self, lags: f64) -> f64 {
        self.visible(lags) * if self.scales.is_unstable { UNSTABLE_ROOM } else { 1.0 }
    }

    /// From a little over the other lags to the log's length.
    fn tail_lags(&self, lags: f64) -> [f64; 2] {
        let shortest = self.visible(lags).max(4.0 * self.scales.interval);
        [shortest, self.scales.span.max(2.0 * shortest)]
    }

    pub fn plant(&self, point: &[f64]) -> ThirdOrder {
        let lags = self.lags.value(point[LAGS]);
        let pair = self.room_for_pair(lags) * self.shares.value(point[PAIR]);
        let ringing_shape = self.ringing_shapes.value(point[SHAPE]);
        let is_too_fast =
            0.5 * RINGING_SHARE * pair * ringing_shape * self.scales.fastest_antiresonance < 1.0;
        let is_ruled_out =
            |zeros| self.scales.is_unstable || (is_too_fast && zeros == ANTIRESONANCE);
        let zeros = Some(ZEROS.taken(point)).filter(|&zeros| !is_ruled_out(zeros)).unwrap_or(0);
        let (pair, shape) = match zeros {
            ANTIRESONANCE => (RINGING_SHARE * pair, ringing_shape),
            _ => (pair, self.shapes.value(point[SHAPE])),
        };
        let period = 0.5 * pair * shape;
        let mut plant =
            ThirdOrder::plain(lags - pair, [pair, period * period], self.delay(point[DELAY]));
        if self.scales.is_unstable {
            return ThirdOrder { lag: -plant.lag, ..plant };
        }
        let lead = || self.visible(lags) * self.leads.value(point[ZERO_TIME]);
        plant.lead = match zeros {
            LEAD => [lead(), 0.0],
            INVERSE => [-1.0 / (1.0 / lead() + 1.0 / self.scales.longest_inverse), 0.0],
            ANTIRESONANCE => {
                let own = period * self.ratios.value(point[ZERO_TIME]);
                [2.0 * self.dampings.value(point[ZERO_DAMPING]) / shape * own, own * own]
            }
            _ => [0.0; 2],
        };
        if TAIL.taken(point) > 0 {
            let ([shortest, longest], [low, high]) = (self.tail_lags(lags), TAIL_SHARES);
            let lag = shortest * (longest / shortest).powf(point[TAIL_LAG]);
            plant.tail = Tail { share: low + (high - low) * point[TAIL_SHARE], lag };
        }
        plant
    }

    /// The coordinates of the nearest plant of the family.
    pub fn place(&self, plant: &ThirdOrder) -> Vec<f64> {
        let mut point = LAYOUT.plain();
        point[LAGS] = self.lags.place(plant.lags());
        let lags = self.lags.value(point[LAGS]);
        point[PAIR] = self.shares.place(plant.pair[0] / self.room_for_pair(lags));
        point[SHAPE] = self.shapes.place(1.0 / plant.damping());
        point[DELAY] = inside(self.place_delay(plant.delay).0);
        let [lead, square] = plant.lead;
        if square > 0.0 {
            ZEROS.take(&mut point, ANTIRESONANCE);
            point[PAIR] =
                self.shares.place(plant.pair[0] / (RINGING_SHARE * self.room_for_pair(lags)));
            point[ZERO_TIME] = self.ratios.place((square / plant.pair[1]).sqrt());
            point[ZERO_DAMPING] = self.dampings.place(0.5 * lead / square.sqrt() / plant.damping());
            point[SHAPE] = self.ringing_shapes.place(1.0 / plant.damping());
        } else if lead != 0.0 {
            ZEROS.take(&mut point, if lead > 0.0 { LEAD } else { INVERSE });
            let uncapped = 1.0 / (-1.0 / lead - 1.0 / self.scales.longest_inverse).max(1e-9);
            let size = if lead > 0.0 { lead } else { uncapped };
            point[ZERO_TIME] = self.leads.place(size / self.visible(lags));
        }
        if plant.tail.share != 0.0 {
            let ([shortest, longest], [low, high]) = (self.tail_lags(lags), TAIL_SHARES);
            TAIL.take(&mut point, 1);
            point[TAIL_SHARE] = ((plant.tail.share - low) / (high - low)).clamp(0.0, 1.0);
            point[TAIL_LAG] = (plant.tail.lag / shortest).log(longest / shortest).clamp(0.0, 1.0);
        }
        point
    }

    fn chance_of_early(&self) -> f64 {
        if self.scales.lateness > 0.0 { EARLY } else { 0.0 }
    }

    fn delay(&self, coordinate: f64) -> f64 {
        let early = self.chance_of_early();
        if coordinate < early {
            return self.scales.lateness * (coordinate / early - 1.0);
        }
        let power = 1.0 + self.delay_growth * (coordinate - early) / (1.0 - early);
        self.scales.interval * (power.powf(1.0 / DELAY_POWER) - 1.0)
    }

    /// The coordinate of a delay, which may lie outside the cube, and the prior's density there.
    pub fn place_delay(&self, delay: f64) -> (f64, f64) {
        let (early, Scales { lateness, interval, .. }) = (self.chance_of_early(), self.scales);
        if delay < 0.0 {
            let coordinate = if early > 0.0 { early * (1.0 + delay / lateness) } else { -1.0 };
            return (coordinate, early / lateness);
        }
        let (power, scale) =
            ((1.0 + delay / interval).powf(DELAY_POWER), (1.0 - early) / self.delay_growth);
        (early + scale * (power - 1.0), scale * DELAY_POWER * power / (interval + delay))
    }

    /// Gives the sum of the lags a new coordinate and keeps the pair as it is. Returns the logarithm of
    /// the Jacobian.
    pub fn change_lags(&self, point: &mut [f64], coordinate: f64) -> f64 {
        let [old, new] = [point[LAGS], coordinate].map(|x| self.room_for_pair(self.lags.value(x)));
        let share = self.shares.value(point[PAIR]);
        let ((_, old_slope), (pair, new_slope)) =
            (self.shares.inverse(share), self.shares.inverse(share * old / new));
        (point[LAGS], point[PAIR]) = (coordinate, pair);
        (new_slope / old_slope).ln()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_plant_of_the_family_is_placed_where_it_came_from() {
        let scales = Scales {
            interval: 0.002,
            span: 1.0,
            observed: 0.9,
            longest_delay: 0.8,
            longest_inverse: 0.3,
            lateness: 0.002,
            is_unstable: false,
            fastest_antiresonance: f64::INFINITY,
        };
        let (prior, mut rng) = (PlantPrior::new(scales), fastrand::Rng::with_seed(0));
        for _ in 0..500 {
            let point = Vec::from_iter((0..LAYOUT.dimension).map(|_| 0.01 + 0.985 * rng.f64()));
            let placed = prior.place(&prior.plant(&point));
            assert!(LAYOUT.active(&point).all(|k| (placed[k] - point[k]).abs() < 1e-7));
            assert_eq!(ZEROS.taken(&placed), ZEROS.taken(&point));
        }
    }
}
