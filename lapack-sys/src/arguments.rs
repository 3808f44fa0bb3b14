//! Arguments on their way to LAPACK. `lax` has 32-bit integers, and SciPy may have 64-bit ones.

use std::ffi::{c_char, c_void};

use crate::__BindgenComplex;

/// A type with a letter in [`crate::Routine::signature`].
pub trait Letter {
    const LETTER: char;
}

macro_rules! letters {
    ($($kind:ty = $letter:literal),*) => {
        $(impl Letter for $kind { const LETTER: char = $letter; })*
    };
}

letters!(() = 'v', c_char = 't', i32 = 'i', f32 = 's', f64 = 'd');
letters!(__BindgenComplex<f32> = 'c', __BindgenComplex<f64> = 'z');

/// How an argument's integers pass through a routine.
pub struct Flow {
    pub length: usize,
    pub read: usize,
    pub written: usize,
}

impl Flow {
    pub fn input(length: i32) -> Self {
        let length = length.max(0) as usize;
        Self { length, read: length, written: 0 }
    }

    pub fn output(length: i32) -> Self {
        let length = length.max(0) as usize;
        Self { length, read: 0, written: length }
    }

    /// The first entry may come back with the length that the routine wants.
    pub fn workspace(length: i32) -> Self {
        let length = length.max(0) as usize;
        Self { length, read: 0, written: length.min(1) }
    }
}

pub struct Argument {
    given: *mut c_void,
    /// A copy of its integers, if the routine needs wider ones, and how many of them come back.
    widened: Option<(Vec<i64>, usize)>,
}

impl Argument {
    /// # Safety
    /// If `given` points to integers, it must be valid for what `flow` reads and writes.
    pub unsafe fn new<T: Letter>(given: *const T, flow: Flow, is_wide: bool) -> Self {
        let widened = (is_wide && T::LETTER == 'i').then(|| {
            let mut copy = vec![0; flow.length];
            for (k, entry) in copy.iter_mut().enumerate().take(flow.read) {
                *entry = i64::from(unsafe { *given.cast::<i32>().add(k) });
            }
            (copy, flow.written)
        });
        Self { given: given.cast_mut().cast(), widened }
    }

    pub fn pointer(&mut self) -> *mut c_void {
        self.widened.as_mut().map_or(self.given, |(copy, _)| copy.as_mut_ptr().cast())
    }

    /// Hands back what the routine wrote.
    ///
    /// # Safety
    /// As for [`Self::new`].
    pub unsafe fn finish(self) {
        let Some((copy, written)) = self.widened else { return };
        for (k, &entry) in copy.iter().enumerate().take(written) {
            unsafe { self.given.cast::<i32>().add(k).write(entry as i32) };
        }
    }
}
