//! The few cases, of many, on which a slow requirement is worked out during a search.

use std::sync::Mutex;

use crate::numeric::threads;

/// A case fails a requirement only beyond this share of its bound, which is the error of the search.
const SLACK: f64 = 1e-4;

pub struct Binding<T> {
    pub all: Vec<T>,
    heeded: Mutex<Vec<usize>>,
}

impl<T: Sync> Binding<T> {
    pub fn new(all: Vec<T>, first: impl IntoIterator<Item = usize>) -> Self {
        Self { all, heeded: Mutex::new(first.into_iter().collect()) }
    }

    /// Each with its place among them all.
    pub fn heeded(&self) -> Vec<(usize, &T)> {
        let places = self.heeded.lock().expect("no panic under the lock");
        places.iter().map(|&k| (k, &self.all[k])).collect()
    }

    pub fn sizes(&self, size: impl Fn(&T) -> f64 + Sync + Send) -> Vec<f64> {
        threads::map(&self.all, true, size)
    }

    /// Heeds the case with the largest `size` too, if that is new and over `most`.
    pub fn widen(&self, most: f64, size: impl Fn(&T) -> f64 + Sync + Send) -> bool {
        let sizes = self.sizes(size);
        let mut places = self.heeded.lock().expect("no panic under the lock");
        let fails = |k: &usize| !places.contains(k) && sizes[*k] > most * (1.0 + SLACK);
        let worst = (0..sizes.len()).filter(fails).max_by(|&a, &b| sizes[a].total_cmp(&sizes[b]));
        places.extend(worst);
        worst.is_some()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_worst_case_comes_first_and_none_comes_twice() {
        let cases = Binding::new(vec![1.0, 3.0, 5.0, 0.5], [0]);
        assert!(cases.widen(2.0, |&size| size) && cases.widen(2.0, |&size| size));
        assert!(!cases.widen(2.0, |&size| size));
        assert_eq!(cases.heeded(), [(0, &1.0), (2, &5.0), (1, &3.0)]);
    }
}
