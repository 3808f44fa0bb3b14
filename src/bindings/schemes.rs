//! Feedforward and cascades.

use pyo3::prelude::*;

use super::convert::detached;
use super::pid::PyPid;
use super::plants::GivenPlants;
use super::record::{Record, record};
use super::system::PySystem;
use super::tune::{PyMethod, design_record, limit_names};
use crate::error::{Error, Result};
use crate::model::LeadLag;
use crate::tune::cascade::Request;
use crate::tune::{self, Feedforward, Method, Robust};

pub fn feedforward_record(py: Python, found: Feedforward) -> Record {
    let LeadLag { gain, lead, lag, delay } = found.lead_lag;
    record!(
        py,
        "_tuning.feedforward",
        Feedforward {
            gain: gain,
            lead: lead,
            lag: lag,
            delay: delay,
            iae: found.iaes[1],
            iae_without: found.iaes[0],
            worst_share: found.worst_share,
            output_noise: found.output_noise,
            limited_by: limit_names(py, &found.limited_by)?,
            _from_disturbance: PySystem(found.from_disturbance),
            _from_feedforward: PySystem(found.from_feedforward),
        }
    )
}

#[pyfunction]
pub fn feedforward<'py>(
    py: Python<'py>,
    plant: &PySystem,
    disturbance: &PySystem,
    controller: &PySystem,
    max_lead_ratio: Option<f64>,
) -> Record<'py> {
    let ratio = max_lead_ratio.unwrap_or(tune::feedforward::USUAL_LEAD_RATIO);
    let found = detached(py, || {
        tune::feedforward::for_models(&plant.0, &disturbance.0, &controller.0, ratio)
    })?;
    feedforward_record(py, found)
}

fn robust(method: &PyMethod) -> Result<Robust> {
    match &method.0 {
        Method::Robust(options) => Ok(*options),
        other => Err(Error::argument("method", "robust", other.name())),
    }
}

/// The systems of `outer` start at the inner measurement if it `is_in_series`, and else at the valve.
#[pyfunction]
pub fn cascade<'py>(
    py: Python<'py>,
    inner: GivenPlants,
    outer: GivenPlants,
    is_in_series: bool,
    inner_method: &PyMethod,
    outer_method: &PyMethod,
) -> Record<'py> {
    let (found, single) = detached(py, || {
        let request = Request {
            inner: &inner.checked()?,
            outer: &outer.as_outer_side(is_in_series)?,
            inner_options: robust(inner_method)?,
            outer_options: robust(outer_method)?,
        };
        Ok((request.tune()?, request.single_loop().ok()))
    })?;
    let single = match single {
        Some(own) => Some((PyPid::object(py, own.controller)?, own.iae, PySystem(own.loaded))),
        None => None,
    };
    record!(
        py,
        "_tuning.found",
        CascadeDesign {
            inner: design_record(py, found.inner)?,
            outer: design_record(py, found.outer)?,
            outer_plants: Vec::from_iter(
                found.outer_plants.listed.systems.into_iter().map(PySystem)
            ),
            valve_ms: found.valve_peak,
            valve_noise: found.valve_noise,
            loaded: PySystem(found.loaded),
            iae: found.iae,
            single_loop: single,
        }
    )
}
