//! Step, impulse and general responses at given times.

use std::ops::ControlFlow;

use multiversion::multiversion;
use ndarray::{Array2, Array3, ArrayView2, s};

use super::delay_free::{self, even};
use super::drive::{Drive, Hold};
use super::fractional::responses as fractional;
use super::impulses;
use super::stepper::{self, Effort, Segment};
use super::windowed::Windows;
use crate::error::{Error, Result, all_finite, all_finite_slice, ordered_times};
use crate::model::{Form, Realization, System};
use crate::numeric::fma::fma;
use crate::numeric::{max_abs, memory};

/// A time within this share of a step's end is read from the next step, so that it follows any jump
/// there. A long chain of steps gathers more rounding error than one time has.
const STEP_END_SLACK: f64 = 1e-13;
/// The relative error of a time that the caller has worked out in a few operations.
const TIME_ROUNDING: f64 = 4.0 * f64::EPSILON;
/// The room that a fractional response needs besides its result, mostly for FFTs, in values a time.
const FRACTIONAL_SCRATCH: usize = 16;

/// A part of a system that is simulated on its own.
pub(super) struct Branch {
    pub realization: Realization,
    /// A delay that follows the realization, and so only shifts time.
    pub delay: f64,
    pub first_output: usize,
    pub first_input: usize,
}

/// Each non-zero element of a matrix of transfer functions; any other system whole.
pub(super) fn branches(system: &System) -> Result<Vec<Branch>> {
    let whole = |realization, delay| Branch { realization, delay, first_output: 0, first_input: 0 };
    match system.visible()?.form {
        Form::Elements(elements) => {
            let active = elements.indexed_iter().filter(|(_, element)| !element.is_zero());
            active
                .map(|((first_output, first_input), element)| {
                    let (delay, prompt) = element.split_delay();
                    let realization = System::from(prompt).realization()?.into_owned();
                    Ok(Branch { first_output, first_input, ..whole(realization, delay) })
                })
                .collect()
        }
        Form::HalfOrder(_) | Form::Powers(_) => Err(Error::Fractional),
        Form::Realized(realization) => {
            let shared = system.is_scalar().then(|| realization.common_delay()).flatten();
            let split = shared.and_then(|delay| Some(whole(realization.without_delays()?, delay)));
            Ok(vec![split.unwrap_or_else(|| whole(realization, 0.0))])
        }
    }
}

impl Branch {
    /// At a jump the value is the one just after it. `slack` is the rounding error of `times`.
    pub fn respond(&self, drive: &Drive, times: &[f64], slack: f64) -> Result<Array2<f64>> {
        if self.realization.delays.is_empty() {
            return delay_free::respond(&self.realization, drive, self.delay, times, slack);
        }
        self.follow(drive, times, slack)
    }

    /// As [`Self::respond`], always by the stepper, whose cost hardly depends on `times`.
    pub fn follow(&self, drive: &Drive, times: &[f64], slack: f64) -> Result<Array2<f64>> {
        let outputs = self.realization.shape().0;
        let mut values = vec![0.0; times.len() * outputs];
        let mut done = times.partition_point(|&time| time - self.delay < -slack);
        if done < times.len() {
            let effort =
                Effort { horizon: Some(times[times.len() - 1] - self.delay), is_rough: false };
            stepper::run_with(&self.realization, drive, effort, &mut |segment| {
                let end = (self.delay + segment.start + segment.width) * (1.0 - STEP_END_SLACK);
                let count = times[done..].partition_point(|&time| time < end);
                let rows = &mut values[done * outputs..(done + count) * outputs];
                read_segment(segment, self.delay, &times[done..done + count], rows);
                done += count;
                if done < times.len() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
            })?;
        }
        Ok(Array2::from_shape_vec((times.len(), outputs), values).expect("one row a time"))
    }

    /// The branch's part of the response to each input in turn.
    fn fill(
        &self,
        all: &mut Array3<f64>,
        mut respond: impl FnMut(usize) -> Result<Array2<f64>>,
    ) -> Result<()> {
        let (outputs, inputs) = self.realization.shape();
        for input in 0..inputs {
            let mut part = all.slice_mut(s![
                ..,
                self.first_output..self.first_output + outputs,
                self.first_input + input
            ]);
            part.assign(&respond(input)?);
        }
        Ok(())
    }

    pub fn unit_input(&self, input: usize) -> Vec<f64> {
        (0..self.realization.shape().1).map(|j| if j == input { 1.0 } else { 0.0 }).collect()
    }
}

#[multiversion(targets("x86_64+avx2+fma"))]
pub(super) fn read_segment(segment: &Segment, delay: f64, times: &[f64], rows: &mut [f64]) {
    // Times are evaluated this many at once, so that the recurrence vectorises.
    const LANES: usize = 16;
    let (outputs, scale) = (segment.outputs.len(), 1.0 / segment.width);
    for (times, rows) in times.chunks(LANES).zip(rows.chunks_mut(LANES * outputs)) {
        let mut points = [0.0; LANES];
        for (point, time) in points.iter_mut().zip(times) {
            *point = (((time - delay) - segment.start) * scale).max(0.0);
        }
        for (i, piece) in segment.outputs.iter().enumerate() {
            for (value, found) in
                rows[i..].iter_mut().step_by(outputs).zip(piece.at_each(fma!(), &points))
            {
                *value = found;
            }
        }
    }
}

