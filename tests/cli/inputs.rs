//! Sequence files as people really have them.

use std::io::Write;

use crate::Folder;

const CLEAN: &str = ">one\nACGTTGCA\nGGCC\n>two\nTTAACG\n";

fn gzip(text: &str) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(text.as_bytes()).unwrap();
    encoder.finish().unwrap()
}

#[test]
fn every_spelling_gives_the_same_result() {
    let folder = Folder::new();
    let expected = folder.write("x", CLEAN).ok("score cpg.toml x");
    let utf16 = |mark: &str, order: fn(u16) -> [u8; 2]| {
        format!("{mark}{CLEAN}").encode_utf16().flat_map(order).collect::<Vec<u8>>()
    };
    let texts = [
        CLEAN.to_lowercase(),
        CLEAN.replace('T', "U"),
        CLEAN.replace('\n', "\r\n"),
        CLEAN.replace('\n', "\r"),
        CLEAN.replace('>', "\u{feff}>"),
        CLEAN.trim_end().into(),
        "\n; a comment\n>one café 🧬\n   1 ACGTT GCA 8\n\n# another\n9 G-G.C-C\n> two\tdescribed\nTTAACG \n\n".into(),
        "@one x\nACGTTGCA\nGGCC\n+\n@>IIIIII\nIIII\n@two\nTTAACG\n+two\n+IIIII\n".into(),
    ];
    let bytes = [
        gzip(CLEAN),
        [gzip(&CLEAN[..9]), gzip(&CLEAN[9..]), gzip("")].concat(),
        utf16("\u{feff}", u16::to_le_bytes),
        utf16("\u{feff}", u16::to_be_bytes),
        utf16("", u16::to_le_bytes),
        b">one caf\xe9\nACGTTGCAGGCC\n>two\nTTAACG".to_vec(),
    ];
    for content in texts.map(String::into_bytes).into_iter().chain(bytes) {
        assert_eq!(
            folder.write("x", &content).ok("score cpg.toml x"),
            expected,
            "{}",
            content.escape_ascii()
        );
        assert_eq!(folder.run_with("score cpg.toml -", &content).stdout, expected.as_bytes());
    }
}

#[test]
fn what_is_unclear_is_an_error_with_its_place() {
    let (folder, packed) = (Folder::new(), gzip(CLEAN));
    let faults: [(&[u8], &str); 9] = [
        (b">a\nACGT\nACJT\n", "x, line 3: record a: `J` is not in the alphabet dna"),
        (b">a\nAC1GT\n", "line 2: record a: `1` is not in the alphabet dna"),
        (b">a\nACGT>b\nAC\n", "is a line break missing"),
        (b"ACGT\n", "line 1: expected a FASTA header"),
        (b"", "x: there are no sequences"),
        (b"@a\nACGT\n+\nII\n", "line 4: record a: 2 qualities for 4 letters"),
        (b"@a\nACGT\n", "ends before the qualities"),
        (&packed[..packed.len() - 6], "truncated or corrupt"),
        (b"\xfd7zXZ\0", "xz-compressed"),
    ];
    for (content, message) in faults {
        folder.write("x", content).says("score cpg.toml x", 1, message);
    }
    folder.write("x", CLEAN).write("y", ">only\nACGT\n").says(
        "score pair.toml x y",
        1,
        "y ends after 1 record(s), but x has more",
    );
}

#[test]
fn an_error_has_a_place_that_a_program_can_read() {
    let folder = Folder::new();
    let error = nhmm::io::read_entries(folder.write("x", ">a\nAC\n>b\nA!\n").path("x")).unwrap_err();
    let place = error.place();
    assert_eq!(
        (place.file.clone(), place.line, place.record.as_deref()),
        (Some(folder.path("x")), Some(4), Some("b"))
    );
    let error = nhmm::Model::<1>::from_toml("format = 1\nstart = {").unwrap_err();
    assert_eq!((&error.place().file, error.place().line), (&None, Some(2)));
    assert!(std::error::Error::source(&error).is_some());
}

#[test]
fn a_stop_inside_a_protein_is_an_unknown_letter() {
    let folder = Folder::new();
    folder.write("y", ">p\nMKL*VEF**\n>q\nMK**\nLF\n").says(
        "align y y",
        0,
        "y, line 2: record p: `*` stands inside",
    );
    folder.write("x", ">p\nMKLXVEF\n>q\nMKXXLF\n");
    assert_eq!(folder.ok("align y y --format fasta"), folder.ok("align x x --format fasta"));
    folder.write("y", ">d\nACG*T\n").says("score cpg.toml y", 1, "`*` is not in the alphabet dna");
}

fn bgzf(text: &str) -> Vec<u8> {
    let mut encoder = flate2::GzBuilder::new()
        .extra(b"BC\x02\0\0\0".to_vec())
        .write(Vec::new(), flate2::Compression::fast());
    encoder.write_all(text.as_bytes()).unwrap();
    encoder.finish().unwrap()
}

