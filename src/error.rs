//! Every way a call can fail. A message names the cause and, where there is one, the way out.

use std::fmt::Debug;

pub type Result<T> = std::result::Result<T, Error>;

#[derive(Debug, Clone, thiserror::Error)]
pub enum Error {
    #[error("{name} must be {requirement}, got {value}")]
    Argument { name: &'static str, requirement: String, value: String },
    #[error("{name} must be {wanted}, got {found}")]
    Type { name: &'static str, wanted: &'static str, found: &'static str },
    #[error("{name} is not an option for method '{method}'")]
    NotAnOption { name: String, method: &'static str },
    #[error("cannot {operation} systems of shapes {left:?} and {right:?} (outputs, inputs){hint}")]
    Shapes {
        operation: &'static str,
        left: (usize, usize),
        right: (usize, usize),
        hint: &'static str,
    },
    #[error(
        "{what} needs one input and one output, got shape {shape:?}; pick an element with G[i, j]"
    )]
    NotScalar { what: &'static str, shape: (usize, usize) },
    #[error(
        "the system is improper (its gain grows without bound with frequency), so it has no \
         state-space form or time response; put it in series with a plant, or add a filter \
         such as the tf of a PID"
    )]
    Improper,
    #[error("the result would respond {advance} time units before its input: a negative delay")]
    Prediction { advance: f64 },
    #[error("the loop is ill-posed: its instantaneous gain is exactly -1; add a lag or a delay")]
    IllPosed,
    #[error("cannot divide by a system that is zero or singular")]
    Singular,
    #[error(
        "cannot invert a matrix with delays, or a system with internal delays, unless its \
         instantaneous gain is invertible; close loops with feedback()"
    )]
    NoInverse,
    #[error(
        "the system is not a ratio of two polynomials times one delay, so it has no {attribute}; \
         evaluate it with G(s), or look at G.delays"
    )]
    NoSimpleForm { attribute: &'static str },
    #[error("a coefficient left the range of floating point; rescale time or gain")]
    CoefficientRange,
    #[error(
        "the coefficients of this polynomial of degree {degree} cancel too much for accurate \
         results; multiply proper factors, as in (1 / (s + 1))**60, or use ss"
    )]
    IllConditioned { degree: usize },
    #[error("the standard form cannot hold kp = 0 with ki = {ki}, kd = {kd}; use kp, ki and kd")]
    NoStandardForm { ki: f64, kd: f64 },
    #[error("{what} exceeds the limit of {limit}{hint}")]
    Limit { what: &'static str, limit: usize, hint: &'static str },
    #[error("the step response has no final value: {reason}")]
    NeverSettles { reason: String },
    #[error("the response overflows near t = {time:.6e}: it is unstable; ask for a shorter time")]
    Overflow { time: f64 },
    #[error(
        "the input stays at {level} throughout the log; if it was stepped there at the first \
         row, pass u_before (--u-before), its value before the log starts"
    )]
    InputNeverMoves { level: f64 },
    #[error(
        "the output stays at {level} throughout the log, so there is nothing to fit; check the \
         sensor, and that this is the right column (--output)"
    )]
    OutputNeverMoves { level: f64 },
    #[error(
        "the log has {rows} sampling times after the input first moves; a fit needs {needed}; \
         log for longer, or more often"
    )]
    TooFewRows { rows: usize, needed: usize },
    #[error(
        "the plant's steady-state gain is zero, so integral action cannot control it; ask for \
         the controller \"p\" or \"pd\""
    )]
    NoSteadyGain,
    #[error(
        "the plants at index 0 and {index} need gains of opposite signs, so no controller with \
         integral action is stable on both"
    )]
    OppositeSigns { index: usize },
    #[error(
        "no {controller} controller was found that stabilizes this plant{within}; check \
         the model, or allow more: a PID, and no caps"
    )]
    NotStabilized { controller: &'static str, within: String },
    #[error(
        "no {controller} controller was found with Ms and Mt <= {bound}{within}; the lowest peak \
         reached is {reached:.3}, so pass a larger ms"
    )]
    BoundNotMet { controller: &'static str, bound: f64, reached: f64, within: String },
    #[error(
        "no controller was found that is stable with Ms and Mt <= {bound} on the points; they must \
         reach from well below the loop's crossover to well above it"
    )]
    BoundNotMetOnPoints { bound: f64 },
    #[error("{what} did not converge; the problem is too ill-conditioned for double precision")]
    NoConvergence { what: &'static str },
    #[error("no continued fraction of this form exists: quotient h{term} has a zero pivot")]
    ZeroPivot { term: usize },
    #[error("the system has a pole at s = 0, so it has no Taylor series there")]
    PoleAtOrigin,
    #[error(
        "the coefficients of this approximant of order {order} overflow floating point; use it as \
         a system, or take its poles() or pade_realization()"
    )]
    PadeCoefficients { order: usize },
    #[error("the roots reach ever further right, so none is dominant; pass a region")]
    NoRightmostRoot,
    #[error(
        "this needs a system that is rational in s, not a fractional one; use its .rational() approximation"
    )]
    Fractional,
    #[error("{what} is not supported: {why}")]
    Unsupported { what: &'static str, why: &'static str },
    #[error("the order is too high for these data: {reason}; lower orders")]
    OrderTooHigh { reason: &'static str },
    #[error("the estimate is unstable, so it is not returned; {hint}")]
    UnstableEstimate { hint: &'static str },
    #[error("the signals {signals} form an algebraic loop; put a lag or a delay into it")]
    AlgebraicLoop { signals: String },
    #[error(
        "{block} switches without end near t = {time:.6e}; add a lag, a backlash or a sample time"
    )]
    EndlessSwitching { block: String, time: f64 },
    #[error("{block} divides by zero, or overflows, near t = {time:.6e}; a ratio takes hold_below")]
    NotFinite { block: String, time: f64 },
    #[error("{method} does not apply: {reason}")]
    DoesNotApply { method: &'static str, reason: String },
    #[error(
        "this needs about {gigabytes:.2} GB more memory than can be had; ask for less at a time"
    )]
    Memory { gigabytes: f64 },
    #[error("the computation was interrupted")]
    Interrupted,
    #[error("LAPACK could not be taken from SciPy: {cause}")]
    NoLapack { cause: String },
}

