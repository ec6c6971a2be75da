// Random content and queries for benchmarks.

#ifndef NTHBIT_CLIENT_CLI_RANDOM_DATA_H_
#define NTHBIT_CLIENT_CLI_RANDOM_DATA_H_

#include <bit>
#include <cmath>
#include <cstdint>
#include <random>
#include <vector>

namespace nthbit::cli {

// Each bit is one with probability `density`, to 16 binary digits: a random word
// is ANDed or ORed in for each digit. Bits past `size` are zeros.
inline std::vector<uint64_t> RandomBits(uint64_t size, double density, std::mt19937_64& random) {
  const auto share = static_cast<uint32_t>(std::lround(density * 65'536));
  std::vector<uint64_t> words((size + 63) / 64, share >= 65'536 ? ~uint64_t{0} : 0);
  for (uint64_t& word : words) {
    for (int digit = std::countr_zero(share); digit < 16; ++digit) {
      word = ((share >> digit) & 1) != 0 ? word | random() : word & random();
    }
  }
  words.back() &= ~uint64_t{0} >> (words.size() * 64 - size);
  return words;
}

inline std::vector<uint64_t> RandomValues(size_t count, uint64_t bound, std::mt19937_64& random) {
  std::vector<uint64_t> values(count);
  std::uniform_int_distribution<uint64_t> below(0, bound - 1);
  for (uint64_t& value : values) value = below(random);
  return values;
}

}  // namespace nthbit::cli

#endif  // NTHBIT_CLIENT_CLI_RANDOM_DATA_H_
