//! The one system type.

use std::borrow::Cow;
use std::collections::HashSet;

use ndarray::{Array2, ArrayView2, Axis};

use super::powers::PowerRatio;
use super::ratio::{Ratio, Simple};
use super::realization::Realization;
use super::realize::{incidence, realize};
use crate::error::{Error, Result, all_finite};

#[derive(Clone, Debug, PartialEq)]
pub enum Form {
    /// One transfer function for each output and input, as the user wrote them.
    Elements(Array2<Ratio>),
    Realized(Realization),
    /// A system of one of the other forms, whose variable stands for √s.
    HalfOrder(Box<System>),
    /// Transfer functions of any order, where the other forms cannot hold them.
    Powers(Array2<PowerRatio>),
}

#[derive(Clone, Debug, PartialEq)]
pub struct System {
    pub form: Form,
    pub input_names: Option<Vec<String>>,
    pub output_names: Option<Vec<String>>,
}

impl From<Form> for System {
    fn from(form: Form) -> Self {
        Self { form, input_names: None, output_names: None }
    }
}

impl From<Ratio> for System {
    fn from(ratio: Ratio) -> Self {
        Form::Elements(ndarray::arr2(&[[ratio]])).into()
    }
}

impl From<Realization> for System {
    fn from(realization: Realization) -> Self {
        Form::Realized(realization.balanced()).into()
    }
}

/// Room for a matrix of transfer functions, and for the copy that most work on it makes.
pub fn require_elements((outputs, inputs): (usize, usize)) -> Result<()> {
    crate::numeric::memory::require::<[Ratio; 4]>(&[2, outputs, inputs])
}

/// A block of a larger matrix, with the row and column of its first element.
#[derive(Clone, Copy)]
struct Placed<'a> {
    block: &'a System,
    top: usize,
    left: usize,
}

/// Blocks side by side in state space each keep a copy of a mode that they share. If transfer
/// functions have fewer modes that do not decay than `whole`, returns `elements` with those blocks
/// written out.
fn with_fewer_copies(
    placed: &[Placed],
    mut elements: Array2<Ratio>,
    whole: &Realization,
) -> Result<Option<Array2<Ratio>>> {
    // The tests come in order of cost: the sizes, the eigenvalues, and then the expansions.
    let mut paths = Vec::new();
    for &Placed { block, top, left } in placed {
        let Form::Realized(part) = &block.form else { continue };
        for (i, j) in ndarray::indices(part.shape()) {
            let path = part.select(&[i], &[j]);
            if !path.is_expandable() {
                return Ok(None);
            }
            paths.push(([top + i, left + j], path));
        }
    }
    let copies = whole.lasting_modes()?;
    if copies <= 1 {
        return Ok(None);
    }
    for (place, path) in paths {
        let Some(ratio) = path.expanded() else { return Ok(None) };
        elements[place] = ratio;
    }
    Ok((realize(elements.view())?.lasting_modes()? < copies).then_some(elements))
}

impl System {
    pub fn constant(gain: f64) -> Self {
        Ratio::constant(gain).into()
    }

    pub fn gain(matrix: ArrayView2<f64>) -> Result<Self> {
        all_finite("a gain", matrix)?;
        if matrix.is_empty() {
            return Err(Error::argument("a gain matrix", "non-empty", matrix.dim()));
        }
        require_elements(matrix.dim())?;
        Ok(Form::Elements(matrix.mapv(Ratio::constant)).into())
    }

    /// A matrix of blocks, given row by row.
    pub fn matrix(rows: &[Vec<Self>]) -> Result<Self> {
        let lengths: Vec<usize> = rows.iter().map(Vec::len).collect();
        if lengths.is_empty() || lengths.iter().any(|&n| n == 0 || n != lengths[0]) {
            let found = format_args!("rows of lengths {lengths:?}");
            return Err(Error::argument("rows", "non-empty and equally long", found));
        }
        let (mut placed, mut top) = (Vec::new(), 0);
        for row in rows {
            let mut left = 0;
            for (block, above) in row.iter().zip(&rows[0]) {
                let expected = (row[0].shape().0, above.shape().1);
                if block.shape() != expected {
                    let requirement = format!("of shape {expected:?} to fit its row and column");
                    return Err(Error::argument("a block", requirement, block.shape()));
                }
                placed.push(Placed { block, top, left });
                left += expected.1;
            }
            top += row[0].shape().0;
        }
        Self::assemble(&placed)
    }

    pub fn diagonal(blocks: &[Self]) -> Result<Self> {
        if blocks.is_empty() {
            return Err(Error::argument("elements", "non-empty", blocks));
        }
        let (mut placed, mut top, mut left) = (Vec::new(), 0, 0);
        for block in blocks {
            placed.push(Placed { block, top, left });
            (top, left) = (top + block.shape().0, left + block.shape().1);
        }
        Self::assemble(&placed)
    }

