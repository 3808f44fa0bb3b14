//! All the columns of a narrow table in one pass, which is far quicker than a pass for each.

use std::sync::Mutex;

use super::Records;
use super::cells::{MOST_DIGITS, scaled};
use super::records::{BATCH, BATCHES_PER_ROUND};
use crate::error::Result;
use crate::numeric::{interrupt, memory, threads};

/// A wider table is likely to have columns that are not used.
const WIDEST: usize = 5;
/// The kinds of cell, as bits: with a decimal point, with a decimal comma, and not a short decimal.
const POINT: u8 = 1;
const COMMA: u8 = 2;
const OTHER: u8 = 4;

/// The columns whose every cell is a short decimal.
#[derive(Default)]
pub struct Narrow {
    /// Each with the kinds of cell that it has.
    columns: Vec<(Vec<f64>, u8)>,
}

/// The number at the start of `rest`, which is moved to the cell's end, and the kind of the cell.
#[inline(always)]
fn leading_cell(rest: &mut &[u8], delimiter: u8) -> (f64, u8) {
    let is_negative = rest.first() == Some(&b'-');
    let (cell, mut whole) = (&rest[usize::from(is_negative)..], 0i64);
    let mut digits = |mut at: usize| {
        while let Some(digit @ 0..10) = cell.get(at).map(|byte| byte.wrapping_sub(b'0')) {
            (whole, at) = (whole.wrapping_mul(10).wrapping_add(digit.into()), at + 1);
        }
        at
    };
    let point = digits(0);
    let (end, kind) = match cell.get(point) {
        Some(b'.') => (digits(point + 1), POINT),
        Some(b',') if delimiter != b',' => (digits(point + 1), COMMA),
        _ => (point, 0),
    };
    *rest = &cell[end..];
    if point > 0 && end <= MOST_DIGITS && rest.first().is_none_or(|&byte| byte == delimiter) {
        return (scaled(is_negative, whole, end.saturating_sub(point + 1)), kind);
    }
    *rest = &rest[memchr::memchr(delimiter, rest).unwrap_or(rest.len())..];
    (0.0, OTHER)
}

impl Narrow {
    /// `None` if the table is wide or quoted, or a row goes on past the last column.
    pub fn new(
        text: &[u8],
        records: &Records,
        delimiter: u8,
        width: usize,
    ) -> Result<Option<Self>> {
        if width > WIDEST || records.has_quotes || delimiter == b' ' {
            return Ok(None);
        }
        memory::require::<f64>(&[width, records.count()])?;
        let mut values: Vec<_> = (0..width).map(|_| vec![0.0; records.count()]).collect();
        let mut parts: Vec<_> = values.iter_mut().map(|column| column.chunks_mut(BATCH)).collect();
        let mut next_parts = || Mutex::new(Vec::from_iter(parts.iter_mut().flat_map(|p| p.next())));
        let batches =
            Vec::from_iter(records.batches().into_iter().map(|rows| (rows, next_parts())));
        let mut kinds = [0; WIDEST];
        for round in batches.chunks(BATCHES_PER_ROUND) {
            let found = threads::map(round, true, |(rows, parts)| {
                let (mut parts, mut kinds) = (parts.lock().expect("one user"), kinds);
                for (k, row) in rows.clone().enumerate() {
                    let mut rest = &text[records.span(row)];
                    for (part, kinds) in parts.iter_mut().zip(&mut kinds) {
                        let (value, kind) = leading_cell(&mut rest, delimiter);
                        rest = rest.get(1..).unwrap_or_default();
                        *kinds |= kind;
                        // Pages that are never written take no memory.
                        if *kinds & OTHER == 0 {
                            part[k] = value;
                        }
                    }
                    rest.is_empty().then_some(())?;
                }
                Some(kinds)
            });
            for more in found {
                let Some(more) = more else { return Ok(None) };
                kinds = std::array::from_fn(|k| kinds[k] | more[k]);
            }
            interrupt::check()?;
        }
        drop(batches);
        let kept = |(column, kinds)| (if kinds & OTHER == 0 { column } else { Vec::new() }, kinds);
        Ok(Some(Self { columns: values.into_iter().zip(kinds).map(kept).collect() }))
    }

    /// A column whose decimal mark, if it has any, is `mark`. It is given once.
    pub fn take(&mut self, index: usize, mark: Option<u8>) -> Option<Vec<f64>> {
        let allowed = mark.map_or(0, |mark| if mark == b'.' { POINT } else { COMMA });
        let (values, kinds) =
            self.columns.get_mut(index).filter(|(_, kinds)| kinds & !allowed == 0)?;
        *kinds = OTHER;
        Some(std::mem::take(values))
    }
}
