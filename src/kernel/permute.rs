//! Picking an entry of a small table for each lane, in one instruction or a few.

use fearless_simd::prelude::*;

use crate::kernel::real::{Real, Vector};

/// The most entries that a permute picks from. So many can be read from any row of a table.
pub(super) const PERMUTED: usize = 32;

/// The most entries that `permute` takes with vectors of so many bytes.
#[inline(always)]
pub(super) fn permutable<F: Real>(bytes: usize) -> usize {
    match (bytes, size_of::<F>()) {
        _ if !cfg!(target_arch = "x86_64") => 0,
        (32 | 64, 4) => PERMUTED,
        (64, 8) => PERMUTED / 2,
        _ => 0,
    }
}

/// [`permute`] for a table that is kept in two registers.
#[inline(always)]
pub(super) fn pick<F: Real, S: Simd>(simd: S, table: &[F; PERMUTED], index: S::u32s) -> Vector<F, S> {
    if const { size_of::<S::f32s>() == 64 } {
        permute::<F, S, PERMUTED>(simd, table, index)
    } else {
        permute::<F, S, { PERMUTED / 2 }>(simd, table, index)
    }
}

/// For each lane, the one of the first `LEN` entries that the last bits of its index name.
#[inline(always)]
pub(super) fn permute<F: Real, S: Simd, const LEN: usize>(
    simd: S,
    table: &[F; PERMUTED],
    index: S::u32s,
) -> Vector<F, S> {
    #[cfg(target_arch = "x86_64")]
    {
        use bytemuck::{cast_slice, pod_read_unaligned as read};
        let (table, index): (&[u8], &[u8]) = (cast_slice(table), cast_slice(index.as_slice()));
        let vector = |words: &[u32]| S::u32s::from_slice(simd, words).bitcast();
        if let Some(avx512) = simd.level().as_avx512() {
            let (registers, index) = (read(&table[..128]), read(index));
            return vector(&match (size_of::<F>(), LEN) {
                (8, _) => x86::of_16_doubles(avx512, registers, index),
                (_, PERMUTED) => x86::of_32(avx512, registers, index),
                _ => x86::of_16(avx512, registers[0], index),
            });
        } else if let Some(avx2) = simd.level().as_avx2() {
            let (low, index) = (read(&table[..64]), read(index));
            return vector(&match LEN {
                PERMUTED => x86::narrow_of_32(avx2, [low, read(&table[64..128])], index),
                _ => x86::narrow_of_16(avx2, low, index),
            });
        }
    }
    let _ = (simd, table, index);
    unreachable!("this level has no permutes")
}

#[cfg(target_arch = "x86_64")]
mod x86 {
    use std::arch::x86_64::*;

    use bytemuck::cast;

    fearless_simd::kernel!(
        #[inline(always)]
        pub(super) fn of_16(avx512: Avx512, table: [u32; 16], index: [u32; 16]) -> [u32; 16] {
            cast(_mm512_permutexvar_ps(cast(index), cast(table)))
        }
    );

    fearless_simd::kernel!(
        #[inline(always)]
        pub(super) fn of_32(avx512: Avx512, table: [[u32; 16]; 2], index: [u32; 16]) -> [u32; 16] {
            cast(_mm512_permutex2var_ps(cast(table[0]), cast(index), cast(table[1])))
        }
    );

    fearless_simd::kernel!(
        #[inline(always)]
        pub(super) fn of_16_doubles(avx512: Avx512, table: [[u32; 16]; 2], index: [u32; 16]) -> [u32; 16] {
            cast(_mm512_permutex2var_pd(cast(table[0]), cast(index), cast(table[1])))
        }
    );

    fearless_simd::kernel!(
        #[inline(always)]
        pub(super) fn narrow_of_16(avx2: Avx2, table: [[u32; 8]; 2], index: [u32; 8]) -> [u32; 8] {
            let low = _mm256_permutevar8x32_ps(cast(table[0]), cast(index));
            let high = _mm256_permutevar8x32_ps(cast(table[1]), cast(index));
            cast(_mm256_blendv_ps(low, high, cast(_mm256_slli_epi32::<28>(cast(index)))))
        }
    );

    fearless_simd::kernel!(
        #[inline(always)]
        pub(super) fn narrow_of_32(avx2: Avx2, table: [[[u32; 8]; 2]; 2], index: [u32; 8]) -> [u32; 8] {
            let (low, high) = (narrow_of_16(avx2, table[0], index), narrow_of_16(avx2, table[1], index));
            cast(_mm256_blendv_ps(cast(low), cast(high), cast(_mm256_slli_epi32::<27>(cast(index)))))
        }
    );
}
