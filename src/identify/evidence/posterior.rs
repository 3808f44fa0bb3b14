//! The plants, and the surroundings of each log, that could have made some logs.

use fastrand::Rng;

use super::hints::{Hint, Start, polished, turning_round};
use super::likelihood::{Gain, Products, Reduced, products};
use super::prior::{DELAY, NOISE, PER_LOG, PLANT, PlantPrior, Surroundings, effective};
use super::test::Test;
use crate::error::Result;
use crate::identify::data::record::Record;
use crate::model::System;
use crate::numeric::lanes::LANES;
use crate::numeric::tempering::{self, Effort, Posterior, normal};
use crate::numeric::threads;
use crate::time::ThirdOrder;

/// The likely size of a load, and of a move before the log, as shares of the input's range.
const LOAD: f64 = 0.3;
const EARLIER_MOVE: f64 = 1.0;
/// The likely drift over the log, as a share of the output's range.
const DRIFT: f64 = 0.3;

const EFFORT: Effort = Effort { particles: 256, moves: 8, final_moves: 24, usual_stages: 15 };

/// One account of the logs.
#[derive(Clone)]
pub struct Draw {
    pub plant: ThirdOrder,
    pub gain: f64,
    /// What the gain could be with the rest of this draw.
    pub gains: Gain,
    /// The range of its response, over the output's.
    pub share: f64,
    pub logs: Vec<Account>,
}

impl Draw {
    /// In the user's units, given the first log's record.
    pub fn system(&self, first: &Record) -> Result<System> {
        self.plant.stretched(first.time_unit).system(self.gain * first.gain_unit())
    }
}

#[derive(Clone)]
pub struct Account {
    pub around: Surroundings,
    /// The offset, the drift over the grid, the earlier move and the load; the last two times
    /// the gain.
    pub sizes: [f64; 4],
    pub log_likelihood: f64,
}

pub struct Tests<'a> {
    tests: &'a [&'a Test],
    prior: PlantPrior,
    /// The frequency of a relay's cycle.
    swing: Option<f64>,
}

struct Evaluation {
    plant: ThirdOrder,
    around: Vec<Surroundings>,
    reduced: Vec<Reduced>,
    gain: Gain,
    /// The gain at which the response would span the output.
    spanning: f64,
    log_likelihood: f64,
}

