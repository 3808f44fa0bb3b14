//! Numbers as they appear in messages and formulas.

/// Other sizes are written with an exponent, as `%g` does.
const PLAIN_SIZES: std::ops::Range<f64> = 1e-4..1e6;
/// Enough to recognise a number in a message.
const BRIEF_DIGITS: usize = 4;

/// `value` with at most `digits` significant digits, like C's `%g`.
pub fn significant(value: f64, digits: usize) -> String {
    if value == 0.0 {
        return "0".into();
    }
    let rounded: f64 = format!("{value:.*e}", digits - 1).parse().unwrap_or(value);
    if PLAIN_SIZES.contains(&rounded.abs()) { format!("{rounded}") } else { format!("{rounded:e}") }
}

pub fn brief(value: f64) -> String {
    significant(value, BRIEF_DIGITS)
}
