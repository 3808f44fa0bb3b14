//! The rule of Wang, Lee, Fung, Bi and Zhang (1999), and its extension to plants with zeros by Ryu,
//! Cho, Choi and Hwang. The controller cancels a second-order model, which leaves `k exp(-L s) / s`.

use std::f64::consts::{FRAC_1_SQRT_2, FRAC_PI_4, SQRT_2};

use super::{Proposal, Shared};
use crate::error::{Error, Result};
use crate::model::{Pid, System};
use crate::numeric::text::brief;
use crate::reduce::{Fitted, Lags, TwoPoint};
use crate::tune::Options;
use crate::warning::warning;

const METHOD: &str = "the reduction rule";

/// The gain `k` and the number of the rule that gave it.
fn loop_gain(lags @ Lags { delay, .. }: Lags) -> (f64, u8) {
    let (tau, damping) = lags.tau_and_damping();
    let rate = 1.0 / tau;
    let r = delay * rate;
    if damping > FRAC_1_SQRT_2 || (0.05 < r && r < 0.15) || r > 1.0 {
        // This puts a pair of closed-loop poles at a damping of 1/√2.
        (SQRT_2 * FRAC_PI_4 * (-FRAC_PI_4).exp() / delay, 1)
    } else {
        (rate * (-r).exp(), 2)
    }
}

/// A caller's model, which must have the rule's form.
fn given(model: &System) -> Result<Fitted> {
    crate::reduce::count_integrators(model, METHOD)?;
    let simple = model.simple("num")?;
    let sign = simple.den.coefficient(0).signum();
    let [c, b, a] = [0, 1, 2].map(|power| sign * simple.den.coefficient(power));
    if simple.den.degree() > 2 || simple.num.degree() > 1 || c == 0.0 {
        return Err(Error::argument(
            "model",
            "(p s + q) exp(-L s) / (a s^2 + b s + c)",
            format_args!("{model}"),
        ));
    }
    let [q, p] = [0, 1].map(|power| sign * simple.num.coefficient(power));
    Ok(Fitted {
        lags: Lags { a, b, c, delay: simple.delay },
        p,
        q,
        frequencies: Vec::new(),
        warnings: Vec::new(),
    })
}

#[derive(Clone, Debug)]
pub struct Reduction {
    pub shared: Shared,
    /// The `k` of the loop, in place of the rule's choice.
    loop_gain: Option<f64>,
    /// Wang's own rule, whose model has no zero.
    pub is_wang: bool,
}

impl Reduction {
    pub fn new(is_wang: bool, options: &mut Options) -> Result<Self> {
        Ok(Self {
            shared: Shared::new(options)?,
            loop_gain: options.positive("loop_gain")?,
            is_wang,
        })
    }

    pub fn propose(&self, plant: &System) -> Result<Proposal> {
        let options = &self.shared;
        let fitted = match &options.model {
            Some(model) => given(model)?,
            None => TwoPoint {
                first_order: !options.derivative,
                without_zero: self.is_wang,
                ..TwoPoint::default()
            }
            .fit(plant)?,
        };
        let model = fitted.clone().reduced()?.model;
        let figures = fitted.figures();
        let Fitted { mut lags, p, q, mut warnings, .. } = fitted;
        let lead = p / q;
        if lead < 0.0 {
            lags.delay -= 2.0 * lead;
            warnings.push(warning!("zero_mirrored", "the model's zero at s = {} cannot be cancelled; as a fallback it was mirrored, and the \
             delay raised to {}",
            brief(-1.0 / lead),
            brief(lags.delay)
        ));
        }
        let (k, rule) = match self.loop_gain {
            Some(k) => (k, None),
            None if lags.delay == 0.0 => {
                return Err(Error::does_not_apply(
                    METHOD,
                    "the model has no delay to set the gain by; pass loop_gain",
                ));
            }
            None => (loop_gain(lags).0, Some(loop_gain(lags).1)),
        };
        let Lags { a, b, c, delay } = lags;
        let mut controller =
            Pid { kp: b, ki: c, kd: a, tf: 0.0 }.scaled(k / q).with_lag(lead.abs());
        if !options.derivative && controller.kd != 0.0 {
            (controller.kd, controller.tf) = (0.0, 0.0);
            warnings.push(warning!(
                "derivative_dropped",
                "the rule's derivative term was dropped to give a PI"
            ));
        }
        let mut details = vec![
            ("a", a),
            ("b", b),
            ("c", c),
            ("delay", delay),
            ("p", p),
            ("q", q),
            ("loop_gain", k),
        ];
        details.extend(figures);
        details.extend(rule.map(|rule| ("rule", f64::from(rule))));
        let notes = rule
            .map(|rule| format!("rule {rule} set the loop gain to {}", brief(k)))
            .into_iter()
            .collect();
        let proposal = Proposal { details, notes, warnings, ..controller.into() };
        Ok(if options.model.is_some() {
            proposal
        } else {
            proposal.on_model(model, "the two-point fit")
        })
    }
}
