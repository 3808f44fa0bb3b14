//! The time engine. The linear part is propagated exactly; delayed signals are carried as
//! piecewise polynomials.

mod device_loop;
mod discrete;
mod drive;
mod dynamics;
mod even;
mod half_calculus;
mod half_order;
mod held;
mod history;
mod horizon;
mod impulses;
mod load_loop;
mod loads;
mod lobes;
mod low_order;
mod metrics;
mod modal;
mod powers;
mod responses;
mod sampled;
mod start;
mod stepper;
mod switched;
mod tail;
mod third_order;
mod tolerance;

pub use device_loop::{DeviceLoop, Scenario, Trace};
pub use discrete::{Discrete, Sampling};
pub use drive::Hold;
pub use half_calculus::{half_derivative, half_integral};
pub use half_order::realize_for;
pub use held::Held;
pub use horizon::default_times;
pub use loads::{Loads, quick_to_simulate};
pub use low_order::{HeldInput, LowOrder, Workspace};
pub use metrics::{StepInfo, absolute_integral, absolute_integrals, step_info, total_variation};
pub use powers::power_responses;
pub use responses::{impulse, simulate, step};
pub use start::{Start, simulate_from};
pub use stepper::{Driver, MAX_STEPS, Review, TOO_MANY_STEPS, Tried};
pub use switched::Switched;
pub use third_order::{Sampled, State, Tail, ThirdOrder};
