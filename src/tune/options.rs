//! Options by name, from which each method takes its own.

use super::problem::Terms;
use crate::error::{Error, Result, positive};
use crate::model::System;

#[derive(Clone, Debug)]
pub enum Value {
    Number(f64),
    Text(String),
    System(System),
}

#[derive(Debug, Default)]
pub struct Options {
    given: Vec<(String, Value)>,
    asked: Vec<&'static str>,
}

impl Options {
    pub fn new(given: Vec<(String, Value)>) -> Self {
        Self { given, asked: Vec::new() }
    }

    /// The names that a method has looked for.
    pub fn asked(self) -> Vec<&'static str> {
        self.asked
    }

    fn take(&mut self, name: &'static str) -> Option<Value> {
        self.asked.push(name);
        let index = self.given.iter().position(|each| each.0 == name)?;
        Some(self.given.remove(index).1)
    }

    pub fn number(
        &mut self,
        name: &'static str,
        requirement: &str,
        holds: impl Fn(f64) -> bool,
    ) -> Result<Option<f64>> {
        match self.take(name) {
            None => Ok(None),
            Some(Value::Number(value)) if holds(value) => Ok(Some(value)),
            Some(Value::Number(value)) => Err(Error::argument(name, requirement, value)),
            Some(other) => Err(other.misplaced(name, "a number")),
        }
    }

    pub fn positive(&mut self, name: &'static str) -> Result<Option<f64>> {
        self.number(name, "", |_| true)?.map(|value| positive(name, value)).transpose()
    }

    pub fn system(&mut self, name: &'static str) -> Result<Option<System>> {
        match self.take(name) {
            None => Ok(None),
            Some(Value::System(system)) => Ok(Some(system)),
            Some(other) => Err(other.misplaced(name, "a system")),
        }
    }

    /// The first of `choices` by default.
    pub fn choice<T: Copy>(&mut self, name: &'static str, choices: &[(&str, T)]) -> Result<T> {
        match self.take(name) {
            None => Ok(choices[0].1),
            Some(Value::Text(text)) => crate::error::choice(name, &text, choices),
            Some(other) => Err(other.misplaced(name, "a string")),
        }
    }

    pub fn terms(&mut self) -> Result<Terms> {
        let kinds = [("pid", Terms::PID), ("pi", Terms::PI), ("pd", Terms::PD), ("p", Terms::P)];
        self.choice("controller", &kinds)
    }

    /// The bound on Ms.
    pub fn peak(&mut self) -> Result<Option<f64>> {
        let requirement = "between 1.01 and 100 (1.2 to 2 is usual)";
        self.number("ms", requirement, |peak| (1.01..=100.0).contains(&peak))
    }

    /// An option that `method` would ignore is an error.
    pub fn refuse_the_rest(&self, method: &'static str) -> Result<()> {
        let Some((name, _)) = self.given.first() else { return Ok(()) };
        Err(Error::NotAnOption { name: name.clone(), method })
    }
}

impl Value {
    fn misplaced(&self, name: &'static str, wanted: &'static str) -> Error {
        let found = match self {
            Self::Number(_) => "a number",
            Self::Text(_) => "a string",
            Self::System(_) => "a system",
        };
        Error::Type { name, wanted, found }
    }
}
