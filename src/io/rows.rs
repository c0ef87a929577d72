//! Rows of letters as FASTA and Stockholm.

use super::names::unique_names;

/// A FASTA record of ASCII text, 60 letters a line.
pub fn fasta(header: &str, text: &str) -> String {
    let mut record = format!(">{}\n", header.replace(char::is_control, " "));
    for line in text.as_bytes().chunks(60) {
        record += &String::from_utf8_lossy(line);
        record.push('\n');
    }
    record
}

/// One Stockholm alignment, with a posterior line for each row and some lines for the columns.
pub(super) fn stockholm<'a>(
    comment: &str,
    names: impl Iterator<Item = &'a str>,
    rows: &[String],
    posteriors: &[String],
    columns: &[(&str, String)],
) -> String {
    let names = unique_names(names);
    let width = names.iter().map(|name| name.len() + "#=GR  PP".len()).fold("#=GC PP_cons".len(), usize::max);
    let mut text = format!("# STOCKHOLM 1.0\n#=GF CC {comment}\n\n");
    // The format has no way to write a row without columns.
    let filled =
        |row: &'_ str, filler: &'static str| if row.is_empty() { filler.to_owned() } else { row.to_owned() };
    for ((name, row), posterior) in names.iter().zip(rows).zip(posteriors) {
        text += &format!(
            "{name:width$} {}\n{:width$} {}\n",
            filled(row, "-"),
            format!("#=GR {name} PP"),
            filled(posterior, ".")
        );
    }
    text.extend(
        columns
            .iter()
            .map(|(feature, line)| format!("{:width$} {}\n", format!("#=GC {feature}"), filled(line, "."))),
    );
    text + "//\n"
}
