//! Table lookups for a strip: `out[i] = table[base + rising[i] + falling[i]]`.

use fearless_simd::Level;

use crate::kernel::real::Real;

/// The `f32` values in the widest register.
pub(super) const REGISTER: usize = 16;

/// What the entries do to `out`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Writing {
    Set,
    Multiply,
}

/// The table has a multiple of [`REGISTER`] entries.
/// Permutes would wrap an index beyond it, so whoever makes the codes checks them.
#[inline(always)]
pub(super) fn lookup<F: Real>(
    level: Level,
    (table, base): (&[F], u32),
    [rising, falling]: [&[u32]; 2],
    out: &mut [F],
    writing: Writing,
) {
    let times = writing == Writing::Multiply;
    #[cfg(target_arch = "x86_64")]
    if let (Some(avx2), 4) = (level.as_avx2(), size_of::<F>()) {
        let (table, out): (&[f32], &mut [f32]) = (bytemuck::cast_slice(table), bytemuck::cast_slice_mut(out));
        if let Some(avx512) =
            level.as_avx512().filter(|_| table.len() <= 2 * REGISTER && out.len() % REGISTER == 0)
        {
            return x86::wide_lookup(avx512, (table, base), [rising, falling], out, times);
        }
        return x86::lookup(avx2, (table, base), [rising, falling], out, times);
    }
    let _ = level;
    for ((out, &rising), &falling) in out.iter_mut().zip(rising).zip(falling) {
        let entry = table[(base + rising + falling) as usize];
        *out = if times { *out * entry } else { entry };
    }
}

#[cfg(target_arch = "x86_64")]
#[allow(unsafe_code)]
mod x86 {
    use std::arch::x86_64::*;

    use bytemuck::cast;

    fearless_simd::kernel!(
        /// For a table of one or two registers.
        #[inline]
        pub(super) fn wide_lookup(
            avx512: Avx512,
            table: (&[f32], u32),
            codes: [&[u32]; 2],
            out: &mut [f32],
            times: bool,
        ) {
            let (registers, base) = (table.0.as_chunks::<16>().0, _mm512_set1_epi32(table.1 as i32));
            let (low, high) = (cast(registers[0]), cast(registers[registers.len() - 1]));
            let codes = codes[0].as_chunks::<16>().0.iter().zip(codes[1].as_chunks::<16>().0);
            for (out, (&rising, &falling)) in out.as_chunks_mut::<16>().0.iter_mut().zip(codes) {
                let index = _mm512_add_epi32(_mm512_add_epi32(cast(rising), cast(falling)), base);
                let found = _mm512_permutex2var_ps(low, index, high);
                *out = cast(if times { _mm512_mul_ps(found, cast(*out)) } else { found });
            }
        }
    );

    fearless_simd::kernel!(
        /// A table of up to four registers is looked up with permutes, which beat loads severalfold.
        #[inline]
        pub(super) fn lookup(
            avx2: Avx2,
            table: (&[f32], u32),
            codes: [&[u32]; 2],
            out: &mut [f32],
            times: bool,
        ) {
            let (registers, base) = (table.0.as_chunks::<8>().0, _mm256_set1_epi32(table.1 as i32));
            let codes = codes[0].as_chunks::<8>().0.iter().zip(codes[1].as_chunks::<8>().0);
            let vectors = out.as_chunks_mut::<8>().0.iter_mut().zip(codes);
            macro_rules! fill {
                (|$index:ident| $found:expr) => {
                    for (out, (&rising, &falling)) in vectors {
                        let $index = _mm256_add_epi32(_mm256_add_epi32(cast(rising), cast(falling)), base);
                        *out = cast(if times { _mm256_mul_ps($found, cast(*out)) } else { $found });
                    }
                };
            }
            let of_two = |low: [f32; 8], high: [f32; 8], index| {
                let is_high = _mm256_castsi256_ps(_mm256_slli_epi32::<28>(index));
                _mm256_blendv_ps(
                    _mm256_permutevar8x32_ps(cast(low), index),
                    _mm256_permutevar8x32_ps(cast(high), index),
                    is_high,
                )
            };
            match *registers {
                [] => unreachable!("a table has entries"),
                [one, two] => fill!(|index| of_two(one, two, index)),
                [one, two, three, four] => {
                    fill!(|index| {
                        let is_high = _mm256_castsi256_ps(_mm256_slli_epi32::<27>(index));
                        _mm256_blendv_ps(of_two(one, two, index), of_two(three, four, index), is_high)
                    })
                }
                _ => {
                    let last = _mm256_set1_epi32(i32::try_from(table.0.len() - 1).unwrap_or(i32::MAX));
                    fill!(|index| {
                        let is_within = _mm256_cmpeq_epi32(_mm256_min_epu32(index, last), index);
                        assert!(_mm256_movemask_epi8(is_within) == -1, "an index lies outside its table");
                        // SAFETY: each index has just been checked.
                        unsafe { _mm256_i32gather_ps::<4>(table.0.as_ptr(), index) }
                    })
                }
            }
        }
    );
}
