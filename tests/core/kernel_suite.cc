#include "core/kernel_suite.h"

#include <memory>

namespace nthbit::test {
namespace {

void ExpectSelects(const Bitmap& bitmap, const Model& bits, bool zeros,
                   const std::vector<uint64_t>& positions) {
  if (bits.ones() == 0) return;
  std::vector<uint64_t> indexes = {0, bits.ones() - 1};
  for (const uint64_t position : positions) {
    indexes.push_back(std::min(bits.Rank(position), bits.ones() - 1));
    indexes.push_back(position % bits.ones());
  }
  std::vector<uint64_t> found(indexes.size());
  if (zeros) {
    bitmap.SelectZeroMany(indexes, found);
  } else {
    bitmap.SelectMany(indexes, found);
  }
  for (size_t i = 0; i < indexes.size(); ++i) {
    ASSERT_EQ(found[i], bits.Select(indexes[i])) << "index " << indexes[i] << " zeros " << zeros;
    ASSERT_EQ(zeros ? bitmap.SelectZero(indexes[i]) : bitmap.Select(indexes[i]), found[i]);
  }
}

}  // namespace

std::vector<uint64_t> KernelTest::DenseWords(size_t count) {
  std::vector<uint64_t> words(count);
  for (uint64_t& word : words) word = random_();
  for (uint64_t& word : words) word &= random_();
  return words;
}

void KernelTest::ExpectWrites(Bitmap& bitmap, Model& model, std::span<const uint64_t> positions,
                              FillMode mode, bool batched) {
  const auto results = std::make_unique<bool[]>(positions.size());
  const auto which = static_cast<size_t>(mode);
  if (batched) {
    constexpr std::array kWrites = {&Bitmap::SetMany, &Bitmap::ClearMany, &Bitmap::FlipMany};
    (bitmap.*kWrites[which])(positions, {results.get(), positions.size()});
  } else {
    constexpr std::array kWrites = {&Bitmap::Set, &Bitmap::Clear, &Bitmap::Flip};
    for (size_t i = 0; i < positions.size(); ++i) {
      results[i] = (bitmap.*kWrites[which])(positions[i]);
    }
  }
  std::vector<bool> expected = model.Write(positions, mode);
  if (mode == FillMode::kFlip) expected.flip();
  ASSERT_TRUE(std::equal(expected.begin(), expected.end(), results.get()));
}

void KernelTest::ExpectSame(const Bitmap& bitmap, const Model& model,
                            std::vector<uint64_t> positions) {
  ASSERT_EQ(bitmap.size(), model.size());
  ASSERT_EQ(bitmap.ones(), model.ones());
  ExpectInvariants(bitmap);
  ASSERT_TRUE(Model::Of(bitmap) == model);

  positions.insert(positions.end(), {0, model.size() - 1});
  for (int i = 0; i < 20; ++i) {
    positions.push_back(Below(model.size()));
    if (model.ones() == 0) continue;
    const uint64_t one = model.Select(Below(model.ones()));
    // With the ends of the widest slices, where an entry has all its bits set.
    positions.insert(positions.end(), {one, one | UINT16_MAX, one | UINT32_MAX});
  }
  for (size_t i = 0, count = positions.size(); i < count; ++i) {
    positions.insert(positions.end(), {positions[i] - 1, positions[i] + 1});
  }
  std::erase_if(positions, [&](uint64_t position) { return position >= model.size(); });

  std::vector<uint64_t> ranks(positions.size());
  std::vector<uint64_t> zero_ranks = positions;
  const auto values = std::make_unique<bool[]>(positions.size());
  bitmap.RankMany(positions, ranks);
  bitmap.RankZerosMany(zero_ranks, zero_ranks);
  bitmap.GetMany(positions, {values.get(), positions.size()});
  for (size_t i = 0; i < positions.size(); ++i) {
    const uint64_t position = positions[i];
    ASSERT_EQ(ranks[i], model.Rank(position)) << "position " << position;
    ASSERT_EQ(bitmap.Rank(position), ranks[i]) << "position " << position;
    ASSERT_EQ(zero_ranks[i], position + 1 - ranks[i]) << "position " << position;
    ASSERT_EQ(bitmap.RankZeros(position), zero_ranks[i]) << "position " << position;
    ASSERT_EQ(values[i], model.Get(position)) << "position " << position;
    ASSERT_EQ(bitmap.Get(position), values[i]) << "position " << position;
  }
  ExpectSelects(bitmap, model, false, positions);
  ExpectSelects(bitmap, model.Complement(), true, positions);
}

}  // namespace nthbit::test