    /// The last block must reach the far corner.
    fn assemble(placed: &[Placed]) -> Result<Self> {
        let Placed { block: last, top, left } = placed[placed.len() - 1];
        let shape = (top + last.shape().0, left + last.shape().1);
        require_elements(shape)?;
        if placed.iter().any(|place| place.block.has_any_order()) {
            let mut elements = Array2::from_elem(shape, PowerRatio::zero());
            for &Placed { block, top, left } in placed {
                for ((i, j), element) in block.as_powers()?.indexed_iter() {
                    elements[[top + i, left + j]] = element.clone();
                }
            }
            return Ok(Form::Powers(elements).into());
        }
        if placed.iter().any(|place| place.block.is_half_order()) {
            let restated = placed
                .iter()
                .map(|place| place.block.restated_in_root())
                .collect::<Result<Vec<_>>>()?;
            let placed: Vec<_> = restated
                .iter()
                .zip(placed)
                .map(|(block, &place)| Placed { block, ..place })
                .collect();
            return Ok(Self::assemble(&placed)?.simplified_from_root());
        }
        let mut elements = Array2::from_elem(shape, Ratio::constant(0.0));
        let (mut realized, mut rows, mut columns) = (Vec::new(), Vec::new(), Vec::new());
        for &Placed { block, top, left } in placed {
            match &block.form {
                Form::Elements(part) => {
                    for ((i, j), element) in part.indexed_iter() {
                        elements[[top + i, left + j]] = element.clone();
                    }
                }
                Form::Realized(part) => {
                    realized.push(part);
                    rows.extend(top..top + part.shape().0);
                    columns.extend(left..left + part.shape().1);
                }
                Form::HalfOrder(_) | Form::Powers(_) => return Err(Error::Fractional),
            }
        }
        if realized.is_empty() {
            return Ok(Form::Elements(elements).into());
        }
        let blocks = Realization::diagonal(&realized)?
            .mixing_outputs(incidence(&rows, shape.0).t())
            .mixing_inputs(incidence(&columns, shape.1).view());
        let whole = blocks.plus(&realize(elements.view())?)?;
        let is_diagonal =
            placed.windows(2).all(|two| two[0].top != two[1].top && two[0].left != two[1].left);
        if !is_diagonal && let Some(ratios) = with_fewer_copies(placed, elements, &whole)? {
            return Ok(Form::Elements(ratios).into());
        }
        Ok(whole.into())
    }

    pub fn named(
        mut self,
        inputs: Option<Vec<String>>,
        outputs: Option<Vec<String>>,
    ) -> Result<Self> {
        let (height, width) = self.shape();
        for (argument, names, count) in [("inputs", &inputs, width), ("outputs", &outputs, height)]
        {
            let Some(names) = names else { continue };
            let repeated = names.iter().collect::<HashSet<_>>().len() < names.len();
            if names.len() != count || repeated {
                return Err(Error::argument(argument, format!("{count} different names"), names));
            }
        }
        (self.input_names, self.output_names) = (inputs, outputs);
        Ok(self)
    }

    /// `(outputs, inputs)`
    pub fn shape(&self) -> (usize, usize) {
        match &self.form {
            Form::Elements(elements) => elements.dim(),
            Form::Realized(realization) => realization.shape(),
            Form::HalfOrder(inner) => inner.shape(),
            Form::Powers(elements) => elements.dim(),
        }
    }

    pub fn is_scalar(&self) -> bool {
        self.shape() == (1, 1)
    }

    pub fn require_scalar(&self, what: &'static str) -> Result<()> {
        let shape = self.shape();
        if self.is_scalar() { Ok(()) } else { Err(Error::NotScalar { what, shape }) }
    }

    pub fn require_proper(&self) -> Result<()> {
        match &self.form {
            Form::Powers(all) if all.iter().all(|e| e.high_frequency_limit().is_some()) => Ok(()),
            Form::Powers(_) => Err(Error::Improper),
            _ => self.in_own_variable().0.realization().map(drop),
        }
    }

    /// A delay that every path of a system with one input and one output shares, and the system
    /// without it.
    pub fn split_delay(&self) -> Result<(f64, Self)> {
        if let Form::HalfOrder(inner) = &self.form {
            return inner.split_delay().map(|(delay, undelayed)| (delay, undelayed.read_in_root()));
        }
        if let Form::Powers(elements) = &self.form {
            let (delay, undelayed) = elements[[0, 0]].split_delay();
            return Ok((delay, undelayed.into()));
        }
        if let Some(ratio) = self.ratio() {
            let (delay, undelayed) = ratio.split_delay();
            return Ok((delay, undelayed.into()));
        }
        let realization = self.realization()?.select(&[0], &[0]);
        Ok(match realization.common_delay().zip(realization.without_delays()) {
            Some((delay, undelayed)) => (delay, undelayed.into()),
            None => (0.0, realization.into()),
        })
    }

