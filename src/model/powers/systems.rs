//! Systems of any order in the algebra of all systems.

use ndarray::{Array2, ArrayView1, ArrayView2, Axis, concatenate};

use super::{Power, PowerRatio, PowerSum};
use crate::error::{Error, Result, non_negative};
use crate::model::{Form, System, Variable, require_elements};
use crate::numeric::interrupt;

type Elements = Array2<PowerRatio>;

fn tabulated(
    shape: (usize, usize),
    element: impl Fn(usize, usize) -> Result<PowerRatio>,
) -> Result<Elements> {
    require_elements(shape)?;
    let each = ndarray::indices(shape).into_iter().map(|(i, j)| {
        interrupt::check()?;
        element(i, j)
    });
    Ok(Array2::from_shape_vec(shape, each.collect::<Result<_>>()?).expect("the same shape"))
}

impl From<PowerRatio> for System {
    fn from(ratio: PowerRatio) -> Self {
        Self::of_powers(ndarray::arr2(&[[ratio]]))
    }
}

impl System {
    /// `exp(-√(time s))`
    pub fn diffusion(time: f64) -> Result<Self> {
        let depth = non_negative("time", time)?.sqrt();
        Ok(PowerRatio::of_term(Power { depth, ..Power::new(1.0, 0.0) })?.into())
    }

    /// In the plainest form that holds these elements.
    pub fn of_powers(elements: Elements) -> Self {
        for variable in [Variable::S, Variable::Root] {
            if let Some(ratios) = elements.iter().map(|each| each.to_ratio(variable)).collect() {
                let ratios =
                    Array2::from_shape_vec(elements.dim(), ratios).expect("the same shape");
                return variable.read(Form::Elements(ratios).into());
            }
        }
        Form::Powers(elements).into()
    }

    /// Any real power of a single term.
    pub fn real_power(&self, exponent: f64) -> Result<Self> {
        crate::error::all_finite("the exponent", &[exponent])?;
        let term = self.is_scalar().then(|| self.as_powers().ok()?[[0, 0]].as_term()).flatten();
        let wanted = "a positive gain times a power of s, for a power that is not whole; write \
                      others with such powers, as in 1/(s**0.7 + 1)";
        let term = term.filter(|term| term.coefficient > 0.0);
        let term = term.ok_or(Error::argument("the base", wanted, format_args!("{self}")))?;
        Ok(PowerRatio::of_term(term.raised(exponent))?.into())
    }

    /// Whether it has a power of s that is not whole, or a diffusion.
    pub fn is_fractional(&self) -> bool {
        self.is_half_order() || self.has_any_order()
    }

    /// Whether it is fractional, and not just in √s.
    pub fn has_any_order(&self) -> bool {
        matches!(self.form, Form::Powers(_))
    }

    /// The transfer function, if the system is held as a single one of any order.
    pub fn power_ratio(&self) -> Option<&PowerRatio> {
        match &self.form {
            Form::Powers(elements) if elements.len() == 1 => elements.first(),
            _ => None,
        }
    }

    /// The matrix of what `change` makes of each element.
    pub fn changed_by_element(&self, change: impl Fn(&PowerRatio) -> Result<Self>) -> Result<Self> {
        let elements = self.as_powers()?;
        self.by_element(|i, j| change(&elements[[i, j]]))
    }

    /// A system of this shape and with these names.
    pub fn by_element(&self, element: impl Fn(usize, usize) -> Result<Self>) -> Result<Self> {
        let (outputs, inputs) = self.shape();
        let row = |i| (0..inputs).map(|j| element(i, j)).collect();
        let mut rows: Vec<Vec<Self>> = (0..outputs).map(row).collect::<Result<_>>()?;
        let changed = if self.is_scalar() { rows[0].remove(0) } else { Self::matrix(&rows)? };
        Ok(Self { form: changed.form, ..self.clone() })
    }

    pub fn as_powers(&self) -> Result<Elements> {
        if let Form::Powers(elements) = &self.form {
            return Ok(elements.clone());
        }
        let (inner, variable) = self.in_own_variable();
        tabulated(self.shape(), |i, j| {
            let element = inner.element(i, j);
            let ratio = match element.as_ratio() {
                Some(ratio) => Some(ratio),
                None => element.realization()?.to_ratio()?,
            };
            let too_large = Error::Unsupported {
                what: "joining a large state space to a system of any order",
                why: "it has no accurate transfer function; reduce it, or make the other rational()",
            };
            PowerRatio::of_ratio(&ratio.ok_or(too_large)?, variable)
        })
    }
}

