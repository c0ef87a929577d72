//! Reads in repeats: where they are placed, how surely, and where their gaps go.

use crate::{Folder, random_dna, reverse_complement};

/// The flag, reference, position, mapping quality and CIGAR of each SAM line.
fn sam(folder: &Folder, words: &str) -> Vec<(u16, String, usize, u8, String)> {
    let parse = |line: &str| {
        let fields: Vec<&str> = line.split('\t').collect();
        (
            fields[1].parse().unwrap(),
            fields[2].into(),
            fields[3].parse().unwrap(),
            fields[4].parse().unwrap(),
            fields[5].into(),
        )
    };
    folder
        .ok(&format!("align {words} --format sam"))
        .lines()
        .filter(|line| !line.starts_with('@'))
        .map(parse)
        .collect()
}

fn place(reference: &str, read: &str, flags: &str) -> (usize, u8, String) {
    let folder = Folder::new();
    folder.write("a.fa", format!(">a\n{reference}\n")).write("b.fa", format!(">b\n{read}\n"));
    let (flag, _, position, quality, cigar) = sam(&folder, &format!("a.fa b.fa {flags}")).remove(0);
    assert_eq!(flag & !16, 0, "{flags}");
    (position - 1, quality, cigar)
}

#[test]
fn a_read_with_equal_copies_is_placed_at_one_and_says_so() {
    let read = random_dna(1, 100);
    for (copies, expected) in [(1, 60), (2, 3), (3, 2), (25, 0)] {
        let reference: String = (0..copies).map(|copy| random_dna(10 + copy, 150) + &read).collect();
        for flags in [
            "--mode local",
            "--mode semi-global",
            "--mode overlap",
            "--mode local --viterbi",
            "--mode semi-global --band auto",
        ] {
            let (position, quality, cigar) = place(&(reference.clone() + &random_dna(2, 150)), &read, flags);
            assert_eq!((position % 250, &*cigar), (150, "100M"), "{copies} {flags}");
            assert!(quality.abs_diff(expected) <= expected / 4, "{copies} {flags}: {quality}");
        }
    }
    let inverted = [read.clone(), random_dna(3, 90), reverse_complement(&read)].concat();
    assert_eq!(place(&inverted, &read, "--mode semi-global").1, 3);
    assert_eq!(place(&random_dna(4, 900), &read, "--mode semi-global").1, 0);
    for unit in ["A", "CA", "GATTC"] {
        let (_, quality, cigar) =
            place(&unit.repeat(3000 / unit.len()), &unit.repeat(60 / unit.len()), "--mode semi-global");
        assert_eq!((quality, &*cigar), (0, "60M"));
    }
}

#[test]
fn a_long_run_of_low_complexity_is_paired_up_to_one_gap() {
    let (left, right) = (random_dna(5, 299) + "G", "T".to_owned() + &random_dna(6, 299));
    for (unit, long, short) in [("A", 3000, 1500), ("A", 300, 150), ("CA", 3000, 1400)] {
        let with_run =
            |letters: usize| [&left, &unit.repeat(letters / unit.len()), &right].map(String::as_str).concat();
        let cigar = format!("300M{}D{}M", long - short, short + 300);
        assert_eq!(place(&with_run(long), &with_run(short), "").2, cigar);
    }
}

#[test]
fn gaps_that_tie_stand_leftmost() {
    let (left, right) = (random_dna(7, 39) + "G", "G".to_owned() + &random_dna(8, 60));
    for (unit, times) in [("T", 9), ("CA", 6)] {
        let [long, short] =
            [times, times - 1].map(|times| [&left, &unit.repeat(times), &right].map(String::as_str).concat());
        for (start, flags) in (0..15).step_by(3).zip(["", "--viterbi"].into_iter().cycle()) {
            for (reference, read, gap) in [(&long, &short, 'D'), (&short, &long, 'I')] {
                for read in [read[start..start + 75].to_owned(), reverse_complement(&read[start..start + 75])]
                {
                    let (_, _, cigar) = place(reference, &read, &format!("--mode semi-global {flags}"));
                    assert!(
                        cigar.starts_with(&format!("{}M{}{gap}", 40 - start, unit.len())),
                        "{cigar} from {start}"
                    );
                }
            }
        }
    }
}

#[test]
fn a_read_has_one_primary_line() {
    let (folder, [one, two, none]) = (Folder::new(), [1, 2, 3].map(|seed| random_dna(seed, 60)));
    let [left, right] = [4, 5].map(|seed| random_dna(seed, 40));
    folder.write("refs.fa", format!(">x\n{left}{two}{right}\n>y\n{right}{one}{left}{left}{two}{left}\n"));
    folder.write("reads.fa", format!(">one\n{one}\n>two\n{two}\n>none\n{none}\n"));
    let mut lines: Vec<_> = sam(&folder, "refs.fa reads.fa --all --mode local")
        .into_iter()
        .map(|line| (line.0, line.3 / 3))
        .collect();
    lines.sort_unstable();
    assert!(matches!(lines[..], [(0, 1), (0, 15..), (4, 0), (256, 1)]), "{lines:?}");
    let paf = folder.ok("align refs.fa reads.fa --all --mode local --format paf");
    assert_eq!(paf.lines().filter(|line| line.split('\t').nth(11) == Some("3")).count(), 2);
    let flags = |words| sam(&folder, words).iter().map(|line| line.0 & 256).collect::<Vec<_>>();
    assert_eq!(flags("reads.fa reads.fa --samples 2"), [0, 256, 0, 256, 0, 256]);
    assert_eq!(flags("reads.fa").iter().sum::<u16>(), 256);
}

#[test]
fn unknown_qualities_do_not_move_a_read() {
    let (folder, reference) = (Folder::new(), random_dna(9, 1000));
    folder.write("a.fa", format!(">a\n{reference}\n"));
    for qualities in ["!", "\"", "#", "!!!!!!!!!I"].map(|some| some.repeat(200 / some.len())) {
        folder.write("b.fq", format!("@b\n{}\n+\n{qualities}\n", &reference[300..500]));
        for mode in ["semi-global", "local"] {
            let (_, _, position, _, cigar) = sam(&folder, &format!("a.fa b.fq --mode {mode}")).remove(0);
            assert_eq!((position, &*cigar), (301, "200M"));
        }
    }
    folder.says("align a.fa b.fq", 0, "1 read(s) have qualities so low");
}

#[test]
fn both_sides_of_a_long_insertion_are_aligned_whole() {
    let [left, inserted, right] =
        [(7, 3000), (8, 16_000), (9, 6000)].map(|(seed, length)| random_dna(seed, length));
    // A short copy from within the right side leads a chain across the insertion.
    let inserted = [&inserted[..8000], &right[2000..2040], &inserted[8000..]].concat();
    let changed = right
        .as_bytes()
        .chunks(1000)
        .map(|part| std::str::from_utf8(&part[3..]).unwrap())
        .collect::<String>();
    let cigar = place(&(left.clone() + &right), &[left, inserted, changed].concat(), "").2;
    let runs =
        cigar.split_inclusive(['M', 'I', 'D']).filter_map(|run| run.strip_suffix('M')?.parse::<usize>().ok());
    assert!(runs.sum::<usize>() >= 8970, "{cigar}");
}
