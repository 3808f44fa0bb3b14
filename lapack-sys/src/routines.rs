//! The routines that `lax` calls, with their arguments in LAPACK's order.

use std::ffi::{c_char, c_void};
use std::sync::OnceLock;

use crate::arguments::{Argument, Flow, Letter};
use crate::{__BindgenComplex, Address, Routine, address};

/// xGELSD needs 11 integers for each singular value, and 3 more for each of at most 32 levels.
const GELSD_INTEGERS: i32 = 11 + 3 * 32;

/// The type of an argument, in the precision of `s`, `d`, `c` or `z`.
macro_rules! pointee {
    ($any:ident Text) => { c_char };
    ($any:ident Int) => { i32 };
    ($any:ident Nothing) => { () };
    (c Entry) => { __BindgenComplex<f32> };
    (z Entry) => { __BindgenComplex<f64> };
    ($real:ident Entry) => { pointee!($real Real) };
    (s Real) => { f32 };
    (c Real) => { f32 };
    (d Real) => { f64 };
    (z Real) => { f64 };
}

/// An argument is one number, unless it names its own [`Flow`].
macro_rules! flow {
    (const) => {
        Flow::input(1)
    };
    (mut) => {
        Flow::output(1)
    };
    ($access:tt $flow:expr) => {
        $flow
    };
}

macro_rules! routine {
    ($precision:ident $name:ident
     ($($argument:ident: $access:tt $kind:ident $(= $flow:expr)?),*) -> $result:ident) => {
        /// # Safety
        /// The arguments must be as LAPACK's manual asks.
        #[allow(clippy::too_many_arguments, reason = "they are LAPACK's")]
        pub unsafe fn $name($($argument: *$access pointee!($precision $kind)),*)
            -> pointee!($precision $result)
        {
            type Output = pointee!($precision $result);
            type Function = unsafe extern "C" fn($($argument: *mut c_void),*) -> Output;
            static KNOWN: OnceLock<Address> = OnceLock::new();
            let Address { pointer, is_wide } = address(&KNOWN, || Routine {
                name: stringify!($name).trim_end_matches('_'),
                signature: [Output::LETTER, $(<pointee!($precision $kind)>::LETTER),*].iter().collect(),
            });
            // SAFETY: the provider has checked the signature, and the caller vouches for the rest.
            unsafe {
                let [$(mut $argument),*] =
                    [$(Argument::new($argument, flow!($access $($flow)?), is_wide)),*];
                let function = std::mem::transmute::<*const c_void, Function>(pointer);
                let result = function($($argument.pointer()),*);
                $($argument.finish();)*
                result
            }
        }
    };
}

/// Routines that differ only in their precision.
macro_rules! families {
    ($([$($precision:ident $name:ident),*] $arguments:tt -> $result:ident;)*) => {
        $($(routine!($precision $name $arguments -> $result);)*)*
    };
}

