// Passes over whole pages and arrays. The compiler vectorizes the plain loops
// for each target. Include it inside a target region.

#ifndef NTHBIT_CORE_KERNELS_BULK_H_
#define NTHBIT_CORE_KERNELS_BULK_H_

#include "kernels/target.h"

namespace nthbit::internal {

template <class Isa>
void CountPage(Page& page) {
  uint16_t counts[Page::Sums::kFanout] = {};
  const size_t blocks = page.words().size() / kBlockWords;
  for (size_t i = 0; i < blocks; ++i) {
    counts[i] = static_cast<uint16_t>(Isa::RankInBlock(page.block(i), Span(kBlockShift) - 1));
  }
  page.SetTally(page.sums.Build(counts), 0);
}

// Which bits of two arrays count.
enum class Bits {
  kOfFirst,
  kCommon,
  kEdges,  // Those of the first that differ from the bit before. The second is one word earlier.
};

template <class Isa, Bits kBits>
NTHBIT_INLINE uint64_t CountOnesOf(const uint64_t* first, const uint64_t* second, size_t count) {
  using Words = typename Isa::Words;
  constexpr size_t kVector = sizeof(Words) / 8;
  Words sums = {};
  for (size_t block = 0; block < count; block += kBlockWords) {
    for (size_t i = block; i < block + kBlockWords; i += kVector) {
      Words words;
      Words others;
      std::memcpy(&words, first + i, sizeof(Words));
      std::memcpy(&others, second + i, sizeof(Words));
      if (kBits == Bits::kCommon) words &= others;
      if (kBits == Bits::kEdges) words ^= words << 1 | others >> 63;
      sums += Isa::OnesByWord(words);
    }
  }
  uint64_t total = 0;
  for (size_t i = 0; i < kVector; ++i) total += sums[i];
  return total;
}

template <class Isa>
uint64_t CountWords(std::span<const uint64_t> words) {
  return CountOnesOf<Isa, Bits::kOfFirst>(words.data(), words.data(), words.size());
}

// The word before the first is the end of the page's sums.
template <class Isa>
uint64_t CountEdges(const Page& page, uint64_t enough) {
  constexpr size_t kPart = 256;
  const std::span<const uint64_t> words = page.words();
  uint64_t edges = 0;
  for (size_t i = 0; i < words.size() && edges < enough; i += kPart) {
    edges +=
        CountOnesOf<Isa, Bits::kEdges>(&words[i], &words[i] - 1, std::min(kPart, words.size() - i));
  }
  return edges;
}

// Whether ones are so many that listing them goes quicker by bytes than one by one.
NTHBIT_INLINE bool IsDense(uint64_t ones, uint64_t bits) { return ones > bits / 8; }

// Writes `base` plus the offset of each one, and up to 8 more values. Returns the end.
template <class Isa, class W>
NTHBIT_INLINE W* AddOnesOfWord(uint64_t word, W base, bool is_dense, W* out) {
  if (is_dense) {
    for (int shift = 0; shift < 64; shift += 8, base += 8) {
      const uint64_t byte = word >> shift & 0xFF;
      Isa::Widen(kSelectInByte[byte].data(), base, out);
      out += std::popcount(byte);
    }
    return out;
  }
  W* const end = out + std::popcount(word);
  do {
    for (int i = 0; i < 4; ++i, word &= word - 1)
      *out++ = base + static_cast<W>(std::countr_zero(word));
  } while (out < end);
  return end;
}

template <class Isa>
size_t ExtractMarks(const Page& page, bool runs, bool background, uint32_t* out) {
  const std::span<const uint64_t> words = page.words();
  const uint64_t invert = !runs && background ? ~uint64_t{0} : 0;
  uint64_t previous = -uint64_t{background};
  uint32_t* next = out;
  // The zeros past a short page may be marks too.
  const size_t end = invert != 0 ? kPageWords : std::min(kPageWords, words.size() + kBlockWords);
  for (size_t first = 0; first < end; first += kBlockWords) {
    static constexpr uint64_t kZeros[kBlockWords] = {};
    const uint64_t* block = first < words.size() ? &words[first] : kZeros;
    uint64_t marks[kBlockWords];
    unsigned with_marks = 0;
    for (size_t i = 0; i < kBlockWords; previous = block[i++]) {
      marks[i] = block[i] ^ (runs ? block[i] << 1 | previous >> 63 : invert);
      with_marks |= marks[i] != 0 ? 1U << i : 0;
    }
    for (; with_marks != 0; with_marks &= with_marks - 1) {
      const auto i = static_cast<size_t>(std::countr_zero(with_marks));
      next = AddOnesOfWord<Isa>(marks[i], static_cast<uint32_t>((first + i) * 64), false, next);
    }
  }
  return static_cast<size_t>(next - out);
}

template <class Isa, SetOperation kOperation>
NTHBIT_INLINE void CombineWordsWith(const uint64_t* left, const uint64_t* right, size_t count,
                                    uint64_t* result) {
  for (size_t i = 0; i < count; ++i) result[i] = CombineWord(kOperation, left[i], right[i]);
}

template <class Isa>
void CombineWords(SetOperation operation, const uint64_t* left, const uint64_t* right, size_t count,
                  uint64_t* result) {
  switch (operation) {
    case SetOperation::kAnd:
      return CombineWordsWith<Isa, SetOperation::kAnd>(left, right, count, result);
    case SetOperation::kOr:
      return CombineWordsWith<Isa, SetOperation::kOr>(left, right, count, result);
    case SetOperation::kXor:
      return CombineWordsWith<Isa, SetOperation::kXor>(left, right, count, result);
    case SetOperation::kAndNot:
      return CombineWordsWith<Isa, SetOperation::kAndNot>(left, right, count, result);
  }
}

template <class Isa>
void TallyWords(const uint64_t* added, uint64_t* counters, size_t digits,
                std::span<uint64_t> overflows) {
  using Words = typename Isa::Words;
  constexpr size_t kVectors = kBlockWords * 8 / sizeof(Words);
  for (size_t block = 0; block < overflows.size(); block += kBlockWords) {
    Words carries[kVectors];
    Words held[kVectors];
    std::memcpy(carries, added + block, sizeof(carries));
    for (size_t digit = 0; digit < digits; ++digit, counters += kBlockWords) {
      std::memcpy(held, counters, sizeof(held));
      for (size_t i = 0; i < kVectors; ++i) {
        held[i] ^= carries[i];
        carries[i] &= ~held[i];
      }
      std::memcpy(counters, held, sizeof(held));
    }
    std::memcpy(held, &overflows[block], sizeof(held));
    for (size_t i = 0; i < kVectors; ++i) held[i] |= carries[i];
    std::memcpy(&overflows[block], held, sizeof(held));
  }
}

template <class Isa>
size_t KeepInWords(const uint64_t* words, bool bit, std::span<uint64_t> positions) {
  const uint64_t invert = bit ? 0 : 1;
  size_t count = 0;
  for (const uint64_t position : positions) {
    positions[count] = position;
    count += (words[LowBits(position, kPageShift) / 64] >> position % 64 & 1) ^ invert;
  }
  return count;
}

// A value at or past the bound either has its top bit set, or makes the
// subtraction borrow.
template <class Isa>
bool AllBelow(std::span<const uint64_t> values, uint64_t bound) {
  uint64_t top_bits = 0;
  for (const uint64_t value : values) top_bits |= value | (bound - 1 - value);
  return top_bits >> 63 == 0;
}

}  // namespace nthbit::internal

#endif  // NTHBIT_CORE_KERNELS_BULK_H_
