#include "store/chunks.h"

#include <random>

#include "store/limits.h"
#include "support/protos.h"

namespace nthbit::test {
namespace {

// Also checks what an export promises, and that the chunks give the same bits again.
std::vector<v1::Chunk> ChunksOf(const Bitmap& bits) {
  std::vector<v1::Chunk> chunks;
  Bitmap copy(bits.size());
  server::ChunkReader reader(bits);
  for (v1::Chunk chunk; reader.Next(chunk); chunks.push_back(chunk)) {
    const uint64_t begin = chunk.has_bits()  ? chunk.bits().begin()
                           : chunk.has_run() ? chunk.run().begin()
                                             : chunk.positions().positions(0);
    EXPECT_EQ(copy.Count({begin, copy.size()}), 0) << "it starts before an earlier one";
    EXPECT_LE(chunk.ByteSizeLong(), server::kMaxChunkBytes + 32);
    const uint64_t ones = copy.ones();
    Ok(server::AddChunk(chunk, false, copy));
    EXPECT_GT(copy.ones(), ones);
  }
  EXPECT_EQ(Bitmap::CombineCount(SetOperation::kXor, std::array{bits, copy}), 0);
  return chunks;
}

Bitmap EvenRuns(uint64_t count, uint64_t length, uint64_t apart) {
  Bitmap bits(Bitmap::kMaxSize);
  for (uint64_t i = 0; i < count; ++i) {
    bits.Fill({3 + i * apart, 3 + i * apart + length}, FillMode::kSet);
  }
  return bits;
}

TEST(ChunksTest, ALongRunIsOneChunk) {
  for (const uint64_t length : Values{1000, 65'536, 1ULL << 40}) {
    const std::vector<v1::Chunk> chunks = ChunksOf(EvenRuns(300, length, 3 * length + 65'533));
    EXPECT_EQ(chunks.size(), 300) << length;
    EXPECT_TRUE(std::ranges::all_of(chunks, &v1::Chunk::has_run)) << length;
  }
}

TEST(ChunksTest, ShortRunsShareAChunk) {
  const std::vector<v1::Chunk> far_apart = ChunksOf(EvenRuns(3000, 5, 1 << 20));
  ASSERT_EQ(far_apart.size(), 1);
  EXPECT_TRUE(far_apart[0].has_positions());
  const std::vector<v1::Chunk> close = ChunksOf(EvenRuns(3000, 100, 201));
  ASSERT_EQ(close.size(), 1);
  EXPECT_TRUE(close[0].has_bits());
}

TEST(ChunksTest, ALongListOfZerosKeepsToTheLimit) {
  Bitmap bits(1 << 26);
  Values zeros;
  for (uint64_t zero = 7; zero < bits.size() / 2; zero += 4100) zeros.push_back(zero);
  bits.SetMany(zeros);
  bits.Fill({0, bits.size()}, FillMode::kFlip);
  EXPECT_LE(ChunksOf(bits).size(), 8);
}

TEST(ChunksTest, AnyContentSurvivesTheTrip) {
  std::mt19937_64 random(4);
  for (const uint64_t size : Values{1, 77, 65'537, 1'000'003, 1ULL << 27, 1ULL << 62}) {
    Bitmap bits(size);
    for (int round = 0; round < 12; ++round) {
      const uint64_t spread = std::min(size, uint64_t{1} << (12 + random() % 16));
      const uint64_t longest = uint64_t{1} << (random() % 18);
      for (uint64_t runs = uint64_t{1} << (random() % 10); runs > 0; --runs) {
        const uint64_t begin = size - 1 - random() % spread;
        bits.Fill({begin, std::min(size, begin + 1 + random() % longest)}, FillMode::kFlip);
      }
      if (round % 5 == 4) bits.Fill({0, size}, FillMode::kFlip);
      ChunksOf(bits);
    }
  }
}

}  // namespace
}  // namespace nthbit::test