families! {
    [s sgecon_, d dgecon_]
        (norm: const Text, n: const Int, a: const Entry, lda: const Int, anorm: const Real,
         rcond: mut Real, work: mut Entry, iwork: mut Int = Flow::workspace(*n),
         info: mut Int) -> Nothing;
    [c cgecon_, z zgecon_]
        (norm: const Text, n: const Int, a: const Entry, lda: const Int, anorm: const Real,
         rcond: mut Real, work: mut Entry, rwork: mut Real, info: mut Int) -> Nothing;
    [s sgeev_, d dgeev_]
        (jobvl: const Text, jobvr: const Text, n: const Int, a: mut Entry, lda: const Int,
         wr: mut Entry, wi: mut Entry, vl: mut Entry, ldvl: const Int, vr: mut Entry,
         ldvr: const Int, work: mut Entry, lwork: const Int, info: mut Int) -> Nothing;
    [c cgeev_, z zgeev_]
        (jobvl: const Text, jobvr: const Text, n: const Int, a: mut Entry, lda: const Int,
         w: mut Entry, vl: mut Entry, ldvl: const Int, vr: mut Entry, ldvr: const Int,
         work: mut Entry, lwork: const Int, rwork: mut Real, info: mut Int) -> Nothing;
    [s sgelqf_, d dgelqf_, c cgelqf_, z zgelqf_, s sgeqrf_, d dgeqrf_, c cgeqrf_, z zgeqrf_]
        (m: const Int, n: const Int, a: mut Entry, lda: const Int, tau: mut Entry, work: mut Entry,
         lwork: const Int, info: mut Int) -> Nothing;
    [s sgelsd_, d dgelsd_]
        (m: const Int, n: const Int, nrhs: const Int, a: mut Entry, lda: const Int, b: mut Entry,
         ldb: const Int, s: mut Real, rcond: const Real, rank: mut Int, work: mut Entry,
         lwork: const Int, iwork: mut Int = Flow::workspace(GELSD_INTEGERS * (*m).min(*n)),
         info: mut Int) -> Nothing;
    [c cgelsd_, z zgelsd_]
        (m: const Int, n: const Int, nrhs: const Int, a: mut Entry, lda: const Int, b: mut Entry,
         ldb: const Int, s: mut Real, rcond: const Real, rank: mut Int, work: mut Entry,
         lwork: const Int, rwork: mut Real,
         iwork: mut Int = Flow::workspace(GELSD_INTEGERS * (*m).min(*n)), info: mut Int) -> Nothing;
    [s sgesdd_, d dgesdd_]
        (jobz: const Text, m: const Int, n: const Int, a: mut Entry, lda: const Int, s: mut Real,
         u: mut Entry, ldu: const Int, vt: mut Entry, ldvt: const Int, work: mut Entry,
         lwork: const Int, iwork: mut Int = Flow::workspace(8 * (*m).min(*n)),
         info: mut Int) -> Nothing;
    [c cgesdd_, z zgesdd_]
        (jobz: const Text, m: const Int, n: const Int, a: mut Entry, lda: const Int, s: mut Real,
         u: mut Entry, ldu: const Int, vt: mut Entry, ldvt: const Int, work: mut Entry,
         lwork: const Int, rwork: mut Real, iwork: mut Int = Flow::workspace(8 * (*m).min(*n)),
         info: mut Int) -> Nothing;
    [s sgesvd_, d dgesvd_]
        (jobu: const Text, jobvt: const Text, m: const Int, n: const Int, a: mut Entry,
         lda: const Int, s: mut Real, u: mut Entry, ldu: const Int, vt: mut Entry, ldvt: const Int,
         work: mut Entry, lwork: const Int, info: mut Int) -> Nothing;
    [c cgesvd_, z zgesvd_]
        (jobu: const Text, jobvt: const Text, m: const Int, n: const Int, a: mut Entry,
         lda: const Int, s: mut Real, u: mut Entry, ldu: const Int, vt: mut Entry, ldvt: const Int,
         work: mut Entry, lwork: const Int, rwork: mut Real, info: mut Int) -> Nothing;
    [s sgetrf_, d dgetrf_, c cgetrf_, z zgetrf_]
        (m: const Int, n: const Int, a: mut Entry, lda: const Int,
         ipiv: mut Int = Flow::output((*m).min(*n)), info: mut Int) -> Nothing;
    [s sgetri_, d dgetri_, c cgetri_, z zgetri_]
        (n: const Int, a: mut Entry, lda: const Int, ipiv: const Int = Flow::input(*n),
         work: mut Entry, lwork: const Int, info: mut Int) -> Nothing;
    [s sgetrs_, d dgetrs_, c cgetrs_, z zgetrs_]
        (trans: const Text, n: const Int, nrhs: const Int, a: const Entry, lda: const Int,
         ipiv: const Int = Flow::input(*n), b: mut Entry, ldb: const Int, info: mut Int) -> Nothing;
    [s sggev_, d dggev_]
        (jobvl: const Text, jobvr: const Text, n: const Int, a: mut Entry, lda: const Int,
         b: mut Entry, ldb: const Int, alphar: mut Entry, alphai: mut Entry, beta: mut Entry,
         vl: mut Entry, ldvl: const Int, vr: mut Entry, ldvr: const Int, work: mut Entry,
         lwork: const Int, info: mut Int) -> Nothing;
    [c cggev_, z zggev_]
        (jobvl: const Text, jobvr: const Text, n: const Int, a: mut Entry, lda: const Int,
         b: mut Entry, ldb: const Int, alpha: mut Entry, beta: mut Entry, vl: mut Entry,
         ldvl: const Int, vr: mut Entry, ldvr: const Int, work: mut Entry, lwork: const Int,
         rwork: mut Real, info: mut Int) -> Nothing;
    [s sgtcon_, d dgtcon_]
        (norm: const Text, n: const Int, dl: const Entry, d: const Entry, du: const Entry,
         du2: const Entry, ipiv: const Int = Flow::input(*n), anorm: const Real, rcond: mut Real,
         work: mut Entry, iwork: mut Int = Flow::workspace(*n), info: mut Int) -> Nothing;
    [c cgtcon_, z zgtcon_]
        (norm: const Text, n: const Int, dl: const Entry, d: const Entry, du: const Entry,
         du2: const Entry, ipiv: const Int = Flow::input(*n), anorm: const Real, rcond: mut Real,
         work: mut Entry, info: mut Int) -> Nothing;
    [s sgttrf_, d dgttrf_, c cgttrf_, z zgttrf_]
        (n: const Int, dl: mut Entry, d: mut Entry, du: mut Entry, du2: mut Entry,
         ipiv: mut Int = Flow::output(*n), info: mut Int) -> Nothing;
    [s sgttrs_, d dgttrs_, c cgttrs_, z zgttrs_]
        (trans: const Text, n: const Int, nrhs: const Int, dl: const Entry, d: const Entry,
         du: const Entry, du2: const Entry, ipiv: const Int = Flow::input(*n), b: mut Entry,
         ldb: const Int, info: mut Int) -> Nothing;
    [s slange_, d dlange_, c clange_, z zlange_]
        (norm: const Text, m: const Int, n: const Int, a: const Entry, lda: const Int,
         work: mut Real) -> Real;
    [s sorglq_, d dorglq_, c cunglq_, z zunglq_, s sorgqr_, d dorgqr_, c cungqr_, z zungqr_]
        (m: const Int, n: const Int, k: const Int, a: mut Entry, lda: const Int, tau: const Entry,
         work: mut Entry, lwork: const Int, info: mut Int) -> Nothing;
    [s spotrf_, d dpotrf_, c cpotrf_, z zpotrf_, s spotri_, d dpotri_, c cpotri_, z zpotri_]
        (uplo: const Text, n: const Int, a: mut Entry, lda: const Int, info: mut Int) -> Nothing;
    [s spotrs_, d dpotrs_, c cpotrs_, z zpotrs_]
        (uplo: const Text, n: const Int, nrhs: const Int, a: const Entry, lda: const Int,
         b: mut Entry, ldb: const Int, info: mut Int) -> Nothing;
    [s ssyev_, d dsyev_]
        (jobz: const Text, uplo: const Text, n: const Int, a: mut Entry, lda: const Int,
         w: mut Real, work: mut Entry, lwork: const Int, info: mut Int) -> Nothing;
    [c cheev_, z zheev_]
        (jobz: const Text, uplo: const Text, n: const Int, a: mut Entry, lda: const Int,
         w: mut Real, work: mut Entry, lwork: const Int, rwork: mut Real, info: mut Int) -> Nothing;
    [s ssygv_, d dsygv_]
        (itype: const Int, jobz: const Text, uplo: const Text, n: const Int, a: mut Entry,
         lda: const Int, b: mut Entry, ldb: const Int, w: mut Real, work: mut Entry,
         lwork: const Int, info: mut Int) -> Nothing;
    [c chegv_, z zhegv_]
        (itype: const Int, jobz: const Text, uplo: const Text, n: const Int, a: mut Entry,
         lda: const Int, b: mut Entry, ldb: const Int, w: mut Real, work: mut Entry,
         lwork: const Int, rwork: mut Real, info: mut Int) -> Nothing;
    [s ssytrf_, d dsytrf_, c chetrf_, z zhetrf_]
        (uplo: const Text, n: const Int, a: mut Entry, lda: const Int,
         ipiv: mut Int = Flow::output(*n), work: mut Entry, lwork: const Int,
         info: mut Int) -> Nothing;
    [s ssytri_, d dsytri_, c chetri_, z zhetri_]
        (uplo: const Text, n: const Int, a: mut Entry, lda: const Int,
         ipiv: const Int = Flow::input(*n), work: mut Entry, info: mut Int) -> Nothing;
    [s ssytrs_, d dsytrs_, c chetrs_, z zhetrs_]
        (uplo: const Text, n: const Int, nrhs: const Int, a: const Entry, lda: const Int,
         ipiv: const Int = Flow::input(*n), b: mut Entry, ldb: const Int, info: mut Int) -> Nothing;
    [s strtrs_, d dtrtrs_, c ctrtrs_, z ztrtrs_]
        (uplo: const Text, trans: const Text, diag: const Text, n: const Int, nrhs: const Int,
         a: const Entry, lda: const Int, b: mut Entry, ldb: const Int, info: mut Int) -> Nothing;
}
