//! Where the records of a text are: its lines, joined where a quoted cell holds a line break.

use std::ops::{ControlFlow, Range};

use memchr::memchr_iter;

use super::scan::each_place;
use crate::error::{Error, Result};
use crate::numeric::{interrupt, memory, threads};

/// A record's start and its length share one word.
const LENGTH_BITS: u32 = 24;
/// A quote that is not closed within so many bytes is an ordinary character.
const LONGEST_QUOTE: usize = 2000;
/// A thread takes this many rows at a time, or this many bytes while rows are being found: enough to
/// outweigh the handing over.
pub(super) const BATCH: usize = 1 << 15;
const PIECE: usize = 1 << 19;
/// So many of them make a round, after which the results are gathered and an interrupt is looked for.
pub(super) const BATCHES_PER_ROUND: usize = 32;
const PIECES_PER_ROUND: usize = 8;
/// A text with quotes is one piece, so it looks for an interrupt once in this many rows.
const ROWS_PER_CHECK: usize = 1 << 20;
/// In bytes. Room for a piece of such lines is made at once, which spares growing it.
const SHORT_LINE: usize = 12;
const DELIMITERS: &[u8] = b",;\t| ";

#[derive(Clone, Default)]
pub struct Records {
    spans: Vec<u64>,
    pub(super) has_quotes: bool,
}

/// Just past the quoted cell that opens at `at`, if one does.
fn past_quoted(text: &[u8], at: usize) -> Option<usize> {
    let is_edge =
        |byte: Option<&u8>| byte.is_none_or(|b| DELIMITERS.contains(b) || b"\r\n".contains(b));
    if !is_edge(text[..at].last()) {
        return None;
    }
    let reach = &text[..text.len().min(at + LONGEST_QUOTE)];
    let mut next = at + 1;
    loop {
        next += memchr::memchr(b'"', reach.get(next..)?)? + 1;
        if text.get(next) != Some(&b'"') {
            return is_edge(text.get(next)).then_some(next);
        }
        next += 1;
    }
}

impl Records {
    /// Those that hold nothing but delimiters are left out, unless each line is one cell.
    pub fn new(text: &[u8], is_one_column: bool) -> Result<Self> {
        let has_quotes = !is_one_column && memchr::memchr(b'"', text).is_some();
        // Without quotes every line end is a record's, so threads can start at any.
        let mut cuts = vec![0];
        while let Some(rest) = text.get(cuts[cuts.len() - 1] + PIECE..).filter(|_| !has_quotes)
            && let Some(end) = memchr::memchr(b'\n', rest)
        {
            cuts.push(text.len() - rest.len() + end + 1);
        }
        let ends = cuts.iter().copied().skip(1).chain([text.len()]);
        let pieces: Vec<Range<usize>> =
            cuts.iter().zip(ends).map(|(&start, end)| start..end).collect();
        let mut all = Self { spans: Vec::new(), has_quotes };
        memory::reserve(&mut all.spans, memchr_iter(b'\n', text).count() + 1)?;
        for round in pieces.chunks(PIECES_PER_ROUND) {
            let within =
                |piece: &Range<usize>| Self::within(text, piece.clone(), has_quotes, is_one_column);
            for part in threads::map(round, true, within) {
                let part = part?.spans;
                memory::reserve(&mut all.spans, part.len())?;
                all.spans.extend(part);
            }
            interrupt::check()?;
        }
        Ok(all)
    }

    fn within(
        text: &[u8],
        piece: Range<usize>,
        has_quotes: bool,
        keeps_blanks: bool,
    ) -> Result<Self> {
        let (mut found, mut start, mut quoted_until) = (Self::default(), piece.start, 0);
        memory::reserve(&mut found.spans, piece.len().min(PIECE) / SHORT_LINE)?;
        let quote = if has_quotes { b'"' } else { b'\n' };
        let outcome = each_place(text, piece.clone(), [b'\n', b'\r', quote], |at| {
            if at < quoted_until {
            } else if text[at] == b'"' {
                quoted_until = past_quoted(text, at).unwrap_or(0);
            } else if let Err(error) =
                found.push(text, std::mem::replace(&mut start, at + 1)..at, keeps_blanks)
            {
                return ControlFlow::Break(error);
            }
            ControlFlow::Continue(())
        });
        outcome.break_value().map_or(Ok(()), Err)?;
        if start < piece.end {
            found.push(text, start..piece.end, keeps_blanks)?;
        }
        Ok(found)
    }

    #[inline(always)]
    fn push(&mut self, text: &[u8], span: Range<usize>, keeps_blanks: bool) -> Result<()> {
        if span.len() >> LENGTH_BITS > 0 {
            let limit = 1 << LENGTH_BITS;
            return Err(Error::Limit { what: "the length of a line", limit, hint: "" });
        }
        let is_filler =
            |byte: &u8| matches!(byte, b',' | b';' | b'\t' | b'|' | b' ' | b'"' | 0x1a | 0);
        if keeps_blanks || !text[span.clone()].iter().all(is_filler) {
            if self.spans.len() % ROWS_PER_CHECK == ROWS_PER_CHECK / 2 {
                interrupt::check()?;
            }
            memory::reserve(&mut self.spans, 1)?;
            self.spans.push((span.start as u64) << LENGTH_BITS | span.len() as u64);
        }
        Ok(())
    }

    pub fn count(&self) -> usize {
        self.spans.len()
    }

    #[inline]
    pub fn span(&self, row: usize) -> Range<usize> {
        let start = (self.spans[row] >> LENGTH_BITS) as usize;
        start..start + (self.spans[row] & ((1 << LENGTH_BITS) - 1)) as usize
    }

    /// From 1, as an editor counts.
    pub fn line_number(&self, text: &[u8], row: usize) -> usize {
        let before = &text[..self.span(row).start];
        let lone_returns = memchr_iter(b'\r', before).filter(|&at| text[at + 1] != b'\n');
        1 + memchr_iter(b'\n', before).count() + lone_returns.count()
    }

    /// The rows in parts, for threads to share.
    pub(super) fn batches(&self) -> Vec<Range<usize>> {
        (0..self.count())
            .step_by(BATCH)
            .map(|start| start..self.count().min(start + BATCH))
            .collect()
    }

    pub fn rows_where(&self, holds: impl Fn(Range<usize>) -> bool + Sync) -> Vec<usize> {
        let of =
            |rows: &Range<usize>| Vec::from_iter(rows.clone().filter(|&row| holds(self.span(row))));
        threads::map(&self.batches(), true, of).concat()
    }

    /// `rows` are in order.
    pub fn drop_rows(&mut self, rows: &[usize]) {
        if rows.last().is_none_or(|&last| last + 1 == rows.len()) {
            return drop(self.spans.drain(..rows.len().min(self.spans.len())));
        }
        let (mut next, mut row) = (rows.iter().peekable(), 0);
        self.spans.retain(|_| {
            row += 1;
            next.next_if_eq(&&(row - 1)).is_none()
        });
    }

    pub fn every(&self, stride: usize) -> Self {
        Self { spans: self.spans.iter().copied().step_by(stride.max(1)).collect(), ..*self }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_quoted_line_break_stays_in_its_record_and_blank_rows_go() {
        let text = b"1,\"two\nlines\"\r\n,,\r\n2,x";
        let records = Records::new(text, false).unwrap();
        let found = Vec::from_iter((0..records.count()).map(|row| &text[records.span(row)]));
        assert_eq!(found, [&b"1,\"two\nlines\""[..], b"2,x"]);
        assert_eq!(records.line_number(text, 1), 4);
    }
}
