//! What a start that is not at rest adds to a response.

use ndarray::{Array1, Array2, ArrayView2, Axis, aview1, concatenate, s};

use super::drive::{Drive, Hold, StateJump};
use super::responses::{Branch, rounding_of, simulate};
use crate::error::{Error, Result, all_finite};
use crate::frequency::dc_gain;
use crate::model::{Form, Realization, System};
use crate::numeric::lu::left_divide;

#[derive(Clone, Copy, Default)]
pub struct Start<'a> {
    /// Those that the user wrote down. Any others start at zero.
    pub states: Option<&'a [f64]>,
    /// Held for all time before the first. Without `states`, the system has settled under them.
    pub inputs: Option<&'a [f64]>,
}

/// As [`simulate`], from `start`.
pub fn simulate_from(
    system: &System,
    inputs: ArrayView2<f64>,
    times: &[f64],
    hold: Hold,
    start: Start,
) -> Result<Array2<f64>> {
    if let Some(earlier) = start.inputs {
        all_finite("u_before", earlier)?;
        if earlier.len() != system.shape().1 {
            let wanted = format!("one value for each of the {} inputs", system.shape().1);
            return Err(Error::argument("u_before", wanted, earlier));
        }
    }
    match (start.states, start.inputs.map(aview1)) {
        (Some(states), _) => {
            let forced = simulate(system, inputs, times, hold)?;
            Ok(forced + free_response(system, states, start.inputs, times)?)
        }
        (None, Some(earlier)) if inputs.ncols() == earlier.len() => {
            let mut gains = dc_gain(system)?;
            gains.zip_mut_with(&earlier, |gain, &u| *gain = if u == 0.0 { 0.0 } else { *gain * u });
            if gains.iter().any(|part| !part.is_finite()) {
                let wanted = "0, or given with x0, for a system that integrates";
                return Err(Error::argument("u_before", wanted, earlier.to_vec()));
            }
            crate::numeric::memory::require::<f64>(&[inputs.len()])?;
            Ok(simulate(system, (&inputs - &earlier).view(), times, hold)?
                + gains.sum_axis(Axis(1)))
        }
        (None, _) => simulate(system, inputs, times, hold),
    }
}

fn free_response(
    system: &System,
    given: &[f64],
    earlier: Option<&[f64]>,
    times: &[f64],
) -> Result<Array2<f64>> {
    let own = match &system.form {
        Form::Realized(own) if own.states == own.units.len() => own,
        _ => {
            let wanted = "left out for a system that does not hold the states of an ss(...): a \
                          transfer function, a selection that loses some, or a product with an unfiltered \
                          derivative. To start from a steady input, pass u_before";
            return Err(Error::argument("x0", wanted, given));
        }
    };
    let (n, k) = (own.states, own.internal());
    let written: Vec<usize> = (0..n).filter(|&i| own.units[i] != 0.0).collect();
    all_finite("x0", given)?;
    if given.len() != written.len() {
        let wanted = format!("one value for each of the {} states", written.len());
        return Err(Error::argument("x0", wanted, format_args!("{} values", given.len())));
    }
    let mut state = Array1::zeros(n);
    written.iter().zip(given).for_each(|(&i, value)| state[i] = value / own.units[i]);
    let lines =
        earlier.map_or(Ok(Array1::zeros(k - n)), |earlier| held_signals(own, &state, earlier))?;
    // Each line gives out what it holds, as an input of its own, until its delay has passed.
    let mut changes = [&[0.0], &own.delays[..]].concat();
    changes.sort_by(f64::total_cmp);
    changes.dedup();
    let left = |(row, j): (usize, usize)| {
        own.delays.get(j).filter(|&&delay| changes[row] < delay).map_or(0.0, |_| lines[j])
    };
    let values = Array2::from_shape_fn((changes.len(), k - n + 1), left);
    let matrix =
        concatenate![Axis(1), own.matrix.slice(s![.., ..k]), own.matrix.slice(s![.., n..=k])];
    let realization =
        Realization::new(matrix.as_standard_layout().into_owned(), n, own.delays.clone());
    let jumps = &[StateJump { time: 0.0, change: state.to_vec() }];
    let elapsed: Vec<f64> = times.iter().map(|time| time - times[0]).collect();
    let drive = Drive { times: &changes, values: values.view(), hold: Hold::Zero, jumps };
    let branch = Branch { realization, delay: 0.0, first_output: 0, first_input: 0 };
    branch.respond(&drive, &elapsed, rounding_of(times))
}

/// The signal in each delay line, after the state and the inputs have stood still.
fn held_signals(own: &Realization, state: &Array1<f64>, inputs: &[f64]) -> Result<Array1<f64>> {
    let (n, k) = (own.states, own.internal());
    let sources = own.matrix.slice(s![n..k, ..]);
    let known =
        sources.slice(s![.., ..n]).dot(state) + sources.slice(s![.., k..]).dot(&aview1(inputs));
    let balance = Array2::eye(k - n) - sources.slice(s![.., n..k]);
    let found = left_divide(balance.view(), known.insert_axis(Axis(1)).view());
    Ok(found.ok_or(Error::IllPosed)?.remove_axis(Axis(1)))
}
