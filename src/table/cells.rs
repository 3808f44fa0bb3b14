//! One column of delimited records, as numbers, as clock times, or as its different texts.

use std::borrow::Cow;
use std::collections::HashMap;
use std::ops::ControlFlow;
use std::sync::Mutex;

use csv_core::{ReadFieldResult, Reader, ReaderBuilder, Terminator};

use super::records::{BATCH, BATCHES_PER_ROUND};
use super::scan::each_place;
use super::{Records, Waypoints};
use crate::error::Result;
use crate::numeric::{interrupt, memory, threads};

/// Stands before a number that was one already, so that no decimal mark applies to it.
pub const TYPED: u8 = 2;

/// Room for each text so far, which is asked for whenever their number has doubled. A text is held
/// twice, and the table that finds it grows by doubling too.
const BYTES_PER_TEXT: usize = 400;
/// A longer cell with a decimal comma is not read as a number, so that its copy fits on the stack.
const LONGEST_NUMBER: usize = 64;
/// So many digits always fit in an `i64`.
const MOST_CLOCK_DIGITS: usize = 18;

pub struct Column<'a> {
    pub text: &'a [u8],
    pub records: &'a Records,
    /// A space stands for any run of white space. `None` makes each record one cell.
    pub delimiter: Option<u8>,
    pub width: usize,
    pub index: usize,
    pub waypoints: Option<&'a Waypoints>,
}

/// For each row, its place among the different texts.
#[derive(Default)]
pub struct Coded {
    pub codes: Vec<u32>,
    pub texts: Vec<String>,
    places: HashMap<Vec<u8>, u32>,
}

impl Coded {
    fn push(&mut self, text: &[u8]) -> Result<()> {
        memory::reserve(&mut self.codes, 1)?;
        let last = self.codes.last().filter(|&&code| self.texts[code as usize].as_bytes() == text);
        let code = last.or_else(|| self.places.get(text)).copied();
        self.codes.push(code.unwrap_or(self.texts.len() as u32));
        if code.is_none() {
            if self.texts.len().is_power_of_two() {
                memory::require::<[u8; BYTES_PER_TEXT]>(&[self.texts.len()])?;
            }
            self.places.insert(text.to_vec(), self.texts.len() as u32);
            self.texts.push(String::from_utf8_lossy(text).into_owned());
        }
        Ok(())
    }

    fn append(&mut self, other: &Self) -> Result<()> {
        let known = self.codes.len();
        other.texts.iter().try_for_each(|text| self.push(text.as_bytes()))?;
        let renamed = self.codes.split_off(known);
        memory::reserve(&mut self.codes, other.codes.len())?;
        self.codes.extend(other.codes.iter().map(|&code| renamed[code as usize]));
        Ok(())
    }
}

pub(super) fn quoted_reader(delimiter: u8) -> Reader {
    ReaderBuilder::new().delimiter(delimiter).terminator(Terminator::Any(0)).build()
}

struct Cutter<'a> {
    column: &'a Column<'a>,
    /// For quoted cells only, and slow to build.
    reader: Option<Box<Reader>>,
}

