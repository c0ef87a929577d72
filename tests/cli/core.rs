//! The engine's commands, and how the program ends.

use std::time::Duration;

use serde_json::Value;

use crate::{Folder, random_dna};

fn with_rolls() -> Folder {
    let folder = Folder::new();
    folder.ok("sample casino.toml --records 5 --length 300 --seed 1 -o rolls.fa");
    folder
}

#[test]
fn score_decode_and_counts_agree_with_each_other() {
    let folder = with_rolls();
    let lines = |words: &str| {
        folder.ok(words).lines().map(|line| serde_json::from_str(line).unwrap()).collect::<Vec<Value>>()
    };
    let (scores, paths, counts) = (
        lines("score casino.toml rolls.fa --json"),
        lines("decode casino.toml rolls.fa --json"),
        lines("counts casino.toml rolls.fa"),
    );
    let total: f64 = scores.iter().map(|score| score["log_likelihood"].as_f64().unwrap()).sum();
    assert!((total - counts[0]["log_likelihood"].as_f64().unwrap()).abs() < 1e-9);
    assert_eq!(paths[4]["ids"][0], "sample5_1");
    assert_eq!(
        paths[4]["path"].as_array().unwrap().iter().map(|run| run[1].as_u64().unwrap()).sum::<u64>(),
        300
    );
    assert_eq!(folder.ok("decode casino.toml rolls.fa --samples 3").lines().count(), 16);
}

#[test]
fn labels_constrain_decoding_and_tracks_cover_the_sequence() {
    let folder = Folder::new();
    folder
        .write("r.fa", ">r\n1212121212\n")
        .write("l.bed", "r\t3\t6\tloaded\n")
        .write("l.gff3", "r\t.\tregion\t1\t10\t.\t+\t.\tID=r\nr\t.\tloaded\t4\t6\t.\t+\t.\tID=x\n");
    for labels in ["l.bed", "l.gff3"] {
        assert_eq!(
            folder.ok(&format!("decode casino.toml r.fa --labels {labels} --elsewhere fair --format bed")),
            "r\t0\t3\tfair\nr\t3\t6\tloaded\nr\t6\t10\tfair\n"
        );
    }
    assert!(
        folder
            .ok("decode casino.toml r.fa --labels l.bed --format bedgraph --only loaded")
            .contains("r\t3\t6\t1\n")
    );
    assert_eq!(folder.ok("decode casino.toml r.fa --posterior --format bed"), "r\t0\t10\tfair\n");
    folder.write("l.bed", "r\t3\t6\tlaoded\n").says(
        "score casino.toml r.fa --labels l.bed",
        1,
        "l.bed, line 1: no state has the label `laoded`",
    );
    folder.write("l.bed", "rr\t3\t6\tloaded\n").says(
        "score casino.toml r.fa --labels l.bed",
        1,
        "no sequence is named `rr` (nearest: `r`)",
    );
    folder.write("l.bed", "r\t3\t60\tloaded\n").says(
        "score casino.toml r.fa --labels l.bed",
        1,
        "r has 10 letters",
    );
}

#[test]
fn a_labelled_stream_from_a_pipe_counts_what_the_held_record_does() {
    let folder = Folder::new();
    let fasta = format!(">long\n{}\n>short\nACGT\n", random_dna(1, 300_000));
    folder.write("g.fa", &fasta).write("l.bed", "long\t60000\t140000\tisland\n");
    let streamed: Value = serde_json::from_slice(
        &folder.run_with("counts cpg.toml - --labels l.bed --strategy linear:all", fasta.as_bytes()).stdout,
    )
    .unwrap();
    let held: Value = serde_json::from_str(&folder.ok("counts cpg.toml g.fa --labels l.bed")).unwrap();
    assert_eq!(streamed["data"], held["data"]);
    for (word, count) in held["emissions"]["island"].as_object().unwrap() {
        assert!(
            (count.as_f64().unwrap() - streamed["emissions"]["island"][word].as_f64().unwrap()).abs() < 1e-5,
            "{word}"
        );
    }
}

#[test]
fn shards_and_pipes_train_what_one_file_does() {
    let folder = with_rolls();
    (1..=2).for_each(|shard| {
        drop(folder.ok(&format!("counts casino.toml rolls.fa --shard {shard}/2 -o {shard}.json")))
    });
    let [merged, whole] = ["update casino.toml 2.json 1.json", "train casino.toml rolls.fa --iterations 1"]
        .map(|words| nhmm::Model::<1>::from_toml(&folder.ok(words)).unwrap());
    assert!(merged.transitions().zip(whole.transitions()).all(|(a, b)| (a.2 - b.2).abs() < 1e-12));
    folder.says("update casino.toml 2.json", 1, "shard 1/2 is missing");
    let piped =
        folder.run_with("train casino.toml - --iterations 3", folder.read("rolls.fa").as_bytes()).stdout;
    assert_eq!(
        piped,
        folder.ok("train casino.toml rolls.fa --iterations 3 --held-out rolls.fa --curve c.svg").as_bytes()
    );
    assert!(folder.read("c.svg").contains("held out"));
}

#[test]
fn a_killed_run_leaves_no_output_and_resumes_to_the_same_model() {
    let folder = with_rolls();
    let train = "train casino.toml rolls.fa --iterations 150 --tolerance 0 --method stochastic";
    let mut child = folder.command(&format!("{train} -o resumed.toml")).spawn().unwrap();
    while !folder.path("resumed.toml.state").exists() {
        assert!(child.try_wait().unwrap().is_none(), "the run ended before it could be killed");
        std::thread::sleep(Duration::from_micros(200));
    }
    child.kill().unwrap();
    child.wait().unwrap();
    assert!(!folder.path("resumed.toml").exists());
    folder.says(&format!("{train} -o resumed.toml --resume"), 0, "resuming after");
    assert_eq!(folder.read("resumed.toml"), folder.ok(train));
    assert!(!folder.path("resumed.toml.state").exists());
}

