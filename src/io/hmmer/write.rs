//! Writing a profile.

use super::{FORMAT, SCORES};
use crate::io::names::escape;
use crate::profile::{Jumps, Notes, Profile, Statistics};

fn scores(probabilities: &[f64]) -> String {
    probabilities
        .iter()
        .map(|&probability| {
            if probability > 0.0 {
                format!(" {:8.5}", (-probability.ln()).max(0.0) + 0.0)
            } else {
                format!(" {:>8}", "*")
            }
        })
        .collect()
}

/// A profile in HMMER3's text format. `hmmsearch` finds nothing with one that is not [calibrated](Profile::calibrated).
pub fn hmmer_text(profile: &Profile) -> String {
    let letters = if profile.is_rna {
        "RNA"
    } else if profile.alphabet.is_dna() {
        "DNA"
    } else {
        "amino"
    };
    let name = escape(&profile.name, |_, byte| byte.is_ascii_graphic());
    let Notes { accession, description, gathering, trusted, noise, longest_domain } = &profile.notes;
    let mut text = format!(
        "HMMER3/f [nhmm {}]\nNAME  {}\n",
        env!("CARGO_PKG_VERSION"),
        if name.is_empty() { "profile" } else { &name },
    );
    text.extend(accession.iter().map(|accession| format!("ACC   {accession}\n")));
    text.extend(description.iter().map(|description| format!("DESC  {description}\n")));
    text += &format!("LENG  {}\n", profile.node_count());
    text.extend(longest_domain.map(|letters| format!("MAXL  {letters}\n")));
    text += &format!(
        "ALPH  {letters}\nRF    no\nMM    no\nCONS  yes\nCS    no\nMAP   no\nCOM   [1] nhmm format {FORMAT}\n"
    );
    if let Some(Jumps { entries, exits }) = &profile.jumps {
        text += &format!(
            "COM   [2] nhmm entries{}\nCOM   [3] nhmm exits{}\n",
            scores(&entries[1..]),
            scores(&exits[1..])
        );
    }
    text.extend(profile.sequences.map(|count| format!("NSEQ  {count}\n")));
    for (key, cutoffs) in [("GA", gathering), ("TC", trusted), ("NC", noise)] {
        text.extend(cutoffs.map(|[sequence, domain]| format!("{key}    {sequence} {domain}\n")));
    }
    if let Some(Statistics { ungapped, best_path, forward }) = profile.statistics {
        for (score, tail) in SCORES.iter().zip([ungapped, best_path, forward]) {
            text += &format!("STATS LOCAL {score:<8} {:8.4} {:8.5}\n", tail.location, tail.slope);
        }
    }
    text += "HMM     ";
    text.extend((0..profile.alphabet.size()).map(|letter| format!("{:>6}   ", profile.letter(letter))));
    text += "\n            m->m     m->i     m->d     i->m     i->i     d->m     d->d\n";
    // Only the filters of a search use it.
    text.extend(profile.statistics.map(|_| format!("  COMPO {}\n", scores(&profile.composition()))));
    for ((index, node), consensus) in
        profile.nodes.iter().enumerate().zip(" ".chars().chain(profile.consensus().chars()))
    {
        if index > 0 {
            text += &format!(
                "{index:7} {}      - {} - - -\n",
                scores(&node.matches),
                consensus.to_ascii_lowercase()
            );
        }
        text += &format!("        {}\n        {}\n", scores(&node.inserts), scores(&node.transitions));
    }
    text + "//\n"
}
