//! `nhmm genes`, and gene annotation as people really have it.

use nhmm::Entry;
use nhmm::io::Annotation;

use crate::{Folder, random_dna, records, reverse_complement};

const JOINT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/models/mammal-genes.toml");

/// A folder with one small locus as `a.fa` and `b.fa`.
fn locus() -> (Folder, [String; 2]) {
    let folder = Folder::new();
    let texts = [("human", "a.fa"), ("mouse", "b.fa")].map(|(species, file)| {
        let (name, text) = records(&folder.read(&format!("{species}-loci.fa"))).remove(0);
        folder.write(file, format!(">{name}\n{text}\n"));
        text
    });
    (folder, texts)
}

/// The sequence, start, end and strand of each CDS row.
pub fn coding(gff: &str) -> Vec<(String, usize, usize, String)> {
    let rows =
        gff.lines().map(|line| line.split('\t').collect::<Vec<_>>()).filter(|row| row.get(2) == Some(&"CDS"));
    let mut rows: Vec<_> = rows
        .map(|row| (row[0].into(), row[3].parse().unwrap(), row[4].parse().unwrap(), row[6].into()))
        .collect();
    rows.sort();
    rows
}

#[test]
fn a_real_gene_is_found_on_both_sides_and_mirrors_exactly() {
    let (folder, texts) = locus();
    let found = coding(&folder.ok("genes predict a.fa b.fa --proteins p.faa --alignment x.fa --plot g.svg"));
    let annotated: Vec<_> =
        coding(&folder.read("human-loci.gff3")).into_iter().filter(|exon| exon.0 == found[0].0).collect();
    assert!(annotated.len() >= 5 && annotated.iter().all(|exon| found.contains(exon)), "{found:?}");
    assert!(
        records(&folder.read("p.faa"))
            .iter()
            .all(|protein| protein.1.starts_with('M') && !protein.1.contains('*'))
    );
    assert_eq!(records(&folder.read("x.fa"))[0].1.replace('-', ""), texts[0]);

    for (file, text) in ["a.fa", "b.fa"].into_iter().zip(&texts) {
        folder.write(file, format!(">{}\n{}\n", records(&folder.read(file))[0].0, reverse_complement(text)));
    }
    let mirror = |(name, start, end, strand): (String, usize, usize, String)| {
        let length = texts[usize::from(name != found[0].0)].len() + 1;
        (name, length - end, length - start, if strand == "+" { "-" } else { "+" }.into())
    };
    let mut mirrored: Vec<_> =
        coding(&folder.ok("genes predict a.fa b.fa")).into_iter().map(mirror).collect();
    mirrored.sort();
    assert_eq!(mirrored, found);
}

#[test]
fn a_cut_gene_keeps_its_frame() {
    let (folder, texts) = locus();
    let whole = coding(&folder.ok("genes predict a.fa b.fa --proteins whole.faa"));
    let per_side = whole.len() / 2;
    for (side, file) in ["a.fa", "b.fa"].into_iter().enumerate() {
        folder.write(file, format!(">cut{side}\n{}\n", &texts[side][whole[side * per_side + 2].1 + 9..]));
    }
    assert!(folder.ok("genes predict a.fa b.fa --proteins cut.faa").contains("partial="));
    let [whole, cut] = ["whole.faa", "cut.faa"].map(|file| records(&folder.read(file)).remove(0).1);
    assert!(cut.len() > 50 && whole.contains(&cut), "{cut}");
}

#[test]
fn a_pair_without_homology_gets_a_warning_and_each_side_its_own_genes() {
    let (folder, texts) = locus();
    folder
        .write("a.fa", format!(">a\n{}\n>e\n>n\nNNNNNNNNN\n", texts[0]))
        .write("b.fa", format!(">b\n{}\n>f\n>m\nNNNNNN\n", random_dna(1, 2000)));
    folder.says("genes predict a.fa b.fa -o out.gff3", 0, "a / b: no homology");
    let gff = folder.read("out.gff3");
    assert!(coding(&gff).len() >= 5 && !gff.contains("ortholog"), "{gff}");
    assert_eq!(coding(&folder.ok(&format!("genes predict a.fa b.fa --model {JOINT}"))), []);
}

