//! `nhmm align`.

use crate::{Folder, random_dna, records, reverse_complement};

fn pair(folder: &Folder, first: &str, second: &str, flags: &str) -> String {
    folder
        .write("a.fa", format!(">a\n{first}\n"))
        .write("b.fa", format!(">b\n{second}\n"))
        .ok(&format!("align a.fa b.fa {flags}"))
}

fn fields(line: &str) -> Vec<&str> {
    line.trim_end().split('\t').collect()
}

#[test]
fn removing_gaps_gives_back_the_input() {
    let (folder, some, other) = (Folder::new(), random_dna(1, 150), random_dna(2, 90));
    let mixed = format!("{}acgu{}", &some[20..70], &some[85..]);
    for (first, second) in [
        ("", ""),
        ("", "ACG"),
        ("A", "C"),
        (&*some, &*other),
        ("NNNNNN", "NNN"),
        (&some, &mixed),
        (&mixed, &some),
    ] {
        for flags in [
            "--mode global",
            "--mode semi-global --viterbi",
            "--mode overlap --samples 1",
            "--mode local",
            "--mode semi-global --adapt",
            "--band auto",
        ] {
            let rows = records(&pair(&folder, first, second, &format!("{flags} --format fasta")));
            assert_eq!(rows[0].1.len(), rows[1].1.len());
            assert_eq!([rows[0].1.replace('-', ""), rows[1].1.replace('-', "")], [first, second], "{flags}");
        }
        for format in ["text", "stockholm", "sam", "paf", "maf"] {
            assert!(
                !pair(&folder, first, second, &format!("--mode local --format {format}")).contains("NaN")
            );
        }
    }
    assert!(pair(&folder, "NNNNNN", "NNNNNN", "").contains("identity 0/"));
}

#[test]
fn each_mode_finds_its_part_on_either_strand() {
    let (folder, shared) = (Folder::new(), random_dna(3, 120));
    let [left, right] = [4, 5].map(|seed| random_dna(seed, 200));
    let cases = [
        ("semi-global", format!("{left}{shared}{right}"), shared.clone(), [0, 120, 200, 320]),
        ("overlap", format!("{left}{shared}"), format!("{shared}{right}"), [0, 120, 200, 320]),
        (
            "local",
            format!("{left}{shared}{}", "A".repeat(50)),
            format!("{right}{shared}{}", "C".repeat(80)),
            [200, 320, 200, 320],
        ),
    ];
    for (mode, first, second, expected) in cases {
        for (strand, second) in [("+", second.clone()), ("-", reverse_complement(&second))] {
            let paf = pair(&folder, &first, &second, &format!("--mode {mode} --format paf"));
            let (paf, mut expected) = (fields(&paf), expected);
            if strand == "-" {
                (expected[0], expected[1]) = (second.len() - expected[1], second.len() - expected[0]);
            }
            assert_eq!(paf[4], strand);
            assert!(
                [2, 3, 7, 8].into_iter().zip(expected).all(|(column, at)| paf[column]
                    .parse::<usize>()
                    .unwrap()
                    .abs_diff(at)
                    <= 8),
                "{mode}: {paf:?}"
            );
        }
    }
}

#[test]
fn sam_and_maf_give_the_place_of_a_gapped_read() {
    let (folder, genome) = (Folder::new(), random_dna(6, 100) + "CATTTTAG" + &random_dna(7, 100));
    let read = format!("{}{}", &genome[50..102], &genome[106..160]);
    let sam = pair(&folder, &genome, &reverse_complement(&read), "--mode semi-global --format sam");
    assert_eq!(
        fields(sam.lines().last().unwrap())[..12],
        ["b", "16", "a", "51", "60", "52M4D54M", "*", "0", "0", &read, "*", "NM:i:4"]
    );
    assert!(pair(&folder, &genome, &read, "--mode semi-global --format maf").contains("s a 50 110 + 208 "));
}

#[test]
fn a_long_insertion_is_crossed_inside_the_band() {
    let (folder, first) = (Folder::new(), random_dna(8, 12_000));
    let second = format!("{}{}{}", &first[..7000], random_dna(9, 3000), &first[7000..]);
    let paf = pair(&folder, &first, &second, "--format paf --plot p.svg");
    assert!(paf.contains("bd:Z:yes") && paf.contains("M3000I") && fields(&paf)[9] == "12000", "{paf}");
    assert!(folder.read("p.svg").contains("within a band"));
}

#[test]
fn a_mismatch_costs_less_where_the_quality_is_low() {
    let folder = Folder::new();
    folder.write("a.fa", ">a\nGATTACAGGCTTAACG\n");
    let [sure, unsure] = ['I', '#'].map(|quality| {
        let paf = folder
            .write("b.fq", format!("@b\nGATTACATGCTTAACG\n+\nIIIIIII{quality}IIIIIIII\n"))
            .ok("align a.fa b.fq --format paf");
        fields(&paf).iter().find_map(|tag| tag.strip_prefix("lo:f:")).unwrap().parse::<f64>().unwrap()
    });
    assert!(unsure > sure + 0.5);
}

#[test]
fn pairs_come_in_the_order_of_the_input() {
    let folder = Folder::new();
    folder
        .write("three.fa", ">x\nMKVLEF\n>y\nMKVEF\n>z\nMKLEF\n")
        .write("one.fa", ">o\nMKVLEF\n")
        .write("two.fa", ">p\nMKF\n>q\nMEF\n");
    let names = |files: &str| {
        records(&folder.ok(&format!("align {files} --format fasta")))
            .into_iter()
            .map(|record| record.0)
            .collect::<String>()
    };
    assert_eq!(
        ["three.fa", "one.fa three.fa", "three.fa three.fa", "two.fa two.fa --all"].map(names),
        ["xyxzyz", "oxoyoz", "xxyyzz", "pppqqpqq"]
    );
    folder.says("align two.fa three.fa", 1, "2 records cannot be paired with 3");
}

#[test]
fn three_files_give_a_three_way_alignment() {
    let folder = Folder::new();
    folder
        .write("a", ">a\nMKWVLEFYHCDGPRW\n")
        .write("b", ">b\nMKWVLEHCDGPRW\n")
        .write("c", ">c\nMKWVLEFYHCDGRW\n");
    let rows: Vec<String> =
        records(&folder.ok("align a b c --format fasta")).into_iter().map(|record| record.1).collect();
    assert_eq!(rows, ["MKWVLEFYHCDGPRW", "MKWVLE--HCDGPRW", "MKWVLEFYHCDG-RW"]);
}
