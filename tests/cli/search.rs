//! `nhmm profile search`, and what else rests on the multi-hit model.

use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::{Folder, random_dna, records, reverse_complement};

/// The amino acids, about as often as the null model has them.
const ACIDS: &[u8] =
    b"AAAAAAAACCDDDDDEEEEEEEFFFFGGGGGGGHHIIIIIIKKKKKKLLLLLLLLLLMMNNNNPPPPPQQQQRRRRRSSSSSSSTTTTTVVVVVVVWYYY";

struct Proteins(ChaCha8Rng);

impl Proteins {
    fn new() -> Self {
        Self(ChaCha8Rng::seed_from_u64(1))
    }

    fn random(&mut self, length: usize) -> String {
        (0..length).map(|_| char::from(ACIDS[self.0.random_range(0..ACIDS.len())])).collect()
    }

    /// The first and last few letters stay, so that a domain's ends are known.
    fn relative(&mut self, of: &str) -> String {
        let letter = |(at, letter): (usize, char)| {
            if (4..of.len() - 4).contains(&at) && self.0.random_bool(0.2) {
                self.random(1)
            } else {
                letter.into()
            }
        };
        of.chars().enumerate().map(letter).collect()
    }

    /// Writes `NAME.hmm`, and returns the family's ancestor.
    fn family(&mut self, folder: &Folder, name: &str, length: usize) -> String {
        let ancestor = format!("WC{}CW", self.random(length - 4));
        let rows: Vec<String> = (0..6).map(|_| self.relative(&ancestor)).collect();
        folder
            .write("rows.fa", fasta(&rows))
            .ok(&format!("profile build rows.fa --name {name} -o {name}.hmm"));
        ancestor
    }
}

fn fasta(texts: &[String]) -> String {
    texts.iter().enumerate().map(|(at, text)| format!(">s{at} number {at}\n{text}\n")).collect()
}

/// Some columns of each row of a table, with blanks between them.
fn columns(table: &str, wanted: &[usize]) -> Vec<String> {
    let rows = table.lines().filter(|line| !line.starts_with('#') && !line.starts_with("id\t"));
    let cut = |words: Vec<&str>| wanted.iter().map(|&at| words[at]).collect::<Vec<_>>().join(" ");
    rows.map(|line| cut(line.split_whitespace().collect())).collect()
}

#[test]
fn every_domain_is_reported_with_its_place_and_alignment() {
    let (folder, mut proteins) = (Folder::new(), Proteins::new());
    let domain = proteins.family(&folder, "one", 60);
    let gapped = format!("{}PPP{}{}", &domain[..20], &domain[20..40], &domain[44..]);
    let texts = [
        proteins.random(200),
        [proteins.random(30), domain.clone(), proteins.random(25), domain.clone(), domain.clone()].concat(),
        String::new(),
        [proteins.random(10), gapped, "X".repeat(50), "*".into()].concat(),
    ];
    folder.write("s.fa", fasta(&texts));
    let table = folder.ok("profile search one.hmm s.fa -E 1e-5 --domE 1e-5 --tblout t --domtblout d");
    let places = ["s1 31 90 1 60", "s1 116 175 1 60", "s1 176 235 1 60", "s3 11 69 1 60"];
    assert_eq!(columns(&table, &[0, 9, 10, 11, 12]), places);
    assert_eq!(columns(&folder.read("d"), &[0, 17, 18, 15, 16]), places);
    assert_eq!(columns(&folder.read("d"), &[2, 9, 10]), ["235 1 3", "235 2 3", "235 3 3", "119 1 1"]);
    assert_eq!(
        columns(&folder.read("t"), &[0, 2, 16, 17, 18, 19]),
        ["s1 one 3 3 number 1", "s3 one 1 1 number 3"]
    );
    let rows = columns(&table, &[16]);
    assert_eq!(rows[0], domain);
    assert!(
        rows[3].matches('-').count() == 4 && rows[3].matches(char::is_lowercase).count() == 3,
        "{}",
        rows[3]
    );
    assert!(folder.ok("profile search one.hmm s.fa --format text").contains(&format!("31 {domain}\n")));

    for flags in [
        "--threads 1",
        "--threads 3",
        "--strategy checkpoint:log",
        "--precision double",
        "--kernel reference",
    ] {
        let other = folder.ok(&format!("profile search one.hmm s.fa -E 1e-5 --domE 1e-5 {flags}"));
        assert_eq!(other, table, "{flags}");
    }
    let scores = columns(&folder.ok("profile score one.hmm s.fa --mode multi-hit"), &[2]);
    let searched = columns(&folder.ok("profile search one.hmm s.fa -E 1e-5 --nonull2"), &[4]);
    assert!((scores[1].parse::<f64>().unwrap() - searched[0].parse::<f64>().unwrap()).abs() < 0.06);
}

