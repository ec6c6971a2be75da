// The primitives of target.h for arrays, on AVX2. The AVX-512 kernel uses most of them too, as
// slices and runs are seldom long enough for wider vectors. Include it inside a target region.

#ifndef NTHBIT_CORE_KERNELS_AVX2_ARRAYS_H_
#define NTHBIT_CORE_KERNELS_AVX2_ARRAYS_H_

#include "kernels/target.h"

namespace nthbit::internal {

// Every function is inlined, so no copy for one instruction set can stand in for another's.
struct Avx2Arrays {
  // These three go back from the end of the array, a vector at a time.

  template <class T>
  NTHBIT_INLINE static size_t CountUpTo(const T* values, size_t count, T key) {
    const __m256i keys = Broadcast<T>(key);
    const char* const begin = reinterpret_cast<const char*>(values) - 32;
    size_t bytes = count * sizeof(T);
    size_t counted = 0;
    for (; bytes > 32; bytes -= 32) counted += BytesIn(UpTo<T>(LoadAny(begin + bytes), keys), 32);
    return (counted + BytesIn(UpTo<T>(LoadAny(begin + bytes), keys), bytes)) / sizeof(T);
  }

  template <int kStep, class T>
  NTHBIT_INLINE static void Move(T* values, size_t from, size_t end) {
    constexpr auto kVector = static_cast<ptrdiff_t>(32 / sizeof(T));
    ptrdiff_t at = static_cast<ptrdiff_t>(end) - kVector;
    // It starts with the first value rather than `from`, so that the loop's end is predictable.
    __m256i moved = Moved<kStep>(values, at, from);
    for (; at > 0; at -= kVector) {
      const __m256i earlier = Moved<kStep>(values, at - kVector, from);
      StoreAny(values + at, moved);
      moved = earlier;
    }
    StoreAny(values + at, moved);
  }

  NTHBIT_INLINE static void AddFrom(uint16_t* values, size_t from, size_t end, int delta) {
    const __m256i deltas = _mm256_set1_epi16(static_cast<int16_t>(delta));
    ptrdiff_t at = static_cast<ptrdiff_t>(end);
    do {
      at -= 16;
      StoreAny(values + at,
               _mm256_add_epi16(LoadAny(values + at), deltas & LanesFrom<uint16_t>(at, from)));
    } while (at > 1);  // `from` is never 0.
  }

  using Words = uint64_t __attribute__((vector_size(32)));

  NTHBIT_INLINE static Words OnesByWord(Words words) {
    return reinterpret_cast<Words>(
        _mm256_sad_epu8(OnesOfBytes(reinterpret_cast<__m256i>(words)), __m256i{}));
  }

  template <class T, class W>
  NTHBIT_INLINE static void Widen(const T* from, W base, W* to) {
    if constexpr (sizeof(T) > sizeof(W)) {
      for (size_t i = 0; i < 8; ++i) to[i] = static_cast<W>(base + from[i]);
    } else {
      for (size_t i = 0; i < 8; i += 32 / sizeof(W)) {
        StoreAny(to + i, Add<W>(Widened<W>(from + i), Broadcast<W>(base)));
      }
    }
  }

  static constexpr bool kMergesVectors = true;

  // A bitonic network merges each next 8 keys with the 8 highest so far.
  NTHBIT_INLINE static void MergeKeys(const uint32_t* left, const uint32_t* right, size_t vectors,
                                      uint32_t* keys) {
    __m256i high = NextKeys(left, right);
    for (; vectors > 1; --vectors, keys += 8) {
      const __m256i next = _mm256_permutevar8x32_epi32(NextKeys(left, right),
                                                       _mm256_setr_epi32(7, 6, 5, 4, 3, 2, 1, 0));
      StoreAny(keys, SortBitonic(_mm256_min_epu32(high, next)));
      high = SortBitonic(_mm256_max_epu32(high, next));
    }
    StoreAny(keys, high);
  }

  NTHBIT_INLINE static uint64_t OddKeys(const uint32_t* keys) {
    return TopBits(_mm256_slli_epi32(LoadAny(keys), 31));
  }

  NTHBIT_INLINE static uint64_t KeysWithTwin(const uint32_t* keys) {
    return TopBits(_mm256_cmpeq_epi32(LoadAny(keys) ^ _mm256_set1_epi32(1), LoadAny(keys + 1)));
  }

  NTHBIT_INLINE static void KeepMarks(const uint32_t* keys, uint64_t wanted, uint32_t* marks) {
    const __m256i order = Widened<uint32_t>(kSelectInByte[wanted].data());
    StoreAny(marks, _mm256_permutevar8x32_epi32(_mm256_srli_epi32(LoadAny(keys), 1), order));
  }

 protected:
  NTHBIT_INLINE static __m256i OnesOfBytes(__m256i bits) {
    const __m256i nibble = _mm256_set1_epi8(0x0F);
    const __m256i ones_of_nibble = _mm256_setr_epi8(0, 1, 1, 2, 1, 2, 2, 3, 1, 2, 2, 3, 2, 3, 3, 4,
                                                    0, 1, 1, 2, 1, 2, 2, 3, 1, 2, 2, 3, 2, 3, 3, 4);
    return _mm256_shuffle_epi8(ones_of_nibble, bits & nibble) +
           _mm256_shuffle_epi8(ones_of_nibble, _mm256_srli_epi64(bits, 4) & nibble);
  }

