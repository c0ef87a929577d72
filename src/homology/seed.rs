//! Spaced seeds.

use std::sync::OnceLock;

use super::letters::UNKNOWN;

/// At a `1` two seeds have the same base, and at a `T` both a purine or both a pyrimidine. Every third letter
/// counts little or nothing, as it does in codons. A seed is as much of this as gives it enough bits.
const TEMPLATE: &str = "11011T11011011T11011011";
pub(super) const FEWEST_BITS: u32 = 8;
pub(super) const MOST_BITS: u32 = 28;

pub(super) struct Seed {
    pub bits: u32,
    pub span: usize,
    /// For each byte of the packed last letters, what its values add to the key.
    shares: [[u32; 256]; 6],
}

impl Seed {
    pub fn of(bits: u32) -> &'static Self {
        static SEEDS: [OnceLock<Box<Seed>>; MOST_BITS as usize + 1] = [const { OnceLock::new() }; _];
        SEEDS[bits as usize].get_or_init(|| Box::new(Self::new(bits)))
    }

    fn new(bits: u32) -> Self {
        let of_letter = |(back, kind): (usize, u8)| {
            2 * back..2 * back + usize::from(kind == b'T') + 2 * usize::from(kind == b'1')
        };
        let places: Vec<usize> =
            TEMPLATE.bytes().enumerate().flat_map(of_letter).take(bits as usize).collect();
        let share = |byte: usize, value: usize| {
            let bit = |(number, place): (usize, &usize)| {
                u32::from((value as u64) << (8 * byte) >> place & 1 == 1) << number
            };
            places.iter().enumerate().map(bit).sum()
        };
        Self {
            bits,
            span: places[places.len() - 1] / 2 + 1,
            shares: std::array::from_fn(|byte| std::array::from_fn(|value| share(byte, value))),
        }
    }

    /// Calls `visit` with the start and the key of each seed that has no unknown letter, and none of `masks`.
    #[inline(always)]
    pub fn for_each(&self, codes: &[u8], masks: u8, mut visit: impl FnMut(usize, u32)) {
        let (mut packed, mut clear) = (0u64, 0);
        for (last, &code) in codes.iter().enumerate() {
            packed = packed << 2 | u64::from(code & 3);
            clear = if code & (masks | UNKNOWN) == 0 { clear + 1 } else { 0 };
            if clear >= self.span {
                let shares = self.shares.iter().zip(packed.to_le_bytes());
                visit(
                    last + 1 - self.span,
                    shares.fold(0, |key, (shares, byte)| key | shares[usize::from(byte)]),
                );
            }
        }
    }
}
