//! Simulation of a diagram. Steps end on scheduled events and on switches, whose times are the zeros
//! of the guards' polynomials.

use ndarray::Array2;

use super::branch::{Choice, DOWN, FOLLOWING, FREE, UP};
use super::diagram::{Diagram, Node};
use super::linearize::Layout;
use crate::error::{Error, Result, non_negative, ordered_times};
use crate::numeric::chebyshev::{NODES, Piece, TERMS};
use crate::numeric::fma::Fma;
use crate::numeric::{interrupt, memory};
use crate::time::{Driver, MAX_STEPS, Review, Switched, TOO_MANY_STEPS, Tried};

/// The error allowed in a product, relative to its size.
const TOLERANCE: f64 = 1e-10;
/// Products are found by iteration. If that takes more rounds than this, a shorter step is tried.
const MOST_ROUNDS: usize = 30;
/// Switching is endless if, at the pace of the last `BURST` switches, the run would hold more than this.
const MAX_SWITCHES: f64 = 2e5;
const BURST: usize = 1000;

/// Each scheduled event adds this many steps and switches to what a run is allowed.
const STEPS_PER_EVENT: usize = 20;
/// A product is also allowed this many times the rounding error of its factors, and a floor for when
/// it is zero.
const NOISE_FACTOR: f64 = 10.0;
const LEAST_TOLERANCE: f64 = 1e-280;
/// Keeps a divisor from zero.
const TINY: f64 = 1e-300;
/// Times that differ by this share are the same time: a long chain of steps gathers rounding error.
const SAME_TIME: f64 = 1e-13;
/// After so many changes for each node at one instant, the guards are chattering, and must pass their
/// whole tolerance before they count.
const CHATTER_CHANGES_PER_NODE: usize = 4;
/// If the changes at one instant still go on past this allowance, no branch is consistent.
const MOST_CHANGES: usize = 50;
const MOST_CHANGES_PER_NODE: usize = 12;

pub struct Record {
    /// Indexed by time and signal.
    pub values: Array2<f64>,
    /// For each node, the times at which its branch changed and the new branch, from time 0 on.
    pub switches: Vec<Vec<(f64, usize)>>,
}

/// A guard of `node` fails after this `share` of a step, and `next` is the branch that follows.
#[derive(Clone, Copy)]
struct Failure {
    share: f64,
    node: usize,
    next: usize,
}

/// What a round of the iteration on the products found.
struct Products {
    /// Whether they stayed as they were.
    settled: bool,
    /// Whether their polynomials follow them.
    resolved: bool,
    /// A node whose value is not finite, and whether that is so at the start of the step.
    broken: Option<(usize, bool)>,
}

/// A hold that is due to sample its input. They sort by group.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct DueHold {
    group: usize,
    node: usize,
    input: usize,
}

struct Run<'a> {
    diagram: &'a Diagram,
    layout: &'a Layout,
    choices: Vec<Choice>,
    /// For a schedule, how many of its points have passed; for a hold, how often it has sampled.
    cursors: Vec<usize>,
    peaks: Vec<f64>,
    /// Each signal at the end of the last step.
    latest: Vec<f64>,
    rounds: usize,
    /// How many branches have changed at the present instant.
    changes: usize,
    /// The guard that failed at the very start of the last step that was tried.
    failed: Option<Failure>,
    /// Whether the step is wanted only for the values at its start.
    probing: bool,
}

