// Compiles a region of one file for an instruction set.
//
// A compiler flag would also apply to every inline function that the file
// includes, and the linker might then pick that copy for a caller on an older
// CPU. So a kernel includes this header, with all else that it needs, before its
// region, and defines inside it only templates over its own primitives.
//
// The primitives of an instruction set are the static members of one struct:
//
//   AddAfter(row, lane, delta)  adds `delta` to a row's counters after `lane`
//   CountAtMost<kZeros>(row, key, shift)
//                               counts a row's counters that are at most `key`;
//                               with kZeros, counter i stands for (i << shift)
//                               less its value
//   RankInBlock(block, offset)  counts a block's ones to `offset`, included
//   SelectInBlock<kZeros>(block, index)
//                               gives the offset of a block's one, or zero

#ifndef NTHBIT_CORE_KERNELS_TARGET_H_
#define NTHBIT_CORE_KERNELS_TARGET_H_

#ifdef __x86_64__
#include <immintrin.h>
#endif

#include <algorithm>
#include <array>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <span>
#include <type_traits>
#include <vector>

#include "kernels/kernel_ops.h"
#include "kernels/word.h"
#include "layout.h"
#include "list.h"
#include "shape.h"

#define NTHBIT_PRAGMA(text) _Pragma(#text)
#ifdef __clang__
#define NTHBIT_BEGIN_TARGET(features) \
  NTHBIT_PRAGMA(clang attribute push(__attribute__((target(features))), apply_to = function))
#define NTHBIT_END_TARGET NTHBIT_PRAGMA(clang attribute pop)
#else
#define NTHBIT_BEGIN_TARGET(features) \
  NTHBIT_PRAGMA(GCC push_options) NTHBIT_PRAGMA(GCC target(features))
#define NTHBIT_END_TARGET NTHBIT_PRAGMA(GCC pop_options)
#endif

#define NTHBIT_AVX2_FEATURES "avx2,bmi,bmi2,popcnt"
#define NTHBIT_AVX512_FEATURES \
  "avx2,bmi,bmi2,popcnt,avx512f,avx512bw,avx512vl,avx512vbmi,avx512vpopcntdq"

#endif  // NTHBIT_CORE_KERNELS_TARGET_H_
