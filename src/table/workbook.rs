//! The sheets of an xlsx workbook as text with tabs. Cells are streamed, and rows and columns that hold
//! nothing take no room, so a stray cell far away costs nothing.

use std::collections::{BTreeSet, HashSet};
use std::io::Cursor;

use calamine::{DataRef, Reader, SheetType, SheetVisible, Xlsx, XlsxError};

use super::TYPED;
use crate::error::{Error, Result};
use crate::numeric::{interrupt, memory};

/// Empty columns are kept only before this one, so that a stray cell far away does not widen every row.
const NEAR_COLUMNS: u32 = 256;
/// A sheet with fewer numbers is a title page or notes, and not a log.
const LEAST_NUMBERS: usize = 5;

pub struct Sheet {
    pub name: String,
    pub is_hidden: bool,
    pub has_numbers: bool,
    pub text: Vec<u8>,
    /// The columns of the text that hold cells in a percent format.
    pub in_percent: Vec<usize>,
}

fn unreadable(error: XlsxError) -> Error {
    Error::does_not_apply("reading it as an xlsx workbook", error.to_string())
}

/// Stands for a formula that was saved with no value, as libraries write them.
const UNSTORED: &str = "#FORMULA!";

/// Whether a number format shows a hundred times the value. A sign that is quoted, escaped or used as
/// padding is only text.
fn is_percentage(format: &str) -> bool {
    let (mut characters, mut is_quoted) = (format.chars(), false);
    while let Some(character) = characters.next() {
        match character {
            '"' => is_quoted = !is_quoted,
            '\\' | '_' | '*' if !is_quoted => drop(characters.next()),
            '%' if !is_quoted => return true,
            _ => {}
        }
    }
    false
}

/// Moves the decimal point, since 100 times 0.501 is not quite 50.1.
fn in_percent(value: f64) -> f64 {
    format!("{value}e2").parse().unwrap_or(value)
}

fn written(cell: &DataRef, is_percentage: bool) -> String {
    let quoted = |text: &str| {
        let text = text.split_whitespace().collect::<Vec<_>>().join(" ");
        if text.contains('"') { format!("\"{}\"", text.replace('"', "\"\"")) } else { text }
    };
    match cell {
        DataRef::Int(value) if is_percentage => written(&DataRef::Float(*value as f64), true),
        DataRef::Float(value) if is_percentage => {
            format!("{}{}", TYPED as char, in_percent(*value))
        }
        DataRef::Int(value) => format!("{}{value}", TYPED as char),
        DataRef::Float(value) => format!("{}{value}", TYPED as char),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
            quoted(text)
        }
        DataRef::SharedString(text) => quoted(text),
        DataRef::Bool(value) => value.to_string(),
        DataRef::DateTime(span) if span.is_duration() => {
            format!("{:e} s", (span.as_f64() * 864e5).round() / 1e3)
        }
        DataRef::DateTime(moment) => {
            let (year, month, day, hour, minute, second, milli) = moment.to_ymd_hms_milli();
            let clock = format!("{hour:02}:{minute:02}:{second:02}.{milli:03}");
            if moment.as_f64() < 1.0 {
                clock
            } else {
                format!("{year}-{month:02}-{day:02} {clock}")
            }
        }
        DataRef::Error(error) => error.to_string(),
        DataRef::Empty => String::new(),
    }
}

/// A line of each text is the row of that number.
pub fn sheets(file: &[u8]) -> Result<Vec<Sheet>> {
    let mut book = Xlsx::new(Cursor::new(file)).map_err(unreadable)?;
    let listed = book.sheets_metadata().to_vec();
    let read = |sheet: calamine::Sheet| {
        let mut reader = book.worksheet_cells_reader(&sheet.name).map_err(unreadable)?;
        let formats = reader.styles().iter().map(|style| style.number_format.as_ref());
        let percentages: Vec<bool> =
            formats.map(|format| format.is_some_and(|f| is_percentage(&f.format_code))).collect();
        let (mut cells, mut empty, mut in_percent) = (Vec::new(), HashSet::new(), BTreeSet::new());
        while let Some((cell, style)) = reader.next_cell_with_style_id().map_err(unreadable)? {
            interrupt::check_at(cells.len() + empty.len())?;
            let is_percentage = percentages.get(style) == Some(&true);
            let text = written(cell.get_value(), is_percentage);
            if text.is_empty() {
                // A formula may well give an empty string; that is a stored value.
                if matches!(cell.get_value(), DataRef::Empty) {
                    empty.insert(cell.get_position());
                }
                continue;
            }
            if is_percentage && text.as_bytes()[0] == TYPED {
                in_percent.insert(cell.get_position().1);
            }
            memory::reserve(&mut cells, 1)?;
            cells.push((cell.get_position(), text));
        }
        drop(reader);
        if !empty.is_empty() {
            let mut reader = book.worksheet_cells_reader(&sheet.name).map_err(unreadable)?;
            while let Some(cell) = reader.next_formula().map_err(unreadable)? {
                if !cell.get_value().is_empty() && empty.contains(&cell.get_position()) {
                    memory::reserve(&mut cells, 1)?;
                    cells.push((cell.get_position(), UNSTORED.to_string()));
                }
            }
        }
        let mut columns: BTreeSet<u32> = cells.iter().map(|cell| cell.0.1).collect();
        cells.sort_by_key(|cell| cell.0);
        // A column keeps its index, unless it lies far off.
        columns.extend(0..columns.range(..NEAR_COLUMNS).next_back().copied().unwrap_or(0));
        let (columns, mut text, mut line) = (Vec::from_iter(columns), Vec::new(), 0);
        for row in cells.chunk_by(|a, b| a.0.0 == b.0.0) {
            let skipped = (row[0].0.0 - std::mem::replace(&mut line, row[0].0.0)) as usize;
            memory::reserve(&mut text, skipped + columns.len())?;
            text.extend(std::iter::repeat_n(b'\n', skipped));
            let mut passed = 0;
            for ((_, column), cell) in row {
                let place = columns.partition_point(|other| other < column);
                text.extend(std::iter::repeat_n(
                    b'\t',
                    place - std::mem::replace(&mut passed, place),
                ));
                text.extend(cell.as_bytes());
            }
            text.extend(std::iter::repeat_n(b'\t', columns.len() - 1 - passed));
        }
        let is_number = |cell: &&(_, String)| cell.1.as_bytes()[0] == TYPED;
        let has_numbers = cells.iter().filter(is_number).nth(LEAST_NUMBERS - 1).is_some();
        Ok(Sheet {
            is_hidden: sheet.visible != SheetVisible::Visible,
            name: sheet.name,
            has_numbers,
            text,
            in_percent: in_percent.iter().map(|k| columns.partition_point(|c| c < k)).collect(),
        })
    };
    listed.into_iter().filter(|sheet| sheet.typ == SheetType::WorkSheet).map(read).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_bare_sign_makes_a_percentage() {
        assert!(["0%", "0.0 %", "#,##0.00%;[Red]-0%"].into_iter().all(is_percentage));
        assert!(!["0.0", "0.0\"%\"", "0\\%", "0_%"].into_iter().any(is_percentage));
        assert_eq!(in_percent(0.501), 50.1);
    }
}
