//! Dense factorisations, by `ndarray-linalg` on the LAPACK that `lapack_sys` is given.

use ndarray::{Array1, Array2, ArrayView2};
use ndarray_linalg::{EigVals, FactorizeInto, InverseInto, Lapack, SVDInto, Solve};

use super::lu::is_regular;
use crate::error::{Error, Result};
use crate::numeric::{Complex, interrupt, memory};

const FAILED: Error = Error::NoConvergence { what: "the eigenvalue solver" };
/// LAPACK cannot be interrupted, so a matrix with this many entries is worth a check before it.
const LARGE: usize = 1000;

pub trait Scalar: Lapack<Real = f64, Complex = Complex> + Into<Complex> {}
impl Scalar for f64 {}
impl Scalar for Complex {}

/// A copy for LAPACK to work in. An entry that is not finite could make it loop for ever.
fn workable<T: Scalar>(matrix: ArrayView2<T>) -> Result<Array2<T>> {
    #[cfg(test)]
    tests::provide_lapack();
    if matrix.iter().any(|&entry| !entry.into().is_finite()) {
        return Err(Error::CoefficientRange);
    }
    memory::require::<T>(&[2, matrix.len()])?;
    if matrix.len() > LARGE {
        interrupt::check()?;
    }
    let entries = matrix.iter().copied().collect();
    Ok(Array2::from_shape_vec(matrix.dim(), entries).expect("the same shape"))
}

pub fn eigenvalues<T: Scalar>(matrix: ArrayView2<T>) -> Result<Vec<Complex>> {
    let matrix = workable(matrix)?;
    if matrix.len() <= 1 {
        return Ok(matrix.into_iter().map(T::into).collect());
    }
    Ok(matrix.eigvals().map_err(|_| FAILED)?.to_vec())
}

/// Largest first.
pub fn singular_values(matrix: &Array2<Complex>) -> Result<Vec<f64>> {
    let matrix = workable(matrix.view())?;
    if matrix.len() <= 1 {
        return Ok(matrix.iter().map(|entry| entry.norm()).collect());
    }
    Ok(matrix.svd_into(false, false).map_err(|_| FAILED)?.1.to_vec())
}

/// `(U, σ, Vᴴ)`, with square `U` and `V`.
pub fn svd<T: Scalar>(matrix: ArrayView2<T>) -> Result<(Array2<T>, Vec<f64>, Array2<T>)> {
    let (height, width) = matrix.dim();
    memory::require::<T>(&[2, height + width, height.max(width)])?;
    match workable(matrix)?.svd_into(true, true) {
        Ok((Some(left), values, Some(right))) => Ok((left, values.to_vec(), right)),
        _ => Err(FAILED),
    }
}

/// As [`super::lu::inverse`], for a matrix that has no zeros to keep.
pub fn inverse(matrix: ArrayView2<f64>) -> Result<Option<Array2<f64>>> {
    let found = workable(matrix)?.factorize_into().and_then(InverseInto::inv_into).ok();
    Ok(found.filter(|inverse| is_regular(matrix, inverse.view())))
}

/// `matrix⁻¹ right`; `None` if the matrix is singular.
pub fn solve(matrix: ArrayView2<f64>, right: Array1<f64>) -> Result<Option<Array1<f64>>> {
    Ok(workable(matrix)?.factorize_into().and_then(|lu| lu.solve_into(right)).ok())
}

#[cfg(test)]
mod tests {
    use lapack_sys::{Address, Routine};
    use ndarray::array;

    use super::*;
    use crate::numeric::max_abs;

    /// Unit tests run without Python: `make test` names the library that SciPy ships.
    pub fn provide_lapack() {
        fn find(Routine { name, .. }: &Routine) -> Address {
            let path = std::env::var("LAGLOOP_TEST_LAPACK").expect("LAGLOOP_TEST_LAPACK is set");
            // SAFETY: the library is a LAPACK, and it is never unloaded.
            unsafe {
                let library = Box::leak(Box::new(libloading::Library::new(path).unwrap()));
                let symbols = [format!("scipy_{name}_"), format!("{name}_")];
                let found = symbols.iter().find_map(|symbol| library.get(symbol.as_bytes()).ok());
                Address { pointer: *found.expect("the routine"), is_wide: false }
            }
        }
        // SAFETY: SciPy's wheels have LAPACK's standard signatures.
        unsafe { lapack_sys::set_provider(find) }
    }

    #[test]
    fn a_rotation_has_imaginary_eigenvalues() {
        let values = eigenvalues(array![[0.0, 4.0], [-1.0, 0.0]].view()).unwrap();
        assert!((values[0] - Complex::new(0.0, 2.0)).norm() < 1e-14);
        assert_eq!(values[1], values[0].conj());
    }

    #[test]
    fn the_singular_factors_give_the_matrix_back_in_any_shape_and_layout() {
        let wide = array![[1.0, 2.0, 0.5], [-3.0, 0.25, 4.0]];
        let column = wide.slice(ndarray::s![.., ..1]);
        for matrix in [wide.view(), wide.t(), column, column.t()] {
            let (left, values, right) = svd(matrix).unwrap();
            let middle = |(i, j)| if i == j { values[i] } else { 0.0 };
            let product = left.dot(&Array2::from_shape_fn(matrix.dim(), middle)).dot(&right);
            assert!(max_abs(&(product - matrix)) < 1e-14);
        }
    }

    #[test]
    fn solves_and_inverts_what_is_regular() {
        let matrix = array![[0.0, 2.0], [4.0, 1.0]];
        assert_eq!(solve(matrix.view(), array![4.0, 6.0]).unwrap(), Some(array![1.0, 2.0]));
        assert_eq!(inverse(matrix.view()).unwrap(), Some(array![[-0.125, 0.25], [0.5, 0.0]]));
        assert_eq!(inverse(array![[0.1, 0.3], [0.7, 2.1]].view()).unwrap(), None);
    }
}
