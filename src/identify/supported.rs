//! The model that fits the logs best among those that the evidence supports.
//!
//! Least squares spends its freedom on whatever moved the output: an upset, wander, the controller.
//! So the upsets are taken out, and the fit is drawn towards the typical plausible plant's frequency
//! response, no harder than it takes.

use super::data::record::Record;
use super::evidence::Weighed;
use super::named::joint::{Joint, Part};
use super::named::refine::{cheapest, descend_by};
use super::named::search::choose;
use super::named::structure::{Family, Model, Structure};
use super::report::Fit;
use crate::error::Result;
use crate::frequency::response;
use crate::numeric::least_squares::MOST_STEPS;
use crate::numeric::least_squares::regress;
use crate::numeric::{Complex, add_scaled, log_spaced, on_axis, threads};
use crate::time::ThirdOrder;

/// The relative errors of the response that cost as much as the least sum of squares, in turn.
const SLACKS: [f64; 3] = [0.7, 0.2, 0.02];
/// A long log is compared on about this many rows.
const ROWS: usize = 1500;

pub fn supported(
    mut joint: Joint,
    weighed: &Weighed,
    structures: &[Structure],
) -> Result<Vec<Fit>> {
    for (part, upsets) in joint.0.iter_mut().zip(&weighed.evidence.upsets) {
        let mut all = part.record.all.clone();
        add_scaled(&mut all.values, -1.0 / part.record.output_unit, upsets);
        part.rows = all.without(&part.left_out());
    }
    let first = joint.0[0].record;
    let thin = |part: &Part<'_>| part.rows.thinned(part.rows.len() / ROWS + 1);
    let thinned = Joint(joint.0.iter().map(|part| Part { rows: thin(part), ..*part }).collect());
    let mut model = thinned.best_model(structures, Family::Auto);
    let (anchor, least) = (Anchor::new(weighed, first)?, model.cost);
    for slack in SLACKS {
        if weighed.supports(&model.system(first)?)? {
            break;
        }
        model = anchor.best_model(
            &thinned,
            structures,
            (least / anchor.omega.len() as f64).sqrt() / slack,
        );
    }
    joint.describe(&model, Family::Auto, Some(&weighed.evidence.upsets))
}

/// The typical plant and its response, in the first log's units.
struct Anchor {
    plant: ThirdOrder,
    omega: Vec<f64>,
    response: Vec<Complex>,
}

impl Anchor {
    fn new(weighed: &Weighed, first: &Record) -> Result<Self> {
        let (plant, gain, [lowest, highest]) = weighed.typical();
        let omega = log_spaced(lowest * first.time_unit, highest * first.time_unit, 6.0);
        Ok(Self { response: response(&plant.system(gain)?, &omega)?, plant, omega })
    }

    /// The response of the model's first or second weight, over the anchor's.
    fn relative(&self, model: &Model, weight: usize) -> impl Iterator<Item = Complex> {
        self.omega.iter().zip(&self.response).map(move |(&omega, wanted)| {
            let slope = on_axis(omega).powu(weight as u32);
            model.dynamics().response(omega) * Complex::cis(-omega * model.delay) * slope / wanted
        })
    }

    fn best_model(&self, joint: &Joint, structures: &[Structure], pull: f64) -> Model {
        let (first, rows) = (joint.0[0].record, joint.len());
        let project = |model: &mut Model, residuals: &mut [f64]| {
            let mut columns = joint.columns(model);
            for (weight, column) in columns.iter_mut().enumerate() {
                column
                    .extend(self.relative(model, weight).flat_map(|z| [pull * z.re, pull * z.im]));
            }
            residuals[..rows].copy_from_slice(&joint.outputs(model));
            residuals[rows..].as_chunks_mut().0.fill([pull, 0.0]);
            let weights = regress(&mut columns, residuals, 1e-9);
            model.weights[..weights.len()].copy_from_slice(&weights);
        };
        let ThirdOrder { lag, pair: [a, b], delay, .. } = self.plant;
        let models = threads::map(structures, true, |&structure| {
            let shapes = match structure {
                Structure::Pair { .. } => [
                    ((lag * a).sqrt(), 0.5 * (lag + a) / (lag * a).sqrt()),
                    (b.sqrt(), 0.5 * a / b.sqrt()),
                ],
                _ => [(lag + a, 1.0), (a, 1.0)],
            };
            cheapest(shapes.map(|(tau, zeta)| {
                let start = Model::guess(structure, delay, tau, zeta);
                descend_by(first, rows + 2 * self.omega.len(), start, MOST_STEPS, project)
            }))
        });
        choose(&models, Family::Auto, first.observed(), rows, |model| joint.residuals(model))
    }
}
