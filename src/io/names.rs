//! Names, made safe for formats that give meaning to some characters.

use std::collections::HashSet;

/// Percent-encodes each byte that `is_safe` refuses, given its index and value.
pub(super) fn escape(name: &str, is_safe: impl Fn(usize, u8) -> bool) -> String {
    let spell = |(at, byte): (usize, u8)| {
        if byte.is_ascii() && is_safe(at, byte) {
            char::from(byte).to_string()
        } else {
            format!("%{byte:02X}")
        }
    };
    name.bytes().enumerate().map(spell).collect()
}

/// Names for the rows of one block: single words that start no markup, and all different.
pub(super) fn unique_names<'a>(names: impl Iterator<Item = &'a str>) -> Vec<String> {
    let mut taken = HashSet::new();
    let unique = |name: &str| {
        let word = escape(name, |at, byte| byte.is_ascii_graphic() && (at > 0 || !b"#/".contains(&byte)));
        let mut candidates = [word.clone()].into_iter().chain((2..).map(|copy| format!("{word}_{copy}")));
        candidates
            .find(|candidate| !candidate.is_empty() && taken.insert(candidate.clone()))
            .unwrap_or_default()
    };
    names.map(unique).collect()
}
