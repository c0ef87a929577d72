//! The results of a profile search.

use std::fmt::Write;

use crate::profile::{Domain, Profile, Report, SearchHit};

/// The columns of an alignment that stand on one line.
const LINE: usize = 80;
/// In hmmsearch's tables a domain's letters must rise, so this before the description says that they are the other strand's.
const REVERSE_MARK: &str = "strand=-";

/// A way of writing what profiles have found. Positions count from one, and rise on both strands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum HitFormat {
    /// Tab-separated, with a row for each domain.
    Table,
    /// For reading, with the alignments.
    Text,
    /// That of `hmmsearch --tblout`, with a row for each sequence.
    HmmerSequences,
    /// That of `hmmsearch --domtblout`, with a row for each domain.
    HmmerDomains,
}

impl HitFormat {
    /// What a file starts with.
    pub fn header(self) -> &'static str {
        match self {
            Self::Table => {
                "id\tprofile\taccession\te_value\tbits\tdomain_e_value\tdomain_bits\tdomain_bias\tstrand\tfrom\tto\t\
                 node_from\tnode_to\tenvelope_from\tenvelope_to\taccuracy\talignment\n"
            }
            Self::Text => "",
            Self::HmmerSequences => {
                "#                                                               --- full sequence ---- --- best 1 domain ---- --- domain number estimation ----\n\
                 # target name        accession  query name           accession    E-value  score  bias   E-value  score  bias   exp reg clu  ov env dom rep inc description of target\n\
                 #------------------- ---------- -------------------- ---------- --------- ------ ----- --------- ------ -----   --- --- --- --- --- --- --- --- ---------------------\n"
            }
            Self::HmmerDomains => {
                "#                                                                            --- full sequence --- -------------- this domain -------------   hmm coord   ali coord   env coord\n\
                 # target name        accession   tlen query name           accession   qlen   E-value  score  bias   #  of  c-Evalue  i-Evalue  score  bias  from    to  from    to  from    to  acc description of target\n\
                 #------------------- ---------- ----- -------------------- ---------- ----- --------- ------ ----- --- --- --------- --------- ------ ----- ----- ----- ----- ----- ----- ----- ---- ---------------------\n"
            }
        }
    }

    /// What a file ends with. Pipelines take hmmsearch's last line for the sign that a table is whole.
    pub fn footer(self) -> &'static str {
        match self {
            Self::Table | Self::Text => "",
            Self::HmmerSequences | Self::HmmerDomains => {
                concat!(
                    "#\n# Program:         nhmm\n# Version:         ",
                    env!("CARGO_PKG_VERSION"),
                    "\n# [ok]\n"
                )
            }
        }
    }

    /// The text of one profile's report, a hit at a time.
    pub fn encode<'a>(self, profile: &'a Profile, report: &'a Report) -> impl Iterator<Item = String> + 'a {
        let consensus = if self == Self::Text { profile.consensus() } else { String::new() };
        let heading = (self == Self::Text).then(|| heading(profile, report));
        heading.into_iter().chain(report.hits.iter().map(move |hit| {
            let (mut text, domains) = (String::new(), (1..).zip(&hit.domains));
            match self {
                Self::Table => text.extend(hit.domains.iter().map(|domain| table_row(profile, hit, domain))),
                Self::HmmerSequences => text += &sequence_row(profile, hit),
                Self::HmmerDomains => text.extend(domains.map(|numbered| domain_row(profile, hit, numbered))),
                Self::Text => {
                    let (name, description) = (word(&hit.name), line(&hit.description));
                    text += &format!("\n>{}\n", format!("{name} {description}").trim_end());
                    text += &format!(
                        "{:.1} bits, E-value {}, {} letters\n",
                        hit.bits,
                        e_value(hit.e_value),
                        hit.length
                    );
                    domains.for_each(|numbered| write_domain(&mut text, &consensus, numbered));
                }
            }
            text
        }))
    }
}

/// A name as one field that starts no comment.
fn word(name: &str) -> String {
    let word = name.replace(|letter: char| letter.is_whitespace() || letter.is_control(), "_");
    match word.strip_prefix('#') {
        Some(rest) => format!("%23{rest}"),
        None if word.is_empty() => "-".into(),
        None => word,
    }
}

fn line(text: &str) -> String {
    text.replace(char::is_control, " ")
}

/// With two digits, as C's `%.2g` writes it.
fn e_value(value: f64) -> String {
    let scientific = format!("{value:.1e}");
    let Some((digits, Ok(exponent))) =
        scientific.split_once('e').map(|(digits, rest)| (digits, rest.parse::<i32>()))
    else {
        return scientific;
    };
    let trimmed = |text: &str| {
        if text.contains('.') { text.trim_end_matches('0').trim_end_matches('.') } else { text }.to_owned()
    };
    match exponent {
        -4..2 => trimmed(&format!("{value:.*}", (1 - exponent) as usize)),
        _ => format!("{}e{exponent:+03}", trimmed(digits)),
    }
}

/// The first and last of the nodes, the aligned letters and the envelope.
fn ends(domain: &Domain) -> [[usize; 2]; 3] {
    [&domain.nodes, &domain.letters, &domain.envelope].map(|range| [range.start + 1, range.end])
}

