//! Markov chains of letters, each estimated as odds against another.

/// A chain takes letters for more independent than they are, so its odds are damped; in loose stretches further.
pub(super) const CODING_WEIGHT: f64 = 0.95;
pub(super) const LOOSE_WEIGHT: f64 = 0.3;
/// What a splice site loses, in nats, if its signal is learned without labels: that is blunter, and lets more false ones pass.
pub(super) const GUESSED_SITE_COST: f64 = 0.8;

/// A probability or a count for each letter after each context, as in a signal's row.
pub(super) type Chain = Vec<f64>;

/// The same for a lower order, with `words` entries.
pub(super) fn shortened(counts: &[f64], words: usize) -> Chain {
    (0..words).map(|word| counts.iter().skip(word).step_by(words).sum()).collect()
}

/// The chain that gave `counts`. Each order's odds against `base` lean on those of the order below, by `strength` expected
/// letters, and the lowest on `allowed`, whose zeros stay.
pub(super) fn fitted(counts: &[f64], base: &[f64], allowed: &dyn Fn(usize) -> f64, strength: f64) -> Chain {
    let normalized = |mut chain: Chain| {
        for letters in chain.chunks_mut(4) {
            let total = letters.iter().sum::<f64>().max(f64::MIN_POSITIVE);
            letters.iter_mut().for_each(|share| *share /= total);
        }
        chain
    };
    let base = normalized((0..counts.len()).map(|word| base[word % base.len()] * allowed(word)).collect());
    let expected: Chain =
        (0..counts.len()).map(|word| base[word] * counts[word & !3..][..4].iter().sum::<f64>()).collect();
    let mut odds = vec![1.0];
    while odds.len() < counts.len() {
        let [found, expected] = [counts, &expected].map(|counts| shortened(counts, 4 * odds.len()));
        odds = (0..found.len())
            .map(|word| (found[word] + strength * odds[word % odds.len()]) / (expected[word] + strength))
            .collect();
    }
    normalized(base.iter().zip(odds).map(|(share, odds)| share * odds).collect())
}

/// The same with nothing to lean on but equal letters.
pub(super) fn plain(counts: &[f64], strength: f64) -> Chain {
    fitted(counts, &[0.25], &|_| 1.0, strength)
}

/// A signal's row. What the chain forbids scores zero, since a row with a ban would also ban unknown letters.
pub(super) fn log_odds(chain: &[f64], base: &[f64], weight: f64) -> Vec<f64> {
    let score = |(word, &share): (usize, &f64)| {
        if share > 0.0 { rounded(weight * (share / base[word % base.len()]).ln()) } else { 0.0 }
    };
    chain.iter().enumerate().map(score).collect()
}

/// To three decimals, which keeps the file short.
pub(super) fn rounded(score: f64) -> f64 {
    (1000.0 * score).round() / 1000.0 + 0.0
}
