#include "baselines.h"

#include <sys/mman.h>

#include <sdsl/bit_vectors.hpp>

#include "data.h"

namespace nthbit::bench {
namespace {

template <class Bits, class RankSupport, class SelectSupport>
class Indexed final : public Sdsl {
 public:
  explicit Indexed(Bits bits) : bits_(std::move(bits)), rank_(&bits_), select_(&bits_) {}

  // The qualified calls are not virtual, so that they are inlined.
  void Rank(std::span<const uint64_t> positions, bool chained, uint64_t* ranks) const override {
    AnswerEach(positions, chained, ranks,
               [this](uint64_t position) { return rank_.RankSupport::rank(position + 1); });
  }

  void Select(std::span<const uint64_t> indexes, bool chained, uint64_t* positions) const override {
    AnswerEach(indexes, chained, positions,
               [this](uint64_t index) { return select_.SelectSupport::select(index + 1); });
  }

 private:
  const Bits bits_;
  const RankSupport rank_;
  const SelectSupport select_;
};

}  // namespace

std::unique_ptr<Sdsl> Sdsl::OfBits(std::span<const uint64_t> words, uint64_t size) {
  sdsl::bit_vector bits(size);
  std::ranges::copy(words, bits.data());
  using Plain = Indexed<sdsl::bit_vector, sdsl::rank_support_v<1>, sdsl::select_support_mcl<1>>;
  return std::make_unique<Plain>(std::move(bits));
}

std::unique_ptr<Sdsl> Sdsl::OfOnes(std::span<const uint64_t> ones) {
  using Bits = sdsl::sd_vector<>;
  using Sparse = Indexed<Bits, Bits::rank_1_type, Bits::select_1_type>;
  return std::make_unique<Sparse>(Bits(ones.begin(), ones.end()));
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