  template <class T>
  NTHBIT_INLINE static __m256i Broadcast(uint64_t value) {
    if constexpr (sizeof(T) == 2) return _mm256_set1_epi16(static_cast<int16_t>(value));
    if constexpr (sizeof(T) == 4) return _mm256_set1_epi32(static_cast<int32_t>(value));
    return _mm256_set1_epi64x(static_cast<int64_t>(value));
  }

  template <class T>
  NTHBIT_INLINE static __m256i Add(__m256i left, __m256i right) {
    if constexpr (sizeof(T) == 2) return _mm256_add_epi16(left, right);
    if constexpr (sizeof(T) == 4) return _mm256_add_epi32(left, right);
    return _mm256_add_epi64(left, right);
  }

  template <class T>
  NTHBIT_INLINE static __m256i Greater(__m256i left, __m256i right) {
    if constexpr (sizeof(T) == 2) return _mm256_cmpgt_epi16(left, right);
    if constexpr (sizeof(T) == 4) return _mm256_cmpgt_epi32(left, right);
    return _mm256_cmpgt_epi64(left, right);
  }

 private:
  NTHBIT_INLINE static __m256i LoadAny(const void* from) {
    return _mm256_loadu_si256(static_cast<const __m256i*>(from));
  }

  NTHBIT_INLINE static void StoreAny(void* to, __m256i values) {
    _mm256_storeu_si256(static_cast<__m256i*>(to), values);
  }

  // Values of 64 bits are positions, and so never negative.
  template <class T>
  NTHBIT_INLINE static __m256i UpTo(__m256i values, __m256i keys) {
    if constexpr (sizeof(T) == 2) return _mm256_cmpeq_epi16(_mm256_max_epu16(values, keys), keys);
    if constexpr (sizeof(T) == 4) return _mm256_cmpeq_epi32(_mm256_max_epu32(values, keys), keys);
    return ~_mm256_cmpgt_epi64(values, keys);
  }

  // Counts the set bytes among the last `bytes` of a mask.
  NTHBIT_INLINE static size_t BytesIn(__m256i mask, size_t bytes) {
    const uint64_t bits = static_cast<uint32_t>(_mm256_movemask_epi8(mask));
    return static_cast<size_t>(std::popcount(bits >> (32 - bytes)));
  }

  // For the vector that starts at index `at`, the lanes with an index of `from` or more.
  template <class T>
  NTHBIT_INLINE static __m256i LanesFrom(ptrdiff_t at, size_t from) {
    return Greater<T>(
        Add<T>(LoadAny(kLaneNumbers<T>.lanes), Broadcast<T>(static_cast<uint64_t>(at))),
        Broadcast<T>(from - 1));
  }

  template <int kStep, class T>
  NTHBIT_INLINE static __m256i Moved(const T* values, ptrdiff_t at, size_t from) {
    return _mm256_blendv_epi8(LoadAny(values + at), LoadAny(values + at + kStep),
                              LanesFrom<T>(at, from));
  }

  // One vector of W.
  template <class W, class T>
  NTHBIT_INLINE static __m256i Widened(const T* from) {
    if constexpr (sizeof(T) == sizeof(W)) {
      return LoadAny(from);
    } else {
      __m128i narrow = {};
      std::memcpy(&narrow, from, 32 / sizeof(W) * sizeof(T));
      if constexpr (sizeof(W) == 4) {
        return sizeof(T) == 1 ? _mm256_cvtepu8_epi32(narrow) : _mm256_cvtepu16_epi32(narrow);
      }
      if constexpr (sizeof(T) == 1) return _mm256_cvtepu8_epi64(narrow);
      return sizeof(T) == 2 ? _mm256_cvtepu16_epi64(narrow) : _mm256_cvtepu32_epi64(narrow);
    }
  }

  NTHBIT_INLINE static uint64_t TopBits(__m256i lanes) {
    return static_cast<uint32_t>(_mm256_movemask_ps(_mm256_castsi256_ps(lanes)));
  }

  // Takes 8 marks from the side whose next is lower, without a branch.
  NTHBIT_INLINE static __m256i NextKeys(const uint32_t*& left, const uint32_t*& right) {
    const auto is_right = static_cast<size_t>(*right < *left);
    const __m256i marks = LoadAny(left + ((right - left) & -static_cast<ptrdiff_t>(is_right)));
    left += 8 - 8 * is_right;
    right += 8 * is_right;
    return _mm256_add_epi32(marks, marks) | Broadcast<uint32_t>(is_right);
  }

  template <int kHigher>
  NTHBIT_INLINE static __m256i Exchange(__m256i keys, __m256i partners) {
    return _mm256_blend_epi32(_mm256_min_epu32(keys, partners), _mm256_max_epu32(keys, partners),
                              kHigher);
  }

  NTHBIT_INLINE static __m256i SortBitonic(__m256i keys) {
    keys = Exchange<0xF0>(keys, _mm256_permute2x128_si256(keys, keys, 1));
    keys = Exchange<0xCC>(keys, _mm256_shuffle_epi32(keys, 0x4E));
    return Exchange<0xAA>(keys, _mm256_shuffle_epi32(keys, 0xB1));
  }
};

}  // namespace nthbit::internal

#endif  // NTHBIT_CORE_KERNELS_AVX2_ARRAYS_H_
