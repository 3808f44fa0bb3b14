//! One log of one output, with the rows that can be believed.

use super::artefacts::{self, Frozen};
use super::record::{Log, Record, Rows};
use crate::error::Result;

pub struct Trial<'a> {
    /// The same times and output, with each input that moves.
    pub logs: Vec<Log<'a>>,
    pub records: Vec<Record>,
    /// Among the rows of the records.
    pub spikes: Vec<usize>,
    /// Without the spikes and the frozen rows.
    pub rows: Rows,
}

impl<'a> Trial<'a> {
    /// `spikes` are among all the rows of the logs.
    pub fn new(logs: Vec<Log<'a>>, spikes: &[usize]) -> Result<Self> {
        let records = logs.iter().map(Record::new).collect::<Result<Vec<_>>>()?;
        let kept = logs[0].kept_rows();
        let spikes = spikes.iter().filter_map(|row| kept.binary_search(row).ok()).collect();
        let mut trial = Self { logs, records, spikes, rows: Rows::default() };
        trial.rows = trial.believed(trial.records[0].all.values.clone());
        Ok(trial)
    }

    pub fn frozen(&self) -> Option<Frozen> {
        self.records[0].frozen
    }

    /// Of one value for each row of the records, those in rows that can be believed.
    pub fn believed(&self, values: Vec<f64>) -> Rows {
        let (all, stuck) = (&self.records[0].all, self.frozen().map(|frozen| frozen.value));
        Rows { times: all.times.clone(), values }.keeping(|row| {
            Some(all.values[row]) != stuck && self.spikes.binary_search(&row).is_err()
        })
    }

    /// Those of all the rows of the logs, in the units of the records.
    pub fn all_times(&self) -> Vec<f64> {
        let (times, unit) = (self.logs[0].times, self.records[0].time_unit);
        times.iter().map(|time| (time - times[0]) / unit).collect()
    }

    /// Of a signal in the user's units at each row of the logs, what the records hold.
    pub fn recorded(&self, signal: &[f64]) -> Vec<f64> {
        let unit = self.records[0].output_unit;
        self.logs[0].kept_rows().into_iter().map(|row| signal[row] / unit).collect()
    }

    /// Whether the output runs in straight lines between corners, as an interpolated export does. Their
    /// errors would pass for nonlinear terms.
    pub fn has_corners(&self) -> bool {
        let record = &self.records[0];
        artefacts::interpolated(record, &vec![0.0; record.all.values.len()]).is_some()
    }

    /// The first and last time of each stretch in which the transmitter stood still.
    pub fn frozen_stretches(&self) -> Vec<[f64; 2]> {
        let Some(frozen) = self.frozen() else { return Vec::new() };
        let (log, kept) = (&self.logs[0], self.logs[0].kept_rows());
        let stretches = frozen.stretches(&self.records[0].all.values).into_iter();
        stretches.map(|rows| rows.map(|row| log.times[kept[row]])).collect()
    }
}
