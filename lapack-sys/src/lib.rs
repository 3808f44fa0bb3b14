//! Stands in for the crate `lapack-sys`, through which `ndarray-linalg` reaches LAPACK.
//!
//! Each routine here is a plain Rust function that calls an address, which a [`Provider`] gives on
//! first use. So the library links no LAPACK, and has no symbol that another library could replace.

mod arguments;
mod routines;

use std::ffi::c_void;
use std::sync::OnceLock;

pub use routines::*;

/// The name is the one that `lax` expects.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct __BindgenComplex<T> {
    pub re: T,
    pub im: T,
}

pub struct Routine {
    pub name: &'static str,
    /// A letter for the result, and one for what each argument points to: `v` for nothing, `t` for
    /// text, `i` for an integer, and LAPACK's own `s`, `d`, `c` and `z`.
    pub signature: String,
}

#[derive(Clone, Copy)]
pub struct Address {
    pub pointer: *const c_void,
    /// Whether the routine's integers have 64 bits, not 32.
    pub is_wide: bool,
}

// SAFETY: it is the address of a function.
unsafe impl Send for Address {}
unsafe impl Sync for Address {}

/// Gives the address of a routine with that signature, valid for the life of the process. LAPACK's
/// interface has no way to report a routine as missing, so a provider that cannot give one unwinds.
pub type Provider = fn(&Routine) -> Address;

static PROVIDER: OnceLock<Provider> = OnceLock::new();

/// # Safety
/// `provider` must keep the contract of [`Provider`].
pub unsafe fn set_provider(provider: Provider) {
    PROVIDER.get_or_init(|| provider);
}

/// No lock is held while the provider runs; one could deadlock with the interpreter's.
fn address(known: &OnceLock<Address>, routine: impl FnOnce() -> Routine) -> Address {
    if let Some(address) = known.get() {
        return *address;
    }
    let found = PROVIDER.get().expect("a provider of LAPACK is set")(&routine());
    *known.get_or_init(|| found)
}
