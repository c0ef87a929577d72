//! `nhmm genes` with `--genomes`.

use crate::genes::coding;
use crate::{Folder, random_dna, records, reverse_complement};

/// The name and the letters of the first human locus, its annotated exons, and the mouse's letters.
fn first_locus(folder: &Folder) -> (String, String, Vec<(usize, usize)>, String) {
    let [(name, human), (_, mouse)] =
        ["human", "mouse"].map(|species| records(&folder.read(&format!("{species}-loci.fa"))).remove(0));
    let name = name.split(' ').next().unwrap().to_owned();
    let exons = exons_on(&folder.read("human-loci.gff3"), &name);
    assert_eq!(exons.len(), 6);
    (name, human, exons, mouse)
}

fn exons_on(gff: &str, name: &str) -> Vec<(usize, usize)> {
    coding(gff).into_iter().filter(|exon| exon.0 == name).map(|exon| (exon.1, exon.2)).collect()
}

#[test]
fn genes_are_paired_whatever_the_order_and_strand_of_the_records() {
    let folder = Folder::new();
    let (name, _, exons, _) = first_locus(&folder);
    let mouse = records(&folder.read("mouse-loci.fa"));
    folder.write(
        "b.fa",
        format!(
            ">e\n>n\nNNNN\n>one\n{}{}\n>two\n{}\n",
            mouse[2].1,
            reverse_complement(&mouse[0].1),
            mouse[1].1
        ),
    );
    let gff = folder.ok("genes predict human-loci.fa b.fa --genomes --proteins p.faa");
    assert_eq!(exons_on(&gff, &name), exons);
    let partner = gff.lines().find(|line| line.contains("ID=g1b;ortholog=g1a")).unwrap();
    assert!(partner.starts_with("one\t") && partner.contains("\t-\t"), "{partner}");
    assert!(records(&folder.read("p.faa")).iter().all(|protein| !protein.1.contains('*')));
    folder.write("twice.fa", ">x\nACGT\n>x\nACGT\n");
    folder.says("genes predict human-loci.fa twice.fa --genomes", 1, "two records of the second genome");
    folder.says("genes predict human-loci.fa b.fa", 1, "whole assemblies need --genomes");
}

#[test]
fn an_identical_or_unrelated_partner_says_nothing() {
    let folder = Folder::new();
    let (name, human, exons, _) = first_locus(&folder);
    folder.write("a.fa", format!(">{name}\n{human}\n")).write("same.fa", format!(">b\n{human}\n"));
    folder.write("other.fa", format!(">b\n{}\n", random_dna(1, 3000)));
    let [same, other] = ["same", "other"]
        .map(|file| exons_on(&folder.ok(&format!("genes predict a.fa {file}.fa --genomes")), &name));
    assert_eq!(same, other);
    assert!(exons.iter().filter(|exon| other.contains(exon)).count() + 1 >= exons.len(), "{other:?}");
    folder.says("genes predict a.fa other.fa --genomes", 0, "no exon is aligned");
}

#[test]
fn genes_at_the_edges_are_whole_or_keep_their_frame() {
    let folder = Folder::new();
    let (_, human, exons, mouse) = first_locus(&folder);
    folder.write("b.fa", format!(">b\n{mouse}\n"));
    let protein = |text: &str| {
        let gff = folder
            .write("a.fa", format!(">a\n{text}\n"))
            .ok("genes predict a.fa b.fa --genomes --proteins p.faa");
        (records(&folder.read("p.faa")).remove(0).1, gff.contains("partial="))
    };
    let (whole, start, end) = (protein(&human).0, exons[0].0 - 1, exons[exons.len() - 1].1);
    assert_eq!(protein(&human[start..end]), (whole.clone(), false));
    for text in [&human[exons[1].0 + 9..end], &human[start..exons[3].1 - 20]] {
        for (cut, is_partial) in [protein(text), protein(&reverse_complement(text))] {
            assert!(is_partial && cut.len() > 50 && whole.contains(&cut), "{cut}");
        }
    }
}

#[test]
fn shards_merge_into_the_whole_and_a_gene_spans_two_windows() {
    let folder = Folder::new();
    let (_, human, exons, mouse) = first_locus(&folder);
    let before = 91_000 - exons[2].0;
    let after = "N".repeat(182_000 - before - human.len());
    folder
        .write("a.fa", format!(">a\n{}{human}{after}\n", "N".repeat(before)))
        .write("b.fa", format!(">b\n{mouse}\n"));
    let whole = folder.ok("genes predict a.fa b.fa --genomes");
    assert_eq!(
        exons_on(&whole, "a"),
        exons.iter().map(|exon| (exon.0 + before, exon.1 + before)).collect::<Vec<_>>()
    );
    (1..=2).for_each(|shard| {
        drop(folder.ok(&format!("genes predict a.fa b.fa --genomes --shard {shard}/2 -o {shard}.gff3")))
    });
    assert_eq!(folder.ok("genes merge 2.gff3 1.gff3"), whole);
    folder.says(
        "genes predict a.fa b.fa --genomes --shard 1/2 --memory 100M -o tight.gff3",
        0,
        "windows have",
    );
    folder.says("genes merge tight.gff3 2.gff3", 1, "of another run");
    folder.says("genes merge 2.gff3", 1, "shard 1/2 is missing");
    folder.says("genes merge 1.gff3 1.gff3", 1, "given twice");
    folder.write("1.gff3", folder.read("1.gff3").replace("###\n", "")).says(
        "genes merge 1.gff3 2.gff3",
        1,
        "not the whole output",
    );
}