impl<'a> Cutter<'a> {
    #[inline(always)]
    fn cell(&mut self, row: usize) -> Cow<'a, [u8]> {
        let Column { text, records, delimiter, mut width, mut index, waypoints } = *self.column;
        let mut span = records.span(row);
        if let Some((part, within)) = waypoints.and_then(|known| known.around(row, index)) {
            (span, index, width) = (span.start + part.start..span.start + part.end, within, 0);
        }
        let record = &text[span.clone()];
        let Some(delimiter) = delimiter else { return record.trim_ascii().into() };
        if records.has_quotes && record.contains(&b'"') {
            return self.quoted(record, delimiter, index);
        }
        if delimiter == b' ' {
            let mut cells = record.split(u8::is_ascii_whitespace).filter(|cell| !cell.is_empty());
            let cell = cells.nth(index).unwrap_or_default();
            // There is no telling which cell of a short row is missing.
            let is_short = index > 0 && index + 1 + cells.count() < width;
            return if is_short { &[] } else { cell }.into();
        }
        let (mut start, mut passed) = (span.start, 0);
        let end = each_place(text, span.clone(), [delimiter], |at| {
            if passed == index {
                return ControlFlow::Break(at);
            }
            (start, passed) = (at + 1, passed + 1);
            ControlFlow::Continue(())
        });
        let end = end.break_value().unwrap_or(span.end);
        if passed == index { text[start..end].trim_ascii() } else { &[] }.into()
    }

    #[inline(never)]
    fn quoted(&mut self, mut record: &[u8], delimiter: u8, index: usize) -> Cow<'a, [u8]> {
        let (reader, mut cell) = (
            self.reader.get_or_insert_with(|| quoted_reader(delimiter).into()),
            vec![0; record.len() + 1],
        );
        let mut length = 0;
        for _ in 0..=index {
            reader.reset();
            record = &record[record.iter().take_while(|&&byte| byte == b' ').count()..];
            let (outcome, read, written) = reader.read_field(record, &mut cell);
            let is_last = !matches!(outcome, ReadFieldResult::Field { .. });
            (record, length) = (if is_last { &[] } else { &record[read..] }, written);
        }
        cell[..length].trim_ascii().to_vec().into()
    }
}

/// So many digits and a power of ten are both exact, so their quotient is rounded correctly.
pub(super) const MOST_DIGITS: usize = 15;

#[inline(always)]
pub(super) fn scaled(is_negative: bool, whole: i64, places: usize) -> f64 {
    const POWERS: [f64; MOST_DIGITS + 1] =
        [1.0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15];
    whole as f64 / POWERS[places] * if is_negative { -1.0 } else { 1.0 }
}

#[inline(always)]
fn short_decimal(cell: &[u8], mark: Option<u8>) -> Option<f64> {
    let digits = cell.strip_prefix(b"-").unwrap_or(cell);
    if !(digits.len() <= MOST_DIGITS && digits.first()?.is_ascii_digit()) {
        return None;
    }
    let (mut whole, mut point) = (0i64, None);
    for (at, &byte) in digits.iter().enumerate() {
        if byte.is_ascii_digit() {
            whole = 10 * whole + i64::from(byte - b'0');
        } else if Some(byte) != mark || point.replace(at).is_some() {
            return None;
        }
    }
    Some(scaled(cell[0] == b'-', whole, point.map_or(0, |at| digits.len() - 1 - at)))
}

/// With no `mark`, only a whole number is one.
fn number(cell: &[u8], mark: Option<u8>) -> Option<f64> {
    let parsed = match (cell, mark) {
        ([TYPED, rest @ ..], _) => fast_float2::parse(rest),
        (_, Some(b'.')) => fast_float2::parse(cell),
        _ => {
            let mut buffer = [0; LONGEST_NUMBER];
            let copy = buffer.get_mut(..cell.len()).filter(|_| !cell.contains(&b'.'))?;
            for (copied, &byte) in copy.iter_mut().zip(cell) {
                *copied = if Some(byte) == mark { b'.' } else { byte };
            }
            fast_float2::parse(copy)
        }
    };
    parsed.ok().filter(|value: &f64| value.is_finite())
}

/// The clock time in a cell.
#[derive(Default)]
struct Clock {
    start: usize,
    end: usize,
    seconds: f64,
    /// Which fields it has, as [`Column::clocks`] writes them.
    fields: &'static str,
}

