//! An implicit step: it is longer than a delay, so that channel reads the step's own result.

use ndarray::Array2;

use super::Stepper;
use super::history::PastNodes;
use crate::numeric::add_scaled;
use crate::numeric::chebyshev::{NODES, Piece, TERMS};
use crate::numeric::fma::Fma;
use crate::numeric::lu::Lu;

/// The problem is linear, so one round solves it and the others only remove rounding error. If they do
/// not, a shorter step is tried.
const MOST_ROUNDS: usize = 5;
/// The share of a signal's tolerance that the solution may use. The rest is for the interpolation.
const TOLERANCE_SHARE: f64 = 0.1;

impl Stepper {
    /// The output of `channel`, given its nodes in the `past` and its source's piece on this step.
    #[inline(always)]
    fn delayed_piece(
        &self,
        fma: Fma,
        channel: usize,
        width: f64,
        past: &PastNodes,
        own: &Piece,
    ) -> Piece {
        let lag = self.dynamics.channels[channel].delay / width;
        let mut values = own.at_each(fma, &NODES.map(|node| (node - lag).max(0.0)));
        values[..past.count].copy_from_slice(&past.values[..past.count]);
        Piece::through(fma, &values)
    }

    /// Solves for the sources' pieces by Newton's method. Returns whether it converged.
    #[inline(always)]
    pub(super) fn solve_implicit(&mut self, fma: Fma, channels: &[usize], width: f64) -> bool {
        let pasts: Vec<_> =
            channels.iter().map(|&c| self.history.at_nodes(&self.window(c, width))).collect();
        let index = self.stride_index(width);
        if self.dynamics.strides[index].implicit.is_none() {
            self.dynamics.strides[index].implicit =
                Some(self.newton_matrix(fma, channels, &pasts, width));
        }
        let constant = |value| Piece::line(value, value);
        let mut own: Vec<Piece> =
            (0..self.sources).map(|i| constant(self.history.last_value(i))).collect();
        let mut correction = vec![0.0; self.sources * TERMS];
        for _round in 0..MOST_ROUNDS {
            for (&channel, past) in channels.iter().zip(&pasts) {
                self.inputs[channel] = self.delayed_piece(
                    fma,
                    channel,
                    width,
                    past,
                    &own[self.dynamics.channels[channel].source],
                );
            }
            self.propagate(fma, width);
            let mut settled = true;
            for (i, misfit) in correction.chunks_exact_mut(TERMS).enumerate() {
                misfit.copy_from_slice(&self.signals[i].0);
                add_scaled(misfit, -1.0, &own[i].0);
                let tolerance = TOLERANCE_SHARE * self.scales[i].tolerance(own[i].size(), width)
                    + self.noise[i];
                settled &= misfit.iter().all(|entry| entry.abs() <= tolerance);
            }
            let Some(lu) =
                self.dynamics.strides[index].implicit.iter().flatten().next().filter(|_| !settled)
            else {
                return settled;
            };
            lu.solve(&mut correction);
            for (piece, change) in own.iter_mut().zip(correction.chunks_exact(TERMS)) {
                add_scaled(&mut piece.0, 1.0, change);
            }
        }
        false
    }

    /// Factors `I - J`. A column of J is what one coefficient of one source causes within the step.
    #[inline(always)]
    fn newton_matrix(
        &mut self,
        fma: Fma,
        channels: &[usize],
        pasts: &[PastNodes],
        width: f64,
    ) -> Option<Lu> {
        let at_rest = vec![0.0; self.state.len()];
        let (state, inputs) = (std::mem::replace(&mut self.state, at_rest), self.inputs.clone());
        let mut matrix = Array2::eye(self.sources * TERMS);
        for source in 0..self.sources {
            let readers = channels
                .iter()
                .zip(pasts)
                .filter(|(c, _)| self.dynamics.channels[**c].source == source);
            let readers: Vec<(usize, usize)> =
                readers.map(|(&channel, past)| (channel, past.count)).collect();
            for k in (0..TERMS).filter(|_| !readers.is_empty()) {
                self.inputs.fill(Piece::default());
                for &(channel, count) in &readers {
                    self.inputs[channel] = self.delayed_piece(
                        fma,
                        channel,
                        width,
                        &PastNodes { values: [0.0; TERMS], count },
                        &Piece::basis(k),
                    );
                }
                self.propagate(fma, width);
                let caused = self.signals.iter().flat_map(|signal| signal.0);
                matrix
                    .column_mut(source * TERMS + k)
                    .iter_mut()
                    .zip(caused)
                    .for_each(|(m, c)| *m -= c);
            }
        }
        (self.state, self.inputs) = (state, inputs);
        Lu::new(matrix.view())
    }
}