pub(super) fn rounding_of(times: &[f64]) -> f64 {
    TIME_ROUNDING * max_abs([&times[0], &times[times.len() - 1]])
}

/// For so many `responses` of every output, and the one that is being worked out.
fn require_room(system: &System, times: &[f64], responses: usize) -> Result<()> {
    let scratch = if system.is_fractional() { FRACTIONAL_SCRATCH } else { 1 };
    memory::require::<f64>(&[times.len(), system.shape().0 * (responses + 1) + scratch])
}

/// The response to a unit step at time 0, indexed by time, output and input.
pub fn step(system: &System, times: &[f64]) -> Result<Array3<f64>> {
    ordered_times("t", times)?;
    require_room(system, times, system.shape().1)?;
    if system.is_fractional() {
        return fractional::step(system, times);
    }
    let respond = |branch: &Branch, input: usize, times: &[f64]| {
        branch.respond(&Drive::constant(&branch.unit_input(input)), times, rounding_of(times))
    };
    if let Some(split) = Windows::of(system, times[times.len() - 1])? {
        return split
            .add_free(step(&split.rest, times)?, times, |own, times| respond(own, 0, times));
    }
    let mut all = Array3::zeros((times.len(), system.shape().0, system.shape().1));
    for branch in branches(system)? {
        branch.fill(&mut all, |input| respond(&branch, input, times))?;
    }
    Ok(all)
}

/// The response to a unit impulse at time 0, without the impulses that reach an output directly,
/// and whether there are any.
pub fn impulse(system: &System, times: &[f64]) -> Result<(Array3<f64>, bool)> {
    ordered_times("t", times)?;
    require_room(system, times, system.shape().1)?;
    if system.is_fractional() {
        return fractional::impulse(system, times);
    }
    let respond = |branch: &Branch, input: usize, times: &[f64]| {
        let silence = vec![0.0; branch.realization.shape().1];
        let (jumps, direct) = impulses::follow(&branch.realization, input, times[times.len() - 1])?;
        let drive = Drive { jumps: &jumps, ..Drive::constant(&silence) };
        Ok((branch.respond(&drive, times, rounding_of(times))?, direct))
    };
    if let Some(split) = Windows::of(system, times[times.len() - 1])? {
        let (rest, left_out) = impulse(&split.rest, times)?;
        let all = split.add_free(rest, times, |own, times| Ok(respond(own, 0, times)?.0))?;
        return Ok((all, left_out));
    }
    let mut all = Array3::zeros((times.len(), system.shape().0, system.shape().1));
    let mut left_out = false;
    for branch in branches(system)? {
        branch.fill(&mut all, |input| {
            let (values, direct) = respond(&branch, input, times)?;
            left_out |= direct;
            Ok(values)
        })?;
    }
    Ok((all, left_out))
}

/// The response to sampled inputs, from rest at the first time, indexed by time and output.
pub fn simulate(
    system: &System,
    inputs: ArrayView2<f64>,
    times: &[f64],
    hold: Hold,
) -> Result<Array2<f64>> {
    ordered_times("t", times)?;
    let expected = (times.len(), system.shape().1);
    if inputs.dim() != expected {
        return Err(Error::argument(
            "u",
            format!("of shape {expected:?} (times, inputs)"),
            inputs.dim(),
        ));
    }
    inputs
        .as_slice()
        .map_or_else(|| all_finite("u", inputs), |flat| all_finite_slice("u", flat))?;
    require_room(system, times, 1)?;
    let since_start = || Vec::from_iter(times.iter().map(|time| time - times[0]));
    if let Some(split) = Windows::of(system, times[times.len() - 1] - times[0])? {
        let drive = Drive { times: &since_start(), values: inputs.view(), hold, jumps: &[] };
        return split.add_driven(simulate(&split.rest, inputs, times, hold)?, &drive);
    }
    let slack = rounding_of(times);
    if let (Some(inputs), Some(interval), false) =
        (inputs.as_slice(), delay_free::even_interval(times, slack), system.is_fractional())
        && let ([only], true) = (&branches(system)?[..], system.is_scalar())
    {
        let found =
            only.realization.delays.is_empty().then(|| {
                even::respond(&only.realization, inputs, (interval, slack), only.delay, hold)
            });
        if let Some(outputs) = found.flatten() {
            return Ok(ndarray::Array1::from(outputs).insert_axis(ndarray::Axis(1)));
        }
    }
    let elapsed = since_start();
    if system.is_fractional() {
        let drive = Drive { times: &elapsed, values: inputs.view(), hold, jumps: &[] };
        return fractional::respond(system, &drive, &elapsed, rounding_of(times));
    }
    let mut all = Array2::zeros((times.len(), system.shape().0));
    for branch in branches(system)? {
        let (outputs, count) = branch.realization.shape();
        let values = inputs.slice(s![.., branch.first_input..branch.first_input + count]);
        let drive = Drive { times: &elapsed, values, hold, jumps: &[] };
        let part = branch.respond(&drive, &elapsed, rounding_of(times))?;
        all.slice_mut(s![.., branch.first_output..branch.first_output + outputs])
            .scaled_add(1.0, &part);
    }
    Ok(all)
}