#[test]
fn pairs_take_turns_in_a_tight_budget() {
    let folder = Folder::new();
    let words = "genes predict human-loci.fa mouse-loci.fa";
    assert_eq!(folder.ok(&format!("{words} --memory 40M --threads 3")), folder.ok(words));
    folder.says(&format!("{words} --memory 20M"), 1, "need a memory budget");
}

#[test]
fn an_inversion_keeps_its_genes_and_the_alignment_the_rest() {
    let (folder, _) = locus();
    let [human, mouse] =
        ["human", "mouse"].map(|species| records(&folder.read(&format!("{species}-loci.fa"))));
    let texts = [
        format!("{}{}", human[0].1, human[1].1),
        format!("{}{}", reverse_complement(&mouse[0].1), mouse[1].1),
    ];
    for is_opposed in [false, true] {
        let second = if is_opposed { reverse_complement(&texts[1]) } else { texts[1].clone() };
        folder.write("a.fa", format!(">a\n{}\n", texts[0])).write("b.fa", format!(">b\n{second}\n"));
        let gff = folder.ok("genes predict a.fa b.fa --alignment x.fa -o both.gff3");
        assert_eq!(folder.read("both.gff3").matches("a;ortholog=g").count(), 2, "{gff}");
        for flags in ["", "--known both.gff3 --known-side a"] {
            folder.ok(&format!("genes predict a.fa b.fa --alignment x.fa {flags}"));
            let rows = records(&folder.read("x.fa"));
            let same = rows[0].1.bytes().zip(rows[1].1.bytes()).filter(|pair| pair.0 == pair.1).count();
            assert_eq!(rows[0].1.replace('-', ""), texts[0]);
            assert!(same > 1000 && rows[0].1.len() == rows[1].1.len(), "{same}");
        }
    }
}

#[test]
fn a_band_or_a_joint_model_finds_the_same_gene() {
    let (folder, texts) = locus();
    let found = coding(&folder.ok("genes predict a.fa b.fa"));
    for flags in ["--band none".into(), format!("--model {JOINT}"), format!("--model {JOINT} --genomes")] {
        assert_eq!(coding(&folder.ok(&format!("genes predict a.fa b.fa {flags}"))), found, "{flags}");
    }
    // The other strand of a record that is long enough to be read in windows.
    let (name, padding) = (&found[0].0, "N".repeat(310_000));
    folder.write("long.fa", format!(">b\n{padding}{}\n", reverse_complement(&texts[1])));
    let long = coding(&folder.ok(&format!("genes predict a.fa long.fa --model {JOINT}")));
    assert!(
        long.len() == found.len() && found.iter().all(|exon| exon.0 != *name || long.contains(exon)),
        "{long:?}"
    );
    folder.says(&format!("genes predict a.fa a.fa --model {JOINT}"), 0, "too alike");
    folder.says(
        &format!("genes predict a.fa b.fa --model {JOINT} --genetic-code 6"),
        2,
        "standard genetic code",
    );
}

#[test]
fn either_kind_of_model_is_trained_further_and_keeps_its_signals() {
    let (folder, _) = locus();
    let found = coding(&folder.ok("genes predict a.fa b.fa"));
    for flags in [String::new(), format!("--model {JOINT} --annotation human-loci.gff3")] {
        folder.ok(&format!("genes train a.fa b.fa --iterations 1 -o genes.toml {flags}"));
        assert_eq!(coding(&folder.ok("genes predict a.fa b.fa --model genes.toml")), found, "{flags}");
    }
}

#[test]
fn another_genetic_code_moves_the_stops_of_the_built_in_model() {
    let (folder, texts) = locus();
    let exons = coding(&folder.ok("genes predict a.fa b.fa --proteins plain.faa"));
    // In the ciliates' code TAG is glutamine, like CAG.
    let at = exons[0].1 + 29;
    folder.write("a.fa", format!(">{}\n{}TAG{}\n", exons[0].0, &texts[0][..at], &texts[0][at + 3..]));
    assert!(!coding(&folder.ok("genes predict a.fa b.fa")).contains(&exons[0]));
    assert!(
        coding(&folder.ok("genes predict a.fa b.fa --genetic-code 6 --proteins p.faa")).contains(&exons[0])
    );
    assert_eq!(records(&folder.read("p.faa"))[0].1.as_bytes()[10], b'Q');
}

