//! Whether a model answers as the plausible plants do.

use super::PLAUSIBLE;
use super::band::Band;
use super::posterior::Draw;
use super::problem::Problem;
use crate::frequency::Transfer;
use crate::model::System;
use crate::numeric::{Complex, median};

/// The relative difference from the nearest plausible plant within which a model stands for them, and
/// that beyond which it is no stand-in for any.
const SUPPORTED: f64 = 0.2;
pub const CONTRADICTED: f64 = 0.5;
/// The paths of a matrix are compared at rest too, and more strictly: their gains decide the pairing.
const SUPPORTED_AMONG_SEVERAL: f64 = 0.1;
/// A weak path may be off by as much as one of this share of the main path.
const WEAK: f64 = 0.3;

/// A pair of poles with less damping than this has a resonance peak.
const PEAKS: f64 = 0.5;
/// Multiples of the frequency at which a plant lags by half a turn, where a fast and a slow loop cross over.
const CROSSOVERS: [f64; 2] = [0.5, 0.2];
/// In radians over the log's length: the slowest swing that it shows, and one that stands for rest.
pub const SLOWEST_SEEN: f64 = 3.0;
const AT_REST: f64 = 0.3;

/// A fit can use a mode above the Nyquist frequency for its alias. No row shows that mode, and its
/// peak would decide the PID.
pub fn rings_between_rows(model: &System, interval: f64) -> bool {
    let rings = |root: &Complex| {
        root.im * interval > std::f64::consts::PI && -root.re < PEAKS * root.norm()
    };
    Transfer::new(model)
        .and_then(|transfer| transfer.corners())
        .is_ok_and(|roots| roots.iter().any(rings))
}

/// Those at which a loop crosses over.
pub fn loop_frequencies(band: &Band, path: usize) -> [f64; 2] {
    CROSSOVERS.map(|multiple| multiple * band.ultimates[path])
}

fn response(draw: &Draw, path: usize, omega: f64) -> Complex {
    draw.gains[path] * draw.account.plants[path].log_response(omega).exp()
}

/// `model` gives the frequency response of a path, in the units of the first log.
pub fn supports(
    problem: &Problem,
    band: &Band,
    path: usize,
    model: impl Fn(f64) -> Complex,
) -> bool {
    let ([high, low], span) = (loop_frequencies(band, path), problem.prior.scales.span);
    let (omegas, draws) =
        ([high, low, (SLOWEST_SEEN / span).min(0.5 * low)], band.spread(PLAUSIBLE));
    if problem.paths == 1 {
        let own = omegas.map(&model);
        let is_near = |draw: &Draw| {
            let gap =
                |(&omega, own): (&f64, &Complex)| (own / response(draw, path, omega) - 1.0).norm();
            omegas.iter().zip(&own).map(gap).all(|gap| gap < SUPPORTED)
        };
        return draws.iter().any(|(draw, _)| is_near(draw));
    }
    let centre = |path: usize, omega: f64| {
        let middle = |part: fn(Complex) -> f64| {
            median(&mut Vec::from_iter(
                draws.iter().map(|(draw, _)| part(response(draw, path, omega))),
            ))
        };
        Complex::new(middle(|z| z.re), middle(|z| z.im))
    };
    [low, omegas[2], AT_REST / span].into_iter().all(|omega| {
        let size = centre(path, omega).norm().max(WEAK * centre(band.main, omega).norm());
        (model(omega) - centre(path, omega)).norm() < SUPPORTED_AMONG_SEVERAL * size
    })
}