impl Error {
    pub fn argument(name: &'static str, requirement: impl Into<String>, value: impl Debug) -> Self {
        Self::Argument { name, requirement: requirement.into(), value: format!("{value:?}") }
    }

    pub fn does_not_apply(method: &'static str, reason: impl Into<String>) -> Self {
        Self::DoesNotApply { method, reason: reason.into() }
    }

    /// Whether the caller asked for something that has no answer, as opposed to a failed method.
    pub fn is_bad_input(&self) -> bool {
        !matches!(self, Self::NoConvergence { .. } | Self::NoLapack { .. })
    }
}

fn require(name: &'static str, requirement: &str, value: f64, holds: bool) -> Result<f64> {
    if value.is_finite() && holds {
        Ok(value)
    } else {
        Err(Error::argument(name, requirement, value))
    }
}

pub fn finite(name: &'static str, value: f64) -> Result<f64> {
    require(name, "finite", value, true)
}

pub fn non_negative(name: &'static str, value: f64) -> Result<f64> {
    require(name, "finite and >= 0", value, value >= 0.0)
}

pub fn positive(name: &'static str, value: f64) -> Result<f64> {
    require(name, "finite and > 0", value, value > 0.0)
}

/// The option that `text` names.
pub fn choice<T: Copy>(name: &'static str, text: &str, options: &[(&str, T)]) -> Result<T> {
    let found = options.iter().find(|option| option.0.eq_ignore_ascii_case(text));
    found.map(|option| option.1).ok_or_else(|| {
        let names: Vec<String> = options.iter().map(|option| format!("{:?}", option.0)).collect();
        Error::argument(name, format!("one of {}", names.join(", ")), text)
    })
}

pub fn all_finite<'a>(name: &'static str, values: impl IntoIterator<Item = &'a f64>) -> Result<()> {
    match values.into_iter().enumerate().find(|(_, v)| !v.is_finite()) {
        None => Ok(()),
        Some((index, value)) => {
            Err(Error::argument(name, "finite", format_args!("{value} at index {index}")))
        }
    }
}

/// [`all_finite`], with a first pass that vectorises.
pub fn all_finite_slice(name: &'static str, values: &[f64]) -> Result<()> {
    let sound = values.iter().fold(true, |all, value| all & (value.abs() < f64::INFINITY));
    if sound { Ok(()) } else { all_finite(name, values) }
}

/// Times must exist, be finite and never go back; equal neighbours are allowed.
pub fn ordered_times(name: &'static str, times: &[f64]) -> Result<()> {
    if times.is_empty() {
        return Err(Error::argument(name, "at least one time", times));
    }
    let rising = times.iter().zip(&times[1..]).fold(true, |all, (a, b)| all & (a <= b));
    if rising && times[0].is_finite() && times[times.len() - 1].is_finite() {
        return Ok(());
    }
    all_finite(name, times)?;
    match times.windows(2).position(|pair| pair[1] < pair[0]) {
        None => Ok(()),
        Some(i) => Err(Error::argument(
            name,
            "in increasing order",
            format_args!("{} after {} at index {}", times[i + 1], times[i], i + 1),
        )),
    }
}