fn table_row(profile: &Profile, hit: &SearchHit, domain: &Domain) -> String {
    let [nodes, letters, envelope] = ends(domain).map(|[from, to]| format!("{from}\t{to}"));
    format!(
        "{}\t{}\t{}\t{}\t{:.1}\t{}\t{:.1}\t{:.1}\t{}\t{letters}\t{nodes}\t{envelope}\t{:.2}\t{}\n",
        line(&hit.name),
        line(profile.name()),
        line(profile.accession().unwrap_or("-")),
        e_value(hit.e_value),
        hit.bits,
        e_value(domain.e_value),
        domain.bits,
        domain.bias,
        if domain.is_reverse { '-' } else { '+' },
        domain.accuracy,
        if domain.row.is_empty() { "*" } else { &domain.row },
    )
}

fn scores(chance: f64, bits: f64, bias: f64) -> String {
    format!("{:>9} {bits:6.1} {bias:5.1}", e_value(chance))
}

fn names(profile: &Profile) -> String {
    format!("{:<20} {:<10}", word(profile.name()), word(profile.accession().unwrap_or_default()))
}

fn description(hit: &SearchHit, is_reverse: bool) -> String {
    let text = format!("{} {}", if is_reverse { REVERSE_MARK } else { "" }, line(&hit.description));
    Some(text.trim()).filter(|text| !text.is_empty()).unwrap_or("-").into()
}

fn sequence_row(profile: &Profile, hit: &SearchHit) -> String {
    let (summary, census) = (&hit.summary, &hit.summary.census);
    let counts = [
        census.regions,
        census.parted,
        census.overlaps,
        census.envelopes,
        summary.defined,
        hit.domains.len(),
        summary.included,
    ];
    let is_reverse = hit
        .domains
        .iter()
        .find(|domain| domain.bits == summary.best.bits)
        .is_some_and(|best| best.is_reverse);
    format!(
        "{:<20} {:<10} {} {} {} {:5.1} {} {}\n",
        word(&hit.name),
        "-",
        names(profile),
        scores(hit.e_value, hit.bits, hit.bias),
        scores(summary.best_e_value, summary.best.bits, summary.best.bias),
        census.expected,
        counts.map(|count| format!("{count:3}")).join(" "),
        description(hit, is_reverse),
    )
}

fn domain_row(profile: &Profile, hit: &SearchHit, (number, domain): (usize, &Domain)) -> String {
    format!(
        "{:<20} {:<10} {:5} {} {:5} {} {number:3} {:3} {:>9} {} {} {:4.2} {}\n",
        word(&hit.name),
        "-",
        hit.length,
        names(profile),
        profile.node_count(),
        scores(hit.e_value, hit.bits, hit.bias),
        hit.domains.len(),
        e_value(domain.conditional_e_value),
        scores(domain.e_value, domain.bits, domain.bias),
        ends(domain).map(|[from, to]| format!("{from:5} {to:5}")).join(" "),
        domain.accuracy,
        description(hit, domain.is_reverse),
    )
}

fn heading(profile: &Profile, report: &Report) -> String {
    let words = [Some(profile.name()), profile.accession(), profile.description()];
    format!(
        "\n# {}\n# {} nodes: {} hit(s) in {} sequence(s) of {} letters\n",
        line(&words.into_iter().flatten().collect::<Vec<_>>().join("  ")),
        profile.node_count(),
        report.hits.len(),
        report.sequences,
        report.letters,
    )
}

fn write_domain(text: &mut String, consensus: &str, (number, domain): (usize, &Domain)) {
    let [nodes, letters, envelope] = ends(domain).map(|[from, to]| format!("{from}-{to}"));
    let strand = if domain.is_reverse { " of the other strand" } else { "" };
    let _ = writeln!(
        text,
        "\n  domain {number}: {:.1} bits, E-value {}, nodes {nodes}, letters {letters}{strand}, envelope {envelope}",
        domain.bits,
        e_value(domain.e_value),
    );
    let mut expected = consensus[domain.nodes.start..].chars();
    let top: String = domain
        .row
        .chars()
        .map(|own| if own.is_ascii_lowercase() { '.' } else { expected.next().unwrap_or('.') })
        .collect();
    let (mut node, mut letter) = (domain.nodes.start, 0);
    let place = |letter: usize| {
        if domain.is_reverse { domain.letters.end - letter } else { domain.letters.start + letter + 1 }
    };
    for start in (0..domain.row.len()).step_by(LINE) {
        let [top, row, confidence] =
            [&top, &domain.row, &domain.confidence].map(|all| &all[start..all.len().min(start + LINE)]);
        let same: String =
            top.chars().zip(row.chars()).map(|(one, other)| if one == other { '|' } else { ' ' }).collect();
        let _ = writeln!(text, "\n{:12} {top}\n{:12} {}", node + 1, "", same.trim_end());
        let _ = writeln!(text, "{:12} {row}\n{:12} {confidence}", place(letter), "");
        node += top.matches(char::is_alphabetic).count();
        letter += row.matches(char::is_alphabetic).count();
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn e_values_are_written_as_c_writes_them() {
        let values = [0.0, 5.14e-54, 2.0e-152, 9.96e-5, 0.000123, 0.5, 1.0, 9.97, 12.3, 99.9, 2100.0];
        let expected =
            ["0", "5.1e-54", "2e-152", "0.0001", "0.00012", "0.5", "1", "10", "12", "1e+02", "2.1e+03"];
        assert_eq!(values.map(super::e_value), expected);
    }
}