#[test]
fn thresholds_and_names_choose_what_is_reported() {
    let (folder, mut proteins) = (Folder::new(), Proteins::new());
    let (one, two) = (proteins.family(&folder, "one", 60), proteins.family(&folder, "two", 40));
    let notes = "ACC   PF00001.7\nGA    25.0 25.0;\nTC    100 60\nNC    5 5\nLENG";
    folder.write("both.hmm", folder.read("one.hmm").replace("LENG", notes) + &folder.read("two.hmm"));
    let sequences = fasta(&[[&one, "GSGSG", &one[..22]].concat(), one[..22].into(), two]);
    folder.write("s.fa", &sequences);
    let found = |flags: &str| {
        columns(&folder.ok(&format!("profile search both.hmm s.fa {flags}")), &[0, 1]).join(",")
    };
    assert_eq!(found("-E 1e-4"), "s0 one,s0 one,s1 one,s2 two");
    assert_eq!(found("-T 60 --domT 60"), "s0 one,s2 two");
    assert_eq!(found("-E 1e-4 -Z 1e24 --name one"), "s0 one,s0 one");
    assert_eq!(found("-E 1e-4 --name two --name PF00001"), found("-E 1e-4"));
    assert_eq!(found("--cut_ga --name PF00001.7"), "s0 one,s0 one,s1 one");
    assert_eq!(found("--cut_tc --name one"), "s0 one");
    for (flags, code, message) in [
        ("--cut_nc", 2, "the profile two has no NC line"),
        ("--name PF0000", 2, "both.hmm: no profile has the name or accession PF0000"),
        ("-E 0", 2, "above zero"),
        ("-E 1 --cut_ga", 2, "cannot be used with"),
        ("--tblout s.fa", 2, "is an input"),
        ("--tblout x --domtblout ./x", 2, "cannot take two outputs"),
    ] {
        folder.says(&format!("profile search both.hmm s.fa {flags}"), code, message);
    }
    folder.write("bad.fa", ">a\nMKV\n>b\nMK?V\n").says(
        "profile search both.hmm bad.fa --tblout t",
        1,
        "bad.fa, line 4",
    );
    assert!(!folder.path("t").exists());
    folder.write("odd.hmm", folder.read("one.hmm").replace("LENG", "GA high\nLENG"));
    folder.says("profile search odd.hmm s.fa", 0, "odd.hmm, line 3: `GA high` is ignored");

    // A profile of DNA between them makes the sequences go by three times.
    folder.write("dna.fa", fasta(&[random_dna(1, 80)])).ok("profile build dna.fa -o dna.hmm");
    folder.write("mixed.hmm", ["one", "dna", "two"].map(|name| folder.read(&format!("{name}.hmm"))).concat());
    let piped = folder.run_with("profile search mixed.hmm - -E 1e-4", folder.read("dna.fa").as_bytes());
    assert_eq!(columns(&String::from_utf8_lossy(&piped.stdout), &[1, 9, 10]), ["dna 1 80"]);
    assert!(String::from_utf8_lossy(&piped.stderr).contains("look like DNA"));
}

