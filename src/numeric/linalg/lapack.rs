//! Five LAPACK routines, borrowed at run time and called through their addresses. So the library
//! links no LAPACK, and has no symbol that another library could replace.

use std::ffi::c_void;
use std::sync::OnceLock;

use crate::error::{Error, Result};
use crate::numeric::{Complex, interrupt};

/// A routine's name, and a letter for what each of its arguments points to: a character, an integer,
/// a double or a complex double.
#[derive(Clone, Copy)]
pub struct Routine {
    pub name: &'static str,
    pub arguments: &'static str,
}

const ROUTINES: [Routine; 5] = [
    Routine { name: "dgeev", arguments: "ccididddididii" },
    Routine { name: "zgeev", arguments: "ccizizzizizidi" },
    Routine { name: "dgesvd", arguments: "cciididdididii" },
    Routine { name: "zgesvd", arguments: "cciizidzizizidi" },
    Routine { name: "dgesv", arguments: "iidiidii" },
];

/// Gives the address of that routine, valid for the life of the process. Its integers may have 32 bits
/// or, on a little-endian machine, 64.
pub type Provider = fn(Routine) -> std::result::Result<*const c_void, String>;

static PROVIDER: OnceLock<Provider> = OnceLock::new();
static ADDRESSES: OnceLock<[usize; 5]> = OnceLock::new();

/// # Safety
/// `provider` must keep the contract of [`Provider`].
pub unsafe fn set_provider(provider: Provider) {
    PROVIDER.get_or_init(|| provider);
}

/// No lock is held while the provider runs; one could deadlock with the interpreter's.
fn addresses() -> Result<[usize; 5]> {
    if let Some(known) = ADDRESSES.get() {
        return Ok(*known);
    }
    #[cfg(test)]
    PROVIDER.get_or_init(|| from_shared_library);
    let mut found = [0; 5];
    for (address, routine) in found.iter_mut().zip(ROUTINES) {
        let provider = PROVIDER.get().ok_or("no provider is set".to_string());
        let pointer = provider.and_then(|find| find(routine));
        *address = pointer.map_err(|cause| Error::NoLapack { cause })? as usize;
    }
    Ok(*ADDRESSES.get_or_init(|| found))
}

/// The routines return no arrays of integers that are read, so one that is wide and starts with its low half serves
/// both widths.
fn integer(value: isize) -> i64 {
    (value as i64) << if cfg!(target_endian = "big") { 32 } else { 0 }
}

/// Calls the routine at `$address`; every argument is a pointer.
macro_rules! call {
    ($address:expr, $($argument:expr),*) => {{
        type Pointer = *const c_void;
        let routine = std::mem::transmute::<usize, unsafe extern "C" fn($(call!(@ $argument)),*)>;
        routine($address)($($argument as Pointer),*)
    }};
    (@ $argument:expr) => { Pointer };
}

pub trait Scalar: Copy + Default + From<f64> + Into<Complex> {
    const IS_COMPLEX: bool;
}

impl Scalar for f64 {
    const IS_COMPLEX: bool = false;
}

impl Scalar for Complex {
    const IS_COMPLEX: bool = true;
}

/// Runs a routine to ask for its workspace, and then to work. Returns whether it succeeded.
fn with_workspace<T: Scalar>(mut run: impl FnMut(*mut T, *const i64, *mut i64)) -> bool {
    let (mut wanted, mut info) = (T::default(), 0);
    run(&raw mut wanted, &integer(-1), &raw mut info);
    let mut work = vec![T::default(); (wanted.into().re as usize).max(1)];
    if work.len() > 1000 {
        interrupt::checkpoint();
    }
    run(work.as_mut_ptr(), &integer(work.len() as isize), &raw mut info);
    info == 0
}