#[test]
fn known_genes_are_kept_and_their_fates_reported() {
    let folder = Folder::new();
    let (.., mouse) = first_locus(&folder);
    let words = "genes predict human-loci.fa b.fa --genomes --known human-loci.gff3";
    let gff = folder.write("b.fa", format!(">b\n{mouse}\n")).ok(words);
    assert!(coding(&folder.read("human-loci.gff3")).iter().all(|exon| coding(&gff).contains(exon)));
    assert_eq!(
        ["carried_over", "lost"].map(|fate| gff.matches(&format!("projection={fate}")).count()),
        [1, 2]
    );
}

#[test]
fn training_without_annotation_finds_genes_from_the_genetic_code_or_from_a_model() {
    let folder = Folder::new();
    // Open frames, whose copy differs in third letters, between unrelated spacers.
    let gene = |seed: u64| {
        let codons: Vec<String> = (0..200)
            .map(|codon| {
                format!(
                    "{}N",
                    ["GC", "CC", "AC", "GT", "CT", "GG", "TC"]
                        [(codon * codon / 3 + seed as usize * codon / 5) % 7]
                )
            })
            .collect();
        format!("ATG{}TAA", codons.concat())
    };
    for (side, file) in (0..).zip(["a.fa", "b.fa"]) {
        let filled = |seed: u64| {
            let [shared, own] = [seed, 100 * side + seed + 50].map(|seed| random_dna(seed, 606).into_bytes());
            let letter = |(at, letter): (usize, u8)| {
                char::from(if letter != b'N' {
                    letter
                } else if at % 2 == 0 {
                    own[at]
                } else {
                    shared[at]
                })
            };
            random_dna(1000 * side + seed + 500, 300)
                + &gene(seed).bytes().enumerate().map(letter).collect::<String>()
        };
        folder.write(file, format!(">{file}\n{}\n", (1..=12).map(filled).collect::<String>()));
    }
    for start in ["", "--model m.toml --iterations 1"] {
        folder.write("m.toml", folder.ok(&format!("genes train a.fa b.fa --genomes {start}")));
        let found = exons_on(&folder.ok("genes predict a.fa b.fa --genomes --model m.toml"), "a.fa");
        let right = (1..=12).filter(|gene| found.contains(&(906 * gene - 605, 906 * gene))).count();
        assert!(right >= 10 && found.len() <= 13, "{found:?}");
    }
}

#[test]
fn training_names_a_faulty_gene_and_takes_a_genetic_code() {
    let folder = Folder::new();
    let (name, human, exons, _) = first_locus(&folder);
    let broken = format!("{}AA{}", &human[..exons[1].1], &human[exons[1].1 + 2..]);
    let others: String = records(&folder.read("human-loci.fa"))[1..]
        .iter()
        .map(|(name, text)| format!(">{name}\n{text}\n"))
        .collect();
    folder.write("a.fa", format!(">{name}\n{broken}\n{others}"));
    folder.says(
        "genes train a.fa mouse-loci.fa --genomes --annotation human-loci.gff3 --iterations 2 -o m.toml",
        0,
        "not GT-AG or GC-AG; it is left free",
    );
    let found = coding(&folder.ok("genes predict a.fa mouse-loci.fa --genomes --model m.toml"));
    let annotated = coding(&folder.read("human-loci.gff3"));
    assert!(
        4 * annotated.iter().filter(|exon| found.contains(exon)).count() >= 3 * annotated.len(),
        "{found:?}"
    );

    // In the ciliates' code TAA is glutamine, so a gene may be full of it.
    let gene = format!("ATG{}TGA", "GCTTAAGAAAAG".repeat(80));
    folder
        .write("a.fa", format!(">a\n{}{gene}{}\n", random_dna(1, 300), random_dna(2, 300)))
        .write("b.fa", ">a\nACGT\n");
    folder.write("a.gff3", format!("a\t.\tCDS\t301\t{}\t.\t+\t0\tParent=t\n", 300 + gene.len()));
    folder.ok("genes train a.fa b.fa --genomes --annotation a.gff3 --genetic-code 6 -o m.toml");
    folder.ok("genes predict a.fa b.fa --genomes --model m.toml --proteins p.faa");
    assert!(records(&folder.read("p.faa")).iter().any(|protein| protein.1.contains(&"AQEK".repeat(80))));
    folder.says("genes train a.fa b.fa --genomes --genetic-code 7", 2, "there is no genetic code 7");
}
