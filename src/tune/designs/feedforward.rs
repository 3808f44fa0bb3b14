//! The lead-lag that leaves the least IAE after a step of a measured disturbance.

use crate::error::{Error, Result};
use crate::frequency::{Stability, stability};
use crate::model::{LeadLag, Pid, System};
use crate::numeric::{SortByNumber, threads};
use crate::tune::costs::disturbance_iae::{DisturbanceIae, Paths};
use crate::tune::driver::Design;
use crate::tune::problem::{Limit, touched_limits};
use crate::tune::structures::feedforward::{LeadLagProblem, PassedNoise};
use crate::tune::{Plants, Rig, Tuning};

/// A step of the disturbance kicks the input by this multiple of its lasting move, at the most.
pub const USUAL_LEAD_RATIO: f64 = 20.0;
/// So many starts are followed on the typical plant. The best is finished on about so many plants.
const FOLLOWED: usize = 3;
const AVERAGED: usize = 8;
/// The share of the noise budget, in variance, that feedforward may claim from the feedback.
const CLAIM: f64 = 0.5;
/// A design that was held to its budget meets it to within this share.
const BUDGET_SLACK: f64 = 1e-3;

#[derive(Clone, Debug)]
pub struct Disturbance {
    /// To the output, for each of the listed plants.
    pub paths: Vec<System>,
    /// The deviation of its sensor's noise.
    pub noise: f64,
}

#[derive(Clone, Debug)]
pub struct Feedforward {
    pub lead_lag: LeadLag,
    /// On the first plant: with no feedforward, and with this one.
    pub iaes: [f64; 2],
    /// The largest share of the IAE that it leaves on any plant.
    pub worst_share: f64,
    pub output_noise: Option<f64>,
    pub limited_by: Vec<Limit>,
    /// Of the first plant.
    pub from_disturbance: System,
    pub from_feedforward: System,
}

/// The search starts on the plant in the place `typical`. The figures are those of the first.
fn optimum(
    mut all: Vec<Paths>,
    typical: usize,
    noise: Option<PassedNoise>,
    max_lead_ratio: f64,
) -> Result<Feedforward> {
    for (path, what) in [
        (&all[0].from_feedforward, "the loop"),
        (&all[0].from_disturbance, "the disturbance's path"),
    ] {
        let verdict = stability(path)?;
        if !matches!(verdict, Stability::Stable | Stability::ModeAtOrigin) {
            return Err(Error::does_not_apply(
                "feedforward",
                format!("{what} must be stable, and {verdict}"),
            ));
        }
        if path.is_zero()? {
            return Err(Error::does_not_apply("feedforward", format!("{what} is zero")));
        }
    }
    all.swap(0, typical);
    let cost = DisturbanceIae::new(&all)?;
    let on = |stride: usize| LeadLagProblem {
        cost: &cost,
        plants: cost.plants.iter().step_by(stride).collect(),
        noise,
        max_lead_ratio,
    };
    let (first, several) = (on(all.len()), on(all.len().div_ceil(AVERAGED)));
    let mut starts =
        Vec::from_iter(first.starts().into_iter().filter_map(|start| Design::near(&first, start)));
    starts.sort_by_number(|each| each.cost);
    starts.truncate(FOLLOWED);
    let ends = threads::map(&starts, true, |start| start.clone().improved(&first));
    let best = ends.into_iter().min_by(|a, b| a.cost.total_cmp(&b.cost));
    let design = best.and_then(|best| Design::near(&several, best.gains));
    let design = design
        .ok_or(Error::NoConvergence { what: "the search for a feedforward" })?
        .improved(&several);
    crate::numeric::interrupt::check()?;
    let lead_lag = several.rounded(&design.gains);
    let shares = cost.plants.iter().map(|plant| cost.with(plant, &lead_lag) / cost.without(plant));
    let (worst_share, reported) = (shares.fold(0.0, f64::max), all.swap_remove(typical));
    Ok(Feedforward {
        lead_lag,
        iaes: reported.exact_iaes(&lead_lag)?,
        worst_share,
        output_noise: noise.map(|noise| noise.through(&lead_lag)),
        limited_by: touched_limits(&design.constraints),
        from_disturbance: reported.from_disturbance,
        from_feedforward: reported.from_feedforward,
    })
}

