//! When a node leaves its branch. Each branch holds while some guards are not negative.

use super::diagram::Node;
use crate::numeric::chebyshev::Piece;
use crate::time::Tried;

/// The branches of a rate limit, a backlash and an integrator.
pub const FREE: usize = 0;
pub const DOWN: usize = 1;
pub const UP: usize = 2;
pub const FOLLOWING: usize = 3;

/// A guard must fall this far below zero, relative to its signals, before it counts. Signals that
/// tend to a tie would otherwise trade places on every rounding error.
const HYSTERESIS: f64 = 1e-9;

/// It must also fall by this many times their rounding error, and by a floor for signals at rest.
const NOISE_FACTOR: f64 = 20.0;
const LEAST_TOLERANCE: f64 = 1e-290;
/// A rate limit or a backlash that has just switched can be off by a whole tolerance. Its guards on
/// jumps and slopes allow this many, so that it does not switch straight back.
const SWITCH_BACK_FACTOR: f64 = 4.0;
/// Two candidates are equal throughout if their gap is under this share of the tolerance, and they vary
/// this many times as much as the gap does.
const TIE_SHARE: f64 = 1e-4;
const TIE_VARIATION_RATIO: f64 = 1e3;

pub struct Guard {
    pub margin: Piece,
    pub tolerance: f64,
    /// The branch that follows when it fails.
    pub next: usize,
}

impl Guard {
    /// The share of the step after which it fails, if it does. That is where it last passed zero,
    /// or at once if it never stood clear of zero. While the diagram `is_chattering`, it is where it
    /// passed the tolerance.
    pub fn failure(&self, is_chattering: bool) -> Option<f64> {
        let Self { margin, tolerance, .. } = self;
        if margin.0[0] - margin.variation() >= -tolerance {
            return None;
        }
        if margin.at(0.0) < -tolerance {
            return Some(0.0);
        }
        let broken = *margin.crossings(-tolerance).first()?;
        if is_chattering {
            return Some(broken);
        }
        let was_clear = margin.at(0.0) > *tolerance
            || margin.crossings(*tolerance).first().is_some_and(|&x| x < broken);
        Some(margin.crossings(0.0).into_iter().rfind(|&x| x < broken && was_clear).unwrap_or(0.0))
    }
}

/// One node's branch. A selector also remembers which candidates are below the chosen one.
#[derive(Clone, Debug)]
pub struct Choice {
    pub branch: usize,
    below: Vec<bool>,
}

impl Choice {
    pub fn first(node: &Node) -> Self {
        let below = match node {
            Node::Select { candidates, rank } => {
                (0..candidates.len()).map(|j| (1..=*rank).contains(&j)).collect()
            }
            _ => Vec::new(),
        };
        Self { branch: 0, below }
    }

    pub fn change(&mut self, next: usize) {
        if !self.below.is_empty() {
            self.below.swap(self.branch, next);
        }
        self.branch = next;
    }

