//! Tapes of numbers and words, from tables as people have them.

use crate::Folder;

const POISSON: &str = "format = 2\ntapes = [{ numbers = 1 }]\nstart = { low = 0.5, high = 0.5 }
states.low = { reads = [1], emit = 'low', label = 'calm', next = { low = 0.9, high = 0.1 } }
states.high = { reads = [1], emit = 'high', label = 'wild', next = { low = 0.1, high = 0.9 } }
emissions.low.poisson = { rate = [1] }\nemissions.high.poisson = { rate = [20] }\n";

fn folder() -> Folder {
    let folder = Folder::new();
    folder.write("counts.toml", POISSON);
    folder
}

fn score(folder: &Folder, words: &str) -> String {
    folder.ok(&format!("score {words}")).split_whitespace().last().unwrap().into()
}

#[test]
fn a_table_reads_the_same_however_it_is_written() {
    let folder = folder();
    let expected = score(folder.write("plain.txt", "0.5\n-1.25\nNA\n3\n"), "levels.toml plain.txt");
    for (flags, text) in [
        ("", "level\r\n5e-1\r\n-1.25\r\nnan\r\n+3.\r\n\r\n"),
        ("", "# a note\n\"\",\"x\"\n\"1\",.5\n\"2\",-1.25\n\"3\",\n\"4\",3"),
        ("", ",0\n0,0.5\n1,-1.25\n2,\n3,3.0\n"),
        ("", "\"x\"\n\"1\" 0.5\n\"2\" -1.25\n\"3\" NA\n\"4\" 3\n"),
        ("--columns level", "day;level\nMon;0,5\nTue;-1,25\nWed;#N/A\nThu;3\n"),
        ("--columns 2", "  7   0.5\n  8 -1.25\n  9   NaN\n 10     3\n"),
        ("--record who", "level\twho\n0.5\ta b\n-1.25\ta b\n\ta b\n3\ta b\n"),
        ("--header yes", "2024\n0.5\n-1.25\n.\n3\n"),
        (
            "",
            "track type=wiggle_0\nvariableStep chrom=x\n5 0.5\n9 -1.25\nfixedStep chrom=x start=20 step=5\nNA\n3\n",
        ),
        ("--bin 10", "chr1\t0\t10\t0.5\nchr1\t10\t20\t-1.25\nchr1\t30\t34\t3\n"),
    ] {
        assert_eq!(
            score(folder.write("other", text), &format!("levels.toml other {flags}")),
            expected,
            "{text}"
        );
    }
}

#[test]
fn a_fault_has_its_file_line_and_column() {
    let folder = folder();
    for (flags, text, message) in [
        ("", "n\n1\nabc\n", "bad.csv, line 3: column 1 (n): `abc` is not a number"),
        ("--columns 2", "1,2\n2,-3\n", "bad.csv, line 2: column 2: -3.0 is a negative count"),
        ("", "1\n#DIV/0!\n", "bad.csv, line 2: column 1: `#DIV/0!` is not a number"),
        ("", "1\n2.5\n", "bad.csv, line 2: column 1: 2.5 is no whole number"),
        (
            "--columns b",
            "a,b\n1,2\n3\n4,5\n",
            "bad.csv, line 3: column 2 (b): the row has 1 cell(s), but the table has 2",
        ),
        ("--columns b", "a,b\n1,2\n3,4,5\n", "bad.csv, line 3: column 3: the row has 3 cell(s)"),
        ("", "year,count\n1900,3\n", "line 1: it gives 2 column(s) (year, count), but the tape takes 1"),
        ("--columns cuont", "year,count\n1900,3\n", "did you mean `count`?"),
        ("--record 1", "a,1\nb,2\na,3\n", "line 3: the record a has come before"),
        ("", "c\t10\t20\t1\nc\t0\t10\t2\n", "line 2: the row starts at 0, but the one before at 10"),
        ("", "fixedStep start=1\n3\n", "line 1: the declaration lacks `chrom=`"),
        ("", "count\n", "it has no rows below its header"),
        ("", ">x\nACGT\n", "the file is FASTA"),
    ] {
        folder.write("bad.csv", text).says(&format!("score counts.toml bad.csv {flags}"), 1, message);
    }
    folder.write("gaps.csv", "1\n\n2\n").says(
        "score counts.toml gaps.csv",
        0,
        "line 2: empty lines are skipped",
    );
    folder.says("score casino.toml human-mito.fa --columns 1", 2, "are for tapes of numbers or words");
    for (old, new, message) in [
        ("rate = [1]", "rate = [1, 2]", "line 6: emissions.low.poisson.rate: expected 1 value(s)"),
        ("rate = [1]", "rate = [-1]", "-1.0 is not between 0.0"),
        ("low.poisson", "low.poison", "did you mean `poisson`?"),
        (
            "poisson = { rate = [1] }",
            "gaussian = { mean = [1], variance = [0] }",
            "gaussian.variance: 0.0 is not between",
        ),
        ("emit = 'low'", "emit = 'lo'", "there is no density `lo`; did you mean `low`?"),
    ] {
        folder.write("bad.toml", POISSON.replace(old, new)).says("check bad.toml", 1, message);
    }
}

