//! A fit in the user's units, whatever the model and however many inputs it has.

use super::data::record::{Log, Record, Rows};
use super::diagnosis;
use super::named::structure::{Family, Model, Structure, center};
use crate::error::Result;
use crate::model::System;
use crate::numeric::{add_scaled, dot};
use crate::warning::{Warning, warning};

#[derive(Clone, Copy, Debug)]
pub struct Parameter {
    pub name: &'static str,
    pub value: f64,
    pub standard_error: f64,
}

/// From one input to the output.
#[derive(Clone, Debug)]
pub struct Path {
    pub system: System,
    pub kind: &'static str,
    pub parameters: Vec<Parameter>,
    /// What the record leaves open about it.
    pub doubts: Vec<Warning>,
}

/// One output.
#[derive(Clone, Debug)]
pub struct Fit {
    pub paths: Vec<Path>,
    /// The output at rest at the first row.
    pub offset: f64,
    /// The slope that the output has apart from the inputs.
    pub drift: f64,
    pub predicted: Vec<f64>,
    /// Over the rows that were not set aside, as is `r_squared`.
    pub rmse: f64,
    pub r_squared: f64,
    pub spikes: Vec<usize>,
    /// The first and the last time of each stretch that was left out.
    pub excluded: Vec<[f64; 2]>,
    pub input_is_late: bool,
    pub sample_time: f64,
    pub shares_lags: bool,
    /// Whether `predicted` includes the upsets that the evidence shows.
    pub has_upsets: bool,
    pub warnings: Vec<Warning>,
}

/// A model's output at every row of a record, in that record's units.
pub struct Prediction {
    pub values: Vec<f64>,
    pub offset: f64,
    pub drift: f64,
}

impl Path {
    pub fn new(
        record: &Record,
        model: &Model,
        mut parameters: Vec<Parameter>,
        asked: Family,
    ) -> Result<Self> {
        let (mut kind, mut doubts) =
            (model.structure.family(), diagnosis::vague_parameters(record, model, &parameters));
        if asked == Family::SecondOrder && model.structure == Structure::LAG {
            (kind, parameters[1].name) = (asked, "tau1");
            parameters
                .insert(2, Parameter { name: "tau2", value: 0.0, standard_error: f64::INFINITY });
            doubts.push(warning!(
                "undetermined",
                "the record does not determine a second lag: none fits better than tau2 = 0"
            ));
        }
        Ok(Self { system: model.system(record)?, kind: kind.name(), parameters, doubts })
    }

    pub fn is_fitted(&self) -> bool {
        !self.parameters.is_empty()
    }

    pub fn absent(why: &str) -> Self {
        let doubts = vec![warning!("undetermined", "{why}; it is set to zero")];
        Self { system: System::constant(0.0), kind: "", parameters: Vec::new(), doubts }
    }
}

impl Fit {
    /// `records` are those of the inputs that move. The warnings are those that any model can get.
    pub fn new(
        records: &[&Record],
        paths: Vec<Path>,
        prediction: Prediction,
        spikes: Vec<usize>,
    ) -> Self {
        let Prediction { values: mut predicted, offset, drift } = prediction;
        let record =
            *records.iter().min_by(|a, b| b.observed().total_cmp(&a.observed())).expect("an input");
        let rows = record.all.without(&spikes);
        let (rmse, r_squared) = quality(&rows, &predicted, &spikes);
        let interpolated = super::data::artefacts::interpolated(record, &predicted);
        predicted.iter_mut().for_each(|value| *value = record.output(*value));
        let mut fit = Self {
            paths,
            offset: record.output(offset),
            drift: drift * record.output_unit / record.time_unit,
            predicted,
            rmse: record.output_unit * rmse,
            r_squared: r_squared.max(0.0),
            spikes,
            excluded: Vec::new(),
            input_is_late: false,
            sample_time: record.interval * record.time_unit,
            shares_lags: false,
            has_upsets: false,
            warnings: Vec::new(),
        };
        fit.warnings = diagnosis::of_any_model(record, &rows, &fit, interpolated);
        fit
    }

    /// From the rows of the records to all those of the `logs`, one for each path. `upsets` are in the
    /// user's units.
    pub fn cover(&mut self, logs: &[Log], upsets: Option<&[f64]>) -> Result<()> {
        let log = &logs[0];
        (self.excluded, self.input_is_late) = (log.excluded.to_vec(), log.input_is_late);
        if log.excluded.is_empty() {
            return Ok(());
        }
        let at_rest = |time: &f64| self.offset + self.drift * (time - log.times[0]);
        let mut whole = Vec::from_iter(log.times.iter().map(at_rest));
        add_scaled(&mut whole, 1.0, upsets.unwrap_or_default());
        for (path, own) in self.paths.iter().zip(logs).filter(|each| each.0.is_fitted()) {
            match path.kind {
                // It cannot be simulated, and its predictions need the rows before.
                "unstable" => whole = log.outputs.to_vec(),
                _ => add_scaled(&mut whole, 1.0, &own.response(&path.system)?),
            }
        }
        let kept = log.kept_rows();
        kept.iter().zip(&self.predicted).for_each(|(&row, &value)| whole[row] = value);
        self.spikes.iter_mut().for_each(|spike| *spike = kept[*spike]);
        self.predicted = whole;
        Ok(())
    }
}

/// The RMSE and R². `predicted` has the rows `set_aside` too, and `rows` has not.
pub fn quality(rows: &Rows, predicted: &[f64], set_aside: &[usize]) -> (f64, f64) {
    let kept =
        predicted.iter().enumerate().filter(|(row, _)| set_aside.binary_search(row).is_err());
    let cost: f64 = rows.values.iter().zip(kept).map(|(y, (_, p))| (y - p) * (y - p)).sum();
    let mut spread = rows.values.clone();
    center(&mut spread);
    ((cost / rows.len() as f64).sqrt(), 1.0 - cost / dot(&spread, &spread))
}
