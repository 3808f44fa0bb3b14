//! The only part that knows Python: convert, release the interpreter, call, convert.

mod arrays;
mod convert;
mod fractional;
mod frequency;
mod identify;
mod lapack;
mod measured;
mod mimo;
mod models;
mod moves;
mod named;
mod operating;
mod pade;
mod pid;
mod plants;
mod record;
mod reduce;
mod schemes;
mod signals;
mod spectrum;
mod state;
mod structure;
mod system;
mod table;
mod threads;
mod time;
mod tune;

use pyo3::prelude::*;

#[pymodule]
mod _core {
    #[pymodule_export]
    use super::{
        fractional::{PyFilter, PyFractionalPid},
        frequency::{
            bode, gain_sign, has_unstable_poles, margins, measured_margins, nyquist_frequencies,
            stable_delays, stand_in,
        },
        identify::{
            assess, explained_shares, fit_frequency, identify, input_lateness, joined_stretches,
            mended_input, response, running_controller, simoyu, validate,
        },
        measured::{measured_response, measured_step},
        mimo::{
            blt, decouple, detune_by_rga, detune_for_doyle_stein, disturbance_gains,
            gershgorin_bands, multiloop_curve, multiloop_dclr, multiloop_iae, multiloop_peaks,
            multiloop_robust, multiloop_verdict, niederlinski, pairings, performance_gains,
            principal_gains, relative_gains,
        },
        models::{
            as_system, delay, diag, diffusion, feedback, fopdt, from_roots, half_order,
            is_improper, is_zero, lowest_order, matrix, sopdt, split_delay, ss, tf, written_out,
        },
        moves::{holding_inputs, predict_move},
        operating::{local_factors, local_plants},
        pade::{
            PyPade, condition_number, continued_fraction, exact_quotients, expansion,
            fraction_system, invert_fraction, pade_order, pade_realization, pade_series, realize,
            realize_fraction, routh_array,
        },
        pid::{PyPid, backward_differences, sampled_pid},
        plants::{horizon, loop_curves, pid_of_law, run_device, strictest_rig, worst_cases},
        reduce::{reduce_measurements, reduce_model},
        schemes::{cascade, feedforward},
        spectrum::{
            axis_crossings, damped_root, limiting_zero, locus_gains, meeting_points, root_locus,
            roots,
        },
        state::restore_system,
        structure::{coupled_blocks, interactions, matching, simulate_diagram},
        system::PySystem,
        table::{PyRecords, sheets},
        threads::{set_threads, thread_count},
        time::{
            PyDiscrete, calculus, default_times, impulse, simulate, step, step_info,
            total_variation,
        },
        tune::{PyMethod, evaluate, sweep},
    };
    use pyo3::prelude::*;

    #[pymodule_init]
    fn init(module: &Bound<'_, PyModule>) -> PyResult<()> {
        super::lapack::install();
        crate::numeric::interrupt::install(super::signals::requested);
        module.add("__version__", env!("CARGO_PKG_VERSION"))
    }
}