impl Driver for Run<'_> {
    fn fill(&mut self, start: f64, end: f64, inputs: &mut [Piece]) {
        (inputs[0], self.rounds) = (Piece::line(1.0, 1.0), 0);
        for (i, node) in
            self.diagram.nodes.iter().enumerate().filter(|(_, node)| node.is_external())
        {
            let value = |time: f64| match (node, self.cursors[i]) {
                (Node::Schedule { times, values, ramps: true }, next)
                    if (1..times.len()).contains(&next) =>
                {
                    values[next - 1]
                        + (values[next] - values[next - 1]) * (time - times[next - 1])
                            / (times[next] - times[next - 1])
                }
                (Node::Schedule { values, .. }, next) => values[next.saturating_sub(1)],
                _ => self.latest[i],
            };
            inputs[self.layout.slots[i]] = Piece::line(value(start), value(end));
        }
    }

    fn review(&mut self, step: &Tried, inputs: &mut [Piece]) -> Result<Review> {
        let Products { settled, resolved, broken } = self.update_products(step, inputs);
        self.rounds += 1;
        if !settled && self.rounds < MOST_ROUNDS {
            return Ok(Review::Again);
        } else if !settled && !step.forced {
            return Ok(Review::TooLong);
        }
        let (mut first, is_chattering) =
            (None::<Failure>, self.changes > CHATTER_CHANGES_PER_NODE * self.choices.len());
        for &i in &self.layout.order {
            self.choices[i].guards(
                &self.diagram.nodes[i],
                (i, self.layout.slots[i]),
                step,
                &self.peaks,
                |guard| {
                    if let Some(share) = guard
                        .failure(is_chattering)
                        .filter(|&share| first.is_none_or(|first| share < first.share))
                    {
                        first = Some(Failure { share, node: i, next: guard.next });
                    }
                },
            );
        }
        let time = first.map_or(f64::INFINITY, |first| step.start + first.share * step.width);
        if first.is_some() && time <= step.start * (1.0 + SAME_TIME) {
            self.failed = first;
            return Ok(Review::Abandon);
        }
        // A hold that has not sampled yet may be what makes a ratio's divisor zero.
        Ok(match broken {
            _ if self.probing => Review::Abandon,
            Some((node, at_start)) if at_start || step.forced => {
                return Err(Error::NotFinite {
                    block: format!("{:?}", self.diagram.names[node]),
                    time: step.start,
                });
            }
            _ if broken.is_some() || !resolved => Review::TooLong,
            _ if time.is_finite() => Review::EndAt(time),
            _ => Review::Accept,
        })
    }
}

