//! Responses of a system whose delays cancel an unstable root, as in `(1 - e^0.5 exp(-0.5 s)) / (s - 1)`.
//!
//! Its state space keeps that mode, and rounding error grows with it. But the partial fraction at such a
//! root forgets its input after its longest delay, so it can be started again from rest at any time.

use ndarray::{Array2, Array3, ArrayView2, s};

use super::drive::Drive;
use super::responses::{Branch, branches, rounding_of};
use crate::error::{Error, Result};
use crate::model::{Form, Ratio, System, partial_fraction};

/// Rounding error may grow by so many factors of e, to about 1e-9, before a start is needed.
const MOST_GROWTH: f64 = 15.0;
/// A window is followed for so many factors of e past its own length.
const GROWTH_PER_START: f64 = 3.0;

/// A partial fraction, and where it stands in the matrix.
struct Window {
    branch: Branch,
    memory: f64,
    rate: f64,
}

pub(super) struct Windows {
    /// The system without them.
    pub rest: System,
    windows: Vec<Window>,
}

/// The fastest growth of a removable root.
pub(super) fn spurious_growth(ratio: &Ratio) -> f64 {
    ratio.removable_roots().iter().map(|root| root.re).fold(0.0, f64::max)
}

impl Windows {
    /// `None` if rounding error stays small until the time `end`.
    pub fn of(system: &System, end: f64) -> Result<Option<Self>> {
        let grows = |element: &Ratio| spurious_growth(element) * end > MOST_GROWTH;
        let Form::Elements(elements) = &system.form else { return Ok(None) };
        if !elements.iter().any(grows) {
            return Ok(None);
        }
        let (mut rest, mut windows) = (elements.clone(), Vec::new());
        for ((first_output, first_input), element) in rest.indexed_iter_mut() {
            while let Some(root) = element.removable_roots().into_iter().find(|root| root.re > 0.0)
            {
                let (part, others) = partial_fraction(element, root)?;
                let order = 1 + usize::from(root.im > 0.0);
                if part.is_zero() || order * part.removable_order_at(root) < part.den().degree() {
                    return Err(rounding_grows());
                }
                let memory = part.num().longest_delay();
                let branch = branches(&part.into())?.pop().expect("it is not zero");
                let branch = Branch { first_output, first_input, ..branch };
                windows.push(Window { branch, memory, rate: root.re });
                *element = others;
            }
        }
        Ok(Some(Self { rest: Form::Elements(rest).into(), windows }))
    }

    /// Adds their responses to `of_rest`, for a function of the time since one event at time 0.
    pub fn add_free(
        &self,
        mut of_rest: Array3<f64>,
        times: &[f64],
        respond: impl Fn(&Branch, &[f64]) -> Result<Array2<f64>>,
    ) -> Result<Array3<f64>> {
        for Window { branch, memory, rate } in &self.windows {
            let clamped = Vec::from_iter(times.iter().map(|time| time.min(memory + 1.0 / rate)));
            let mut sum = of_rest.slice_mut(s![.., branch.first_output, branch.first_input]);
            sum += &respond(branch, &clamped)?.column(0);
        }
        Ok(of_rest)
    }

    /// The same for sampled inputs, at their own times.
    pub fn add_driven(&self, mut of_rest: Array2<f64>, drive: &Drive) -> Result<Array2<f64>> {
        let (times, slack) = (drive.times, rounding_of(drive.times));
        for Window { branch, memory, rate } in &self.windows {
            let mut first = 0;
            while first < times.len() {
                let start = (times[first] - memory - 1.0 / rate).max(0.0);
                let end = times.partition_point(|&t| t <= times[first] + GROWTH_PER_START / rate);
                let sample = times.partition_point(|&t| t <= start) - 1;
                let own = Vec::from_iter(times[sample..end].iter().map(|t| (t - start).max(0.0)));
                let mut levels = drive.values.slice(s![sample..end, branch.first_input]).to_vec();
                levels[0] = drive.value(sample, branch.first_input, start);
                let values = ArrayView2::from_shape((levels.len(), 1), &levels).expect("a column");
                let recent = Drive { times: &own, values, hold: drive.hold, jumps: &[] };
                let wanted = Vec::from_iter(times[first..end].iter().map(|t| t - start));
                let mut sum = of_rest.slice_mut(s![first..end, branch.first_output]);
                sum += &branch.respond(&recent, &wanted, slack)?.column(0);
                first = end;
            }
        }
        Ok(of_rest)
    }
}

pub(super) fn rounding_grows() -> Error {
    Error::does_not_apply(
        "following the response for so long",
        "delays cancel an unstable root, and rounding error grows with it; ask step for a \
         shorter time, or use ll.minimal(system.approximate(12), 1e-6)",
    )
}