impl<'a> Tests<'a> {
    pub fn new(tests: &'a [&'a Test]) -> Self {
        let most =
            |of: fn(&Test) -> f64| tests.iter().map(|test| of(test)).fold(f64::MIN, f64::max);
        let prior = PlantPrior {
            interval: -most(|test| -test.grid.interval),
            span: most(|test| test.grid.span()),
            longest_delay: 0.9
                * most(|test| {
                    (test.grid.len() - test.prior.first_move) as f64 * test.grid.interval
                }),
        };
        Self { tests, prior, swing: tests.iter().find_map(|test| test.swing) }
    }

    /// `seen` is the plant of an earlier sample, which this one is to check.
    pub fn sample(&self, seen: Option<&ThirdOrder>) -> Result<Vec<Draw>> {
        let mut rng = Rng::with_seed(1 + u64::from(seen.is_some()));
        let particles = tempering::sample(self, self.scouts(seen), EFFORT, &mut rng)?;
        let mut draws = Vec::new();
        for group in particles.as_chunks::<LANES>().0 {
            for found in self.evaluate(group.each_ref().map(|each| &each.point[..])) {
                let Gain { mean, deviation } = found.gain;
                let gain = mean + deviation.copysign(mean) * normal(&mut rng);
                let account = |(around, log): (&Surroundings, &Reduced)| Account {
                    around: *around,
                    sizes: log.sizes(gain),
                    log_likelihood: log.log_likelihood(mean),
                };
                let logs = found.around.iter().zip(&found.reduced).map(account).collect();
                let share = gain.abs() / found.spanning;
                draws.push(Draw { plant: found.plant, gain, gains: found.gain, share, logs });
            }
        }
        Ok(draws)
    }

    fn point(&self, (plant, around): &Start) -> Vec<f64> {
        let all = [&self.prior.place(plant)[..], &around.repeat(self.tests.len())].concat();
        all.into_iter().map(|x| (x * 65536.0).round() / 65536.0).collect()
    }

    /// With its log-likelihood.
    fn likeliest(&self, starts: &[Start]) -> (Start, f64) {
        let rated = |some: &[Start]| {
            let points: [_; LANES] =
                std::array::from_fn(|k| self.point(&some[k.min(some.len() - 1)]));
            self.log_likelihoods(points.each_ref().map(|point| &point[..]))
        };
        let each = starts.iter().copied().zip(starts.chunks(LANES).flat_map(rated));
        each.fold((starts[0], f64::MIN), |best, each| if each.1 > best.1 { each } else { best })
    }

    fn scouts(&self, seen: Option<&ThirdOrder>) -> Vec<Vec<f64>> {
        let mut starts = Vec::new();
        for Test { hints, grid, .. } in self.tests.iter().filter(|test| !test.hints.is_empty()) {
            starts.extend(hints.iter().flat_map(Hint::starts));
            starts
                .push(self.likeliest(&Vec::from_iter(hints.iter().flat_map(Hint::with_a_jump))).0);
            starts.push(
                seen.map_or(hints[0].plain(), |seen| self.likeliest(&turning_round(grid, seen)).0),
            );
            let calm = hints.iter().filter(|hint| !hint.rings()).map(Hint::plain);
            let to_beat = self.likeliest(&Vec::from_iter(calm.chain([hints[0].plain()])));
            starts.extend(threads::map(&[false, true], true, |&swings| {
                let (best, value) = self.likeliest(&hints[0].with_ringing(grid, swings));
                match value > to_beat.1 {
                    true => {
                        self.likeliest(
                            &[false, true].map(|wanders| polished(grid, &best.0, wanders)),
                        )
                        .0
                    }
                    false => to_beat.0,
                }
            }));
        }
        starts.iter().map(|start| self.point(start)).collect()
    }

    fn evaluate(&self, points: [&[f64]; LANES]) -> [Evaluation; LANES] {
        let plants = points.map(|point| self.prior.plant(point));
        let of_log = |(k, test): (usize, &&Test)| {
            let around = std::array::from_fn(|lane| {
                test.prior.surroundings(&points[lane][PLANT + k * PER_LOG..], &plants[lane])
            });
            (around, products(&test.grid, &plants, &around))
        };
        let logs: Vec<([Surroundings; LANES], _)> =
            self.tests.iter().enumerate().map(of_log).collect();
        std::array::from_fn(|lane| {
            let (around, products): (Vec<_>, Vec<_>) =
                logs.iter().map(|(around, products)| (around[lane], products[lane])).unzip();
            self.integrated(plants[lane], around, &products)
        })
    }

    /// The upsets' priors scale with the gain, so that is found first under a generous guess.
    fn integrated(
        &self,
        plant: ThirdOrder,
        around: Vec<Surroundings>,
        products: &[Products],
    ) -> Evaluation {
        let logs = || self.tests.iter().zip(&around).zip(products);
        let spanning = logs()
            .map(|((test, _), products)| {
                test.prior.output_range / products.response_range.max(1e-9)
            })
            .fold(f64::INFINITY, f64::min);
        let under = |gain: f64| {
            let reduce = |((test, around), products): ((&&Test, &Surroundings), &Products)| {
                let (output, moved) = (test.prior.output_range, gain * test.input_range);
                let loaded = if around.jumps { gain * products.response_range } else { moved };
                products.reduced([
                    10.0 * output,
                    DRIFT * output * f64::from(around.drifts),
                    EARLIER_MOVE * moved * f64::from(around.unsettled_for.is_some()),
                    LOAD * loaded * f64::from(around.load_from.is_some()),
                ])
            };
            let reduced: Vec<Reduced> = logs().map(reduce).collect();
            (Gain::of(&reduced, 30.0 * spanning), reduced)
        };
        let (gain, reduced) = under(under(3.0 * spanning).0.size());
        // The gain's prior is wide, with heavy tails, around the one that spans the output.
        let weight = gain.deviation / spanning / (1.0 + (gain.size() / spanning).powi(2)).powf(1.5);
        let fit: f64 = reduced.iter().map(|log| log.log_likelihood(gain.mean)).sum();
        Evaluation { plant, around, reduced, gain, spanning, log_likelihood: fit + weight.ln() }
    }

    /// What a first-order fit would take for the delay or, under a relay, the lag of the output's cycle.
    /// The log fixes this far better than it fixes the delay or the lags.
    fn apparent_delay(&self, point: &[f64]) -> (f64, f64) {
        let ThirdOrder { lag, pair: [a, b], lead, delay } = self.prior.plant(point);
        if let Some(omega) = self.swing {
            let pair = (omega * a).atan2(1.0 - omega * omega * b);
            return (delay + ((omega * lag).atan() + pair - (omega * lead).atan()) / omega, delay);
        }
        let small = lag + a - (lag * lag + (a * a - 2.0 * b).max(0.0)).sqrt();
        (delay + small - lead * small / (small + lead.abs()).max(1e-300), delay)
    }

    /// Changes the plant's shape, and gives the delay what keeps it on the ridge.
    fn along_ridge(&self, point: &mut [f64], shift: f64, reshape: impl FnOnce(&mut [f64])) -> f64 {
        let (before, delay) = self.apparent_delay(point);
        reshape(&mut point[..DELAY]);
        if !point[..DELAY].iter().all(|coordinate| (0.0..=1.0).contains(coordinate)) {
            return 0.0;
        }
        let moved = delay + before + shift - self.apparent_delay(point).0;
        let (coordinate, density) = self.prior.place_delay(moved);
        point[DELAY] = coordinate;
        density - self.prior.place_delay(delay).1
    }
}

