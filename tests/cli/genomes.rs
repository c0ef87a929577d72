//! Whole genomes, and reads and long pairs through the same index.

use rand::{RngExt, SeedableRng};

use crate::{Folder, random_dna, reverse_complement};

/// So many of the letters are redrawn, and a tenth as many are lost or doubled.
fn mutated(seed: u64, text: &str, rate: f64) -> String {
    let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(seed);
    let change = |letter: char| match rng.random::<f64>() / rate {
        draw if draw < 0.05 => String::new(),
        draw if draw < 0.1 => [letter; 2].into_iter().collect(),
        draw if draw < 1.1 => char::from(b"ACGT"[rng.random_range(0..4)]).into(),
        _ => letter.into(),
    };
    text.chars().map(change).collect()
}

#[derive(Debug, PartialEq)]
struct Line {
    query: (String, usize, usize),
    strand: char,
    target: (String, usize, usize),
    quality: u8,
}

fn lines(paf: &str) -> Vec<Line> {
    let parse = |line: &str| {
        let fields: Vec<&str> = line.split('\t').collect();
        let place =
            |at: usize| (fields[at].into(), fields[at + 2].parse().unwrap(), fields[at + 3].parse().unwrap());
        Line {
            query: place(0),
            strand: fields[4].parse().unwrap(),
            target: place(5),
            quality: fields[11].parse().unwrap(),
        }
    };
    paf.lines().map(parse).collect()
}

/// Asserts each block's query, strand, target and its ends there, give or take 30 letters.
#[track_caller]
fn assert_blocks(paf: &str, expected: &[(&str, char, &str, usize, usize)]) {
    let found = lines(paf);
    let agrees =
        |(line, &(query, strand, target, start, end)): (&Line, &(&str, char, &str, usize, usize))| {
            (&*line.query.0, line.strand, &*line.target.0) == (query, strand, target)
                && line.target.1.abs_diff(start).max(line.target.2.abs_diff(end)) <= 30
        };
    assert!(found.len() == expected.len() && found.iter().zip(expected).all(agrees), "{found:#?}");
    assert!(found.windows(2).all(|two| two[0].query.0 != two[1].query.0 || two[0].query.2 <= two[1].query.1));
}

const REARRANGED: [(&str, char, &str, usize, usize); 6] = [
    ("x", '+', "one", 0, 3000),
    ("x", '-', "one", 3000, 4500),
    ("x", '+', "one", 4500, 9000),
    ("y", '-', "two", 3000, 5000),
    ("y", '-', "two", 500, 2000),
    ("y", '+', "one", 1000, 2000),
];

/// With an inversion, a deletion, a run of N, foreign letters, a duplication, and records that have no partner.
fn rearranged(rate: f64) -> Folder {
    let (folder, one, two) = (Folder::new(), random_dna(1, 9000), random_dna(2, 5000));
    let x = [&one[..3000], &reverse_complement(&one[3000..4500]), &one[4500..6000], &one[7500..]].concat();
    let y = [&two[500..2000], &"N".repeat(700), &two[3000..]].concat();
    let y = [reverse_complement(&y), random_dna(3, 800), one[1000..2000].into()].concat();
    let [x, y] = [x, y].map(|text| mutated(4, &text, rate));
    folder.write("a.fa", format!(">one\n{one}\n>empty\n\n>two\n{two}\n"));
    folder.write("b.fa", format!(">x\n{x}\n>foreign\n{}\n>y\n{y}\n>empty\n", random_dna(5, 2000)));
    folder
}

const GENOMES: &str = "align a.fa b.fa --mode genome";

#[test]
fn rearrangements_are_blocks_that_end_where_homology_does() {
    for rate in [0.01, 0.25] {
        assert_blocks(&rearranged(rate).ok(GENOMES), &REARRANGED);
    }
    let forward: Vec<_> = [0, 2, 5].map(|block| REARRANGED[block]).into();
    assert_blocks(&rearranged(0.01).ok(&format!("{GENOMES} --strand forward --model dna-close")), &forward);
}