fn clock(cell: &[u8]) -> Option<Clock> {
    let digits = |from: usize| cell[from..].iter().take_while(|byte| byte.is_ascii_digit()).count();
    let value = |from: usize, to: usize| {
        cell[from..to]
            .iter()
            .take(MOST_CLOCK_DIGITS)
            .fold(0, |sum, digit| 10 * sum + i64::from(digit - b'0')) as f64
    };
    let has_field = |at: usize| cell.get(at) == Some(&b':') && digits(at + 1) == 2;
    // After a date, as in a file's name: 101500 or 10-15-00.
    let is_packed = |at: usize| at == 8 && digits(0) == 8 || cell[at] == b'T';
    let is_dashed = |at: usize| {
        [at + 3, at + 6].iter().all(|&mark| matches!(cell.get(mark), Some(b'-' | b'.')))
            && [1, 4, 7].iter().all(|field| digits(at + field) == 2)
    };
    let field_width = |at: usize| match cell[at] {
        b'T' | b'_' | b' ' | b'-' if is_packed(at) && digits(at + 1) == 6 => Some((at, 2)),
        b'T' | b'_' | b' ' if is_dashed(at) => Some((at, 3)),
        _ => None,
    };
    let (start, mut end, seconds, fields);
    if let Some((at, width)) = (8..cell.len().min(11)).find_map(field_width) {
        (start, end, fields) = (at + 1, at + 3 + 2 * width, 3);
        seconds = [0, width, 2 * width]
            .iter()
            .fold(0.0, |sum, k| 60.0 * sum + value(start + k, start + k + 2));
    } else {
        let mut colon = cell.iter().position(|&byte| byte == b':').filter(|&at| has_field(at))?;
        // A web server puts a colon between the year and the hour.
        if has_field(colon + 3) && has_field(colon + 6) {
            colon += 3;
        }
        start = colon - cell[..colon].iter().rev().take_while(|byte| byte.is_ascii_digit()).count();
        fields = 2 + usize::from(has_field(colon + 3));
        end = colon + 3 * (fields - 1);
        let minutes = 60.0 * value(start, colon) + value(colon + 1, colon + 3);
        seconds = 60.0 * minutes + if fields == 3 { value(end - 2, end) } else { 0.0 };
    }
    let places = match cell.get(end) {
        Some(b'.' | b',') => digits(end + 1),
        Some(b':') if fields == 3 && [3, 6].contains(&digits(end + 1)) => digits(end + 1),
        _ => 0,
    };
    let mut part = 0.0;
    if places > 0 {
        part = value(end + 1, end + 1 + places) / 10f64.powi(places.min(MOST_CLOCK_DIGITS) as i32);
        end += 1 + places;
    }
    let (seconds, fields) = match (fields, places) {
        (3, _) => (seconds + part, "{hms}"),
        (_, 0) => (seconds, "{hm}"),
        _ => (seconds / 60.0 + part, "{ms}"),
    };
    Some(Clock { start, end, seconds, fields })
}

/// The seconds of the commonest kind of stamp, if it has the same date as `frame` and ends in its clock.
#[inline(always)]
fn within_frame(cell: &[u8], frame: &[u8]) -> Option<f64> {
    let [h, hh, b':', m, mm, b':', rest @ ..] = cell.strip_prefix(frame.strip_suffix(b"{hms}")?)?
    else {
        return None;
    };
    let pair = |tens: &u8, ones: &u8| {
        (tens.is_ascii_digit() && ones.is_ascii_digit())
            .then(|| f64::from(10 * (tens - b'0') + (ones - b'0')))
    };
    let seconds = short_decimal(rest, Some(b'.'))
        .filter(|_| rest.get(2).is_none_or(|&byte| byte == b'.') && rest.len() > 1)?;
    Some(3600.0 * pair(h, hh)? + 60.0 * pair(m, mm)? + seconds)
}

