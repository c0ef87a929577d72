//! Small symmetric matrices, stored row by row.

/// The lower triangular `L` with `L Lᵀ` equal to the matrix; nothing unless that is positive definite.
pub(super) fn cholesky(matrix: &[f64], size: usize) -> Option<Vec<f64>> {
    let mut lower = vec![0.0; size * size];
    for row in 0..size {
        for column in 0..=row {
            let known: f64 = (0..column).map(|at| lower[row * size + at] * lower[column * size + at]).sum();
            let rest = matrix[row * size + column] - known;
            lower[row * size + column] = if column < row {
                rest / lower[column * size + column]
            } else {
                (rest > 1e-14 * matrix[row * size + row]).then(|| rest.sqrt())?
            };
        }
    }
    Some(lower)
}

/// The inverse of `L`, which takes deviations to independent ones of variance one.
pub(super) fn whitening(matrix: &[f64], size: usize) -> Option<Vec<f64>> {
    let (lower, mut inverse) = (cholesky(matrix, size)?, vec![0.0; size * size]);
    for row in 0..size {
        for column in 0..=row {
            let known: f64 =
                (column..row).map(|at| lower[row * size + at] * inverse[at * size + column]).sum();
            inverse[row * size + column] = (f64::from(row == column) - known) / lower[row * size + row];
        }
    }
    Some(inverse)
}

/// The inverse of a matrix, given its [`whitening`].
pub(super) fn inverse(whitening: &[f64], size: usize) -> Vec<f64> {
    let entry = |at: usize| whitening.chunks(size).map(|row| row[at / size] * row[at % size]).sum();
    (0..size * size).map(entry).collect()
}

/// Raises the variance in every direction to at least that of the diagonal matrix `floor`. Of all matrices that
/// high, the result makes the data that gave this one most probable.
pub(super) fn raise_to(matrix: &mut [f64], floor: &[f64]) {
    let size = floor.len();
    let unit = |at: usize| floor[at / size].sqrt() * floor[at % size].sqrt();
    let mut excess: Vec<f64> =
        (0..size * size).map(|at| matrix[at] / unit(at) - f64::from(at / size == at % size)).collect();
    if cholesky(&excess, size).is_some() {
        return;
    }
    let directions = diagonalize(&mut excess, size);
    for (index, direction) in directions.chunks(size).enumerate() {
        let lack = (-excess[index * size + index]).max(0.0);
        for (at, entry) in matrix.iter_mut().enumerate() {
            *entry += lack * (direction[at / size] * direction[at % size]) * unit(at);
        }
    }
}

/// Leaves the eigenvalues on the diagonal by Jacobi's rotations, and returns the eigenvectors as rows.
fn diagonalize(matrix: &mut [f64], size: usize) -> Vec<f64> {
    const SWEEPS: usize = 12;
    let mut vectors: Vec<f64> = (0..size * size).map(|at| f64::from(at / size == at % size)).collect();
    let pairs = (0..size).flat_map(|second| (0..second).map(move |first| (first, second)));
    for (first, second) in (0..SWEEPS).flat_map(|_| pairs.clone()) {
        let coupling = matrix[first * size + second];
        if coupling == 0.0 {
            continue;
        }
        let gap = matrix[first * size + first] - matrix[second * size + second];
        let (sine, cosine) = (0.5 * (2.0 * coupling / gap).atan()).sin_cos();
        let rotate = |values: &mut [f64], one: usize, other: usize| {
            (values[one], values[other]) =
                (cosine * values[one] + sine * values[other], cosine * values[other] - sine * values[one]);
        };
        for at in 0..size {
            rotate(matrix, first * size + at, second * size + at);
            rotate(&mut vectors, first * size + at, second * size + at);
        }
        (0..size).for_each(|at| rotate(matrix, at * size + first, at * size + second));
    }
    vectors
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_directions_below_the_floor_are_raised() {
        // All of its variance, 9, lies along (1, 2, 2).
        let mut matrix = [1.0, 2.0, 2.0, 2.0, 4.0, 4.0, 2.0, 4.0, 4.0];
        let expected: Vec<f64> =
            (0..9).map(|at| matrix[at] * 8.5 / 9.0 + 0.5 * f64::from(at % 4 == 0)).collect();
        raise_to(&mut matrix, &[0.5; 3]);
        assert!(matrix.iter().zip(expected).all(|(found, expected)| (found - expected).abs() < 1e-12));
    }
}
