// The primitives of target.h on AVX-512, where a row or a block is one
// register. Include it inside a target region.

#ifndef NTHBIT_CORE_KERNELS_AVX512_ISA_H_
#define NTHBIT_CORE_KERNELS_AVX512_ISA_H_

#include "kernels/avx2_arrays.h"

namespace nthbit::internal {

struct Avx512 : Avx2Arrays {
  template <class T>
  NTHBIT_INLINE static void AddAfter(T* row, size_t lane, int64_t delta) {
    const __m512i values = _mm512_load_si512(row);
    // With a mask register, compilers make a masked store, which stalls the next load.
    const __m512i added =
        _mm512_load_si512(kLanesAfter<T>[lane].lanes) & Broadcast<T>(static_cast<uint64_t>(delta));
    if constexpr (sizeof(T) == 2) _mm512_store_si512(row, _mm512_add_epi16(values, added));
    if constexpr (sizeof(T) == 4) _mm512_store_si512(row, _mm512_add_epi32(values, added));
    if constexpr (sizeof(T) == 8) _mm512_store_si512(row, _mm512_add_epi64(values, added));
  }

  template <bool kZeros, class T>
  NTHBIT_INLINE static size_t CountAtMost(const T* row, uint64_t key, int shift) {
    __m512i values = _mm512_load_si512(row);
    // No lane borrows from the next or shifts into it, so any width will do.
    if constexpr (kZeros) values = (_mm512_load_si512(kLaneNumbers<T>.lanes) << shift) - values;
    uint32_t at_most = 0;
    if constexpr (sizeof(T) == 2) {
      at_most = _mm512_cmpge_epi16_mask(Broadcast<T>(key), values);
    } else if constexpr (sizeof(T) == 4) {
      at_most = _mm512_cmpge_epi32_mask(Broadcast<T>(key), values);
    } else {
      at_most = _mm512_cmpge_epi64_mask(Broadcast<T>(key), values);
    }
    return static_cast<size_t>(_mm_popcnt_u64(at_most));
  }

  NTHBIT_INLINE static uint64_t RankInBlock(const uint64_t* block, uint64_t offset) {
    // Each word shifts out its bits past `offset`. A shift of 64 or more leaves 0.
    const __m512i unwanted =
        _mm512_subs_epu16(_mm512_load_si512(kWordEnds.lanes), Broadcast<uint64_t>(offset));
    const __m512i ones =
        _mm512_popcnt_epi64(_mm512_maskz_sllv_epi64(0xFF, _mm512_load_si512(block), unwanted));
    return static_cast<uint64_t>(
        _mm_cvtsi128_si64(_mm_sad_epu8(_mm512_maskz_cvtepi64_epi8(0xFF, ones), __m128i{})));
  }

  template <bool kZeros>
  NTHBIT_INLINE static uint64_t SelectInBlock(const uint64_t* block, uint64_t index) {
    __m512i bits = _mm512_load_si512(block);
    if constexpr (kZeros) bits = ~bits;
    // Lane i gathers the counts of the words before it as bytes, and adds them.
    constexpr uint64_t kCountBytes = 0x3830282018100800;
    constexpr __mmask64 kWordsBefore = 0x7F3F1F0F07030100;
    const __m512i before = _mm512_sad_epu8(
        _mm512_maskz_permutexvar_epi8(kWordsBefore, Broadcast<uint64_t>(kCountBytes),
                                      _mm512_popcnt_epi64(bits)),
        __m512i{});
    Row<uint64_t> ones_before;
    _mm512_store_si512(ones_before.lanes, before);
    const uint32_t reached = _mm512_cmpge_epi64_mask(Broadcast<uint64_t>(index), before);
    const auto word = static_cast<uint64_t>(_mm_popcnt_u64(reached)) - 1;
    const uint64_t wanted = uint64_t{1} << (index - ones_before.lanes[word]);
    return word * 64 + _tzcnt_u64(_pdep_u64(wanted, kZeros ? ~block[word] : block[word]));
  }

  // A masked load takes whole lines' worth of values, and reads nothing past the last.
  template <class T>
  NTHBIT_INLINE static size_t CountUpTo(const T* values, size_t count, T key) {
    const __m512i keys = Broadcast<T>(key);
    size_t counted = 0;
    for (; count > kLanes<T>; count -= kLanes<T>, values += kLanes<T>) {
      counted += CountUpToIn(values, Span(kLanes<T>) - 1, keys);
    }
    return counted + CountUpToIn(values, (uint64_t{1} << count) - 1, keys);
  }

  using Words = uint64_t __attribute__((vector_size(64)));

  NTHBIT_INLINE static Words OnesByWord(Words words) {
    return reinterpret_cast<Words>(_mm512_popcnt_epi64(reinterpret_cast<__m512i>(words)));
  }

 private:
  template <class T>
  NTHBIT_INLINE static size_t CountUpToIn(const T* values, uint64_t lanes, __m512i keys) {
    uint64_t up_to = 0;
    if constexpr (sizeof(T) == 2) {
      up_to = _mm512_cmple_epu16_mask(
          _mm512_maskz_loadu_epi16(static_cast<__mmask32>(lanes), values), keys);
    } else if constexpr (sizeof(T) == 4) {
      up_to = _mm512_cmple_epu32_mask(
          _mm512_maskz_loadu_epi32(static_cast<__mmask16>(lanes), values), keys);
    } else {
      up_to = _mm512_cmple_epu64_mask(
          _mm512_maskz_loadu_epi64(static_cast<__mmask8>(lanes), values), keys);
    }
    return static_cast<size_t>(std::popcount(up_to & lanes));
  }

  template <class T>
  NTHBIT_INLINE static __m512i Broadcast(uint64_t value) {
    if constexpr (sizeof(T) == 2) return _mm512_set1_epi16(static_cast<int16_t>(value));
    if constexpr (sizeof(T) == 4) return _mm512_set1_epi32(static_cast<int32_t>(value));
    return _mm512_set1_epi64(static_cast<int64_t>(value));
  }
};

}  // namespace nthbit::internal

#endif  // NTHBIT_CORE_KERNELS_AVX512_ISA_H_
