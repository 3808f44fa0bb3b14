//! A system with each of its delays replaced by a Padé approximant.

use std::borrow::Cow;

use ndarray::{Array2, Axis, concatenate, s};

use super::approximant::Pade;
use crate::error::{Error, Result};
use crate::model::{Form, Ratio, Realization, System};

/// Transfer functions stay transfer functions while their degree allows.
pub fn approximate(system: &System, order: i64) -> Result<System> {
    Pade::new(0.0, order, None)?;
    let system = &*in_whole_powers(system)?;
    let element = |ratio: &Ratio| match ratio.simple() {
        Some(simple) => System::from(ratio.split_delay().1)
            .times(&Pade::new(simple.delay, order, None)?.system()?),
        None => as_realized(&ratio.clone().into(), order),
    };
    let replaced = match &system.form {
        _ if system.delays().is_empty() => return Ok(system.clone()),
        Form::Elements(elements) if elements.iter().all(|e| e.simple().is_some()) => {
            let rows = elements.rows().into_iter().map(|row| row.iter().map(element).collect());
            System::matrix(&rows.collect::<Result<Vec<_>>>()?)?
        }
        _ => as_realized(system, order)?,
    };
    Ok(System { form: replaced.form, ..system.clone() })
}

fn in_whole_powers(system: &System) -> Result<Cow<'_, System>> {
    /// The relative error allowed for fractional powers, meant to be small beside that of the delays'
    /// approximants.
    const TOLERANCE: f64 = 1e-5;
    if !system.is_fractional() {
        return Ok(Cow::Borrowed(system));
    }
    super::rational_approximation(system, super::Band::for_frequencies(system, None, TOLERANCE)?)
        .map(Cow::Owned)
}

fn as_realized(system: &System, order: i64) -> Result<System> {
    Ok(Form::Realized(approximate_realization(system, order)?).into())
}

/// Each delay channel becomes a balanced cascade of all-pass sections.
pub fn approximate_realization(system: &System, order: i64) -> Result<Realization> {
    let unit = Pade::new(1.0, order, None)?;
    let system = in_whole_powers(system)?;
    let exact = system.realization()?;
    let (n, k, channels) = (exact.states, exact.internal(), exact.delays.len());
    if channels == 0 {
        return Ok(exact.into_owned());
    }
    Realization::check_size(k + channels * unit.n)?;
    let unit = unit.cascade()?;
    let stretched = |delay: &f64| {
        let mut part = unit.clone();
        part.matrix.slice_mut(s![..unit.states, ..]).mapv_inplace(|entry| entry / delay.sqrt());
        part.matrix.slice_mut(s![.., ..unit.states]).mapv_inplace(|entry| entry / delay.sqrt());
        part
    };
    let parts: Vec<Realization> = exact.delays.iter().map(stretched).collect();
    let bank = Realization::diagonal(&parts.iter().collect::<Vec<_>>())?;

    // The bank sits between each channel's source and the channel, whose delay is then dropped.
    let (added, (height, width)) = (bank.states, exact.matrix.dim());
    let driven = bank.matrix.slice(s![.., added..]).dot(&exact.matrix.slice(s![n..k, ..]));
    let rows = concatenate![Axis(1), bank.matrix.slice(s![.., ..added]), driven];
    let mut matrix = Array2::zeros((added + height, added + width));
    matrix.slice_mut(s![added.., added..]).assign(&exact.matrix);
    matrix.slice_mut(s![..added, ..]).assign(&rows.slice(s![..added, ..]));
    matrix.slice_mut(s![added + n..added + k, ..]).assign(&rows.slice(s![added.., ..]));
    let joined = Realization::new(matrix, added + n, exact.delays.clone());
    let plain = joined.without_delays().ok_or(Error::IllPosed)?;
    Realization::plain(plain.matrix, plain.states)
}