#[test]
fn e_values_count_the_hits_of_chance_whatever_the_composition() {
    let (folder, mut proteins) = (Folder::new(), Proteins::new());
    proteins.family(&folder, "one", 50);
    let uncalibrated: String =
        folder.read("one.hmm").split_inclusive('\n').filter(|line| !line.starts_with("STATS")).collect();
    let texts: Vec<String> = (0..1500).map(|at| proteins.random(50 + at % 300)).collect();
    folder.write("s.fa", fasta(&texts)).write("bare.hmm", uncalibrated);
    let hits = |words: &str| columns(&folder.ok(&format!("profile search {words} --tblout -")), &[0]);
    let by_chance = hits("one.hmm s.fa -E 30");
    assert!((18..=45).contains(&by_chance.len()), "{}", by_chance.len());
    assert_eq!(hits("bare.hmm s.fa -E 30"), by_chance);
    // Batches of a few hundred records have lower thresholds at first.
    assert_eq!(hits("one.hmm s.fa -E 30 --memory 12M --threads 2"), by_chance);

    let mut letters = b"CCCCWWWHHH".repeat(5);
    let mut shuffled = |_| {
        letters.shuffle(&mut proteins.0);
        String::from_utf8(letters.clone()).unwrap()
    };
    folder
        .write("rows.fa", fasta(&[shuffled(0)]))
        .ok("profile build rows.fa --alphabet protein -o biased.hmm");
    folder.write("s.fa", fasta(&(0..20).map(shuffled).collect::<Vec<_>>()));
    assert_eq!(
        [hits("biased.hmm s.fa -E 1e-3").len(), hits("biased.hmm s.fa -E 1e-3 --nonull2").len()],
        [0, 20]
    );
}

#[test]
fn dna_is_searched_on_both_strands_across_every_cut() {
    let (folder, domain) = (Folder::new(), random_dna(1, 70));
    folder.write("rows.fa", fasta(&[domain.clone(), domain.clone()])).ok("profile build rows.fa -o dna.hmm");
    // Windows begin at multiples of 2,048 or 4,096 letters and overlap by a sixteenth, and stretches at those of 65,536.
    let starts = [0, 4060, 8200, 12_380, 16_600, 30_000, 30_070, 65_500, 131_080, 139_930];
    let mut genome = random_dna(2, 140_000);
    for (at, &start) in starts.iter().enumerate() {
        genome.replace_range(
            start..start + 70,
            &if at % 3 == 1 { reverse_complement(&domain) } else { domain.clone() },
        );
    }
    folder.write("g.fa", fasta(&[genome, "N".repeat(500), reverse_complement(&domain)]));
    let table = folder.ok("profile search dna.hmm g.fa -E 1e-6 --domtblout d");
    let place = |(at, start): (usize, &usize)| {
        format!("s0 {} {} {} {domain}", ["+", "-", "+"][at % 3], start + 1, start + 70)
    };
    let (mut found, mut expected) =
        (columns(&table, &[0, 8, 9, 10, 16]), starts.iter().enumerate().map(place).collect::<Vec<_>>());
    expected.push(format!("s2 - 1 70 {domain}"));
    found.sort_by_key(|row| row.starts_with("s2"));
    assert_eq!(found, expected);
    assert!(columns(&folder.read("d"), &[2, 17, 18, 22]).contains(&"140000 4061 4130 strand=-".into()));
    assert_eq!(folder.ok("profile search dna.hmm g.fa -E 1e-6 --memory 14M --threads 3"), table);

    folder.write("r.fa", fasta(&[domain.clone(), reverse_complement(&domain)]));
    folder.says("profile score dna.hmm r.fa", 0, "1 record(s), such as s1, match rows on the other strand");
    folder.write("p.fa", ">p\nMEEPQ\n").says(
        "profile search dna.hmm p.fa",
        1,
        "`E` is not in the alphabet dna",
    );
}

