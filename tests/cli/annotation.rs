//! BED and the dialects of GFF.

use nhmm::Entry;
use nhmm::io::Annotation;

use crate::Folder;

/// GFF on the sequence `s`, from lines of a type, a start, an end, a strand with a phase, and attributes.
fn gff(rows: &str) -> String {
    let row = |line: &str| {
        let [kind, start, end, frame, attributes] = line.trim().splitn(5, ' ').collect::<Vec<_>>()[..] else {
            panic!("{line}")
        };
        format!("s\t.\t{kind}\t{start}\t{end}\t.\t{}\t{}\t{attributes}\n", &frame[..1], &frame[1..])
    };
    rows.lines().map(row).collect()
}

/// Each gene's exons, and the warnings.
fn read(rows: &str) -> (String, String) {
    nhmm::io::on_warning(|_| {});
    let folder = Folder::new();
    let genes = Annotation::open(folder.write("x", gff(rows)).path("x")).unwrap().genes().unwrap();
    let exons = |gene: &nhmm::genes::Gene| {
        gene.exons
            .iter()
            .map(|exon| format!("{}-{}", exon.letters.start + 1, exon.letters.end))
            .collect::<Vec<_>>()
            .join(",")
    };
    let output = folder.run_with("genes eval x x", b"");
    assert!(output.status.success(), "{rows}");
    (genes.iter().map(exons).collect::<Vec<_>>().join(" "), String::from_utf8(output.stderr).unwrap())
}

#[test]
fn cds_rows_of_one_parent_are_grouped_by_what_the_file_shows() {
    let two = "CDS 1 30 +0 ID=a;Parent=t\nCDS 61 90 +0 ID=b;Parent=t";
    for (rows, expected, warning) in [
        ("CDS 1 30 +0 ID=a;Parent=t\nCDS 7 30 +0 ID=b;Parent=t", "1-30 7-30", ""),
        (
            "CDS 1 10 +0 ID=a;Parent=t\nCDS 21 40 +2 ID=a;Parent=t\nCDS 23 40 +0 ID=b;Parent=t",
            "1-10,21-40 23-40",
            "",
        ),
        ("CDS 1 10 +0 ID=a;Parent=t\nCDS 21 40 +2 ID=b;Parent=t", "1-10,21-40", ""),
        ("CDS 1 30 +0 ID=a;Parent=t\nCDS 30 59 +0 ID=a;Parent=t", "1-59", "line 2: t has a frameshift"),
        (&format!("{two}\nexon 1 30 +. Parent=t\nexon 61 99 +. Parent=t"), "1-30,61-90", ""),
        (&format!("{two}\nexon 1 99 +. Parent=t"), "1-30 61-90", ""),
        (two, "1-30 61-90", "as GFF3 defines"),
        (
            &format!("{two}\nCDS 101 110 +0 ID=c;Parent=u\nCDS 121 140 +2 ID=d;Parent=u"),
            "1-30,61-90 101-110,121-140",
            "as elsewhere",
        ),
        ("SO:0000316 1 9 +0 Note=5\" end;Parent=t,u\nCDS 21 29 +0 Parent=u", "1-9 1-9,21-29", ""),
    ] {
        let (genes, said) = read(rows);
        assert_eq!(genes, expected, "{rows}");
        assert!(said.contains(warning) && said.is_empty() == warning.is_empty(), "{rows}: {said}");
    }
    let folder = Folder::new();
    let annotation = Annotation::open(
        folder.write("x", gff("CDS 1 6 +0 ID=a;Parent=t\nCDS 9 14 +0 ID=b;Parent=t")).path("x"),
    )
    .unwrap();
    let count = |text: &str| annotation.genes_on(&[Entry::new("s", text)]).unwrap().0.len();
    assert_eq!(["ATGTAACCATGTAA", "ATGAAACCATGTAA"].map(count), [2, 1]);
}

