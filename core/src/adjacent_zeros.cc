// Bitmap: the search for adjacent zeros.

#include <algorithm>
#include <bit>

#include "checks.h"
#include "nthbit/bitmap.h"
#include "operand.h"

namespace nthbit {
namespace {

// A step by rank and select passes up to `count` bits, and takes as long as reading this many.
constexpr uint64_t kBitsInAStep = 2048;

// The first offset from `from` on at which `count` zeros begin, or zeros that reach the end.
uint64_t FindInWords(std::span<const uint64_t> words, uint64_t from, uint64_t count) {
  uint64_t begin = from;  // Of the zeros that reach the next word.
  uint64_t before = (uint64_t{1} << from % 64) - 1;
  for (size_t i = from / 64; i < words.size(); ++i, before = 0) {
    const uint64_t word = words[i] | before;
    if (i * 64 + static_cast<uint64_t>(std::countr_zero(word)) >= begin + count) break;
    if (word == 0) continue;
    uint64_t begins = count < 64 ? ~word : 0;  // A one where `found` zeros begin.
    for (uint64_t found = 1; found < count && begins != 0; found *= 2) {
      begins &= begins >> std::min(found, count - found);
    }
    if (begins != 0) return i * 64 + static_cast<uint64_t>(std::countr_zero(begins));
    begin = i * 64 + static_cast<uint64_t>(std::bit_width(word));
  }
  return begin;
}

}  // namespace

std::optional<uint64_t> Bitmap::FindAdjacentZeros(Range range, uint64_t count) const {
  internal::CheckRange(range, size());
  for (uint64_t from = range.begin; from <= range.end && count <= range.end - from;) {
    const uint64_t ones_through = CountBefore(from + count, false);
    if (ones_through == CountBefore(from, false)) return from;
    // The block must begin at a zero after the last of those ones.
    const uint64_t zeros_before = Select(ones_through - 1) + 1 - ones_through;
    if (zeros_before == zeros()) break;
    from = SelectZero(zeros_before);
    if (count >= kBitsInAStep || !tree_.window.Holds(from)) continue;
    const auto [leaf, window] = Descend(RootOf(tree_), from);
    if (!leaf.is_page()) continue;
    from =
        window.begin + FindInWords(leaf.as<internal::Page>().words(), from - window.begin, count);
  }
  return std::nullopt;
}

}  // namespace nthbit
