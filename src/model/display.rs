//! Systems as text.

use std::fmt::{self, Display, Formatter};

use super::{Form, Quasi, Ratio, System, Variable};
use crate::numeric::polynomial::Polynomial;
use crate::numeric::text::significant;

const DIGITS: usize = 6;

/// More delays than this would not fit on a line, and are only counted.
const MOST_LISTED: usize = 10;

fn join_signed(parts: impl Iterator<Item = String>) -> String {
    let joined = parts.reduce(|sum, part| match part.strip_prefix('-') {
        Some(magnitude) => format!("{sum} - {magnitude}"),
        None => format!("{sum} + {part}"),
    });
    joined.unwrap_or("0".into())
}

/// `factor symbol`, without a factor of one.
fn scaled(factor: String, symbol: &str) -> String {
    match factor.as_str() {
        _ if symbol.is_empty() => factor,
        "1" => symbol.into(),
        "-1" => format!("-{symbol}"),
        _ => format!("{factor} {symbol}"),
    }
}

fn monomials(polynomial: &Polynomial, variable: Variable) -> impl Iterator<Item = String> {
    let powers = polynomial.coefficients().iter().enumerate().rev();
    powers.filter(|(_, c)| **c != 0.0).map(move |(power, &c)| {
        let symbol = match (power / variable.per_s(), power % variable.per_s()) {
            (0, 0) => String::new(),
            (0, _) => "sqrt(s)".into(),
            (1, 0) => "s".into(),
            (whole, 0) => format!("s^{whole}"),
            (whole, _) => format!("s^{whole}.5"),
        };
        scaled(significant(c, DIGITS), &symbol)
    })
}

fn summands(quasi: &Quasi, variable: Variable) -> Vec<String> {
    let mut parts = Vec::new();
    for term in quasi.terms() {
        if term.delay == 0.0 {
            parts.extend(monomials(&term.polynomial, variable));
        } else {
            let delay = format!("exp(-{})", scaled(significant(term.delay, DIGITS), "s"));
            parts.push(scaled(grouped(monomials(&term.polynomial, variable).collect()), &delay));
        }
    }
    parts
}

fn grouped(parts: Vec<String>) -> String {
    let several = parts.len() > 1;
    let sum = join_signed(parts.into_iter());
    if several { format!("({sum})") } else { sum }
}

fn formula(ratio: &Ratio, variable: Variable) -> String {
    let (num, den) =
        (summands(ratio.num(), variable), join_signed(summands(ratio.den(), variable).into_iter()));
    match den.as_str() {
        "1" => join_signed(num.into_iter()),
        _ if den.contains(' ') => format!("{} / ({den})", grouped(num)),
        _ => format!("{} / {den}", grouped(num)),
    }
}

impl Display for System {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        let ((outputs, inputs), (inner, variable)) = (self.shape(), self.in_own_variable());
        match &inner.form {
            Form::HalfOrder(_) => Err(fmt::Error),
            Form::Elements(elements) if self.is_scalar() => {
                write!(f, "{}", formula(&elements[[0, 0]], variable))
            }
            Form::Elements(elements) => {
                write!(f, "{outputs}x{inputs} system")?;
                let name = |names: &Option<Vec<String>>, i: usize| {
                    names.as_ref().map_or(i.to_string(), |names| names[i].clone())
                };
                for ((i, j), element) in elements.indexed_iter() {
                    let (output, input) = (name(&self.output_names, i), name(&self.input_names, j));
                    write!(f, "\n  [{output}, {input}]  {}", formula(element, variable))?;
                }
                Ok(())
            }
            Form::Realized(realization) => {
                write!(f, "{outputs}x{inputs} state space of order {}", realization.states)?;
                if variable == Variable::Root {
                    write!(f, " in sqrt(s)")?;
                }
                let delays: Vec<String> =
                    self.delays().iter().map(|&d| significant(d, DIGITS)).collect();
                match delays.len() {
                    0 => Ok(()),
                    1..=MOST_LISTED => write!(f, " with delays {}", delays.join(", ")),
                    count => write!(f, " with {count} different delays"),
                }
            }
        }
    }
}