impl Run<'_> {
    /// Sets the products from the step's signals.
    fn update_products(&self, step: &Tried, inputs: &mut [Piece]) -> Products {
        let (mut settled, mut resolved, mut broken) = (true, true, None);
        for (i, node) in self.diagram.nodes.iter().enumerate() {
            let Node::Product { factors, divides } = node else { continue };
            let [a, b] = factors.map(|j| step.outputs[j].at_each(Fma::PLAIN, &NODES));
            let mut values: [f64; TERMS] =
                std::array::from_fn(|k| if *divides { a[k] / b[k] } else { a[k] * b[k] });
            if values.iter().any(|value| !value.is_finite())
                || (*divides && b.iter().any(|&later| later * b[0] < 0.0))
            {
                broken = Some((i, !values[0].is_finite()));
                values = [if values[0].is_finite() { values[0] } else { 0.0 }; TERMS];
            }
            let (piece, input) =
                (Piece::through(Fma::PLAIN, &values), &mut inputs[self.layout.slots[i]]);
            let noise = match divides {
                true => {
                    (step.noise[factors[0]] + piece.size() * step.noise[factors[1]])
                        / b[0].abs().max(TINY)
                }
                false => step.noise[factors[0]] * b[0].abs() + step.noise[factors[1]] * a[0].abs(),
            };
            let tolerance = TOLERANCE * piece.size().max(self.peaks[i])
                + NOISE_FACTOR * noise
                + LEAST_TOLERANCE;
            input.add_scaled(-1.0, &piece);
            (settled, resolved) =
                (settled && input.size() <= tolerance, resolved && piece.tail() <= tolerance);
            *input = piece;
        }
        if broken.is_none() && !resolved && step.forced {
            broken = self
                .diagram
                .nodes
                .iter()
                .position(|node| matches!(node, Node::Product { divides: true, .. }))
                .map(|i| (i, false));
        }
        Products { settled, resolved, broken }
    }

    fn mode(&self) -> Vec<usize> {
        self.choices.iter().map(|choice| choice.branch).collect()
    }

    /// Changes branches until a step can be taken, or its start be looked at. Returns its width.
    fn advance(&mut self, system: &mut Switched, next_event: f64) -> Result<Option<f64>> {
        loop {
            let width = system.advance(self, next_event)?;
            let Some(Failure { node, next, .. }) = self.failed.take() else { return Ok(width) };
            self.changes += 1;
            if self.changes > MOST_CHANGES + MOST_CHANGES_PER_NODE * self.choices.len() {
                return Err(self.endless(node, system.time()));
            }
            // A jump can push a backlash along at the very instant that its input turns back.
            if let (Node::Backlash { .. }, FREE) = (&self.diagram.nodes[node], next) {
                let pushed = system.outputs()[node].at(0.0);
                let state = &mut system.state()[self.layout.slots[node]];
                *state = if self.choices[node].branch == UP {
                    state.max(pushed)
                } else {
                    state.min(pushed)
                };
            }
            self.choices[node].change(next);
            if let (Node::Integrator { bounds, .. }, DOWN | UP) = (&self.diagram.nodes[node], next)
            {
                system.state()[self.layout.slots[node]] =
                    if next == UP { bounds[1] } else { bounds[0] };
            }
            system.enter(self.mode(), || self.layout.realization(self.diagram, &self.mode()))?;
        }
    }

    fn endless(&self, node: usize, time: f64) -> Error {
        Error::EndlessSwitching { block: format!("{:?}", self.diagram.names[node]), time }
    }

    /// Sets the states of `takers` to the present values of their sources.
    fn take_values(
        &mut self,
        system: &mut Switched,
        takers: &[(usize, usize)],
        next_event: f64,
    ) -> Result<()> {
        (self.probing, self.changes) = (true, 0);
        self.advance(system, next_event)?;
        for &(node, source) in takers {
            let value = system.outputs()[source].at(0.0);
            system.state()[self.layout.slots[node]] = value;
        }
        system.note_jump();
        (self.probing, self.changes) = (false, 0);
        Ok(())
    }

    /// Moves the schedules and holds up to the present. Returns the next event, and the holds that
    /// are due.
    fn catch_up(&mut self, system: &mut Switched) -> (f64, Vec<DueHold>) {
        let (now, mut next_event, mut due) =
            (system.time() + system.slack(), f64::INFINITY, Vec::new());
        for (i, (node, cursor)) in self.diagram.nodes.iter().zip(&mut self.cursors).enumerate() {
            let time_of = |cursor: usize| match node {
                Node::Schedule { times, .. } => times.get(cursor).copied(),
                Node::Hold { period, .. } => period.map(|period| cursor as f64 * period),
                _ => None,
            };
            while time_of(*cursor).is_some_and(|time| time <= now) {
                *cursor += 1;
                system.note_jump();
                if let Node::Hold { input, group, .. } = *node {
                    due.push(DueHold { group, node: i, input });
                }
            }
            next_event = next_event.min(time_of(*cursor).unwrap_or(f64::INFINITY));
        }
        due.sort_unstable();
        (next_event, due)
    }

    /// Nodes that pass their input on keep it in their state, for the moment when they stop doing so.
    fn remember(&mut self, system: &mut Switched) {
        for ((latest, peak), piece) in
            self.latest.iter_mut().zip(&mut self.peaks).zip(system.outputs())
        {
            (*latest, *peak) = (piece.0.iter().sum(), peak.max(piece.size()));
        }
        for (i, node) in self.diagram.nodes.iter().enumerate() {
            system.state().get_mut(self.layout.slots[i]).into_iter().for_each(
                |state| match *node {
                    Node::RateLimit { .. } | Node::Backlash { .. } => *state = self.latest[i],
                    Node::Integrator { follow: Some([_, source]), .. }
                        if self.choices[i].branch == FOLLOWING =>
                    {
                        *state = self.latest[source]
                    }
                    _ => {}
                },
            );
        }
    }
}