#[test]
fn failures_destroy_nothing() {
    let folder = with_rolls();
    let (model, rolls) = (folder.read("casino.toml"), folder.read("rolls.fa"));
    folder.says("train casino.toml rolls.fa -o ./casino.toml", 2, "is an input");
    folder.write("bad.fa", format!("{rolls}>bad\n7\n")).write("old.tsv", "old").says(
        "score casino.toml bad.fa -o old.tsv",
        1,
        "record bad: `7` is not in the alphabet",
    );
    assert_eq!((folder.read("casino.toml"), folder.read("old.tsv")), (model, "old".into()));
    if cfg!(target_os = "linux") {
        folder.says("score casino.toml rolls.fa -o /dev/full", 1, "/dev/full: No space left");
    }
    let mut child = folder.command("sample casino.toml --length 1000000").spawn().unwrap();
    drop(child.stdout.take());
    let output = child.wait_with_output().unwrap();
    assert_eq!((output.status.code(), output.stderr.len()), (Some(141), 0));
}

#[test]
fn what_cannot_fit_is_refused_at_once() {
    let folder = Folder::new();
    let model = "format = 1\ntapes = ['dna', 'dna', 'dna', 'dna']\nnormalized = false\nstart.s = 1\nstates.s = { reads = [1, 1, 1, 1], next.s = 1 }";
    folder.write("four.toml", model).write("x.fa", format!(">x\n{}\n", random_dna(2, 100_000)));
    for command in ["score", "decode", "counts"] {
        folder.says(
            &format!("{command} four.toml x.fa x.fa x.fa x.fa"),
            1,
            "needs a memory budget of at least",
        );
    }
    folder.says(
        "counts pair.toml human-mito.fa orangutan-mito.fa --strategy full --memory 64M",
        1,
        "the strategy full needs",
    );
    assert!(folder.ok("plan pair.toml human-mito.fa orangutan-mito.fa --memory 64M").contains("yes\tyes"));
    folder.says("score pair.toml human-mito.fa", 2, "takes 2 sequence file(s), not 1");
}

#[test]
fn names_stay_text_and_every_command_has_an_example() {
    let folder = Folder::new();
    folder
        .write(
            "odd.toml",
            folder
                .read("casino.toml")
                .replace("states.fair", r#"states."<\"\\>""#)
                .replace("fair =", r#""<\"\\>" ="#),
        )
        .write("r.fa", ">\"\\x\n11\n");
    let line: Value = serde_json::from_str(&folder.ok("decode odd.toml r.fa --json")).unwrap();
    assert_eq!((&line["ids"][0], &line["path"][0][0]), (&"\"\\x".into(), &"<\"\\>".into()));
    assert!(folder.ok("check odd.toml --dot").contains(r#"label="<\"\\>\n[1]""#));
    let commands = "align,score,decode,counts,train,update,sample,plan,check,completions,genes predict,genes train,genes eval,profile train,profile build,profile score,profile align";
    commands.split(',').for_each(|command| {
        assert!(folder.ok(&format!("{command} --help")).contains(&format!("  nhmm {command} ")), "{command}")
    });
    assert!(folder.ok("completions bash").contains("--strategy"));
}

#[cfg(target_os = "linux")]
#[test]
fn an_output_is_written_where_a_shell_would_write_it() {
    use std::fs;
    use std::io::Write;
    use std::os::unix::fs::{MetadataExt, chown, symlink};

    let folder = with_rolls();
    let (score, expected) = ("score casino.toml rolls.fa -o", folder.ok("score casino.toml rolls.fa"));
    fs::create_dir(folder.path("store")).unwrap();
    symlink("store/next", folder.path("link")).unwrap();
    symlink("result", folder.path("store/next")).unwrap();
    folder.ok(&format!("{score} link"));
    assert!(folder.path("link").is_symlink() && folder.read("store/result") == expected);

    // Only root can give a file away.
    let _ = chown(folder.write("old", "old").path("old"), Some(65534), Some(65534));
    let owner = || fs::metadata(folder.path("old")).map(|file| (file.uid(), file.gid())).unwrap();
    let before = owner();
    folder.ok(&format!("{score} old"));
    assert_eq!((owner(), folder.read("old")), (before, expected.clone()));

    fs::hard_link(folder.write("one", "old").path("one"), folder.path("two")).unwrap();
    folder.ok(&format!("{score} one"));
    assert_eq!(folder.read("two"), expected);
    fs::hard_link(folder.path("rolls.fa"), folder.path("alias")).unwrap();
    folder.says(&format!("{score} alias"), 2, "is an input");

    for name in ["/dev/stdout", "/proc/self/fd/1"] {
        let mut shared = fs::File::create(folder.path("shared")).unwrap();
        let mut command = folder.command(&format!("{score} {name}"));
        assert!(command.stdout(shared.try_clone().unwrap()).status().unwrap().success());
        shared.write_all(b"after").unwrap();
        assert_eq!(folder.read("shared"), expected.clone() + "after");
    }
    if let Ok(memory) = tempfile::tempdir_in("/dev/shm") {
        let train =
            format!("train casino.toml rolls.fa --iterations 1 --resume -o {}/x", memory.path().display());
        folder.says(&train, 0, "x.state does not exist");
    }
}
