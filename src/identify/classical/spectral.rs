//! A frequency response straight from a log, by the local rational method (McKelvey and Guérin).
//!
//! Near each frequency, the output's transform is fitted as a ratio of low order times the input's. That
//! needs no window, so it serves for one step as well as for a long sequence.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use realfft::RealFftPlanner;

use crate::error::{Error, Result, positive};
use crate::numeric::least_squares::regress;
use crate::numeric::{Complex, dot, interrupt, log_spaced, median, memory};

/// A fit takes at least so many bins on each side, and this share of its own bin's number, up to a limit.
const LEAST_SIDE: usize = 7;
const SIDE_SHARE: f64 = 0.15;
const MOST_SIDE: usize = 200;
const DEGREE: i32 = 2;
const FEWEST_ROWS: usize = 4 * LEAST_SIDE + 12;
/// An input with more moves can be told from a start or an end that is not at rest.
const FEW_MOVES: usize = 8;
/// Noise can put a pole and a zero anywhere, so a ratio must beat a polynomial by this factor.
const PRICE_OF_POLES: f64 = 6.0;
const DEPENDENT: f64 = 1e-10;
const PER_DECADE: f64 = 30.0;
/// Long gaps may make the even grid this much longer than the log, and no more.
const MOST_FILLING: usize = 4;

#[derive(Clone, Copy)]
pub struct Point {
    pub omega: f64,
    pub response: Complex,
    /// In radians, continued from the lowest frequency.
    pub phase: f64,
    /// The share of the output's power there that the input explains.
    pub coherence: f64,
}

struct Spectra {
    /// Of the input and of the output, as if each stayed at its ends for ever.
    transforms: [Vec<Complex>; 2],
    interval: f64,
    spacing: f64,
    has_many_moves: bool,
}

impl Spectra {
    fn new(times: &[f64], inputs: &[f64], outputs: &[f64], before: f64) -> Result<Self> {
        let mut gaps =
            Vec::from_iter(times.windows(2).map(|t| t[1] - t[0]).filter(|&gap| gap > 0.0));
        if gaps.len() < FEWEST_ROWS {
            return Err(Error::argument(
                "the log",
                format!("over {FEWEST_ROWS} rows long"),
                gaps.len() + 1,
            ));
        }
        let span = times[times.len() - 1] - times[0];
        let count = ((span / median(&mut gaps)).round() as usize)
            .clamp(FEWEST_ROWS, MOST_FILLING * gaps.len())
            + 1;
        memory::require::<f64>(&[8, count])?;
        let (interval, mut row) = (span / (count - 1) as f64, 0);
        let (mut last, mut changes) = ([before, outputs[0]], [Vec::new(), Vec::new()]);
        for time in (0..count).map(|k| times[0] + k as f64 * interval) {
            while row + 1 < times.len() && times[row + 1] <= time + 1e-6 * interval {
                row += 1;
            }
            let rise = times.get(row + 1).map_or(0.0, |next| {
                (outputs[row + 1] - outputs[row]) * (time - times[row]) / (next - times[row])
            });
            let now = [inputs[row], outputs[row] + rise];
            (0..2).for_each(|k| changes[k].push(now[k] - last[k]));
            last = now;
        }
        let moves = changes[0].iter().filter(|&&change| change != 0.0).count();
        if moves == 0 {
            return Err(Error::InputNeverMoves { level: before });
        }
        let fft = RealFftPlanner::new().plan_fft_forward(count);
        let transforms = changes.map(|mut signal| {
            let mut spectrum = fft.make_output_vec();
            fft.process(&mut signal, &mut spectrum).expect("the lengths are the planner's own");
            let summed = |(k, value): (usize, Complex)| {
                value / (1.0 - Complex::cis(-TAU * k as f64 / count as f64))
            };
            spectrum.into_iter().enumerate().map(summed).collect()
        });
        Ok(Self {
            transforms,
            interval,
            spacing: TAU / (count as f64 * interval),
            has_many_moves: moves > FEW_MOVES,
        })
    }

