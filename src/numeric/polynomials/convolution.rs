//! Convolution by FFT.

use realfft::RealFftPlanner;

/// The first `a.len()` terms of the convolution of two equally long sequences.
pub fn convolve(a: &[f64], b: &[f64]) -> Vec<f64> {
    let length = (2 * a.len()).next_power_of_two();
    let mut planner = RealFftPlanner::new();
    let (forward, backward) = (planner.plan_fft_forward(length), planner.plan_fft_inverse(length));
    let [mut product, other] = [a, b].map(|signal| {
        crate::numeric::interrupt::checkpoint();
        let (mut padded, mut spectrum) = (forward.make_input_vec(), forward.make_output_vec());
        padded[..signal.len()].copy_from_slice(signal);
        forward.process(&mut padded, &mut spectrum).expect("the buffers are the planner's own");
        spectrum
    });
    product.iter_mut().zip(other).for_each(|(p, q)| *p *= q / length as f64);
    let mut result = backward.make_output_vec();
    // The only failure is a sum that has overflowed, which the result then shows.
    backward.process(&mut product, &mut result).ok();
    result.truncate(a.len());
    result
}
