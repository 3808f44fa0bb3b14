//! Block diagrams and plant-wide checks.

use numpy::IntoPyArray;
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;

use super::arrays::Aligned1;
use super::convert::{detached, vector};
use super::record::Record;
use super::system::PySystem;
use crate::error::{Error, Result};
use crate::structure::{self, Diagram, Node};

/// From one of the classes in `structure/_nodes.py`, whose names and fields are those of [`Node`].
fn node(item: &Bound<PyAny>) -> PyResult<Node> {
    macro_rules! read {
        ($kind:ident: $($field:ident),*) => {
            Node::$kind { $($field: item.getattr(stringify!($field))?.extract()?),* }
        };
    }
    Ok(match item.get_type().name()?.to_str()? {
        "Schedule" => Node::Schedule {
            times: vector("times", &item.getattr("times")?)?,
            values: vector("values", &item.getattr("values")?)?,
            ramps: item.getattr("ramps")?.extract()?,
        },
        "Sum" => read!(Sum: terms, constant),
        "Output" => read!(Output: system, row),
        "Select" => read!(Select: candidates, rank),
        "Table" => read!(Table: input, points),
        "Switch" => read!(Switch: condition, choices),
        "Product" => read!(Product: factors, divides),
        "RateLimit" => read!(RateLimit: input, fall, rise, initial),
        "Backlash" => read!(Backlash: input, play, initial),
        "Integrator" => read!(Integrator: rate, initial, bounds, follow),
        "Hold" => read!(Hold: input, initial, period, group),
        other => return Err(Error::argument("a node", "of a known kind", other).into()),
    })
}

#[pyfunction]
pub fn simulate_diagram<'py>(
    names: Vec<String>,
    nodes: Vec<Bound<'py, PyAny>>,
    systems: Vec<(Bound<'py, PySystem>, Vec<usize>)>,
    shown: usize,
    t: Aligned1<'py, f64>,
) -> Record<'py> {
    let (py, times, nodes) =
        (t.py(), t.as_slice()?, nodes.iter().map(node).collect::<PyResult<_>>()?);
    let systems: Vec<_> =
        systems.iter().map(|(system, inputs)| (&system.get().0, inputs)).collect();
    let record = detached(py, || {
        let realized = |&(system, inputs): &(_, &Vec<usize>)| {
            Ok((crate::time::realize_for(system, times)?, inputs.clone()))
        };
        let systems = systems.iter().map(realized).collect::<Result<_>>()?;
        structure::simulate(&Diagram { names, nodes, systems }, shown, times)
    })?;
    (record.values.into_pyarray(py), record.switches).into_bound_py_any(py)
}

#[pyfunction]
pub fn matching(py: Python, rows: Vec<Vec<usize>>) -> PyResult<Vec<Option<usize>>> {
    detached(py, || Ok(structure::matching(&rows)))
}

#[pyfunction]
pub fn interactions(
    py: Python,
    plant: &PySystem,
    is_pattern: bool,
) -> PyResult<(usize, Vec<f64>, Option<f64>)> {
    let found = detached(py, || structure::interactions(&plant.0, is_pattern))?;
    Ok((found.rank, found.relative_gains, found.niederlinski))
}

#[pyfunction]
pub fn coupled_blocks<'py>(
    py: Python<'py>,
    plant: &PySystem,
    threshold: Option<f64>,
) -> Record<'py> {
    let blocks = detached(py, || structure::coupled_blocks(&plant.0, threshold))?;
    let gains = detached(py, || structure::block_gains(&plant.0, &blocks))?;
    let gains =
        gains.map(|all| all.into_iter().map(|gain| gain.into_pyarray(py)).collect::<Vec<_>>());
    (blocks, gains).into_bound_py_any(py)
}
