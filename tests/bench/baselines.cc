#include "baselines.h"

#include <sys/mman.h>

#include <sdsl/bit_vectors.hpp>

#include "data.h"

namespace nthbit::bench {

struct Sdsl::Parts {
  sdsl::bit_vector bits;
  sdsl::rank_support_v<1> rank;
  sdsl::select_support_mcl<1> select;
};

Sdsl::Sdsl(std::span<const uint64_t> words, uint64_t size) : parts_(std::make_unique<Parts>()) {
  parts_->bits.resize(size);
  std::ranges::copy(words, parts_->bits.data());
  sdsl::util::init_support(parts_->rank, &parts_->bits);
  sdsl::util::init_support(parts_->select, &parts_->bits);
}

Sdsl::~Sdsl() = default;

// The qualified calls are not virtual, so that they are inlined.
void Sdsl::Rank(std::span<const uint64_t> positions, bool chained, uint64_t* ranks) const {
  AnswerEach(positions, chained, ranks, [&rank = parts_->rank](uint64_t position) {
    return rank.sdsl::rank_support_v<1>::rank(position + 1);
  });
}

void Sdsl::Select(std::span<const uint64_t> indexes, bool chained, uint64_t* positions) const {
  AnswerEach(indexes, chained, positions, [&select = parts_->select](uint64_t index) {
    return select.sdsl::select_support_mcl<1>::select(index + 1);
  });
}

PlainBits::PlainBits(std::span<const uint64_t> words, bool huge_pages) {
  constexpr size_t kHugePage = size_t{2} << 20;
  const size_t bytes = (words.size_bytes() + kHugePage - 1) / kHugePage * kHugePage;
  words_ = static_cast<uint64_t*>(std::aligned_alloc(kHugePage, bytes));
  madvise(words_, bytes, huge_pages ? MADV_HUGEPAGE : MADV_NOHUGEPAGE);
  std::ranges::copy(words, words_);
}

PlainBits::~PlainBits() { std::free(words_); }

void PlainBits::Read(std::span<const uint64_t> positions, uint64_t* bits) const {
  constexpr size_t kAhead = 64;
  const uint64_t* words = words_;
  for (size_t i = 0; i < positions.size(); ++i) {
    if (i + kAhead < positions.size()) __builtin_prefetch(&words[positions[i + kAhead] / 64]);
    bits[i] = (words[positions[i] / 64] >> (positions[i] % 64)) & 1;
  }
}

}  // namespace nthbit::bench
