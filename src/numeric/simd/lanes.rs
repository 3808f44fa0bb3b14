//! Numbers that go through the same arithmetic, as one SIMD register does.

use std::ops::{Add, Div, Mul, Sub};

use super::fma::Fma;
use crate::numeric::Complex;

macro_rules! register {
    ($name:ident, $count:ident, $bytes:literal) => {
        #[derive(Clone, Copy, Debug, Default)]
        #[repr(align($bytes))]
        pub struct $name(pub [f64; $count]);

        impl $name {
            pub const ZERO: Self = Self([0.0; $count]);
            pub const ONE: Self = Self([1.0; $count]);

            #[inline(always)]
            pub fn all(value: f64) -> Self {
                Self([value; $count])
            }

            #[inline(always)]
            pub fn each(value: impl Fn(usize) -> f64) -> Self {
                let mut found = [0.0; $count];
                for (k, lane) in found.iter_mut().enumerate() {
                    *lane = value(k);
                }
                Self(found)
            }

            /// `self + a * b`
            #[inline(always)]
            pub fn plus_product(self, fma: Fma, a: Self, b: Self) -> Self {
                Self::each(|k| fma.of(a.0[k], b.0[k], self.0[k]))
            }

            /// The lesser and the greater.
            #[inline(always)]
            pub fn ordered(self, other: Self) -> (Self, Self) {
                let (a, b) = (self.0, other.0);
                (
                    Self::each(|k| if a[k] < b[k] { a[k] } else { b[k] }),
                    Self::each(|k| if a[k] > b[k] { a[k] } else { b[k] }),
                )
            }
        }

        register!($name: Add add, Sub sub, Mul mul, Div div);
    };
    ($name:ident: $($operator:ident $method:ident),*) => {$(
        impl $operator for $name {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self::each(|k| self.0[k].$method(other.0[k]))
            }
        }
    )*};
}

pub const LANES: usize = 4;
register!(Lanes, LANES, 32);

/// For work that always has enough to fill the widest registers.
pub const WIDTH: usize = 8;
register!(Wide, WIDTH, 64);

/// A complex number in each lane.
#[derive(Clone, Copy)]
pub struct Pair(pub Lanes, pub Lanes);

impl Pair {
    pub const ZERO: Self = Self(Lanes::ZERO, Lanes::ZERO);
    pub const ONE: Self = Self(Lanes::ONE, Lanes::ZERO);

    #[inline(always)]
    pub fn each(value: impl Fn(usize) -> Complex) -> Self {
        Self(Lanes::each(|k| value(k).re), Lanes::each(|k| value(k).im))
    }

    #[inline(always)]
    pub fn lane(&self, k: usize) -> Complex {
        Complex::new(self.0.0[k], self.1.0[k])
    }

    #[inline(always)]
    pub fn times(self, fma: Fma, other: Self) -> Self {
        let (Self(a, b), Self(c, d)) = (self, other);
        Self(a * c - b * d, (b * c).plus_product(fma, a, d))
    }

    /// `self` times the conjugate of `other`.
    #[inline(always)]
    pub fn against(self, fma: Fma, other: Self) -> Self {
        let (Self(a, b), Self(c, d)) = (self, other);
        Self((a * c).plus_product(fma, b, d), b * c - a * d)
    }

    #[inline(always)]
    pub fn square(self, fma: Fma) -> Lanes {
        (self.0 * self.0).plus_product(fma, self.1, self.1)
    }

    #[inline(always)]
    pub fn inverse(self, fma: Fma) -> Self {
        let scale = Lanes::ONE / self.square(fma);
        Self(self.0 * scale, Lanes::ZERO - self.1 * scale)
    }
}

impl Add for Pair {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self(self.0 + other.0, self.1 + other.1)
    }
}

impl Sub for Pair {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        Self(self.0 - other.0, self.1 - other.1)
    }
}
