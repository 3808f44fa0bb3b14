//! The past of the signals that are delayed, as polynomial pieces on one shared mesh.

use crate::error::Result;
use crate::numeric::chebyshev::{Lanes, NODES, Piece, TERMS};
use crate::numeric::fma::Fma;
use crate::numeric::memory;

/// The order of a mesh point that no kink is known at.
pub const SMOOTH: u8 = u8::MAX;

/// Old cells are dropped in batches of more than this, since each drop moves all the others.
const LEAST_DROPPED: usize = 64;

#[derive(Clone, Copy)]
struct Cell {
    start: f64,
    width: f64,
    /// The lowest derivative that may jump at `start`.
    kink: u8,
}

/// The stretch of the past that a channel delivers during one step.
#[derive(Clone, Copy)]
pub struct Window {
    pub source: usize,
    /// The cell that `start` lies in.
    pub cell: usize,
    pub start: f64,
    pub width: f64,
    /// Times this close together are the same time.
    pub slack: f64,
}

/// The values at a window's nodes. Only the first `count` lie in the past, and are known.
pub struct PastNodes {
    pub values: Lanes,
    pub count: usize,
}

pub struct History {
    sources: usize,
    cells: Vec<Cell>,
    pieces: Vec<Piece>,
    end: f64,
}

impl History {
    /// A past at rest that reaches back beyond `longest_delay`.
    pub fn at_rest(sources: usize, longest_delay: f64) -> Self {
        let width = 2.0 * longest_delay;
        let cells = vec![Cell { start: -width, width, kink: SMOOTH }];
        Self { sources, cells, pieces: vec![Piece::default(); sources], end: 0.0 }
    }

    pub fn push(&mut self, width: f64, end: f64, kink: u8, pieces: &[Piece]) -> Result<()> {
        memory::reserve(&mut self.cells, 1)?;
        memory::reserve(&mut self.pieces, self.sources)?;
        self.cells.push(Cell { start: self.end, width, kink });
        self.pieces.extend_from_slice(&pieces[..self.sources]);
        self.end = end;
        Ok(())
    }

    /// Moves `cell` on to the one that `time` lies in, and returns the order of the kink at `time`.
    pub fn seek(&self, cell: &mut usize, time: f64, slack: f64) -> u8 {
        let mut kink = SMOOTH;
        while let Some(next) = self.cells.get(*cell + 1).filter(|next| next.start <= time + slack) {
            if next.start >= time - slack {
                kink = kink.min(next.kink);
            }
            *cell += 1;
        }
        kink
    }

    /// Drops the cells that no cursor will read again, once they are most of the memory.
    pub fn forget(&mut self, cursors: &mut [usize]) {
        let dead = cursors.iter().copied().min().unwrap_or(self.cells.len() - 1);
        if dead > LEAST_DROPPED && 2 * dead > self.cells.len() {
            self.cells.drain(..dead);
            self.pieces.drain(..dead * self.sources);
            cursors.iter_mut().for_each(|cursor| *cursor -= dead);
        }
    }

    #[inline(always)]
    fn piece(&self, cell: usize, source: usize) -> &Piece {
        &self.pieces[cell * self.sources + source]
    }

    pub fn last_value(&self, source: usize) -> f64 {
        self.piece(self.cells.len() - 1, source).0.iter().sum()
    }

    /// The cells that start strictly inside the window.
    fn inside(&self, window: &Window) -> impl Iterator<Item = (usize, &Cell)> {
        let end = window.start + window.width - window.slack;
        self.cells
            .iter()
            .enumerate()
            .skip(window.cell + 1)
            .take_while(move |(_, cell)| cell.start < end)
    }

    /// The window as one piece, if it lies in one cell; no check is needed then.
    #[inline(always)]
    pub fn within_one_cell(&self, window: &Window) -> Option<Piece> {
        if self.inside(window).next().is_some()
            || window.start + window.width > self.end + window.slack
        {
            return None;
        }
        let (cell, piece) = (&self.cells[window.cell], self.piece(window.cell, window.source));
        let offset = window.start - cell.start;
        let offset = if offset.abs() <= window.slack { 0.0 } else { offset };
        if piece.variation() == 0.0
            || (offset == 0.0 && (window.width - cell.width).abs() <= window.slack)
        {
            return Some(*piece);
        }
        let points =
            NODES.map(|node| ((offset + node * window.width) / cell.width).clamp(0.0, 1.0));
        Some(Piece::through(Fma::PLAIN, &piece.at_each(Fma::PLAIN, &points)))
    }

