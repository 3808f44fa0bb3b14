//! Text and workbooks, for the reader of logs.

use std::sync::OnceLock;

use numpy::{IntoPyArray, PyArray1};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use pyo3::types::PyBytes;

use super::convert::{detached, guarded};
use crate::table::{self, Coded, Column, Narrow, Records, Waypoints};

/// The records of UTF-8 text. A column is given as its delimiter, the records' width and its index.
#[pyclass(name = "Records", module = "lagloop._core")]
pub struct PyRecords {
    text: std::sync::Arc<PyBackedBytes>,
    records: Records,
    /// Numbers that were read while the rows were checked.
    read_ahead: Narrow,
    waypoints: OnceLock<Option<Waypoints>>,
}

type Place = (Option<char>, usize, usize);
type Codes<'py> = (Bound<'py, PyArray1<u32>>, Vec<String>);

fn codes(py: Python, coded: Coded) -> Codes {
    (coded.codes.into_pyarray(py), coded.texts)
}

impl PyRecords {
    fn column(&self, (delimiter, width, index): Place) -> Column<'_> {
        let delimiter = delimiter.map(|delimiter| delimiter as u8);
        let (text, records) = (&self.text, &self.records);
        let waypoints = delimiter.and_then(|delimiter| {
            let known =
                self.waypoints.get_or_init(|| Waypoints::new(text, records, delimiter, width));
            known.as_ref().filter(|known| known.is_for(delimiter, width))
        });
        Column { text, records, delimiter, width, index, waypoints }
    }
}

#[pymethods]
impl PyRecords {
    #[new]
    fn new(py: Python, text: PyBackedBytes, is_one_column: bool) -> PyResult<Self> {
        let records = detached(py, || Records::new(&text, is_one_column))?;
        Ok(Self {
            text: text.into(),
            records,
            read_ahead: Narrow::default(),
            waypoints: OnceLock::new(),
        })
    }

    fn __len__(&self) -> usize {
        self.records.count()
    }

    fn line_number(&self, row: usize) -> PyResult<usize> {
        guarded(|| Ok(self.records.line_number(&self.text, row)))
    }

    fn lines(&self, rows: Vec<usize>) -> PyResult<Vec<String>> {
        let line =
            |&row: &usize| String::from_utf8_lossy(&self.text[self.records.span(row)]).into();
        guarded(|| Ok(rows.iter().map(line).collect()))
    }

    /// The rows that start with a hash.
    fn hashed(&self, py: Python) -> PyResult<Vec<usize>> {
        let is_hashed =
            |span: std::ops::Range<usize>| self.text[span].trim_ascii_start().starts_with(b"#");
        let has_any = memchr::memchr(b'#', &self.text).is_some();
        detached(py, || Ok(if has_any { self.records.rows_where(is_hashed) } else { Vec::new() }))
    }

    fn drop_rows(&mut self, rows: Vec<usize>) {
        self.records.drop_rows(&rows);
        (self.read_ahead, self.waypoints) = Default::default();
    }

    fn every(&self, stride: usize) -> Self {
        let records = self.records.every(stride);
        Self {
            text: self.text.clone(),
            records,
            read_ahead: Narrow::default(),
            waypoints: OnceLock::new(),
        }
    }

    fn overfull(&mut self, py: Python, place: Place) -> PyResult<Vec<usize>> {
        detached(py, || {
            if let (Some(delimiter), width, _) = place
                && let Some(all) = Narrow::new(&self.text, &self.records, delimiter as u8, width)?
            {
                self.read_ahead = all;
                return Ok(Vec::new());
            }
            Ok(self.column(place).overfull())
        })
    }

    fn cells(&self, place: Place, rows: Vec<usize>) -> PyResult<Vec<String>> {
        guarded(|| Ok(self.column(place).cells(&rows)))
    }

    fn coded<'py>(&self, py: Python<'py>, place: Place) -> PyResult<Codes<'py>> {
        Ok(codes(py, detached(py, || self.column(place).coded())?))
    }

    fn numbers<'py>(
        &mut self,
        py: Python<'py>,
        place: Place,
        mark: Option<char>,
    ) -> PyResult<(Bound<'py, PyArray1<f64>>, Codes<'py>)> {
        let mark = mark.map(|mark| mark as u8);
        let (values, others) = match self.read_ahead.take(place.2, mark) {
            Some(values) => (values, Coded::default()),
            None => detached(py, || self.column(place).numbers(mark))?,
        };
        Ok((values.into_pyarray(py), codes(py, others)))
    }

    fn clocks<'py>(
        &self,
        py: Python<'py>,
        place: Place,
    ) -> PyResult<(Bound<'py, PyArray1<f64>>, Codes<'py>)> {
        let (seconds, frames) = detached(py, || self.column(place).clocks())?;
        Ok((seconds.into_pyarray(py), codes(py, frames)))
    }
}

/// Each sheet's name, whether it is hidden, whether it holds numbers, and its text.
#[pyfunction]
#[allow(clippy::type_complexity)]
pub fn sheets<'py>(py: Python<'py>, file: &[u8]) -> PyResult<Vec<SheetParts<'py>>> {
    let each = detached(py, || table::sheets(file))?.into_iter();
    Ok(each
        .map(|s| (s.name, s.is_hidden, s.has_numbers, PyBytes::new(py, &s.text), s.in_percent))
        .collect())
}

/// The name, whether it is hidden, whether it has numbers, the text and the columns in percent.
type SheetParts<'py> = (String, bool, bool, Bound<'py, PyBytes>, Vec<usize>);
