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
    folder.write("y", ">p\nMKL*VEF\n").says("align y y", 1, "`*` stands inside the sequence");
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