#[test]
fn segments_and_labels_are_in_the_coordinates_of_the_input() {
    let folder = folder();
    folder.write("depth.wig", "fixedStep chrom=2 start=101 step=50 span=50\n0\n1\n22\n18\nfixedStep chrom=X start=1 step=50 span=50\n2\n");
    assert_eq!(
        folder.ok("decode counts.toml depth.wig --format bed"),
        "2\t100\t200\tcalm\n2\t200\t300\twild\nX\t0\t50\tcalm\n"
    );
    folder.write("known.bed", "2\t150\t210\twild\n");
    assert!(
        folder
            .ok("decode counts.toml depth.wig --format bed --posterior --labels known.bed")
            .contains("2\t150\t300\twild")
    );
    folder.write("depth.bg", "1\t0\t30\t0\n1\t30\t50\t25\n");
    assert_eq!(
        folder.ok("decode counts.toml depth.bg --bin 10"),
        folder.write("1", "0\n0\n0\n25\n25\n").ok("decode counts.toml 1")
    );
    folder.write("marks.txt", "cell\tchr7\nA\tB\n0\t0\n0\t2\n0\t0\n1\t1\n1\t1\n").says(
        "init marks.txt -k 2 -o marks.toml",
        0,
        "2 bernoulli state(s) for A, B",
    );
    assert!(
        folder.ok("decode marks.toml marks.txt marks.txt --format bed").ends_with("chr7\t600\t1000\ts1\n")
    );
    folder.ok("decode levels.toml levels.csv --record trace --position time --plot levels.svg");
    assert!(folder.read("levels.svg").contains(">second</text>"));
    assert_eq!(folder.ok("decode counts.toml 1 --best 40").lines().count(), 1 + 32);
}

#[test]
fn a_first_model_trains_to_the_truth_and_shards_add_up() {
    let folder = folder();
    let rows = folder.ok("sample levels.toml --length 3000 --records 2");
    folder.write("rows.tsv", &rows);
    let truth: f64 = score(&folder, "levels.toml rows.tsv --record 1").parse().unwrap();
    for flags in ["", "--method quantiles", "--family full-gaussian", "--family mixture --components 2"] {
        folder.ok(&format!("init rows.tsv --record 1 --states 2 -o first.toml {flags}"));
        folder.ok("train first.toml rows.tsv --record 1 --restarts 1 -o trained.toml");
        assert!(
            (score(&folder, "trained.toml rows.tsv --record 1").parse::<f64>().unwrap() - truth).abs() < 12.0,
            "{flags}"
        );
    }
    (1..=2).for_each(|shard| {
        drop(folder.ok(&format!("counts first.toml rows.tsv --record 1 --shard {shard}/2 -o {shard}.json")))
    });
    let piped = folder.run_with("train first.toml - --record 1 --iterations 1", rows.as_bytes());
    assert_eq!(folder.ok("update first.toml 1.json 2.json").as_bytes(), piped.stdout);
    folder.says("init rows.tsv --record 1 --states 2 --family poisson", 1, "not all whole numbers");
    folder.write("same.txt", "4.5\n".repeat(9)).ok("init same.txt --states 3 -o same.toml");
    folder.says("train same.toml same.txt", 0, "a variance is at its `floor`");
}

#[test]
fn words_are_read_from_a_column() {
    let folder = folder();
    let model = "format = 2\ntapes = [{ words = ['sun', 'light rain', '#'] }]\nstart = { day = 1 }
states.day = { reads = [1], context = [0], emit = 'sky', next = { day = 1 } }
emissions.sky = { sun = 0.5, 'light rain' = 0.25, '#' = 0.25 }\n";
    folder.write("sky.toml", model).write("week", "#\nsun\nlight rain\nNA\n");
    assert!((score(&folder, "sky.toml week").parse::<f64>().unwrap() - (1.0f64 / 32.0).ln()).abs() < 1e-12);
    assert!(folder.ok("train sky.toml week").contains("\"light rain\" = 0.333"));
    folder.write("week", "sun\nhail\n").says(
        "score sky.toml week",
        1,
        "line 2: column 1: `hail` is not one of the model's words",
    );
}