#[test]
fn one_copy_is_aligned_but_a_long_insertion_is_bridged() {
    let (folder, mut proteins) = (Folder::new(), Proteins::new());
    let domain = proteins.family(&folder, "one", 60);
    let [first, second] = [0, 1].map(|_| proteins.relative(&domain));
    // The best single path takes the start of the first copy and the end of the second.
    let halves = [&domain[..30], &first[30..], &second[..30], &domain[30..]].concat();
    let bridged = [&domain[..30], &proteins.random(80), &domain[30..]].concat();
    folder.write("s.fa", fasta(&[domain.repeat(2), domain.repeat(3), halves, bridged]));
    for mode in ["local", "glocal", "global", "multi-hit"] {
        let rows = records(&folder.ok(&format!("profile align one.hmm s.fa --format a2m --mode {mode}")));
        let spans = rows.iter().map(|row| row.1.replace('.', "").trim_matches(char::is_lowercase).len());
        assert_eq!(spans.collect::<Vec<_>>(), [60, 60, 60, 140], "{mode}: {rows:#?}");
    }
}

#[test]
fn multi_hit_training_learns_one_copy_under_every_strategy() {
    let (folder, mut proteins) = (Folder::new(), Proteins::new());
    let domain = proteins.random(30);
    let mut protein =
        |at: usize| (0..2 + at % 2).map(|_| proteins.random(3) + &proteins.relative(&domain)).collect();
    folder.write("s.fa", fasta(&(0..8).map(&mut protein).collect::<Vec<String>>()));
    let train = |flags: &str| folder.ok(&format!("profile train s.fa --mode multi-hit {flags}"));
    let full = train("--strategy full");
    assert_eq!(
        [train("--strategy checkpoint:2"), train("--strategy checkpoint:log --threads 1")],
        [&*full; 2]
    );
    for text in [full, train("--method viterbi"), train("--method stochastic --iterations 3")] {
        let table = folder.write("p.hmm", text).ok("profile search p.hmm s.fa --domE 1e-4 --domtblout -");
        let nodes: usize = columns(&table, &[5])[0].parse().unwrap();
        assert!((28..=36).contains(&nodes) && columns(&table, &[0]).len() == 20, "{table}");
    }
    folder.says("profile train s.fa --mode multi-hit --train-jumps", 2, "only the local and semi-local");
}

#[test]
fn fragments_keep_the_columns_that_they_lack() {
    let (folder, whole) = (Folder::new(), Proteins::new().random(30));
    let part =
        |from: usize| format!("{}{}{}", "-".repeat(from), &whole[from..from + 10], "-".repeat(20 - from));
    for rows in
        [vec![whole.clone(), part(0), part(10), part(10), part(20)], vec![part(0), part(10), part(20)]]
    {
        assert!(folder.write("x.fa", fasta(&rows)).ok("profile build x.fa").contains("LENG  30\n"));
    }
}

#[test]
fn many_rows_do_not_make_a_profile_too_sure() {
    let (folder, mut proteins) = (Folder::new(), Proteins::new());
    let ancestor = proteins.random(200);
    let rows: Vec<String> = (0..100).map(|_| proteins.relative(&ancestor)).collect();
    folder.write("rows.fa", fasta(&rows)).ok("profile build rows.fa -o p.hmm");
    let text = folder.read("p.hmm");
    let costs = |line: &str, skipped: usize| -> Vec<f64> {
        line.split_whitespace().skip(skipped).take(20).map(|word| word.parse().unwrap()).collect()
    };
    let lines: Vec<&str> = text.lines().skip_while(|line| !line.contains("COMPO")).collect();
    let null = costs(lines[1], 0);
    let nats = |node: usize| {
        costs(lines[3 * node], 1)
            .iter()
            .zip(&null)
            .map(|(own, null)| (-own).exp() * (null - own))
            .sum::<f64>()
    };
    let bits = (1..=200).map(nats).sum::<f64>() / 200.0 / 2f64.ln();
    assert!((bits - 0.59).abs() < 0.01, "{bits} bits a node");
}
