//! The ninth column of GFF, in its dialects: `key=value`, `key "value"`, or a bare group.

/// Undoes GFF3's percent escapes.
pub(in crate::io) fn unescape(text: &str) -> String {
    let (mut bytes, mut rest) = (Vec::new(), text.as_bytes());
    while let [first, tail @ ..] = rest {
        let digit = |at: usize| char::from(*tail.get(at)?).to_digit(16);
        let escaped = digit(0).zip(digit(1)).filter(|_| *first == b'%');
        bytes.push(escaped.map_or(*first, |(high, low)| (16 * high + low) as u8));
        rest = &tail[if escaped.is_some() { 2 } else { 0 }..];
    }
    String::from_utf8_lossy(&bytes).into_owned()
}

/// The keys that may name a row's transcript, from the most telling to the least. After those of GFF3
/// and GTF come those of JGI, WormBase, ACeDB, Genoscope and others.
const TRANSCRIPT_KEYS: [&str; 18] = [
    "transcript_id",
    "ID",
    "transcript",
    "mRNA",
    "CDS",
    "GenePrediction",
    "Sequence",
    "name",
    "transcript_name",
    "transcriptId",
    "proteinId",
    "protein_id",
    "group",
    "grp",
    "gene_id",
    "geneId",
    "locus_tag",
    "gene",
];

struct Attribute<'a> {
    key: &'a str,
    value: &'a str,
    /// Whether it is written as GFF3's are, and so has escapes.
    is_escaped: bool,
}

pub(super) struct Attributes<'a>(Vec<Attribute<'a>>);

impl<'a> Attributes<'a> {
    pub fn parse(mut text: &'a str) -> Self {
        let mut attributes = Vec::new();
        loop {
            text = text.trim_start_matches([' ', ';']);
            if text.is_empty() || text.starts_with('#') {
                return Self(attributes);
            }
            let (key, rest) = text.split_at(text.find(['=', ' ', ';']).unwrap_or(text.len()));
            let (is_escaped, rest) =
                rest.trim_start().strip_prefix('=').map_or((false, rest), |rest| (true, rest));
            let rest = rest.trim_start();
            // Only quotes can hide a semicolon, and only outside GFF3 does `#` start a comment.
            let quoted =
                rest.strip_prefix('"').and_then(|inner| inner.split_once('"')).filter(|_| !is_escaped);
            let (value, rest) = quoted.unwrap_or_else(|| {
                let value = rest.split(';').next().unwrap_or(rest);
                rest.split_at(value.find(" #").filter(|_| !is_escaped).unwrap_or(value.len()))
            });
            attributes.push(Attribute {
                key: key.trim_matches('"'),
                value: value.trim().trim_matches('"'),
                is_escaped,
            });
            text = rest;
        }
    }

    fn find(&self, key: &str) -> Option<&Attribute<'a>> {
        let mut filled = self.0.iter().filter(|attribute| !attribute.value.is_empty());
        filled.find(|attribute| attribute.key.eq_ignore_ascii_case(key))
    }

    pub fn get(&self, key: &str) -> Option<String> {
        self.find(key)
            .map(|found| if found.is_escaped { unescape(found.value) } else { found.value.to_owned() })
    }

    /// The transcripts that the row belongs to; none if it does not say.
    pub fn transcripts(&self) -> Vec<String> {
        if let Some(parents) = self.find("Parent") {
            let mut names: Vec<String> = parents.value.split(',').map(|name| unescape(name.trim())).collect();
            names.dedup();
            return names;
        }
        // GFF2 may give each row an `ID` of its own, beside what names the transcript.
        let has_own_id = self.find("ID").is_some_and(|id| !id.is_escaped);
        let keys = TRANSCRIPT_KEYS.iter().filter(|&&key| key != "ID" || !has_own_id).chain(&["ID"]);
        let bare = match &self.0[..] {
            [Attribute { key, value: "", is_escaped: false }] if *key != "." => Some((*key).to_owned()),
            _ => None,
        };
        keys.filter_map(|key| self.get(key)).chain(bare).take(1).collect()
    }
}