impl Posterior for Tests<'_> {
    fn dimension(&self) -> usize {
        PLANT + PER_LOG * self.tests.len()
    }

    fn are_alike(&self, a: &[f64], b: &[f64]) -> bool {
        // Keeping to the ridge moves the delay by rounding, even where the shape stays.
        (0..a.len()).all(|k| (effective(a, k) - effective(b, k)).abs() < 1e-13)
    }

    fn log_likelihoods(&self, points: [&[f64]; LANES]) -> [f64; LANES] {
        self.evaluate(points).map(|found| found.log_likelihood)
    }

    /// Differential evolution (ter Braak, 2006) on a few related coordinates, or a fresh value
    /// from the prior for one of them.
    fn propose(&self, point: &mut [f64], [a, b]: [&[f64]; 2], rng: &mut Rng) -> f64 {
        let reach = 0.03f64.powf(rng.f64().powi(2));
        // Without this, the copies of one particle could never part.
        let shake = 0.01 * reach.powi(3);
        let jitter: [f64; NOISE] = std::array::from_fn(|_| shake * (rng.f64() - 0.5));
        let evolve = |part: &mut [f64], first: usize, chosen: u32| {
            for (k, coordinate) in part.iter_mut().enumerate() {
                let step = reach * (a[first + k] - b[first + k]) + jitter[k];
                *coordinate += f64::from(chosen >> k & 1) * step;
            }
        };
        let log = PLANT + PER_LOG * rng.u32(..self.tests.len() as u32) as usize;
        match rng.u32(..if self.swing.is_some() { 25 } else { 21 }) {
            0..7 => {
                let shift = reach * (self.apparent_delay(a).0 - self.apparent_delay(b).0);
                let chosen = [0b0011, 0b0111, 0b1111, 0b0001][rng.u32(..4) as usize];
                return self.along_ridge(point, shift, |shape| evolve(shape, 0, chosen));
            }
            7..10 => {
                let (k, fresh) = (1 + rng.u32(..3) as usize, rng.f64());
                return self.along_ridge(point, 0.0, |shape| shape[k] = fresh);
            }
            10..12 => evolve(&mut point[..PLANT], 0, 0b11111),
            12..16 => evolve(&mut point[log..][..NOISE], log, rng.u32(1..32)),
            16 => evolve(&mut point[log + NOISE..][..2], log + NOISE, rng.u32(1..4)),
            17..20 => point[log + 2 + rng.u32(..PER_LOG as u32 - 2) as usize] = rng.f64(),
            _ => return self.prior.change_lag(point, 0.3 * reach * (rng.f64() - 0.5), self.swing),
        }
        0.0
    }
}