#[test]
fn older_dialects_name_the_transcript_in_other_ways() {
    for attributes in [
        r#"name "gene_N"; proteinId N; exonNumber E"#,
        r#"gene_id "g;N"; transcript_id "unknown_transcript_1"; exon_number "E"; # Parent=x"#,
        r#"gene_id "N"; transcript_id ""; note "a; transcript_id E""#,
        r#"Sequence "N" ; Note "exon E""#,
        r#"ID "N.E"; Transcript "N""#,
        "GenePrediction N ; exon E",
        "mRNA N # exon E",
        "gN.t1",
    ] {
        let row = |(place, gene, exon): (&str, &str, &str)| {
            let filled =
                attributes.replace("mRNA", "mrna").replace("exonNumber", "number").replace("Note", "note");
            format!("CDS {place} +0 {}\n", filled.replace('N', gene).replace('E', exon))
        };
        let rows = [("1 9", "1", "1"), ("21 29", "1", "2"), ("41 49", "2", "1")].map(row).concat();
        assert_eq!(read(&rows), ("1-9,21-29 41-49".into(), String::new()), "{attributes}");
    }
    let jgi = "CDS 1 9 +0 name \"n\"; proteinId 7; exonNumber 1\nstop_codon 10 12 +0 name \"n\"";
    let wormbase = "CDS 1 29 +. CDS \"n\"\ncoding_exon 1 9 +0 CDS \"n\"\ncoding_exon 21 29 +0 CDS \"n\"";
    assert_eq!([read(jgi).0, read(wormbase).0], ["1-12", "1-9,21-29"]);
    let (genes, said) = read("CDS 1 9 +0 .\nCDS 21 29 +0 .");
    assert!(genes == "1-9 21-29" && said.contains("no known attribute"), "{said}");
}

#[test]
fn an_odd_transcript_costs_a_warning() {
    for (rows, cause) in [
        (
            "CDS 1 9 +0 Parent=t\nCDS 21 29 -0 Parent=t",
            "line 2: t is left aside: its CDS rows need one strand",
        ),
        ("CDS 1 30 +0 Parent=t\nCDS 11 40 +0 Parent=t", "overlap"),
        ("CDS 1 9 +7 Parent=t", "the phase is `7`"),
        ("CDS 9 1 +0 Parent=t", "9 to 1 is no range"),
        ("CDS <1 9 +0 Parent=t", "should be a position"),
        ("CDS 1 9 +0 Parent=t;exception=trans-splicing", "trans-spliced"),
        (
            "mRNA 1 9 +. ID=t\nCDS 1 9 +0 Parent=t\nmRNA 21 29 +. ID=t\nCDS 21 29 +0 Parent=t",
            "of the same name",
        ),
        (
            "CDS 1 9 +0 t\nstop_codon 10 12 +0 t\nCDS 21 29 +0 t\nstop_codon 30 32 +0 t",
            "more than one stop codon",
        ),
    ] {
        let (genes, said) = read(&format!("{rows}\nCDS 101 109 +0 Parent=u"));
        assert!(genes == "101-109" && said.contains(cause), "{rows}: {genes}: {said}");
    }
}

#[test]
fn bed_is_read_as_its_specification_says() {
    let folder = Folder::new();
    folder.write("r.fa", ">r\n1212121212\n");
    let command = "decode casino.toml r.fa --labels l --elsewhere fair --format bed";
    let loaded = |text: &str, flags: &str| {
        let segments = folder.write("l", text).ok(&format!("{command} {flags}"));
        let rows = segments.lines().filter_map(|row| row.strip_prefix("r\t")?.strip_suffix("\tloaded"));
        rows.map(|row| row.replace('\t', "-")).collect::<Vec<_>>().join(",")
    };
    for text in [
        "r\t3\t6 loaded",
        "r 3\t\t6 \t loaded",
        "track\tname=x\nbrowser hide all\nr\t3\t6\tloaded 0 +\nr\t8\t8\tloaded",
        "r\t3\t6\tloaded 500",
        "r\t3\t6\tloaded\t0\t.\t5.1\t-1\t-1\t2\t7\t9",
    ] {
        assert_eq!(loaded(text, ""), "3-6", "{text}");
    }
    assert_eq!(loaded("r\t1\t9\tloaded\t0\t+\t1\t9\t0\t2 2,3,\t0,5,", ""), "1-3,6-9");
    assert_eq!(loaded("r\t1\t3\nr\t6\t9\tCpG: 12", "--label-as loaded"), "1-3,6-9");
    let circle = gff("region 1 10 +. Is_circular=true\nloaded 9 12 +. .").replace("s\t", "r\t");
    assert_eq!(loaded(&circle, ""), "0-2,8-10");
    folder.write("l", "r 1 9 loaded 0 + 1 9 0 2 2,3 0,9").says(command, 1, "line 1: its 2 blocks");
    folder.write("l", "r 1 9").says(command, 1, "--label-as");
    folder.says(&format!("{command} --label-as 2:loaded"), 2, "tape 2");
}
