//! Dividing points into clusters. None is empty, so with too few distinct points some are the same.

use ndarray::{Array2, ArrayView1, ArrayView2, Axis};

use crate::random::Random;

const MOST_ROUNDS: usize = 40;

/// Each cluster's points, from the lowest cluster up.
type Clusters = Vec<Vec<usize>>;

pub(super) fn by_quantiles(points: ArrayView2<f64>, count: usize) -> Clusters {
    let (sums, len) = (points.sum_axis(Axis(1)), points.nrows());
    let mut order: Vec<usize> = (0..len).collect();
    order.sort_by(|&a, &b| sums[a].total_cmp(&sums[b]));
    let share =
        |cluster: usize| len * cluster / count..(len * (cluster + 1) / count).max(len * cluster / count + 1);
    (0..count).map(|cluster| order[share(cluster)].to_vec()).collect()
}

fn distance(one: ArrayView1<f64>, other: ArrayView1<f64>) -> f64 {
    one.iter().zip(&other).map(|(one, other)| (one - other) * (one - other)).sum()
}

/// The best of several runs of Lloyd's algorithm from the seeds of k-means++.
pub(super) fn k_means(points: ArrayView2<f64>, count: usize, tries: usize, random: &mut Random) -> Clusters {
    // Counts and binary tracks have few distinct rows.
    let mut order: Vec<usize> = (0..points.nrows()).collect();
    let bits = |row: usize| points.row(row).into_iter().map(|value| value.to_bits());
    order.sort_by(|&a, &b| bits(a).cmp(bits(b)));
    let same: Vec<&[usize]> = order.chunk_by(|&a, &b| bits(a).eq(bits(b))).collect();
    let distinct = points.select(Axis(0), &same.iter().map(|same| same[0]).collect::<Vec<_>>());
    let weights: Vec<f64> = same.iter().map(|same| same.len() as f64).collect();
    let runs =
        (0..tries).map(|_| lloyd(distinct.view(), &weights, seeds(distinct.view(), &weights, count, random)));
    let (_, nearest) = runs.min_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or_default();
    let mut clusters = vec![Vec::new(); count];
    same.iter().zip(nearest).for_each(|(same, cluster)| clusters[cluster].extend_from_slice(same));
    clusters.retain(|cluster| !cluster.is_empty());
    clusters = clusters.iter().cycle().take(count).cloned().collect();
    let height = |cluster: &Vec<usize>| {
        cluster.iter().map(|&point| points.row(point).sum()).sum::<f64>() / cluster.len() as f64
    };
    let mut ranked: Vec<(f64, Vec<usize>)> =
        clusters.into_iter().map(|cluster| (height(&cluster), cluster)).collect();
    ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
    ranked.into_iter().map(|cluster| cluster.1).collect()
}

fn seeds(points: ArrayView2<f64>, weights: &[f64], count: usize, random: &mut Random) -> Array2<f64> {
    let (mut chances, mut chosen) = (weights.to_vec(), Vec::new());
    while chosen.len() < count {
        let seed = random.choose(&chances).unwrap_or(0);
        for ((chance, weight), point) in chances.iter_mut().zip(weights).zip(points.rows()) {
            let own = weight * distance(point, points.row(seed));
            *chance = if chosen.is_empty() { own } else { own.min(*chance) };
        }
        chosen.push(seed);
    }
    points.select(Axis(0), &chosen)
}

/// The summed squared distance, and each point's cluster.
fn lloyd(points: ArrayView2<f64>, weights: &[f64], mut centres: Array2<f64>) -> (f64, Vec<usize>) {
    let (mut nearest, mut error) = (vec![0; weights.len()], f64::INFINITY);
    for _ in 0..MOST_ROUNDS {
        let (mut sums, mut counts, mut next_error) =
            (Array2::zeros(centres.dim()), vec![0.0; centres.nrows()], 0.0);
        for ((point, &weight), nearest) in points.rows().into_iter().zip(weights).zip(&mut nearest) {
            let distances = centres.rows().into_iter().map(|centre| distance(point, centre)).enumerate();
            let (cluster, least) = distances.min_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or_default();
            sums.row_mut(cluster).scaled_add(weight, &point);
            (*nearest, counts[cluster], next_error) =
                (cluster, counts[cluster] + weight, next_error + weight * least);
        }
        for (cluster, &count) in counts.iter().enumerate().filter(|(_, count)| **count > 0.0) {
            centres.row_mut(cluster).assign(&(&sums.row(cluster) / count));
        }
        if std::mem::replace(&mut error, next_error) <= 1.001 * next_error {
            break;
        }
    }
    (error, nearest)
}