    /// The transfer function, if the system is held as a single one.
    pub fn ratio(&self) -> Option<&Ratio> {
        match &self.form {
            Form::Elements(elements) if elements.len() == 1 => elements.first(),
            _ => None,
        }
    }

    pub fn realization(&self) -> Result<Cow<'_, Realization>> {
        match &self.form {
            Form::Elements(elements) => realize(elements.view()).map(Cow::Owned),
            Form::Realized(realization) => Ok(Cow::Borrowed(realization)),
            Form::HalfOrder(_) | Form::Powers(_) => Err(Error::Fractional),
        }
    }

    /// The transfer functions, if the system has or can be given that form.
    pub fn elements(&self) -> Result<Option<Array2<Ratio>>> {
        Ok(match &self.form {
            Form::Elements(elements) => Some(elements.clone()),
            Form::Realized(realization) if self.is_scalar() => {
                realization.to_ratio()?.map(|ratio| ndarray::arr2(&[[ratio]]))
            }
            Form::Realized(_) | Form::HalfOrder(_) | Form::Powers(_) => None,
        })
    }

    /// Two polynomials and a delay; `attribute` names the one that was asked for.
    pub fn simple(&self, attribute: &'static str) -> Result<Simple> {
        self.require_scalar(attribute)?;
        let simple = self.elements()?.and_then(|elements| elements[[0, 0]].simple());
        simple.ok_or(Error::NoSimpleForm { attribute })
    }

    /// The different delays in the system, shortest first.
    pub fn delays(&self) -> Vec<f64> {
        let mut delays: Vec<f64> = match &self.form {
            Form::Realized(realization) => realization.delays.clone(),
            Form::HalfOrder(inner) => inner.delays(),
            Form::Powers(elements) => {
                let terms =
                    elements.iter().flat_map(|e| e.num().terms().iter().chain(e.den().terms()));
                terms.map(|term| term.delay).filter(|&delay| delay > 0.0).collect()
            }
            Form::Elements(elements) => {
                let terms =
                    elements.iter().flat_map(|e| e.num().terms().iter().chain(e.den().terms()));
                terms.map(|term| term.delay).filter(|&delay| delay > 0.0).collect()
            }
        };
        delays.sort_by(f64::total_cmp);
        delays.dedup_by(|a, b| super::quasi::same_delay(*a, *b));
        delays
    }

    /// The part between these outputs and inputs, which must be in range.
    pub fn select(&self, outputs: &[usize], inputs: &[usize]) -> Self {
        let pick = |names: &Option<Vec<String>>, indices: &[usize]| {
            names.as_ref().map(|names| indices.iter().map(|&i| names[i].clone()).collect())
        };
        let form = match &self.form {
            Form::Elements(all) => {
                Form::Elements(all.select(Axis(0), outputs).select(Axis(1), inputs))
            }
            Form::Realized(realization) => Form::Realized(realization.select(outputs, inputs)),
            Form::HalfOrder(inner) => inner.select(outputs, inputs).simplified_from_root().form,
            Form::Powers(all) => {
                Self::of_powers(all.select(Axis(0), outputs).select(Axis(1), inputs)).form
            }
        };
        Self {
            form,
            input_names: pick(&self.input_names, inputs),
            output_names: pick(&self.output_names, outputs),
        }
    }

    pub fn element(&self, output: usize, input: usize) -> Self {
        self.select(&[output], &[input])
    }

    /// Whether no path leads from an input to an output.
    pub fn is_zero(&self) -> Result<bool> {
        Ok(match self.visible()?.form {
            Form::Elements(elements) => elements.iter().all(Ratio::is_zero),
            Form::Realized(realization) => realization.matrix.iter().all(|&entry| entry == 0.0),
            Form::HalfOrder(_) => self.in_own_variable().0.is_zero()?,
            Form::Powers(elements) => elements.iter().all(|element| element.num().is_zero()),
        })
    }

    /// The same input-output behaviour without the hidden modes that rounding errors would excite.
    pub fn visible(&self) -> Result<Self> {
        let form = match &self.form {
            Form::Elements(elements) => {
                let mut elements = elements.clone();
                for element in &mut elements {
                    *element = element.without_hidden_modes()?.0;
                }
                Form::Elements(elements)
            }
            Form::Realized(realization) => {
                let all = |count: usize| (0..count).collect::<Vec<_>>();
                Form::Realized(realization.select(&all(self.shape().0), &all(self.shape().1)))
            }
            Form::HalfOrder(inner) => inner.visible()?.read_in_root().form,
            Form::Powers(_) => {
                self.changed_by_element(|e| Ok(e.without_hidden_modes()?.into()))?.form
            }
        };
        Ok(form.into())
    }
}