fn multiplied(left: &Elements, right: &Elements) -> Result<Elements> {
    tabulated((left.nrows(), right.ncols()), |i, j| {
        let mut pairs = left.row(i).into_iter().zip(right.column(j));
        pairs.try_fold(PowerRatio::zero(), |sum, (a, b)| sum.plus(&a.times(b)?))
    })
}

pub fn product(left: &System, right: &System) -> Result<System> {
    multiplied(&left.as_powers()?, &right.as_powers()?).map(System::of_powers)
}

pub fn sum(left: &System, right: &System) -> Result<System> {
    let (left, right) = (left.as_powers()?, right.as_powers()?);
    tabulated(left.dim(), |i, j| left[[i, j]].plus(&right[[i, j]])).map(System::of_powers)
}

pub fn quotient(dividend: &System, divisor: &System) -> Result<System> {
    let (above, below) = (dividend.as_powers()?, divisor.as_powers()?);
    let found = match (divisor.is_scalar(), dividend.is_scalar()) {
        (true, _) => tabulated(above.dim(), |i, j| above[[i, j]].over(&below[[0, 0]]))?,
        (false, true) => {
            let entry = |(i, j)| if i == j { above[[0, 0]].clone() } else { PowerRatio::zero() };
            solved(below.view(), Array2::from_shape_fn(below.dim(), entry).view())?
        }
        _ if above.ncols() != below.nrows() => {
            let (left, right) = (above.dim(), below.dim());
            return Err(Error::Shapes { operation: "divide", left, right, hint: "" });
        }
        _ => solved(below.t(), above.t())?.reversed_axes(),
    };
    Ok(System::of_powers(found))
}

/// `(I + forward · back)⁻¹ forward`
pub fn closed_loop(forward: &System, back: &System) -> Result<System> {
    let (forward, back) = (forward.as_powers()?, back.as_powers()?);
    if forward.len() == 1 {
        return Ok(forward[[0, 0]].feedback(&back[[0, 0]])?.into());
    }
    let mut difference = multiplied(&forward, &back)?;
    for own in difference.diag_mut() {
        *own = own.plus(&PowerRatio::of_term(Power::new(1.0, 0.0))?)?;
    }
    match solved(difference.view(), forward.view()) {
        Err(Error::Singular) => Err(Error::IllPosed),
        other => other.map(System::of_powers),
    }
}

/// `matrix⁻¹ known`, by Cramer's rule once each row is cleared of its denominators.
fn solved(matrix: ArrayView2<PowerRatio>, known: ArrayView2<PowerRatio>) -> Result<Elements> {
    /// The work grows as the factorial of the size.
    const LARGEST: usize = 5;
    let size = matrix.nrows();
    if size > LARGEST {
        return Err(Error::Limit {
            what: "the size of a matrix of any order that is inverted or closed in a loop",
            limit: LARGEST,
            hint: "; make it rational() first",
        });
    }
    let both = concatenate![Axis(1), matrix, known];
    let rows = both.rows().into_iter().map(cleared).collect::<Result<Vec<_>>>()?;
    let den = determinant(&rows, &Vec::from_iter(0..size))?;
    tabulated(known.dim(), |i, j| {
        let columns = Vec::from_iter((0..size).map(|k| if k == i { size + j } else { k }));
        PowerRatio::new(determinant(&rows, &columns)?, den.clone())
    })
}

/// The numerators over one denominator.
fn cleared(row: ArrayView1<PowerRatio>) -> Result<Vec<PowerSum>> {
    let (mut nums, mut common) = (Vec::<PowerSum>::new(), PowerSum::one());
    for element in row {
        let [earlier, own] = common.cofactors(element.den());
        for num in &mut nums {
            *num = num.times(&earlier)?;
        }
        nums.push(element.num().times(&own)?);
        common = common.times(&earlier)?;
    }
    Ok(nums)
}

fn determinant(rows: &[Vec<PowerSum>], columns: &[usize]) -> Result<PowerSum> {
    let Some((first, below)) = rows.split_first() else { return Ok(PowerSum::one()) };
    let mut sum = PowerSum::default();
    for (k, &column) in columns.iter().enumerate().filter(|each| !first[*each.1].is_zero()) {
        let others = [&columns[..k], &columns[k + 1..]].concat();
        let term = first[column].times(&determinant(below, &others)?)?;
        sum = if k % 2 == 0 { sum.plus(&term) } else { sum.minus(&term) };
    }
    Ok(sum)
}