#[test]
fn shards_and_threads_change_nothing() {
    let folder = rearranged(0.1);
    for format in ["sam", "chain"] {
        let body = |flags: &str| -> String {
            let text = folder.ok(&format!("{GENOMES} --format {format} {flags}"));
            text.split_inclusive('\n').filter(|line| !line.starts_with('@')).collect()
        };
        let shards: Vec<String> =
            (1..=4).map(|number| body(&format!("--shard {number}/4 --threads 2"))).collect();
        assert_eq!(shards.concat(), body("--threads 1"));
        assert!(shards.iter().filter(|shard| !shard.is_empty()).count() >= 3);
    }
}

#[test]
fn each_record_has_one_sam_line_that_is_not_supplementary() {
    let sam = rearranged(0.05).ok(&format!("{GENOMES} --format sam"));
    let rows =
        sam.lines().filter(|line| !line.starts_with('@')).map(|line| line.split('\t').collect::<Vec<_>>());
    let flags: Vec<String> = rows.map(|row| format!("{} {}", row[0], row[1])).collect();
    assert_eq!(flags.join(", "), "x 0, x 2064, x 2048, foreign 4, y 16, y 2064, y 2048, empty 4");
}

#[test]
fn another_programs_blocks_stand_in_for_the_search() {
    let folder = rearranged(0.1);
    let paf = folder.ok(GENOMES);
    let bare: String =
        paf.lines().map(|line| line.split('\t').take(12).collect::<Vec<_>>().join("\t") + "\n").collect();
    for blocks in [&paf, &bare, &folder.ok(&format!("{GENOMES} --format maf"))] {
        assert_blocks(&folder.write("blocks", blocks).ok(&format!("{GENOMES} --blocks blocks")), &REARRANGED);
    }
    let unrelated = "foreign\t2000\t0\t900\t+\tone\t9000\t0\t900\t0\t900\t60\tcg:Z:900M\n";
    folder.write("blocks", format!("{}\n{unrelated}", bare.lines().nth(1).unwrap()));
    assert_blocks(&folder.ok(&format!("{GENOMES} --blocks blocks")), &REARRANGED[1..2]);
    for (blocks, message) in [
        (unrelated.replace("900M", "90M"), "line 1: the CIGAR has 90 letters"),
        (unrelated.replace("2000", "2001"), "`foreign` has 2000 letters in the second genome, not 2001"),
        (unrelated.replace("\t0\t900\t+", "\t0\t2900\t+"), "0 to 2900 is not within"),
        ("one\t9000\t0\t9\t+\tforeign\t2000\t0\t9\t0\t9\t60\n".into(), "the other way round"),
        ("##maf\n\na\ns one 0 3 + 9000 AC-\n".into(), "line 4: the row has 2 letters, but its size is 3"),
        ("a\ns one 0 2 + 9000 AC\n".into(), "a block ends before its second row"),
        (">one\nACGT\n".into(), "line 1: expected the twelve columns of PAF"),
    ] {
        folder.write("blocks", blocks).says(&format!("{GENOMES} --blocks blocks"), 1, message);
    }
}

#[test]
fn masked_and_simple_repeats_are_crossed_but_are_no_evidence() {
    let (folder, repeat, simple) = (Folder::new(), random_dna(1, 400).to_lowercase(), "CAG".repeat(80));
    let flanked = |seed: u64| {
        [random_dna(seed, 600), repeat.clone(), simple.clone(), random_dna(seed + 1, 600)].concat()
    };
    folder.write("a.fa", format!(">a\n{}\n", flanked(2)));
    folder.write("b.fa", format!(">other\n{}\n>same\n{}\n", flanked(4), mutated(6, &flanked(2), 0.05)));
    assert_blocks(&folder.ok(GENOMES), &[("same", '+', "a", 0, 1840)]);
    // Where all is in lower case, nothing is masked.
    for file in ["a.fa", "b.fa"] {
        folder.write(file, folder.read(file).to_lowercase());
    }
    assert_blocks(&folder.ok(GENOMES), &[("other", '+', "a", 600, 1240), ("same", '+', "a", 0, 1840)]);
}