impl Column<'_> {
    pub fn cells(&self, rows: &[usize]) -> Vec<String> {
        let mut cutter = Cutter { column: self, reader: None };
        rows.iter().map(|&row| String::from_utf8_lossy(&cutter.cell(row)).into_owned()).collect()
    }

    /// `read` gives each cell's value, and may add a text.
    fn read(
        &self,
        read: impl Fn(&[u8], &mut Coded) -> Result<f64> + Sync,
    ) -> Result<(Vec<f64>, Coded)> {
        memory::require::<f64>(&[2, self.records.count()])?;
        let (mut values, mut all) = (vec![0.0; self.records.count()], Coded::default());
        let parts = values.chunks_mut(BATCH).map(Mutex::new);
        let batches: Vec<_> = self.records.batches().into_iter().zip(parts).collect();
        for round in batches.chunks(BATCHES_PER_ROUND) {
            let found = threads::map(round, true, |(rows, values)| {
                let (mut cutter, mut coded) =
                    (Cutter { column: self, reader: None }, Coded::default());
                for (row, value) in rows.clone().zip(values.lock().expect("one user").iter_mut()) {
                    *value = read(&cutter.cell(row), &mut coded)?;
                }
                Ok(coded)
            });
            found.into_iter().try_for_each(|coded: Result<Coded>| all.append(&coded?))?;
            interrupt::check()?;
        }
        drop(batches);
        Ok((values, all))
    }

    pub fn coded(&self) -> Result<Coded> {
        Ok(self.read(|cell, coded| coded.push(cell).map(|()| 0.0))?.1)
    }

    /// NaN where a cell is not plainly a number, and the texts of those cells.
    pub fn numbers(&self, mark: Option<u8>) -> Result<(Vec<f64>, Coded)> {
        self.read(|cell, others| match short_decimal(cell, mark).or_else(|| number(cell, mark)) {
            Some(value) => Ok(value),
            None => others.push(cell).map(|()| f64::NAN),
        })
    }

    /// The seconds of each cell's clock time, and the text around it, of which a log has few kinds. In
    /// that, the clock is `{hms}`, `{hm}`, or `{ms}` for minutes and seconds with a fraction.
    pub fn clocks(&self) -> Result<(Vec<f64>, Coded)> {
        self.read(|cell, frames| {
            if let Some(&last) = frames.codes.last()
                && let Some(seconds) = within_frame(cell, frames.texts[last as usize].as_bytes())
            {
                frames.codes.push(last);
                return Ok(seconds);
            }
            let Clock { start, end, seconds, fields } = clock(cell).unwrap_or_default();
            frames.push(&[&cell[..start], fields.as_bytes(), &cell[end..]].concat())?;
            Ok(seconds)
        })
    }

    /// The rows that may have a number past the last column.
    pub fn overfull(&self) -> Vec<usize> {
        let Some(delimiter) = self.delimiter else { return Vec::new() };
        self.records.rows_where(|span| {
            let record = &self.text[span.clone()];
            let has_digit = |cell: &[u8]| cell.iter().any(u8::is_ascii_digit);
            if delimiter == b' ' {
                let cells = record.split(u8::is_ascii_whitespace).filter(|cell| !cell.is_empty());
                return cells.skip(self.width).any(has_digit);
            }
            let mut count = 0;
            let is_too_many = |_| {
                count += 1;
                if count < self.width { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
            };
            if each_place(self.text, span, [delimiter], is_too_many).is_continue() {
                return false;
            }
            let mut is_quoted = false;
            let mut cells = record.split(|&byte| {
                is_quoted ^= byte == b'"';
                byte == delimiter && !is_quoted
            });
            cells.nth(self.width - 1).is_some() && cells.any(has_digit)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_column_with_decimal_commas_quotes_and_a_gap() {
        let text = b"a;1,5\n\"b;c\";-0,25\nd;Bad\ne;2e3\n";
        let records = &Records::new(text, false).unwrap();
        let column =
            Column { text, records, delimiter: Some(b';'), width: 2, index: 1, waypoints: None };
        let (values, others) = column.numbers(Some(b',')).unwrap();
        assert_eq!([values[0], values[1], values[3]], [1.5, -0.25, 2000.0]);
        assert!(values[2].is_nan());
        assert_eq!(others.texts, ["Bad"]);
    }

    #[test]
    fn clock_times_in_several_forms() {
        for (cell, seconds, fields) in [
            ("2024-03-01 10:15:30.5", 36_930.5, "{hms}"),
            ("20240301T101530", 36_930.0, "{hms}"),
            ("01/Mar/2024:10:15:30", 36_930.0, "{hms}"),
            ("10:15", 36_900.0, "{hm}"),
            ("10:15.5", 615.5, "{ms}"),
        ] {
            let found = clock(cell.as_bytes()).unwrap();
            assert_eq!(
                (found.seconds, found.fields, found.end),
                (seconds, fields, cell.len()),
                "{cell}"
            );
        }
    }
}
