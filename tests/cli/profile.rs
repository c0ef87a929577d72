//! `nhmm profile`.

use crate::{Folder, random_dna, records};

const STOCKHOLM: &str = "# STOCKHOLM 1.0\n#=GF ID tiny\n\na MKWV..LE\nb MKWVggLE\nc MR-V..LD\n#=GC RF xxxx..xx\n\na FYHCW\nb FYHCW\nc FWHC-\n//\n";

#[test]
fn every_alignment_format_builds_the_same_profile() {
    let folder = Folder::new();
    let expected = folder.write("x.sto", STOCKHOLM).ok("profile build x.sto");
    assert!(expected.contains("NAME  tiny\nLENG  11\nALPH  amino"));
    for text in [
        ">a\nMKWV--LEFYHCW\n>b\nMKWVGGLEFYHCW\n>c\nMR-V--LDFWHC-\n",
        ">a\nMKWVLEFYHCW\n>b\nMKWVggLEFYHCW\n>c\nMR-VLDFWHC-\n",
    ] {
        assert_eq!(folder.write("tiny.fa", text).ok("profile build tiny.fa"), expected);
    }
    folder.write("x.fa", ">a\nMKWVL\n>b\nMKW\n").says("profile build x.fa", 1, "the row b has 3 columns");
    folder.write("cut.hmm", &expected[..expected.len() / 2]).says(
        "profile score cut.hmm x.fa",
        1,
        "cut.hmm, line ",
    );
}

#[test]
fn flanks_add_nothing_and_the_range_finds_the_match() {
    let folder = Folder::new();
    folder.write("x.sto", STOCKHOLM.repeat(2)).ok("profile build x.sto -o two.hmm");
    folder.write("s.fa", ">bare\nMKWVLEFYHCW\n>flanked\nPPPPPMKWVLEFYHCWPPPP\n>empty\n");
    for mode in ["local", "glocal"] {
        let table = folder.ok(&format!("profile score two.hmm s.fa --mode {mode}"));
        let rows: Vec<Vec<&str>> = table.lines().skip(1).map(|line| line.split('\t').collect()).collect();
        assert_eq!((rows.len(), &rows[1][3..]), (6, &["6", "16", "1", "11"][..]));
        assert!(
            (rows[0][2].parse::<f64>().unwrap() - rows[1][2].parse::<f64>().unwrap()).abs() < 0.2,
            "{table}"
        );
    }
    folder.says("profile align two.hmm s.fa", 2, "choose one with --name");
    folder.write("x.sto", STOCKHOLM).ok("profile build x.sto -o one.hmm");
    let rows: Vec<String> =
        records(&folder.ok("profile align one.hmm s.fa")).into_iter().map(|record| record.1).collect();
    assert_eq!(rows, ["-----MKWVLEFYHCW----", "pppppMKWVLEFYHCWpppp", &"-".repeat(20)]);
}

#[test]
fn training_finds_the_columns_of_a_family_in_every_mode() {
    let (folder, ancestor) = (Folder::new(), random_dna(1, 60));
    let member = |index: usize| {
        format!(">m{index}\n{}{}\n", &ancestor[..10 + 3 * index], &ancestor[12 + 3 * index..])
            .replace('T', "U")
    };
    folder.write("rna.fa", (0..12).map(member).collect::<String>());
    for flags in [
        "--mode global",
        "--mode semi-local --train-jumps",
        "--mode glocal --method viterbi",
        "--mode local --method baum-welch --restarts 2",
        "",
    ] {
        folder.ok(&format!("profile train rna.fa --iterations 9 {flags} -o rna.hmm"));
        assert!(folder.read("rna.hmm").contains("ALPH  RNA"));
        assert_eq!(folder.read("rna.hmm").contains("nhmm entries"), flags.contains("jumps"));
        let rows = records(&folder.ok("profile align rna.hmm rna.fa"));
        let letters = |column: usize| {
            rows.iter()
                .map(|row| row.1.as_bytes()[column].to_ascii_uppercase())
                .filter(|&letter| letter != b'-')
                .collect::<Vec<_>>()
        };
        assert!(
            (0..rows[0].1.len())
                .filter(|&column| letters(column).len() >= 10
                    && letters(column).windows(2).all(|pair| pair[0] == pair[1]))
                .count()
                >= 54,
            "{flags}: {rows:#?}"
        );
    }
    assert_eq!(
        folder.ok("profile train rna.fa --iterations 4 --threads 1"),
        folder.ok("profile train rna.fa --iterations 4 --threads 2")
    );
}

