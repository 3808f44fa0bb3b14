//! Where every so-manieth cell of a wide record starts. Without that, reading each of n columns would
//! pass n² cells.

use std::ops::Range;

use csv_core::ReadFieldResult;

use super::Records;
use super::cells::quoted_reader;

const SPACING: usize = 32;
/// A narrower table is read as fast from the start of each record.
const LEAST_WIDTH: usize = 4 * SPACING;

pub struct Waypoints {
    layout: (u8, usize),
    per_row: usize,
    /// From the record's start. Those of cells that a short record lacks are at its end.
    offsets: Vec<u32>,
}

fn cell_starts(record: &[u8], delimiter: u8, width: usize, is_quoted: bool) -> Vec<usize> {
    if is_quoted {
        let (mut reader, mut cell) = (quoted_reader(delimiter), vec![0; record.len() + 1]);
        let next = |&at: &usize| {
            reader.reset();
            let at = at + record[at..].iter().take_while(|&&byte| byte == b' ').count();
            let (outcome, read, _) = reader.read_field(&record[at..], &mut cell);
            matches!(outcome, ReadFieldResult::Field { .. }).then_some(at + read)
        };
        return std::iter::successors(Some(0), next).take(width).collect();
    }
    if delimiter != b' ' {
        let later = memchr::memchr_iter(delimiter, record).map(|at| at + 1);
        return std::iter::once(0).chain(later).collect();
    }
    let is_blank = |at: usize| record[at].is_ascii_whitespace();
    let starts: Vec<usize> =
        (0..record.len()).filter(|&at| !is_blank(at) && (at == 0 || is_blank(at - 1))).collect();
    // There is no telling which cell of a short row is missing.
    if starts.len() < width { Vec::new() } else { starts }
}

impl Waypoints {
    pub fn new(text: &[u8], records: &Records, delimiter: u8, width: usize) -> Option<Self> {
        if width < LEAST_WIDTH {
            return None;
        }
        let per_row = width.div_ceil(SPACING) + 1;
        let of_row = |row: usize| {
            let record = &text[records.span(row)];
            let is_quoted = records.has_quotes && record.contains(&b'"');
            let starts = cell_starts(record, delimiter, width, is_quoted);
            (0..per_row).map(move |k| *starts.get(k * SPACING).unwrap_or(&record.len()) as u32)
        };
        let offsets = (0..records.count()).flat_map(of_row).collect();
        Some(Self { layout: (delimiter, width), per_row, offsets })
    }

    pub fn is_for(&self, delimiter: u8, width: usize) -> bool {
        self.layout == (delimiter, width)
    }

    /// The part of a record that holds a cell, and the cell's index in it. None for the first few.
    #[inline]
    pub(super) fn around(&self, row: usize, index: usize) -> Option<(Range<usize>, usize)> {
        let at = row * self.per_row + index / SPACING;
        (SPACING..self.layout.1)
            .contains(&index)
            .then(|| (self.offsets[at] as usize..self.offsets[at + 1] as usize, index % SPACING))
    }
}

#[cfg(test)]
mod tests {
    use super::super::Column;
    use super::*;

    #[test]
    fn every_cell_is_the_same_with_and_without() {
        let width = 200;
        for delimiter in [",", " "] {
            let row = |count: usize, cell: fn(usize) -> String| {
                (0..count).map(cell).collect::<Vec<_>>().join(delimiter)
            };
            let plain = |k: usize| k.to_string();
            let rows = [row(width, plain), row(70, plain), row(width, |k| format!("\"{k}, a\""))];
            let text = rows.join("\n").into_bytes();
            let (records, delimiter) =
                (Records::new(&text, false).unwrap(), delimiter.as_bytes()[0]);
            let found = Waypoints::new(&text, &records, delimiter, width);
            for index in 0..width {
                let cells = |waypoints| {
                    let delimiter = Some(delimiter);
                    Column { text: &text, records: &records, delimiter, width, index, waypoints }
                        .cells(&[0, 1, 2])
                };
                assert_eq!(cells(found.as_ref()), cells(None));
            }
        }
    }
}