pub fn for_models(
    plant: &System,
    disturbance: &System,
    controller: &System,
    max_lead_ratio: f64,
) -> Result<Feedforward> {
    for (system, name) in
        [(plant, "plant"), (disturbance, "disturbance"), (controller, "controller")]
    {
        system.require_scalar(name)?;
    }
    plant.require_proper()?;
    disturbance.require_proper()?;
    if !(1.0..=1000.0).contains(&max_lead_ratio) {
        return Err(Error::argument("max_lead_ratio", "between 1 and 1000", max_lead_ratio));
    }
    let paths = Paths::new([plant, controller, disturbance].map(System::clone), 0.0)?;
    optimum(vec![paths], 0, None, max_lead_ratio)
}

/// One for each disturbance of `plants`. Together they pass on no more than the `most` noise.
pub fn for_a_loop(plants: &Plants, controller: &Pid, most: f64) -> Result<Vec<Feedforward>> {
    let controller = plants.law.smoothed(controller).system()?;
    // A path was fitted to readings that are held, so it has the log's own hold in it.
    let own_hold = plants.rig.map_or(0.0, |rig| rig.hold());
    let head_start = own_hold.min(plants.hold + plants.law.lateness());
    let noisy = plants.disturbances.iter().filter(|each| each.noise > 0.0).count().max(1);
    let of_one = |disturbance: &Disturbance| {
        let of_a_plant = |(plant, path): (&System, &System)| {
            Paths::new([plants.late(plant)?, controller.clone(), path.clone()], head_start)
        };
        let all = plants.listed.systems.iter().zip(&disturbance.paths).map(of_a_plant);
        let noise = plants.rig.map(|rig| PassedNoise {
            size: disturbance.noise,
            sample_time: plants.law.sample_time.unwrap_or(rig.sample_time),
            most: most / (noisy as f64).sqrt(),
        });
        let typical = plants.listed.typical_places().next().unwrap_or(0);
        optimum(all.collect::<Result<_>>()?, typical, noise, USUAL_LEAD_RATIO)
    };
    plants.disturbances.iter().map(of_one).collect()
}

pub fn total_noise(feedforwards: &[Feedforward]) -> f64 {
    feedforwards.iter().filter_map(|each| each.output_noise).fold(0.0, f64::hypot)
}

/// Feedback and feedforward move one valve, so they share the rig's noise budget. `feedback` gives a design
/// and its noise under a rig. `add` gives that design its feedforward within some noise, and says how much
/// it took. If that was more than the feedback had left, the feedback is designed again.
pub fn sharing_the_budget<T>(
    rig: Option<Rig>,
    feedback: impl Fn(Option<Rig>) -> Result<(T, f64)>,
    add: impl Fn(&mut T, f64) -> Result<f64>,
) -> Result<T> {
    let budget = rig.and_then(|rig| rig.max_output_noise()).unwrap_or(f64::INFINITY);
    let beside = |noise: f64| (budget * budget - noise * noise).max(0.0).sqrt();
    let (mut design, noise) = feedback(rig)?;
    let taken = add(&mut design, beside(noise).max(CLAIM.sqrt() * budget))?;
    if taken > 0.0 && noise.hypot(taken) > budget * (1.0 + BUDGET_SLACK) {
        design = feedback(rig.map(|rig| rig.with_max_output_noise(beside(taken))))?.0;
        add(&mut design, taken)?;
    }
    Ok(design)
}

/// A loop that is not stable gets none.
pub fn with_feedforward(
    plants: &Plants,
    tune: impl Fn(&Plants) -> Result<Tuning>,
) -> Result<Tuning> {
    if plants.disturbances.is_empty() {
        return tune(plants);
    }
    let feedback = |rig| {
        let tuning = tune(&Plants { rig, ..plants.clone() })?;
        let noise = tuning.output_noise.unwrap_or(0.0);
        Ok((tuning, noise))
    };
    sharing_the_budget(plants.rig, feedback, |tuning, most| {
        if tuning.worst_ms.is_finite() {
            tuning.feedforwards = for_a_loop(plants, &tuning.controller, most)?;
        }
        Ok(total_noise(&tuning.feedforwards))
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_close, fopdt};

    #[test]
    fn a_late_disturbance_is_cancelled() {
        let controller = Pid { kp: 1.0, ki: 0.1, kd: 0.0, tf: 0.0 }.system().unwrap();
        let found = for_models(
            &fopdt(2.0, 10.0, 2.0),
            &fopdt(3.0, 25.0, 7.0),
            &controller,
            USUAL_LEAD_RATIO,
        )
        .unwrap();
        let LeadLag { gain, lead, lag, delay } = found.lead_lag;
        for (found, expected) in [(gain, -1.5), (lead, 10.0), (lag, 25.0), (delay, 5.0)] {
            assert_close(found, expected, 5e-3);
        }
        assert!(found.iaes[1] < 1e-3 * found.iaes[0]);
    }
}