    /// Hands over the guards of node `own`. `peaks` holds the largest size that each signal has had.
    pub fn guards(
        &self,
        node: &Node,
        (own, slot): (usize, usize),
        step: &Tried,
        peaks: &[f64],
        mut visit: impl FnMut(Guard),
    ) {
        let (signal, branch) = (|j: usize| step.outputs[j], self.branch);
        let tolerance = |j: usize| {
            HYSTERESIS * peaks[j].max(step.outputs[j].size())
                + NOISE_FACTOR * step.noise[j]
                + LEAST_TOLERANCE
        };
        let shifted = |piece: Piece, sign: f64, constant: f64| {
            let mut margin = Piece::line(constant, constant);
            margin.add_scaled(sign, &piece);
            margin
        };
        let mut at_least = |j: usize, sign: f64, level: f64, next: usize| {
            visit(Guard {
                margin: shifted(signal(j), sign, -sign * level),
                tolerance: tolerance(j),
                next,
            });
        };
        let sign = if branch == UP { 1.0 } else { -1.0 };
        match *node {
            Node::Table { input, ref points } => {
                // A jump of the input crosses any number of segments at once.
                let segment = points.partition_point(|point| point.0 <= signal(input).at(0.0));
                if branch > 0 {
                    at_least(input, 1.0, points[branch - 1].0, segment.min(branch - 1));
                }
                points
                    .get(branch)
                    .into_iter()
                    .for_each(|point| at_least(input, -1.0, point.0, segment.max(branch + 1)));
            }
            Node::Switch { condition, .. } if branch == 0 => at_least(condition, -1.0, 0.0, 1),
            // A condition that is exactly zero is false.
            Node::Switch { condition, .. } => at_least(
                condition,
                1.0,
                if signal(condition).size() == 0.0 { 2.0 * tolerance(condition) } else { 0.0 },
                0,
            ),
            Node::Integrator { rate, bounds, follow, .. } => {
                if let Some([condition, _]) = follow {
                    let (sign, next) =
                        if branch == FOLLOWING { (1.0, FREE) } else { (-1.0, FOLLOWING) };
                    at_least(condition, sign, 0.5, next);
                }
                match branch {
                    FREE => [(1.0, bounds[0], DOWN), (-1.0, bounds[1], UP)]
                        .into_iter()
                        .filter(|bound| bound.1.is_finite())
                        .for_each(|(sign, bound, next)| at_least(own, sign, bound, next)),
                    FOLLOWING => {}
                    _ => at_least(rate, sign, 0.0, FREE),
                }
            }
            Node::Select { ref candidates, .. } => {
                let chosen = candidates[branch];
                for (j, &other) in candidates.iter().enumerate().filter(|(j, _)| *j != branch) {
                    let (mut gap, tolerance) =
                        (signal(other), tolerance(other).max(tolerance(chosen)));
                    gap.add_scaled(-1.0, &signal(chosen));
                    // Of candidates that are equal throughout, the first is chosen.
                    let ties = j < branch
                        && gap.size() < TIE_SHARE * tolerance
                        && signal(other).variation() + signal(chosen).variation()
                            >= TIE_VARIATION_RATIO * gap.variation();
                    let margin = if ties {
                        Piece::line(-2.0 * tolerance, -2.0 * tolerance)
                    } else {
                        shifted(gap, if self.below[j] { -1.0 } else { 1.0 }, 0.0)
                    };
                    visit(Guard { margin, tolerance, next: j });
                }
            }
            Node::RateLimit { input, fall, rise, .. } => {
                let (slope, tolerance) =
                    (signal(input).derivative(), tolerance(input).max(tolerance(own)));
                let mut guard = |margin, tolerance, next| visit(Guard { margin, tolerance, next });
                if branch != FREE {
                    let mut gap = signal(input);
                    gap.add_scaled(-1.0, &signal(own));
                    return guard(shifted(gap, sign, 0.0), tolerance, FREE);
                }
                let jump = signal(input).at(0.0) - step.state[slot];
                for (sign, rate, next) in [(-1.0, rise, UP), (1.0, fall, DOWN)]
                    .into_iter()
                    .filter(|limit| limit.1.is_finite())
                {
                    guard(
                        Piece::line(sign * jump, sign * jump),
                        SWITCH_BACK_FACTOR * tolerance,
                        next,
                    );
                    guard(
                        shifted(slope, sign, rate * step.width),
                        SWITCH_BACK_FACTOR * tolerance,
                        next,
                    );
                }
            }
            Node::Backlash { input, play, .. } if branch == FREE => {
                at_least(input, -1.0, step.state[slot] + play, UP);
                at_least(input, 1.0, step.state[slot] - play, DOWN);
            }
            Node::Backlash { input, .. } => {
                let jump = sign * (signal(own).at(0.0) - step.state[slot]);
                visit(Guard {
                    margin: Piece::line(jump, jump),
                    tolerance: SWITCH_BACK_FACTOR * tolerance(input),
                    next: FREE,
                });
                visit(Guard {
                    margin: shifted(signal(input).derivative(), sign, 0.0),
                    tolerance: SWITCH_BACK_FACTOR * tolerance(input),
                    next: FREE,
                });
            }
            _ => {}
        }
    }
}