#[test]
fn equal_copies_lower_the_quality_and_very_many_are_reported() {
    let (folder, repeat) = (Folder::new(), random_dna(1, 300));
    folder.write("b.fa", format!(">b\n{repeat}\n"));
    let with_copies = |copies: u64| {
        let text: String = (0..copies).map(|copy| random_dna(2 + copy, 100) + &repeat).collect();
        folder.write("a.fa", format!(">a\n{text}\n"))
    };
    for (copies, quality) in [(1, 60), (2, 3), (20, 0)] {
        let found = lines(&with_copies(copies).ok(GENOMES));
        assert_eq!((found.len(), found[0].quality), (1, quality));
    }
    with_copies(100).says(GENOMES, 0, "seeds were too frequent");
    let read = lines(&folder.ok("align a.fa b.fa --mode semi-global --format paf")).remove(0);
    assert_eq!((read.target.1 % 400, read.quality), (100, 0));
}

#[test]
fn unrelated_genomes_have_no_block_and_bad_ones_are_refused() {
    let folder = Folder::new();
    folder
        .write("a.fa", format!(">a\n{}\n", random_dna(1, 100_000)))
        .write("b.fa", format!(">b\n{}\n", random_dna(2, 100_000)));
    assert_eq!(folder.ok(&format!("{GENOMES} --plot dots.svg")), "");
    assert!(folder.read("dots.svg").contains("b.fa, 100000 letters"));
    folder.says(&format!("{GENOMES} --memory 16M"), 1, "need a memory budget of");
    folder.says("align a.fa b.fa --shard 1/2", 2, "need --mode genome");
    folder.write("b.fa", ">b\nACGT\n>b\nAC\n").says(
        GENOMES,
        1,
        "two records of the second genome have the name `b`",
    );
    folder.write("b.fa", ">b\nACGTEF\n").says(GENOMES, 1, "sequence b, letter 5");
}

#[test]
fn reads_on_a_long_reference_get_what_the_whole_lattice_gives() {
    let (folder, reference) = (Folder::new(), random_dna(1, 12_000));
    let read = |(seed, start): (u64, usize)| {
        let text = mutated(seed, &reference[start..start + 120], 0.08);
        format!(">{start}\n{}\n", if seed % 2 == 0 { text } else { reverse_complement(&text) })
    };
    folder
        .write("a.fa", format!(">a\n{reference}\n"))
        .write("b.fa", (0..).zip([0, 11_880, 5000, 777]).map(read).collect::<String>());
    for (mode, files, format) in [
        ("semi-global", "a.fa b.fa", "sam"),
        ("local", "a.fa b.fa", "fasta"),
        ("overlap", "b.fa a.fa", "paf"),
    ] {
        let run = |flags: &str| folder.ok(&format!("align {files} --mode {mode} --model dna-close {flags}"));
        let (near, whole) =
            (run(&format!("--format {format}")), run(&format!("--format {format} --band none")));
        assert_ne!(near, whole);
        let without = |text: &str| {
            text.split_whitespace()
                .filter(|word| !["bd:", "banded", "lo:", "pp:"].iter().any(|tag| word.starts_with(tag)))
                .collect::<Vec<_>>()
                .join(" ")
        };
        assert!(without(&near) == without(&whole), "{mode} {files} {format}");
    }
}

#[test]
fn a_global_alignment_says_what_it_cannot_show() {
    let (folder, first) = (Folder::new(), random_dna(1, 3000));
    let second = [&first[..1000], &reverse_complement(&first[1000..1600]), &first[1600..]].concat();
    folder.write("a.fa", format!(">a\n{first}\n")).write("b.fa", format!(">b\n{second}\n"));
    folder.says("align a.fa b.fa", 0, "--mode genome fits better");
    assert!(folder.run_with("align a.fa a.fa", b"").stderr.is_empty());

    let with_foreign =
        |seed: u64| format!(">{seed}\n{}{}{}\n", &first[..1500], random_dna(seed, 8000), &first[1500..]);
    folder.write("a.fa", with_foreign(2)).write("b.fa", with_foreign(3));
    folder.says("align a.fa b.fa --format paf -o out.paf", 0, "letters without anchors were left unaligned");
    assert_blocks(&folder.read("out.paf"), &[("3", '+', "2", 0, 11_000)]);
}
