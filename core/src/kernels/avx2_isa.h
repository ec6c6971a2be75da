// The primitives of target.h for rows and blocks on AVX2, which takes each as two registers.
// Include it inside a target region.

#ifndef NTHBIT_CORE_KERNELS_AVX2_ISA_H_
#define NTHBIT_CORE_KERNELS_AVX2_ISA_H_

#include "kernels/avx2_arrays.h"

namespace nthbit::internal {

template <bool kFastPdep>
struct Avx2 : Avx2Arrays {
  template <class T>
  NTHBIT_INLINE static void AddAfter(T* row, size_t lane, int64_t delta) {
    const __m256i deltas = Broadcast<T>(static_cast<uint64_t>(delta));
    for (int half = 0; half < 2; ++half) {
      const __m256i added = Load(kLanesAfter<T>[lane].lanes, half) & deltas;
      _mm256_store_si256(reinterpret_cast<__m256i*>(row) + half, Add<T>(Load(row, half), added));
    }
  }

  template <bool kZeros, class T>
  NTHBIT_INLINE static size_t CountAtMost(const T* row, uint64_t key, int shift) {
    const __m256i keys = Broadcast<T>(key);
    __m256i above[2];
    for (int half = 0; half < 2; ++half) {
      __m256i values = Load(row, half);
      // No lane borrows from the next or shifts into it, so any width will do.
      if constexpr (kZeros) {
        values = _mm256_slli_epi64(Load(kLaneNumbers<T>.lanes, half), shift) - values;
      }
      above[half] = Greater<T>(values, keys);
    }
    const auto bits =
        static_cast<uint32_t>(_mm256_movemask_epi8(_mm256_packs_epi16(above[0], above[1])));
    return kLanes<T> - static_cast<size_t>(std::popcount(bits)) / (sizeof(T) / 2);
  }

  NTHBIT_INLINE static uint64_t RankInBlock(const uint64_t* block, uint64_t offset) {
    const __m256i offsets = Broadcast<uint64_t>(offset);
    __m256i by_byte = _mm256_setzero_si256();
    for (int half = 0; half < 2; ++half) {
      const __m256i unwanted = _mm256_subs_epu16(Load(kWordEnds.lanes, half), offsets);
      by_byte += OnesOfBytes(_mm256_sllv_epi64(Load(block, half), unwanted));
    }
    const __m128i sums = _mm_sad_epu8(
        _mm256_castsi256_si128(by_byte) + _mm256_extracti128_si256(by_byte, 1), __m128i{});
    return static_cast<uint64_t>(_mm_cvtsi128_si64(sums + _mm_unpackhi_epi64(sums, sums)));
  }

  template <bool kZeros>
  NTHBIT_INLINE static uint64_t SelectInBlock(const uint64_t* block, uint64_t index) {
    const WordOfBlock word = FindWord<kZeros>(block, index);
    if constexpr (kFastPdep) {
      return word.number * 64 + _tzcnt_u64(_pdep_u64(uint64_t{1} << word.index, word.bits));
    } else {
      return word.number * 64 + SelectInWord(word.bits, word.index);
    }
  }

 private:
  NTHBIT_INLINE static __m256i Load(const void* row, int half) {
    return _mm256_load_si256(static_cast<const __m256i*>(row) + half);
  }
};

}  // namespace nthbit::internal

#endif  // NTHBIT_CORE_KERNELS_AVX2_ISA_H_