#[test]
fn every_format_of_an_alignment_gives_the_same_profile() {
    let folder = Folder::new();
    let build = |text: &str| folder.write("x", text).ok("profile build x");
    let expected = build(">a\nMKWCHDYFRTNG-\n>b\nMKW--DYXRT---\n>c\n-KWCHEYFRTNGL\n");
    for text in [
        ">a\nMKWCHDYFRTNG*\n>b\nMKW~_DY*RT*~~\n>c\n~KWCHEYFRTNGL\n",
        "# STOCKHOLM 1.0\na MKWCHDYFRTNG*\nb MKW~_DY*RT*..\nc .KWCHEYFRTNGL\n//\n",
        "CLUSTAL W (1.83)\n\na  MKWCHDY 7\nb  MKW--DY 5\nc  -KWCHEY 6\n    **  :*\n\na  FRTNG*\nb  *RT*--\nc  FRTNGL\n",
        "MUSCLE (3.8) multiple sequence alignment\n\n\na  MKWCHDYFRTNG-\na  MKW--DYXRT---\na  -KWCHEYFRTNGL\n",
        " 3 13\na         MKWCH DY\nb of mice MKW-- DY\nc123456789?KWCH EY\n\nFRTNG-\nXRT---\nFRTNGL\n",
        "3 13\na_name_beyond_ten MKWCHDY\nFRTNG-\nb MKW--DYXRT\n---\nc -KWCHEYFRTNGL\n",
        "!!AA_MULTIPLE_ALIGNMENT 1.0\n x MSF: 13 Type: P Check: 0 ..\n Name: a Len: 13\n Name: 2 oo Len: 10\n Name: c Len: 13\n//\n
            1        10\n  a MKWCH DYFRT\n  2 MKW.. DYXRT\n  c ~KWCH EYFRT\n\n  11\n  a NG~\n  c NGL\n",
    ] {
        assert_eq!(build(text), expected, "{text}");
    }
    assert!(folder.ok("align x --format fasta").contains("KWCHEYFRTNGL"));
    for (text, message) in [
        ("2 5\na MKWCH\nb MKW\n", "line 1: what follows is not 2 rows of 5 columns"),
        ("CLUSTAL W\n\na MK\nb MK\n\na WC\n", "the row b has 2 columns, but a has 4"),
        (" x MSF: 4 Check: 0 ..\n Name: a Len: 4\n//\na MK\n", "line 2: a has 2 of its 4 columns"),
    ] {
        folder.write("x", text).says("profile build x", 1, message);
    }
    folder.write("x", STOCKHOLM).says(
        "profile build x",
        0,
        "an RF line of 8 columns for rows of 13 is ignored",
    );
}

#[test]
fn match_columns_are_marked_or_guessed_aloud() {
    let folder = Folder::new();
    let stockholm = |marks: &str| format!("# STOCKHOLM 1.0\na ACGTacgtAC\nb ACGT..gtAC\n{marks}//\n");
    let (masked, a2m) = (">a\nACGTacgtAC\n>b\nACGTacgtAC\n", ">a\nACGTacgtAC\n>b\nACGT..gtAC\n");
    for (text, flags, nodes, is_said) in [
        (&*stockholm("#=GC RF ..xxxxx.xx\n"), "", 7, false),
        (&stockholm("#=GC RF ..xxxxx.xx\n"), "--match-columns half", 10, false),
        (&stockholm(""), "", 10, false),
        (masked, "", 10, false),
        (masked, "--match-columns case", 6, false),
        (a2m, "", 6, true),
        (a2m, "--match-columns half", 10, false),
        (">a\nMKWchDYF*\n>b\nMKWDY*\n>c\nMKWDYF\n", "", 6, true),
    ] {
        let output = folder.write("x", text).run_with(&format!("profile build x {flags}"), b"");
        let (profile, said) =
            (String::from_utf8_lossy(&output.stdout), String::from_utf8_lossy(&output.stderr));
        assert!(
            profile.contains(&format!("LENG  {nodes}\n")) && said.contains("A2M") == is_said,
            "{text}{flags}: {said}"
        );
    }
}
