//! Power series cut off after a fixed number of terms, in ascending powers.

pub fn product(a: &[f64], b: &[f64]) -> Vec<f64> {
    (0..a.len().min(b.len())).map(|k| (0..=k).map(|j| a[j] * b[k - j]).sum()).collect()
}

/// `b[0]` must not be zero.
pub fn quotient(a: &[f64], b: &[f64]) -> Vec<f64> {
    let mut terms: Vec<f64> = Vec::new();
    for k in 0..a.len().min(b.len()) {
        let known: f64 = (0..k).map(|j| terms[j] * b[k - j]).sum();
        terms.push((a[k] - known) / b[0]);
    }
    terms
}

/// Of `exp(-delay s)`.
pub fn delay(delay: f64, count: usize) -> Vec<f64> {
    let mut term = 1.0;
    let next = |k: usize| {
        let following = -term * delay / k as f64;
        std::mem::replace(&mut term, following)
    };
    (1..=count).map(next).collect()
}