#[test]
fn the_end_of_compressed_data_is_judged_as_gzip_and_htslib_do() {
    let folder = Folder::new();
    let expected = folder.write("x", CLEAN).ok("score cpg.toml x");
    for (parts, warning) in [
        ([bgzf(CLEAN), bgzf("")], ""),
        ([gzip(CLEAN), vec![0; 700]], ""),
        (
            [bgzf(&CLEAN[..9]), bgzf(&CLEAN[9..])],
            "warning: x: the BGZF end-of-file marker is missing, so it may be truncated\n",
        ),
        (
            [gzip(CLEAN), b"\0\0>more".to_vec()],
            "warning: x: trailing bytes after the gzip data are ignored\n",
        ),
    ] {
        let output = folder.write("x", parts.concat()).run_with("score cpg.toml x", b"");
        assert_eq!((&output.stdout[..], &output.stderr[..]), (expected.as_bytes(), warning.as_bytes()));
    }
    let mut wrong_sum = gzip(CLEAN);
    let at = wrong_sum.len() - 6;
    wrong_sum[at] ^= 1;
    for content in [wrong_sum, [gzip(CLEAN), gzip(CLEAN)[..7].to_vec()].concat()] {
        folder.write("x", content).says("score cpg.toml x", 1, "truncated or corrupt");
    }
}

const GENBANK: &str = "LOCUS       first   12 bp    DNA
DEFINITION  A line that goes on with
            ORIGIN and VERSION 2.
VERSION     one
FEATURES             Location/Qualifiers
     CDS             1..12
                     /translation=\"TLQA\"
ORIGIN      
        1 acgttgcagg cc
//
LOCUS       two   6 bp    DNA
VERSION
ORIGIN
        1 ttaacg
//
";

#[test]
fn flat_files_are_read_as_sequences() {
    let folder = Folder::new();
    let expected = folder.write("x", CLEAN).ok("score cpg.toml x");
    assert_eq!(
        folder
            .write("x", format!("GBTEST.SEQ  Genetic Sequence Data Bank\n\n{GENBANK}"))
            .ok("score cpg.toml x"),
        expected
    );
    let embl =
        "ID   X1; SV 2; linear; DNA; 12 BP.\nXX\nSQ   Sequence 12 BP;\n     acgttgcagg cc     12\n//\n";
    let uniprot = "ID   P_HUMAN  Reviewed;  4 AA.\nAC   P1;\nSQ   SEQUENCE   4 AA;\n     MKVL\n//\n";
    let entries = nhmm::io::read_entries(folder.write("x", [embl, uniprot].concat()).path("x")).unwrap();
    assert_eq!(entries, [nhmm::Entry::new("X1.2", "acgttgcaggcc"), nhmm::Entry::new("P_HUMAN", "MKVL")]);
    for (text, code, message) in [
        (GENBANK.replacen("//\n", "", 1), 1, "line 10: record one: it ends without `//`"),
        (GENBANK[..GENBANK.len() - 6].to_owned(), 1, "record two: it ends without `//`"),
        (
            GENBANK.replace("ORIGIN\n        1 ttaacg", "CONTIG      join(a:1..6)"),
            1,
            "record two: it has no sequence",
        ),
        (GENBANK.replace("6 bp", "66 bp"), 0, "it has 6 letters, but its header says 66"),
    ] {
        folder.write("x", text).says("score cpg.toml x", code, message);
    }
}

#[test]
fn other_formats_are_refused_by_name() {
    let folder = Folder::new();
    let tar = [&b">a.fa"[..], &[0; 252], b"ustar\x0000"].concat();
    for (content, name) in [
        (&b">P1;a\nA protein\nMKVL*\n"[..], "PIR"),
        (b">a\n40 40 38\n", "QUAL"),
        (b"#NEXUS\nbegin data;\n", "NEXUS"),
        (b"@HD\tVN:1.6\n", "SAM"),
        (b"r\t4\t*\t0\t0\t*\t*\t0\t0\tACGT\tIIII\n", "SAM"),
        (b"##gff-version 3\n##FASTA\n>a\nACGT\n", "GFF"),
        (b"a ACGT\nb AC-T\n", "SELEX"),
        (b"\x43\x27\x41\x1a\0\0\0\0", "2bit"),
        (&tar, "a tar archive"),
    ] {
        for command in ["score cpg.toml x", "profile build x"] {
            folder.write("x", content).says(command, 1, &format!("x: the file is {name}"));
        }
    }
}

#[test]
fn the_alphabet_is_told_from_the_letters() {
    let folder = Folder::new();
    for (text, model) in
        [("ACGGCAGCAAGC", "dna"), ("acguuagcRYn", "dna"), ("MKVLAAGIEF*", "protein"), ("NNNN", "dna")]
    {
        assert!(
            folder.write("x", format!(">x\n{text}\n")).ok("align x x").contains(&format!("# model {model}")),
            "{text}"
        );
    }
    folder.write("p", format!(">p\n{}\n", "MKVLEF".repeat(9))).says(
        "align human-mito.fa p",
        1,
        "MT_human looks like dna, but p like protein",
    );
}
