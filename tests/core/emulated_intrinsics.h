// The AVX-512 kernel's primitives as EmulatedAvx512, which SIMDe runs on any CPU.

#ifndef NTHBIT_TESTS_CORE_EMULATED_INTRINSICS_H_
#define NTHBIT_TESTS_CORE_EMULATED_INTRINSICS_H_

#include "kernels/target.h"

#define SIMDE_NO_NATIVE
#define SIMDE_ENABLE_NATIVE_ALIASES
#include <simde/x86/avx512.h>

// What SIMDe 0.7 lacks.
namespace nthbit::test {

inline uint64_t Deposit(uint64_t bits, uint64_t mask) {
  uint64_t result = 0;
  for (; mask != 0; mask &= mask - 1, bits >>= 1) result |= (bits & 1) != 0 ? mask & -mask : 0;
  return result;
}

template <class T>
simde__m512i MaskedLoad(uint64_t mask, const T* from) {
  T lanes[64 / sizeof(T)] = {};
  for (size_t i = 0; i < std::size(lanes); ++i) {
    if ((mask >> i & 1) != 0) lanes[i] = from[i];
  }
  return simde_mm512_loadu_si512(lanes);
}

inline simde__m128i LowBytes(uint64_t mask, simde__m512i words) {
  uint64_t lanes[8];
  simde_mm512_storeu_si512(lanes, words);
  uint8_t bytes[16] = {};
  for (size_t i = 0; i < 8; ++i) bytes[i] = (mask >> i & 1) != 0 ? lanes[i] & 0xFF : 0;
  return simde_mm_loadu_si128(bytes);
}

}  // namespace nthbit::test

#undef _mm512_maskz_loadu_epi16
#undef _mm512_maskz_loadu_epi32
#undef _mm512_maskz_loadu_epi64
#undef _mm512_maskz_cvtepi64_epi8
#undef _mm512_maskz_sllv_epi64
#define _mm512_maskz_loadu_epi16 test::MaskedLoad
#define _mm512_maskz_loadu_epi32 test::MaskedLoad
#define _mm512_maskz_loadu_epi64 test::MaskedLoad
#define _mm512_maskz_cvtepi64_epi8 test::LowBytes
#define _mm512_maskz_sllv_epi64(mask, values, counts) \
  simde_mm512_maskz_mov_epi64(mask, simde_mm512_sllv_epi64(values, counts))
#define _pdep_u64 test::Deposit
#define _tzcnt_u64 std::countr_zero<uint64_t>
#define _mm_popcnt_u64 std::popcount<uint64_t>
#define __mmask8 simde__mmask8
#define __mmask16 simde__mmask16
#define __mmask32 simde__mmask32
#define __mmask64 simde__mmask64

// Under their own names, the linker could take these for the real ones.
#define Avx512 EmulatedAvx512
#define Avx2Arrays EmulatedAvx2Arrays
#include "kernels/avx512_isa.h"
#undef Avx512
#undef Avx2Arrays

#endif  // NTHBIT_TESTS_CORE_EMULATED_INTRINSICS_H_
