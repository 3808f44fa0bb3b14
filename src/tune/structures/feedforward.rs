//! A lead-lag from a measured disturbance, beside a feedback controller that is settled already.

use ndarray::{Array1, array};

use crate::error::Result;
use crate::model::{Law, LeadLag};
use crate::numeric::log_spaced;
use crate::tune::costs::disturbance_iae::{DisturbanceIae, Responses};
use crate::tune::driver::Landscape;
use crate::tune::problem::{Constraint, Limit, Place, Shape, Standing};

/// The variables are the gain, and the logarithms of the lag and of the other two times plus a short one.
/// So those two can reach 0. That short time is this multiple of the shortest that the responses show.
const SHORT_TIME: f64 = 100.0;
/// A time under this share of the short one is the search's way of saying 0.
const NEGLIGIBLE: f64 = 1e-5;
const DIFFERENCE: f64 = 1e-6;
/// Keeps the logarithm of a perfect cancellation finite, as a share of the IAE with no feedforward.
const LEAST_LEFT: f64 = 1e-4;
/// Among lead-lags that do equally well, this share favours the one nearest to a plain gain.
const PRICE_OF_A_KICK: f64 = 1e-3;
/// The starts have lags of this density, and these shares of the disturbance's head start as delays.
const LAGS_PER_DECADE: f64 = 3.0;
const DELAY_SHARES: [f64; 5] = [0.0, 0.4, 0.7, 0.9, 1.05];

/// The noise of a disturbance's sensor, and the most that may come of it.
#[derive(Clone, Copy)]
pub struct PassedNoise {
    pub size: f64,
    pub sample_time: f64,
    pub most: f64,
}

impl PassedNoise {
    pub fn through(&self, lead_lag: &LeadLag) -> f64 {
        self.size * Law::default().noise_gain(&lead_lag.as_pd(), self.sample_time)
    }
}

pub struct LeadLagProblem<'a> {
    pub cost: &'a DisturbanceIae,
    /// Those that the mean IAE is taken on.
    pub plants: Vec<&'a Responses>,
    pub noise: Option<PassedNoise>,
    pub max_lead_ratio: f64,
}

impl LeadLagProblem<'_> {
    fn units(&self) -> (f64, f64) {
        (self.cost.head_start_and_size().1, SHORT_TIME * self.cost.time_scales()[0])
    }

    pub fn lead_lag(&self, point: &Array1<f64>) -> LeadLag {
        let (size, short) = self.units();
        let time = |log: f64| short * log.exp_m1();
        LeadLag {
            gain: size * point[0],
            lead: time(point[1]),
            lag: short * point[2].exp(),
            delay: time(point[3]),
        }
    }

    /// With the times that are all but 0 as 0.
    pub fn rounded(&self, point: &Array1<f64>) -> LeadLag {
        let mut point = point.clone();
        for k in [1, 3] {
            point[k] = if point[k] < NEGLIGIBLE { 0.0 } else { point[k] };
        }
        self.lead_lag(&point)
    }

    pub fn starts(&self) -> Vec<Array1<f64>> {
        let ((size, short), head_start) = (self.units(), self.cost.head_start_and_size().0);
        let delays =
            DELAY_SHARES.iter().take(if head_start > 0.0 { DELAY_SHARES.len() } else { 1 });
        let lags = log_spaced(self.shortest_lag(), self.cost.time_scales()[1], LAGS_PER_DECADE);
        let start = |(lag, share): (f64, &f64)| {
            let LeadLag { gain, lead, lag, delay } =
                self.cost.least_squares(lag, share * head_start.abs());
            let lead = lead.min(self.max_lead_ratio * lag);
            array![gain / size, (lead / short).ln_1p(), (lag / short).ln(), (delay / short).ln_1p()]
        };
        itertools::iproduct!(lags, delays).map(start).collect()
    }

    /// No log and no response shows the effect of a shorter one.
    fn shortest_lag(&self) -> f64 {
        self.cost.time_scales()[0].max(self.noise.map_or(0.0, |noise| 0.5 * noise.sample_time))
    }
}

fn slopes(point: &Array1<f64>, value: f64, of: impl Fn(&Array1<f64>) -> f64) -> Array1<f64> {
    let slope = |k: usize| {
        let mut moved = point.clone();
        moved[k] += DIFFERENCE;
        (of(&moved) - value) / DIFFERENCE
    };
    (0..point.len()).map(slope).collect()
}

impl Landscape<Array1<f64>> for LeadLagProblem<'_> {
    fn standing(&self, point: &Array1<f64>) -> Result<Standing> {
        let mut constraints = Vec::new();
        let mut require = |limit: Limit, of: &dyn Fn(&Array1<f64>) -> f64| {
            let (place, excess) = (Place::Case(constraints.len()), of(point));
            constraints.push(Constraint {
                limit,
                place,
                excess,
                gradient: slopes(point, excess, of),
            });
        };
        let at_its_least = Limit::Shape(Shape::ShortestTime);
        require(at_its_least, &|point| -point[1]);
        require(at_its_least, &|point| -point[3]);
        require(at_its_least, &|point| (self.shortest_lag() / self.lead_lag(point).lag).ln());
        require(Limit::NoiseGain, &|point| {
            let LeadLag { lead, lag, .. } = self.lead_lag(point);
            ((lead.abs() + lag) / ((1.0 + self.max_lead_ratio) * lag)).ln()
        });
        if let Some(noise) = self.noise.filter(|noise| noise.size > 0.0 && noise.most.is_finite()) {
            require(Limit::OutputNoise, &|point| {
                (noise.through(&self.lead_lag(point)) / noise.most).ln()
            });
        }
        Ok(Standing { constraints, is_stable: Some(true) })
    }

    /// It is outside the loop.
    fn stabilizes(&self, _: &Array1<f64>) -> bool {
        true
    }

    fn cost_at(&self, point: &Array1<f64>) -> Result<f64> {
        let lead_lag = self.lead_lag(point);
        let kick = (0.5 + 0.5 * lead_lag.lead.abs() / lead_lag.lag).ln();
        let price = LEAST_LEFT + PRICE_OF_A_KICK * kick * kick;
        let left = |plant: &&Responses| {
            self.cost.with(plant, &lead_lag) + price * self.cost.without(plant)
        };
        Ok(self.plants.iter().map(left).sum::<f64>().ln())
    }

    fn gradient_at(&self, point: &Array1<f64>, cost: f64) -> Result<Array1<f64>> {
        Ok(slopes(point, cost, |moved| self.cost_at(moved).unwrap_or(cost)))
    }
}
