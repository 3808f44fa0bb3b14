//! Sorting by a number. The standard sort is compiled anew for each closure, which made a twelfth of the
//! library. Here the keys are sorted apart from the items, so one copy serves all.

pub trait SortByNumber<T> {
    /// Ascending and stable, in the order of [`f64::total_cmp`].
    fn sort_by_number(&mut self, key: impl Fn(&T) -> f64);
}

impl<T> SortByNumber<T> for [T] {
    fn sort_by_number(&mut self, key: impl Fn(&T) -> f64) {
        if self.len() > 1 {
            sort_with(self, &key);
        }
    }
}

fn sort_with<T>(items: &mut [T], key: &dyn Fn(&T) -> f64) {
    let mut keys = Vec::with_capacity(items.len());
    for (place, item) in items.iter().enumerate() {
        keys.push((key(item), place));
    }
    sort_by_swaps(&mut keys, &mut |a, b| items.swap(a, b));
}

/// Each key comes with the place of its item.
fn sort_by_swaps(keys: &mut [(f64, usize)], swap: &mut dyn FnMut(usize, usize)) {
    keys.sort_by(|a, b| a.0.total_cmp(&b.0));
    // Each cycle of the permutation is followed once; a place that is settled points at itself.
    for first in 0..keys.len() {
        let mut place = first;
        loop {
            let source = std::mem::replace(&mut keys[place].1, place);
            if source == first {
                break;
            }
            swap(place, source);
            place = source;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn agrees_with_the_standard_sort_and_keeps_ties_in_order() {
        let mut rng = fastrand::Rng::with_seed(0);
        for length in 0..60 {
            let mut found = Vec::from_iter((0..length).map(|k| (f64::from(rng.i8(-9..9)), k)));
            let mut expected = found.clone();
            expected.sort_by(|a, b| b.0.total_cmp(&a.0));
            found.sort_by_number(|item| -item.0);
            assert_eq!(found, expected);
        }
    }
}
