//! One line of BED or GFF.

use std::ops::Range;

use super::attributes::unescape;
use super::{Feature, GffColumns};
use crate::error::{Result, bail, error};

/// A row and the name of its sequence; nothing for a comment or a header.
pub(super) fn parse(text: &str, line: usize) -> Result<Option<(String, Feature)>> {
    if text.is_empty() || text.trim_start_matches('"').starts_with('#') {
        return Ok(None);
    }
    // Only where tabs alone part the fields may a field hold blanks.
    let tabbed: Vec<String> = text.split('\t').map(unquote).collect();
    if is_gff(&tabbed) {
        return Ok(Some(gff(&tabbed, line)));
    }
    let spaced: Vec<String> = text.split_ascii_whitespace().map(str::to_owned).collect();
    let has_strand =
        |fields: &[String]| fields.get(5).is_some_and(|strand| ["+", "-", "."].contains(&strand.as_str()));
    let has_name = |fields: &[String]| fields.get(3).is_some_and(|name| !name.is_empty());
    let is_spaced = is_bed(&spaced)
        && (!is_bed(&tabbed) || (!has_strand(&tabbed) && (has_strand(&spaced) || !has_name(&tabbed))));
    if is_gff(&spaced) {
        Ok(Some(gff(&spaced, line)))
    } else if is_spaced || is_bed(&tabbed) {
        let mut fields = if is_spaced { spaced } else { tabbed };
        let later = fields.split_off(fields.len().min(6));
        fields.extend(later.iter().flat_map(|field| field.split_ascii_whitespace()).map(str::to_owned));
        bed(&fields, line).map(Some)
    } else if ["track", "browser"].contains(&spaced.first().map_or("", String::as_str)) {
        Ok(None)
    } else {
        Err(malformed(if tabbed.len() < 3 { &spaced } else { &tabbed }))
    }
}

/// Undoes the quoting that a spreadsheet adds to a field.
fn unquote(field: &str) -> String {
    let field = field.trim();
    let inner = field.strip_prefix('"').and_then(|field| field.strip_suffix('"'));
    inner.map_or_else(|| field.to_owned(), |inner| inner.replace("\"\"", "\""))
}

fn position(fields: &[String], column: usize) -> Option<usize> {
    fields.get(column)?.parse().ok()
}

fn is_bed(fields: &[String]) -> bool {
    position(fields, 1).is_some() && position(fields, 2).is_some()
}

fn is_gff(fields: &[String]) -> bool {
    let is_strand = |strand: &str| ["+", "-", "?"].contains(&strand) || (strand == "." && !is_bed(fields));
    let has_range = position(fields, 3).is_some() && position(fields, 4).is_some();
    fields.len() >= 8
        && if is_bed(fields) {
            has_range && is_strand(&fields[6])
        } else {
            has_range || is_strand(&fields[6])
        }
}

fn no_position(fields: &[String], columns: [usize; 2]) -> Option<String> {
    let column = columns.into_iter().find(|&column| position(fields, column).is_none())?;
    Some(format!("column {} should be a position, but is `{}`", column + 1, fields.get(column)?))
}

fn malformed(fields: &[String]) -> crate::Error {
    match no_position(fields, [1, 2]).filter(|_| position(fields, 1).or(position(fields, 2)).is_some()) {
        Some(cause) => error!(Input, "{cause}"),
        None => error!(
            Input,
            "expected BED (name, start, end, label) or the nine tab-separated columns of GFF3 or GTF"
        ),
    }
}

fn gff(fields: &[String], line: usize) -> (String, Feature) {
    let mut feature = Feature::new(line, unescape(&fields[2]), 0..0);
    match (position(fields, 3), position(fields, 4)) {
        (Some(start @ 1..), Some(end)) if start <= end => feature.letters = start - 1..end,
        (Some(start), Some(end)) => {
            feature.fault =
                Some(format!("{start} to {end} is no range; GFF counts from 1, and the start comes first"))
        }
        _ => feature.fault = no_position(fields, [3, 4]),
    }
    let (strand, phase, attributes) = (fields[6].clone(), fields[7].clone(), fields[8..].join(" "));
    (unescape(&fields[0]), Feature { gff: Some(GffColumns { strand, phase, attributes }), ..feature })
}

fn bed(fields: &[String], line: usize) -> Result<(String, Feature)> {
    let (Some(start), Some(end)) = (position(fields, 1), position(fields, 2)) else {
        return Err(malformed(fields));
    };
    if end < start {
        bail!(Input, "{start} to {end} is no range");
    }
    let feature = Feature::new(line, fields.get(3).cloned().unwrap_or_default(), start..end);
    Ok((fields[0].clone(), Feature { blocks: blocks(fields, start..end)?, ..feature }))
}

/// The blocks of BED12; none if its three columns are missing or hold something else.
fn blocks(fields: &[String], letters: Range<usize>) -> Result<Vec<Range<usize>>> {
    let list = |column: usize| -> Option<Vec<usize>> {
        fields.get(column)?.trim_end_matches(',').split(',').map(|number| number.parse().ok()).collect()
    };
    let (Some(count), Some(sizes), Some(starts)) = (position(fields, 9), list(10), list(11)) else {
        return Ok(Vec::new());
    };
    let block = |(&start, &size): (&usize, &usize)| {
        let start = letters.start.saturating_add(start);
        start..start.saturating_add(size)
    };
    let blocks: Vec<_> = starts.iter().zip(&sizes).map(block).collect();
    let are_sound = [sizes.len(), starts.len()] == [count; 2]
        && blocks[0].start == letters.start
        && blocks[count - 1].end == letters.end
        && blocks.windows(2).all(|pair| pair[0].end <= pair[1].start);
    if !are_sound && (fields[10].contains(',') || fields[11].contains(',')) {
        bail!(
            Input,
            "its {count} blocks need a size and a start each, and must run in order from the row's start to its end"
        );
    }
    Ok(if are_sound { blocks } else { Vec::new() })
}
