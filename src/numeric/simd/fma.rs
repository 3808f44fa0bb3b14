//! Fused multiply-add where the instruction set has it. Elsewhere `f64::mul_add` is a slow call.

/// Made by [`fma!`] in a `multiversion` function, and passed down to the code that it inlines.
#[derive(Clone, Copy)]
pub struct Fma {
    pub fused: bool,
}

impl Fma {
    /// For code that is compiled only once.
    pub const PLAIN: Self = Self { fused: cfg!(target_arch = "aarch64") };

    /// `a * b + c`
    #[inline(always)]
    pub fn of(self, a: f64, b: f64, c: f64) -> f64 {
        if self.fused { a.mul_add(b, c) } else { a * b + c }
    }

    /// The polynomial with these ascending coefficients. The odd and the even powers are summed apart,
    /// which halves the wait.
    #[inline(always)]
    pub fn polynomial<const N: usize>(self, coefficients: [f64; N], x: f64) -> f64 {
        if N == 2 {
            return self.of(coefficients[1], x, coefficients[0]);
        }
        let (square, mut sum, mut other) = (x * x, coefficients[N - 1], coefficients[N - 2]);
        for k in (1..N - 2).rev() {
            (sum, other) = (other, self.of(sum, square, coefficients[k]));
        }
        self.of(self.of(sum, x, other), x, coefficients[0])
    }

    /// `target += factor * source`
    #[inline(always)]
    pub fn add_scaled<const N: usize>(self, target: &mut [f64; N], factor: f64, source: &[f64; N]) {
        for lane in 0..N {
            target[lane] = self.of(factor, source[lane], target[lane]);
        }
    }
}

macro_rules! fma {
    () => {
        $crate::numeric::fma::Fma {
            fused: cfg!(target_arch = "aarch64")
                || multiversion::target::target_cfg_f!(target_feature = "fma"),
        }
    };
}
pub(crate) use fma;