/// Of a square matrix of finite entries; `None` if the iteration fails.
pub fn eigenvalues<T: Scalar>(mut entries: Vec<T>, size: usize) -> Result<Option<Vec<Complex>>> {
    assert!(size > 0 && entries.len() == size * size);
    let address = addresses()?[usize::from(T::IS_COMPLEX)];
    let (mut values, mut reals) = (vec![T::default(); size], vec![0.0; 2 * size]);
    let (a, w, r) = (entries.as_mut_ptr(), values.as_mut_ptr(), reals.as_mut_ptr());
    let (no, order, mut unused) = (c"N".as_ptr(), integer(size as isize), T::default());
    let (n, v) = (&raw const order, &raw mut unused);
    // SAFETY: the arguments are those of xGEEV without vectors, in arrays of the sizes that it needs.
    let succeeded = with_workspace::<T>(|work, length, info| unsafe {
        match T::IS_COMPLEX {
            true => call!(address, no, no, n, a, n, w, v, n, v, n, work, length, r, info),
            false => call!(address, no, no, n, a, n, w, r, v, n, v, n, work, length, info),
        }
    });
    let whole = |(&value, &imaginary): (&T, &f64)| match T::IS_COMPLEX {
        true => value.into(),
        false => Complex::new(value.into().re, imaginary),
    };
    Ok(succeeded.then(|| values.iter().zip(&reals).map(whole).collect()))
}

/// `U`, the singular values and `Vᴴ`. The matrices are square, or empty if they were not asked for.
pub type Decomposition<T> = (Vec<T>, Vec<f64>, Vec<T>);

/// Of a matrix of finite entries. It and the factors are stored by columns.
pub fn svd<T: Scalar>(
    mut entries: Vec<T>,
    (height, width): (usize, usize),
    with_vectors: bool,
) -> Result<Option<Decomposition<T>>> {
    assert!(!entries.is_empty() && entries.len() == height * width);
    let address = addresses()?[2 + usize::from(T::IS_COMPLEX)];
    let [mut left, mut right] =
        [height, width].map(|side| vec![T::default(); side * side * usize::from(with_vectors)]);
    let (mut values, mut reals) = (vec![0.0; height.min(width)], vec![0.0; 5 * height.min(width)]);
    let (a, u, v) = (entries.as_mut_ptr(), left.as_mut_ptr(), right.as_mut_ptr());
    let (s, r) = (values.as_mut_ptr(), reals.as_mut_ptr());
    let sides = [height, width].map(|side| integer(side as isize));
    let (m, n) = (&raw const sides[0], &raw const sides[1]);
    let job = if with_vectors { c"A" } else { c"N" }.as_ptr();
    // SAFETY: the arguments are those of xGESVD, in arrays of the sizes that it needs.
    let succeeded = with_workspace::<T>(|work, length, info| unsafe {
        match T::IS_COMPLEX {
            true => call!(address, job, job, m, n, a, m, s, u, m, v, n, work, length, r, info),
            false => call!(address, job, job, m, n, a, m, s, u, m, v, n, work, length, info),
        }
    });
    Ok(succeeded.then_some((left, values, right)))
}

/// Solves a system that is stored by columns, in place. Returns whether it is regular.
pub fn solve(mut entries: Vec<f64>, right: &mut [f64]) -> Result<bool> {
    assert!(!right.is_empty() && entries.len() == right.len() * right.len());
    let (order, one, mut info) = (integer(right.len() as isize), integer(1), 0i64);
    let (address, n, mut swaps) = (addresses()?[4], &raw const order, vec![0i64; right.len()]);
    let (a, pivots, b) = (entries.as_mut_ptr(), swaps.as_mut_ptr(), right.as_mut_ptr());
    // SAFETY: the arguments are those of DGESV, in arrays of the sizes that it needs.
    unsafe { call!(address, n, &raw const one, a, n, pivots, b, n, &raw mut info) };
    Ok(info == 0)
}

/// Unit tests run without Python: `make test` names the library that SciPy ships.
#[cfg(test)]
fn from_shared_library(
    Routine { name, .. }: Routine,
) -> std::result::Result<*const c_void, String> {
    let path = std::env::var("LAGLOOP_TEST_LAPACK").map_err(|_| "set LAGLOOP_TEST_LAPACK")?;
    // SAFETY: the library is a LAPACK, and it is never unloaded.
    unsafe {
        let library = libloading::Library::new(path).map_err(|error| error.to_string())?;
        let library = Box::leak(Box::new(library));
        [format!("scipy_{name}_"), format!("{name}_")]
            .iter()
            .find_map(|symbol| library.get::<*const c_void>(symbol.as_bytes()).ok())
            .map(|symbol| *symbol)
            .ok_or(format!("{name} is missing"))
    }
}
