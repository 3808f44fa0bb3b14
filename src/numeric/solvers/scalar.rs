//! Roots and peaks of a function of one variable.

/// A root at zero has no relative accuracy, so it is found to this share of the first bracket.
const ROOT_FLOOR: f64 = 1e-17;
/// Far more than bisection alone needs to get there.
const MOST_ROOT_STEPS: usize = 200;
/// These leave about a millionth of the bracket. A peak is flat, so its height is then far closer.
const GOLDEN_STEPS: usize = 30;
const SUMMIT_RESOLUTION: f64 = 1e-6;
/// Ends a search on a function that parabolas do not fit.
const MOST_SUMMIT_STEPS: usize = 60;
/// Parabolas stall when one side of the bracket is this many times the other. Every few steps, such a
/// side is cut at about the golden share, but within a multiple of the short side.
const LOPSIDED: f64 = 10.0;
const CUT_EVERY: usize = 3;
const CUT_SHARE: f64 = 0.4;
const CUT_REACH: f64 = 2.0;

/// A root between two points `(x, f(x))` of opposite sign, to rounding (Chandrupatla, 1997).
pub fn root(mut f: impl FnMut(f64) -> f64, left: (f64, f64), right: (f64, f64)) -> f64 {
    let ((mut a, mut fa), (mut b, mut fb)) = (left, right);
    let secant = fa / (fa - fb);
    let mut fraction = if secant.is_finite() { secant } else { 0.5 };
    let floor = ROOT_FLOOR * (b - a).abs();
    for _ in 0..MOST_ROOT_STEPS {
        let (best, value) = if fa.abs() < fb.abs() { (a, fa) } else { (b, fb) };
        let least = (2.0 * f64::EPSILON * best.abs() + floor) / (b - a).abs();
        if value == 0.0 || least >= 0.5 || least.is_nan() {
            return best;
        }
        let x = a + fraction.clamp(least, 1.0 - least) * (b - a);
        let fx = f(x);
        let (c, fc);
        if (fx > 0.0) == (fa > 0.0) {
            (c, fc) = (a, fa);
        } else {
            (c, fc, b, fb) = (b, fb, a, fa);
        }
        (a, fa) = (x, fx);
        let (xi, phi) = ((a - b) / (c - b), (fa - fb) / (fc - fb));
        fraction = if phi * phi < xi && (1.0 - phi).powi(2) < 1.0 - xi {
            fa / (fb - fa) * fc / (fb - fc) + (c - a) / (b - a) * fa / (fc - fa) * fb / (fc - fb)
        } else {
            0.5
        };
    }
    a
}

/// The peak `(x, f(x))` of a function with one hump between `a` and `b`, by golden section.
pub fn peak(f: impl Fn(f64) -> f64, mut a: f64, mut b: f64) -> (f64, f64) {
    const SHORT: f64 = 0.381_966_011_250_105;
    let mut x = a + SHORT * (b - a);
    let mut fx = f(x);
    for _ in 0..GOLDEN_STEPS {
        let trial = x + SHORT * (b - x);
        let value = f(trial);
        if value > fx {
            (a, x, fx) = (x, trial, value);
        } else {
            (a, b) = (trial, a);
        }
    }
    (x, fx)
}

/// The peak `(x, f(x))` between three points of which the middle one is the highest, by parabolas,
/// with golden section where they stall.
pub fn summit(f: impl Fn(f64) -> f64, [mut a, mut b, mut c]: [(f64, f64); 3]) -> (f64, f64) {
    let resolution = SUMMIT_RESOLUTION * (c.0 - a.0);
    for round in 0..MOST_SUMMIT_STEPS {
        let (left, right) = (b.0 - a.0, c.0 - b.0);
        let (rise, fall) = ((b.1 - a.1) * right, (b.1 - c.1) * left);
        let mut step = 0.5 * (rise * right - fall * left) / (rise + fall);
        if step.is_nan() || (step.abs() < resolution && round > 1) || left + right < resolution {
            break;
        }
        if step.abs() < resolution
            || (round % CUT_EVERY == CUT_EVERY - 1 && left.max(right) > LOPSIDED * left.min(right))
        {
            step = if right > left {
                (CUT_SHARE * right).min(CUT_REACH * left)
            } else {
                -(CUT_SHARE * left).min(CUT_REACH * right)
            };
        }
        let trial = (b.0 + step, f(b.0 + step));
        match (trial.1 > b.1, step > 0.0) {
            (true, true) => (a, b) = (b, trial),
            (true, false) => (c, b) = (b, trial),
            (false, true) => c = trial,
            (false, false) => a = trial,
        }
    }
    b
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn finds_a_root_to_rounding_in_few_calls() {
        let mut calls = 0;
        let counted = |x: f64| {
            calls += 1;
            x.cos()
        };
        let x = root(counted, (1.0, 1f64.cos()), (3.0, 3f64.cos()));
        assert!((x - std::f64::consts::FRAC_PI_2).abs() < 1e-15);
        assert!(calls < 10);
    }

    #[test]
    fn finds_a_peak() {
        let f = |x: f64| x * (-x).exp();
        for (x, value) in [peak(f, 0.0, 7.0), summit(f, [0.0, 2.0, 7.0].map(|x| (x, f(x))))] {
            assert!((x - 1.0).abs() < 1e-4 && (value - (-1f64).exp()).abs() < 1e-9);
        }
    }
}
