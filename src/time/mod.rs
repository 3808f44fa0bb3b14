//! The time engine. The linear part is propagated exactly; delayed signals are carried as
//! piecewise polynomials.

mod batch;
mod delay_free;
mod drive;
mod fractional;
mod impulses;
mod metrics;
mod responses;
mod sampled;
mod start;
mod stepper;
#[cfg(test)]
mod tests;
mod windowed;

pub use batch::curved::{Curve, Curves, Factors, Valve, curved_responses};
pub use batch::loads::{Loads, quick_to_simulate};
pub use batch::low_order::{HeldInput, LowOrder, Workspace};
pub use batch::third_order::{Sampled, State, Tail, ThirdOrder};
pub use drive::Hold;
pub use fractional::calculus::{fractional_derivative, fractional_integral};
pub use fractional::powers::{held_response, power_responses};
pub use fractional::responses::realize_for;
pub use metrics::horizon::default_times;
pub use metrics::{
    StepInfo, absolute_integral, absolute_integrals, largest_size, signed_integral, step_iae,
    step_info, total_variation,
};
pub use responses::{impulse, simulate, step};
pub use sampled::bends::Bends;
pub use sampled::device::Limits;
pub use sampled::device_loop::{DeviceLoop, Scenario, Trace};
pub use sampled::discrete::{Discrete, Sampling};
pub use sampled::held::{Held, seen_by, without_inner_delays};
pub use start::{Start, simulate_from};
pub use stepper::switched::Switched;
pub use stepper::{Driver, MAX_STEPS, Review, TOO_MANY_STEPS, Tried};
