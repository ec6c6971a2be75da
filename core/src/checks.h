// The checks of arguments that Bitmap and Query share. Each throws as bitmap.h says.

#ifndef NTHBIT_CORE_CHECKS_H_
#define NTHBIT_CORE_CHECKS_H_

#include <cstdint>
#include <stdexcept>
#include <string>

#include "nthbit/bitmap.h"

namespace nthbit::internal {

inline void CheckLengths(size_t input, size_t output) {
  if (input == output) return;
  throw std::invalid_argument("the output holds " + std::to_string(output) + " values, not " +
                              std::to_string(input));
}

inline void CheckRange(Range range, uint64_t size) {
  if (range.begin > range.end) {
    throw std::invalid_argument("begin " + std::to_string(range.begin) + " is past end " +
                                std::to_string(range.end));
  }
  if (range.end <= size) return;
  throw std::out_of_range("end " + std::to_string(range.end) + " is past the size, " +
                          std::to_string(size));
}

[[noreturn]] inline void ThrowBadPosition(uint64_t position, uint64_t size) {
  throw std::out_of_range("position " + std::to_string(position) + " is not below the size, " +
                          std::to_string(size));
}

[[noreturn]] inline void ThrowBadIndex(uint64_t index, bool of_zeros, uint64_t count) {
  throw std::out_of_range("index " + std::to_string(index) + " is not below the number of " +
                          (of_zeros ? "zeros, " : "ones, ") + std::to_string(count));
}

}  // namespace nthbit::internal

#endif  // NTHBIT_CORE_CHECKS_H_
