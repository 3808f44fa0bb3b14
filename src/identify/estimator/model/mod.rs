//! What is believed before a log is seen, as a map from the unit cube: of each path of the plant, of
//! the surroundings of each log, and of the curves that make a plant nonlinear.

pub mod curves;
pub mod plant;
pub mod surroundings;

/// The ends of a coordinate that is searched. At the very ends of the cube some times vanish.
pub const INSIDE: [f64; 2] = [1e-3, 1.0 - 1e-4];

fn inside(coordinate: f64) -> f64 {
    if coordinate > INSIDE[0] { coordinate.min(INSIDE[1]) } else { INSIDE[0] }
}

/// A prior for a positive number: straight lines, in its logarithm, through `(probability, value)` knots.
#[derive(Clone, Copy)]
pub struct Quantiles<const N: usize>([(f64, f64); N]);

impl<const N: usize> Quantiles<N> {
    pub fn new(knots: [(f64, f64); N]) -> Self {
        Self(knots.map(|(probability, value)| (probability, value.ln())))
    }

    pub fn value(&self, coordinate: f64) -> f64 {
        let end = self.0.partition_point(|knot| knot.0 < coordinate).clamp(1, N - 1);
        let ((from, low), (to, high)) = (self.0[end - 1], self.0[end]);
        (low + (high - low) * (coordinate - from) / (to - from)).exp()
    }

    /// The inverse of [`Self::value`], which may lie outside the cube, and its slope by the logarithm.
    pub fn inverse(&self, value: f64) -> (f64, f64) {
        let logarithm = value.ln();
        let end = self.0.partition_point(|knot| knot.1 < logarithm).clamp(1, N - 1);
        let ((from, low), (to, high)) = (self.0[end - 1], self.0[end]);
        let slope = (to - from) / (high - low);
        (from + slope * (logarithm - low), slope)
    }

    /// The nearest coordinate inside the cube.
    pub fn place(&self, value: f64) -> f64 {
        inside(self.inverse(value).0)
    }
}

/// One value of a [`Choice`].
pub struct Branch {
    pub chance: f64,
    /// The coordinates that matter only under this branch.
    pub sizes: &'static [usize],
}

/// A coordinate that picks one of a few branches. The first is the plain one.
pub struct Choice {
    pub coordinate: usize,
    pub branches: &'static [Branch],
}

/// What a log must pin a size down to before it counts, as the logarithm of the prior's width over that.
const PRICE_OF_A_SIZE: f64 = 2.0;

impl Choice {
    pub fn taken(&self, point: &[f64]) -> usize {
        let mut left = point[self.coordinate];
        let is_passed = |branch: &&Branch| {
            left -= branch.chance;
            left > 0.0
        };
        self.branches.iter().take_while(is_passed).count().min(self.branches.len() - 1)
    }

    pub fn take(&self, point: &mut [f64], branch: usize) {
        let before: f64 = self.branches[..branch].iter().map(|each| each.chance).sum();
        point[self.coordinate] = before + 0.5 * self.branches[branch].chance;
    }

    pub fn branch(&self, point: &[f64]) -> &'static Branch {
        &self.branches[self.taken(point)]
    }

    /// Occam's factor, roughly: the log-likelihood that an optimum must gain to justify this branch.
    pub fn price(&self, point: &[f64]) -> f64 {
        let branch = self.branch(point);
        (self.branches[0].chance / branch.chance).ln() + PRICE_OF_A_SIZE * branch.sizes.len() as f64
    }
}

/// The coordinates of one part of the model.
pub struct Layout {
    pub dimension: usize,
    /// Those that always matter.
    pub sizes: &'static [usize],
    pub choices: &'static [Choice],
}

impl Layout {
    /// The continuous coordinates that matter at this point.
    pub fn active(&self, point: &[f64]) -> impl Iterator<Item = usize> {
        let chosen = self.choices.iter().flat_map(|choice| choice.branch(point).sizes);
        self.sizes.iter().chain(chosen).copied()
    }

    pub fn price(&self, point: &[f64]) -> f64 {
        self.choices.iter().map(|choice| choice.price(point)).sum()
    }

    /// Every choice takes its plain branch, and every size is the median.
    pub fn plain(&self) -> Vec<f64> {
        let mut point = vec![0.5; self.dimension];
        self.choices.iter().for_each(|choice| choice.take(&mut point, 0));
        point
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quantiles_pass_through_their_knots_and_invert() {
        let prior = Quantiles::new([(0.0, 0.1), (0.25, 1.0), (1.0, 1000.0)]);
        assert!((prior.value(0.5) - 10.0).abs() < 1e-12);
        assert!([0.1, 0.25, 0.9].iter().all(|&x| (prior.place(prior.value(x)) - x).abs() < 1e-12));
    }

    #[test]
    fn the_chances_of_each_choice_add_up_and_each_branch_can_be_taken() {
        for layout in [&plant::LAYOUT, &surroundings::LAYOUT, &curves::LAYOUT] {
            for choice in layout.choices {
                let total: f64 = choice.branches.iter().map(|branch| branch.chance).sum();
                assert!((total - 1.0).abs() < 1e-12);
                for branch in 0..choice.branches.len() {
                    let mut point = layout.plain();
                    choice.take(&mut point, branch);
                    assert_eq!(choice.taken(&point), branch);
                }
            }
        }
    }
}
