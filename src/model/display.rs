//! Systems as text.

use std::fmt::{self, Display, Formatter};

use ndarray::Array2;

use super::powers::{Power, PowerSum};
use super::{Form, Ratio, System, Variable};
use crate::numeric::text::significant;

const DIGITS: usize = 6;

/// More delays than this would not fit on a line, and are only counted.
const MOST_LISTED: usize = 10;

/// Of a state space, a longer formula or more of them say less than its order does.
const MOST_WRITTEN: usize = 9;
const LONGEST_FORMULA: usize = 400;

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

fn monomial(term: &Power) -> String {
    let symbol = match significant(term.order, DIGITS).as_str() {
        "0" => String::new(),
        "0.5" => "sqrt(s)".into(),
        "1" => "s".into(),
        order => format!("s^{order}"),
    };
    scaled(significant(term.coefficient, DIGITS), &symbol)
}

fn summands(sum: &PowerSum) -> Vec<String> {
    let mut parts = Vec::new();
    for group in sum.groups() {
        let (Power { delay, depth, .. }, monomials) = (group[0], group.iter().rev().map(monomial));
        let times_s = |time: f64| scaled(significant(time, DIGITS), "s");
        let factors = [
            (delay > 0.0).then(|| format!("exp(-{})", times_s(delay))),
            (depth > 0.0).then(|| format!("exp(-sqrt({}))", times_s(depth * depth))),
        ];
        match Vec::from_iter(factors.into_iter().flatten()).join(" ").as_str() {
            "" => parts.extend(monomials),
            factors => parts.push(scaled(grouped(monomials.collect()), factors)),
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
    quotient(&PowerSum::of_quasi(ratio.num(), variable), &PowerSum::of_quasi(ratio.den(), variable))
}

fn quotient(num: &PowerSum, den: &PowerSum) -> String {
    let (num, den) = (summands(num), join_signed(summands(den).into_iter()));
    match den.as_str() {
        "1" => join_signed(num.into_iter()),
        _ if den.contains(' ') => format!("{} / ({den})", grouped(num)),
        _ => format!("{} / {den}", grouped(num)),
    }
}

impl System {
    fn write_all(&self, f: &mut Formatter, texts: &Array2<String>) -> fmt::Result {
        if self.is_scalar() {
            return write!(f, "{}", texts[[0, 0]]);
        }
        write!(f, "{}x{} system", texts.nrows(), texts.ncols())?;
        texts.indexed_iter().try_for_each(|(place, text)| self.write_element(f, place, text))
    }

    fn write_element(&self, f: &mut Formatter, (i, j): (usize, usize), text: &str) -> fmt::Result {
        let name = |names: &Option<Vec<String>>, k: usize| {
            names.as_ref().map_or(k.to_string(), |names| names[k].clone())
        };
        write!(f, "\n  [{}, {}]  {text}", name(&self.output_names, i), name(&self.input_names, j))
    }
}

impl Display for System {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        let ((outputs, inputs), (inner, variable)) = (self.shape(), self.in_own_variable());
        match &inner.form {
            Form::HalfOrder(_) => Err(fmt::Error),
            Form::Elements(all) => self.write_all(f, &all.map(|e| formula(e, variable))),
            Form::Powers(all) => self.write_all(f, &all.map(|e| quotient(e.num(), e.den()))),
            Form::Realized(realization) => {
                write!(f, "{outputs}x{inputs} state space of order {}", realization.states)?;
                if variable == Variable::Root {
                    write!(f, " in sqrt(s)")?;
                }
                let delays: Vec<String> =
                    self.delays().iter().map(|&d| significant(d, DIGITS)).collect();
                match delays.len() {
                    0 => {}
                    1..=MOST_LISTED => write!(f, " with delays {}", delays.join(", "))?,
                    count => write!(f, " with {count} different delays")?,
                }
                let written =
                    |(i, j)| inner.element(i, j).as_ratio().map(|ratio| formula(&ratio, variable));
                let places = ndarray::indices((outputs, inputs)).into_iter();
                let texts: Option<Vec<String>> =
                    places.clone().take(MOST_WRITTEN + 1).map(written).collect();
                let is_short = |texts: &Vec<String>| {
                    texts.len() <= MOST_WRITTEN
                        && texts.iter().all(|text| text.len() <= LONGEST_FORMULA)
                };
                match texts.filter(is_short).as_deref() {
                    None => Ok(()),
                    Some([only]) => write!(f, ": {only}"),
                    Some(texts) => places
                        .zip(texts)
                        .try_for_each(|(place, text)| self.write_element(f, place, text)),
                }
            }
        }
    }
}