    #[inline(always)]
    pub fn at_nodes(&self, window: &Window) -> PastNodes {
        let (mut values, mut done, mut index) = ([0.0; TERMS], 0, window.cell);
        let times = NODES.map(|node| window.start + node * window.width);
        while done < TERMS && index < self.cells.len() {
            let cell = &self.cells[index];
            let end = self.cells.get(index + 1).map_or(self.end, |next| next.start);
            // The last node belongs to the cell that ends there, in case a jump follows.
            let count = match times[TERMS - 1] <= end + window.slack {
                true => TERMS,
                false => times.partition_point(|&time| time < end).max(done),
            };
            if count > done {
                let points = times.map(|time| ((time - cell.start) / cell.width).clamp(0.0, 1.0));
                values[done..count].copy_from_slice(
                    &self.piece(index, window.source).at_each(Fma::PLAIN, &points)[done..count],
                );
            }
            (done, index) = (count, index + 1);
        }
        PastNodes { values, count: done }
    }

    /// Whether `fit` follows every cell of the window. Nodes alone could step over a short one.
    #[inline(always)]
    pub fn agrees(&self, window: &Window, fit: &Piece, tolerance: f64) -> bool {
        let last = (window.start + window.width).min(self.end);
        let first = (window.cell, &self.cells[window.cell]);
        fit.tail() <= tolerance
            && std::iter::once(first).chain(self.inside(window)).all(|(index, cell)| {
                let (from, to) =
                    (cell.start.max(window.start), (cell.start + cell.width).min(last));
                // Both ends, and two points between them.
                let times = [from, 0.7 * from + 0.3 * to, 0.3 * from + 0.7 * to, to];
                let stored = self
                    .piece(index, window.source)
                    .at_each(Fma::PLAIN, &times.map(|t| ((t - cell.start) / cell.width).min(1.0)));
                let fitted =
                    fit.at_each(Fma::PLAIN, &times.map(|t| (t - window.start) / window.width));
                (0..4).all(|i| (stored[i] - fitted[i]).abs() <= tolerance)
            })
    }

    /// Where to end a window that one polynomial cannot follow: at its sharpest kink, else at its
    /// only inner mesh point. `present` is the order of the kink at the end of the history.
    pub fn cut(&self, window: &Window, present: u8) -> Option<f64> {
        let reaches_present = window.start + window.width > self.end + window.slack
            && window.start < self.end - window.slack;
        let points = || {
            let inner = self.inside(window).map(|(_, cell)| (cell.kink, cell.start));
            inner.chain(reaches_present.then_some((present, self.end)))
        };
        let (kink, time) = points().min_by_key(|point| point.0)?;
        (kink != SMOOTH || (points().nth(1).is_none() && !reaches_present)).then_some(time)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;

    /// The signal t up to time 1, and 2 - t from there to time 2.
    fn tent() -> History {
        let mut history = History::at_rest(1, 2.0);
        history.push(1.0, 1.0, 1, &[Piece::line(0.0, 1.0)]).unwrap();
        history.push(1.0, 2.0, 1, &[Piece::line(1.0, 0.0)]).unwrap();
        history
    }

    #[test]
    fn a_window_across_a_kink_is_read_exactly_and_cut_there() {
        let (history, window) =
            (tent(), Window { source: 0, cell: 1, start: 0.5, width: 1.0, slack: 1e-14 });
        let past = history.at_nodes(&window);
        assert_eq!(past.count, TERMS);
        for (value, node) in past.values.into_iter().zip(NODES) {
            assert_close(value, 1.0 - (node - 0.5).abs(), 1e-15);
        }
        assert!(!history.agrees(&window, &Piece::through(Fma::PLAIN, &past.values), 1e-6));
        assert_eq!(history.cut(&window, SMOOTH), Some(1.0));
    }
}
