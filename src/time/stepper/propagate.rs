//! The exact motion of the state over one step, for inputs that are known.

use multiversion::multiversion;

use super::dynamics::Dynamics;
use super::{CHEAP_MAP, Stepper};
use crate::numeric::add_scaled;
use crate::numeric::chebyshev::{NODES, Piece, TERMS};
use crate::numeric::exponential::SERIES_REACH;
use crate::numeric::fma::Fma;
use crate::numeric::node_map::NodeMap;

/// A costly table is made once its step has been taken this often for each state. By then, going
/// without it has cost about as much.
const USES_PER_STATE: usize = 2;
/// The rounding error of a signal, relative to the sum of its terms' sizes.
const ROUNDING: f64 = 16.0 * f64::EPSILON;

#[multiversion(targets("x86_64+avx2+fma"))]
fn trace(stepper: &mut Stepper, width: f64) {
    stepper.trace(width);
}

impl Stepper {
    /// From the state and `inputs` to `path`, for a step that is not tabulated.
    #[inline(always)]
    fn trace(&mut self, width: f64) {
        for (powers, input) in self.input_powers.iter_mut().zip(&self.inputs) {
            *powers = input.powers();
        }
        let n = self.state.len();
        if width * self.dynamics.flow.rate <= SERIES_REACH {
            let series = self.dynamics.flow.series(&self.state, &self.input_powers, width);
            for (i, values) in self.path.iter_mut().enumerate() {
                let mut sum = [0.0; TERMS];
                for term in series.chunks_exact(n).rev() {
                    for node in 0..TERMS {
                        sum[node] = sum[node] * NODES[node] + term[i];
                    }
                }
                *values = sum;
            }
        } else {
            self.moving_state.copy_from_slice(&self.state);
            for node in 0..TERMS {
                if node > 0 {
                    self.dynamics.flow.advance(
                        &mut self.moving_state,
                        &self.input_powers,
                        width,
                        NODES[node - 1],
                        NODES[node],
                    );
                }
                self.path
                    .iter_mut()
                    .zip(&self.moving_state)
                    .for_each(|(values, &x)| values[node] = x);
            }
        }
    }

    /// From the state and `inputs` to `path` and `signals`.
    #[inline(always)]
    pub(super) fn propagate(&mut self, fma: Fma, width: f64) {
        let Dynamics { strides, flow, states, map_cost, .. } = &mut self.dynamics;
        let map = self.tabulated.and_then(|index| {
            let stride = &mut strides[index];
            stride.uses += 1;
            let pays = *map_cost < CHEAP_MAP || stride.uses > USES_PER_STATE * *states;
            pays.then(|| {
                &*stride
                    .map
                    .get_or_insert_with(|| NodeMap::new(flow, *states, self.inputs.len(), width))
            })
        });
        match map {
            Some(map) => map.apply(fma, &self.state, &self.inputs, &mut self.path),
            None => trace(self, width),
        }
        for (row, (signal, noise)) in self.signals.iter_mut().zip(&mut self.noise).enumerate() {
            let (mut values, mut size) = ([0.0; TERMS], 0.0);
            for &(j, weight) in self.dynamics.from_state.row(row) {
                add_scaled(&mut values, weight, &self.path[j]);
                size += weight.abs() * (self.path[j][0].abs() + self.path[j][TERMS - 1].abs());
            }
            *signal = Piece::through(fma, &values);
            for &(j, weight) in self.dynamics.from_inputs.row(row) {
                signal.add_scaled(weight, &self.inputs[j]);
                // The faint start of a delayed signal has the rounding error of the piece it was cut from.
                let whole =
                    self.dynamics.channels.get(j).map(|c| self.scales[c.source].past(width));
                size += weight.abs() * self.inputs[j].0[0].abs().max(whole.unwrap_or(0.0));
            }
            *noise = ROUNDING * size + self.cancellation_error[row];
        }
    }
}