#[test]
fn genes_on_both_strands_of_one_pair_are_found() {
    let (folder, _) = locus();
    let exons = coding(&folder.ok("genes predict a.fa b.fa")).len();
    for (species, file) in [("human", "a.fa"), ("mouse", "b.fa")] {
        let loci = records(&folder.read(&format!("{species}-loci.fa")));
        folder.write(file, format!(">{species}\n{}{}\n", loci[0].1, reverse_complement(&loci[0].1)));
    }
    let found = coding(&folder.ok("genes predict a.fa b.fa"));
    for strand in ["+", "-"] {
        assert_eq!(found.iter().filter(|exon| exon.3 == strand).count(), exons, "{found:?}");
    }
}

#[test]
fn training_reports_a_faulty_gene_and_uses_the_rest() {
    let (folder, texts) = locus();
    let known = folder.ok("genes predict a.fa b.fa --known human-loci.gff3");
    folder.write("both.gff3", &known);
    assert!(folder.ok("genes eval both.gff3 both.gff3").contains("1.000\t1.000\t1.000"));
    let (name, _, end, _) = coding(&known).remove(1);
    folder.write("a.fa", format!(">{name}\n{}AA{}\n", &texts[0][..end], &texts[0][end + 2..]));
    folder.says(
        "genes train a.fa b.fa --annotation both.gff3 --iterations 1 -o genes.toml",
        0,
        "not GT-AG or GC-AG",
    );
    assert!(folder.ok("check genes.toml").contains("codon+"));
    assert!(coding(&folder.ok("genes predict a.fa b.fa --model genes.toml")).len() >= 6);
    folder.says("genes predict a.fa b.fa --model pair.toml", 1, "not a gene model");
}

#[test]
fn every_dialect_of_annotation_gives_the_same_gene() {
    let folder = Folder::new();
    // On the reverse strand: ATG AAA T, an intron, and the AA that completes the stop.
    let sequences = [Entry::new("s;1", reverse_complement("CCATGAAATGTCCCAGAACC"))];
    let row = |kind: &str, start: usize, end: usize, attributes: &str| {
        format!("s%3B1\t.\t{kind}\t{start}\t{end}\t.\t-\t0\t{attributes}\n")
    };
    let (gff, gtf) = ("ID=c;Parent=t%201", "gene_id \"g\"; transcript_id \"t 1\";");
    let dialects = [
        row("CDS", 3, 4, gff) + &row("CDS", 12, 18, gff),
        format!(
            "\u{feff}##gff-version 3\n{}\n{}##FASTA\n>s\nACGT\n",
            row("CDS", 12, 18, gff),
            row("CDS", 3, 4, gff)
        )
        .replace('\n', "\r\n"),
        row("CDS", 13, 18, gtf) + &row("stop_codon", 12, 12, gtf) + &row("stop_codon", 3, 4, gtf),
        row("exon", 1, 4, gff) + &row("exon", 12, 20, gff) + &row("CDS", 13, 18, gff),
        row("CDS", 3, 4, "Parent=t%201,u") + &row("CDS", 12, 18, "Parent=u,t%201"),
    ];
    for text in dialects {
        let (genes, _) =
            Annotation::open(folder.write("x", &text).path("x")).unwrap().genes_on(&sequences).unwrap();
        let exons: Vec<_> = genes[0].exons.iter().map(|exon| exon.letters.clone()).collect();
        assert_eq!(
            (&*genes[0].name, exons, &*genes[0].protein(&sequences[0])),
            ("t 1", vec![2..4, 11..18], "MK"),
            "{text}"
        );
    }
    let shifted =
        Annotation::open(folder.write("x", row("CDS", 13, 17, gff).replace("\t0\t", "\t2\t")).path("x"))
            .unwrap();
    assert_eq!(shifted.genes().unwrap()[0].protein(&sequences[0]), "K");
}
