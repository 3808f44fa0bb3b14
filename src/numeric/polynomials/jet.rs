//! A complex value together with its derivative.

use std::ops::{Add, Div, Mul, Sub};

use crate::numeric::{Complex, divide};

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Jet {
    pub value: Complex,
    pub slope: Complex,
}

impl Jet {
    pub fn new(value: Complex, slope: Complex) -> Self {
        Self { value, slope }
    }

    /// The derivative of the logarithm.
    #[inline]
    pub fn log_slope(self) -> Complex {
        divide(self.slope, self.value)
    }

    pub fn is_finite(self) -> bool {
        self.value.is_finite() && self.slope.is_finite()
    }
}

impl From<f64> for Jet {
    fn from(value: f64) -> Self {
        Self::new(value.into(), Complex::ZERO)
    }
}

impl Add for Jet {
    type Output = Self;
    #[inline]
    fn add(self, other: Self) -> Self {
        Self::new(self.value + other.value, self.slope + other.slope)
    }
}

impl Sub for Jet {
    type Output = Self;
    #[inline]
    fn sub(self, other: Self) -> Self {
        Self::new(self.value - other.value, self.slope - other.slope)
    }
}

impl Mul for Jet {
    type Output = Self;
    #[inline]
    fn mul(self, other: Self) -> Self {
        let slope = self.slope * other.value + self.value * other.slope;
        Self::new(self.value * other.value, slope)
    }
}

impl Mul<f64> for Jet {
    type Output = Self;
    #[inline]
    fn mul(self, factor: f64) -> Self {
        Self::new(self.value * factor, self.slope * factor)
    }
}

impl Div for Jet {
    type Output = Self;
    #[inline]
    fn div(self, other: Self) -> Self {
        let value = divide(self.value, other.value);
        Self::new(value, divide(self.slope - value * other.slope, other.value))
    }
}
