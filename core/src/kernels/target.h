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
//
// For the arrays of a Marks. These may read, and write back unchanged, the 32 bytes before one.
//
//   CountUpTo(values, count, key)       counts the ascending values that are at most `key`
//   Move<kStep>(values, from, end)      sets each value from `from` up to `end` to the one that
//                                       lay kStep after it, which is 1 or -1
//   AddFrom(values, from, end, delta)   adds `delta` to each of those
//
// For passes over arrays:
//
//   Words, OnesByWord(words)    a vector of words, and the same with each word's count of ones
//   Widen(from, base, to)       sets 8 values to `base` plus 8 values of another width
//   kMergesVectors              whether it has the primitives that merge.h lists

#ifndef NTHBIT_CORE_KERNELS_TARGET_H_
#define NTHBIT_CORE_KERNELS_TARGET_H_

#include <algorithm>
#include <array>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <span>
#include <type_traits>
#include <vector>

#include "kernels/kernel_ops.h"
#include "kernels/word.h"
#include "layout.h"
#include "marks.h"
#include "operand.h"
#include "sequence.h"
#include "write.h"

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