    fn at(&self, omega: f64) -> Point {
        let ([input, output], centre) = (&self.transforms, omega / self.spacing);
        let side = ((SIDE_SHARE * centre) as usize).clamp(LEAST_SIDE, MOST_SIDE);
        let first =
            (centre.round() as usize).saturating_sub(side).clamp(1, input.len() - 2 * side - 1);
        let bins = first..=first + 2 * side;
        let offset = |k: usize| (k as f64 - centre) / side as f64;
        let stacked = |entry: &dyn Fn(usize) -> Complex| {
            Vec::from_iter(bins.clone().map(entry).flat_map(|z| [z.re, z.im]))
        };
        // The response, and the variance of what is left.
        let fit = |poles: i32| {
            let mut columns = Vec::new();
            let mut add = |entry: &dyn Fn(usize) -> Complex| {
                columns.extend([stacked(entry), stacked(&|k| Complex::I * entry(k))]);
            };
            (0..=DEGREE).for_each(|power| add(&|k| input[k] * offset(k).powi(power)));
            (1..=poles).for_each(|power| add(&|k| -output[k] * offset(k).powi(power)));
            if self.has_many_moves {
                add(&|k| (1.0 / k as f64).into());
                (0..DEGREE).for_each(|power| add(&|k| offset(k).powi(power).into()));
            }
            let mut left = stacked(&|k| output[k]);
            let weights = regress(&mut columns, &mut left, DEPENDENT);
            let variance = 2.0 * dot(&left, &left) / (left.len() - columns.len()) as f64;
            (Complex::new(weights[0], weights[1]), variance)
        };
        let (polynomial, ratio) = (fit(0), fit(DEGREE));
        let (held, noise) =
            if PRICE_OF_POLES * ratio.1 < polynomial.1 { ratio } else { polynomial };
        let nearest = (centre.round() as usize).clamp(2, input.len() - 2);
        let power =
            input[nearest - 1..=nearest + 1].iter().map(|u| u.norm_sqr()).sum::<f64>() / 3.0;
        let explained = held.norm_sqr() * power;
        // The log's input is held between rows, which adds half a row of delay.
        let half_turn = 0.5 * omega * self.interval;
        let response = held * Complex::from_polar(half_turn / half_turn.sin(), half_turn);
        let coherence = if explained > 0.0 { explained / (explained + noise) } else { 0.0 };
        Point { omega, response, phase: response.arg(), coherence }
    }
}

/// At `omega`, or from one cycle in the log up to half the highest frequency that its rows show.
pub fn measured_response(
    times: &[f64],
    [inputs, outputs]: [&[f64]; 2],
    before: f64,
    omega: Option<&[f64]>,
) -> Result<Vec<Point>> {
    let spectra = Spectra::new(times, inputs, outputs, before)?;
    let highest = PI / spectra.interval;
    let grid = log_spaced(spectra.spacing, 0.5 * highest, PER_DECADE);
    let (mut usual, mut last) = (Vec::new(), -FRAC_PI_2);
    let continued = |point: Point, near: f64| Point {
        phase: point.phase - TAU * ((point.phase - near) / TAU).round(),
        ..point
    };
    for &frequency in &grid {
        usual.push(continued(spectra.at(frequency), last));
        last = usual[usual.len() - 1].phase;
    }
    let Some(omega) = omega else { return Ok(usual) };
    let at = |&frequency: &f64| {
        interrupt::check()?;
        if positive("omega", frequency)? > highest {
            return Err(Error::argument(
                "omega",
                format!("at most pi over the log's interval, {highest:.4}"),
                frequency,
            ));
        }
        let below = grid.partition_point(|&known| known <= frequency).saturating_sub(1);
        Ok(continued(spectra.at(frequency), usual[below].phase))
    };
    omega.iter().map(at).collect()
}
