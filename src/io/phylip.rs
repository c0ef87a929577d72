//! PHYLIP. A file does not say which of the format's four layouts it has, so each is tried.

use super::blocks::{Line, Parsed, Rows, is_row};
use super::format::phylip_size;

/// The characters that the strict layouts give a name.
const NAME_WIDTH: usize = 10;

#[derive(Clone, Copy)]
enum Names {
    /// Up to the first blank.
    Relaxed,
    Strict,
}

#[derive(Clone, Copy)]
enum Order {
    Interleaved,
    Sequential,
}

pub(super) fn read(lines: &[Line]) -> Parsed {
    let lines: Vec<Line> = lines.iter().copied().filter(|line| !line.1.trim().is_empty()).collect();
    let data_sets = lines.chunk_by(|_, next| phylip_size(next.1).is_none());
    data_sets.filter_map(|lines| Some(data_set(lines[0].0, phylip_size(lines[0].1)?, &lines[1..]))).collect()
}

fn data_set(number: usize, size: [usize; 2], lines: &[Line]) -> Result<Rows, (usize, String)> {
    let layouts = [Names::Relaxed, Names::Strict]
        .map(|names| [(names, Order::Interleaved), (names, Order::Sequential)]);
    let mut readings =
        layouts.as_flattened().iter().filter_map(|&(names, order)| rows(lines, size, names, order));
    let Some(rows) = readings.next() else {
        let [count, columns] = size;
        return Err((
            number,
            format!("what follows is not {count} rows of {columns} columns in any PHYLIP layout"),
        ));
    };
    if readings.any(|other| other.iter().zip(&rows).any(|(other, row)| other.1 != row.1)) {
        return Err((
            number,
            "it reads both as interleaved and as sequential PHYLIP; convert it to aligned FASTA".into(),
        ));
    }
    Ok(Rows { rows, ..Rows::default() })
}

/// Nothing if the lines do not fit this layout.
fn rows(
    lines: &[Line],
    [count, columns]: [usize; 2],
    names: Names,
    order: Order,
) -> Option<Vec<(String, String)>> {
    let mut rows: Vec<(String, String)> = Vec::new();
    for (index, &(_, line)) in lines.iter().enumerate() {
        let continued = match order {
            Order::Interleaved => index.checked_rem(count).filter(|_| index >= count),
            Order::Sequential => rows.last().filter(|row| row.1.len() < columns).map(|_| rows.len() - 1),
        };
        let (row, part) = match continued {
            // Some programs repeat the names in every block.
            Some(row) => {
                let unnamed = line.strip_prefix(&rows[row].0).filter(|rest| rest.starts_with("  "));
                (row, unnamed.unwrap_or(line))
            }
            None => {
                let (name, part) = match names {
                    Names::Relaxed => {
                        line.trim().split_once(char::is_whitespace).unwrap_or((line.trim(), ""))
                    }
                    Names::Strict => {
                        line.split_at(line.char_indices().nth(NAME_WIDTH).map_or(line.len(), |at| at.0))
                    }
                };
                rows.push((name.trim().replace(char::is_whitespace, "_"), String::new()));
                (rows.len() - 1, part)
            }
        };
        // `?` is missing data, as a gap is to a profile.
        rows[row].1.extend(part.replace('?', "-").split_whitespace());
    }
    (rows.len() == count && rows.iter().all(|row| row.1.len() == columns && is_row(&row.1))).then_some(rows)
}