/// The first `shown` signals at `times`. At a jump the value is the one just after it, except at the end.
pub fn simulate(diagram: &Diagram, shown: usize, times: &[f64]) -> Result<Record> {
    ordered_times("t", times)?;
    non_negative("the first time", times[0])?;
    let (layout, count) = (&Layout::new(diagram)?, diagram.nodes.len());
    let end = crate::error::positive("the last time", times[times.len() - 1])?;
    let (mut state, mut starters, mut events) = (vec![0.0; layout.states], Vec::new(), 0.0);
    for (i, node) in diagram.nodes.iter().enumerate() {
        match *node {
            Node::RateLimit { input, initial: None, .. }
            | Node::Backlash { input, initial: None, .. }
            | Node::Hold { input, period: None, .. } => starters.push((i, input)),
            Node::RateLimit { initial: Some(initial), .. }
            | Node::Backlash { initial: Some(initial), .. }
            | Node::Integrator { initial, .. } => state[layout.slots[i]] = initial,
            Node::Hold { initial, period: Some(period), .. } => {
                (state[layout.slots[i]], events) = (initial, f64::max(events, end / period))
            }
            Node::Schedule { ref times, .. } => events = f64::max(events, times.len() as f64),
            _ => {}
        }
    }
    if events > MAX_STEPS as f64 {
        return Err(TOO_MANY_STEPS);
    }
    let choices = diagram.nodes.iter().map(Choice::first).collect();
    let mut run = Run {
        diagram,
        layout,
        choices,
        cursors: vec![0; count],
        peaks: vec![0.0; count],
        latest: vec![0.0; count],
        rounds: 0,
        changes: 0,
        failed: None,
        probing: false,
    };
    let mut system = Switched::new(run.mode(), &layout.realization(diagram, &run.mode())?, state)?;
    memory::require::<f64>(&[times.len(), shown])?;
    let (mut values, mut switches, mut done) =
        (vec![0.0; times.len() * shown], vec![Vec::<(f64, usize)>::new(); count], 0);
    let (mut burst, mut burst_start) = (0, 0.0);
    for taken in 0..MAX_STEPS + STEPS_PER_EVENT * events as usize {
        interrupt::check_at(taken)?;
        let (next_event, due) = run.catch_up(&mut system);
        let (start, next_event) = (system.time(), next_event.min(end));
        // One starting value can depend on another.
        for _ in 0..if taken == 0 { starters.len() } else { 0 } {
            run.take_values(&mut system, &starters, next_event)?;
        }
        for group in due.chunk_by(|a, b| a.group == b.group) {
            run.take_values(
                &mut system,
                &group.iter().map(|hold| (hold.node, hold.input)).collect::<Vec<_>>(),
                next_event,
            )?;
        }
        run.changes = 0;
        let width = run.advance(&mut system, next_event)?.unwrap_or(0.0);
        run.remember(&mut system);
        for (i, (choice, past)) in run.choices.iter().zip(&mut switches).enumerate() {
            if past.last().is_none_or(|last| last.1 != choice.branch) {
                past.push((start, choice.branch));
                burst += usize::from(taken > 0);
                if burst > BURST
                    && (start - burst_start) * (MAX_SWITCHES + STEPS_PER_EVENT as f64 * events)
                        < BURST as f64 * end
                {
                    return Err(run.endless(i, start));
                } else if burst > BURST {
                    (burst, burst_start) = (0, start);
                }
            }
        }
        let finished = system.time() + system.slack() >= end;
        let reached = times[done..]
            .iter()
            .take_while(|&&time| finished || time < system.time() * (1.0 - SAME_TIME))
            .count();
        system.read(
            (start, width),
            shown,
            &times[done..done + reached],
            &mut values[done * shown..(done + reached) * shown],
        );
        done += reached;
        if finished {
            return Ok(Record {
                values: Array2::from_shape_vec((times.len(), shown), values)
                    .expect("one row a time"),
                switches,
            });
        }
    }
    Err(TOO_MANY_STEPS)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;

    const TIMES: [f64; 6] = [0.0, 0.4, 0.9, 1.5, 2.5, 4.0];

    fn run(nodes: Vec<Node>) -> Record {
        let names = (0..nodes.len()).map(|i| i.to_string()).collect();
        let shown = nodes.len();
        simulate(&Diagram { names, nodes, systems: Vec::new() }, shown, &TIMES).unwrap()
    }

    #[test]
    fn an_integrator_stops_at_its_bound_at_the_exact_time() {
        // x' = 2 - x reaches 1 at ln 2.
        let record = run(vec![
            Node::Integrator { rate: 1, initial: 0.0, bounds: [-1.0, 1.0], follow: None },
            Node::Sum { terms: vec![(0, -1.0)], constant: 2.0 },
        ]);
        for (&found, time) in record.values.column(0).iter().zip(TIMES) {
            assert_close(found, (2.0 - 2.0 * (-time).exp()).min(1.0), 1e-10);
        }
        let [(_, FREE), (time, UP)] = record.switches[0][..] else {
            panic!("{:?}", record.switches)
        };
        assert_close(time, 2f64.ln(), 1e-10);
    }

    #[test]
    fn a_product_in_a_loop_gives_the_logistic_curve() {
        let unbounded = [f64::NEG_INFINITY, f64::INFINITY];
        let record = run(vec![
            Node::Integrator { rate: 2, initial: 0.1, bounds: unbounded, follow: None },
            Node::Sum { terms: vec![(0, -1.0)], constant: 1.0 },
            Node::Product { factors: [0, 1], divides: false },
        ]);
        for (&found, time) in record.values.column(0).iter().zip(TIMES) {
            assert_close(found, 1.0 / (1.0 + 9.0 * (-time).exp()), 1e-9);
        }
    }
}
