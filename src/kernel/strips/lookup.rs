//! Table lookups for a strip: `out[i] = table[base + rising[i] + falling[i]]`.

use fearless_simd::prelude::*;

use super::real::Real;

/// The table's length is a power of two, and at least eight.
#[inline(always)]
pub(super) fn lookup<F: Real, S: Simd>(
    simd: S,
    table: &[F],
    base: u32,
    [rising, falling]: [&[u32]; 2],
    out: &mut [F],
) {
    #[cfg(target_arch = "x86_64")]
    if let (Some(avx2), 4, ..=32) = (simd.level().as_avx2(), size_of::<F>(), table.len()) {
        return x86::permute(
            avx2,
            bytemuck::cast_slice(table),
            base,
            [rising, falling],
            bytemuck::cast_slice_mut(out),
        );
    }
    let _ = simd;
    assert!(!table.is_empty());
    let mask = table.len() - 1;
    for ((out, &rising), &falling) in out.iter_mut().zip(rising).zip(falling) {
        *out = table[(base + rising + falling) as usize & mask];
    }
}

#[cfg(target_arch = "x86_64")]
mod x86 {
    use std::arch::x86_64::*;

    use bytemuck::cast;

    fearless_simd::kernel!(
        /// Looks a table of up to four registers up with permutes, which beat loads severalfold.
        #[inline]
        pub(super) fn permute(avx2: Avx2, table: &[f32], base: u32, codes: [&[u32]; 2], out: &mut [f32]) {
            let registers = table.as_chunks::<8>().0;
            let parts: [__m256; 4] = std::array::from_fn(|part| cast(registers[part.min(registers.len() - 1)]));
            let base = _mm256_set1_epi32(base as i32);
            let codes = codes[0].as_chunks::<8>().0.iter().zip(codes[1].as_chunks::<8>().0);
            for (out, (&rising, &falling)) in out.as_chunks_mut::<8>().0.iter_mut().zip(codes) {
                let index = _mm256_add_epi32(_mm256_add_epi32(cast(rising), cast(falling)), base);
                let of_two = |low, high| {
                    let is_high = _mm256_castsi256_ps(_mm256_slli_epi32::<28>(index));
                    _mm256_blendv_ps(
                        _mm256_permutevar8x32_ps(low, index),
                        _mm256_permutevar8x32_ps(high, index),
                        is_high,
                    )
                };
                let mut found = of_two(parts[0], parts[1]);
                if registers.len() > 2 {
                    found = _mm256_blendv_ps(
                        found,
                        of_two(parts[2], parts[3]),
                        _mm256_castsi256_ps(_mm256_slli_epi32::<27>(index)),
                    );
                }
                *out = cast(found);
            }
        }
    );
}
