#include "journal/cells.h"

#include <map>
#include <random>

#include "support/protos.h"

namespace nthbit::test {
namespace {

using Cells = std::map<uint64_t, std::string>;
using namespace std::string_literals;

constexpr uint64_t kCell = 1 << 18;

Cells CellsOf(const Bitmap& bits, uint32_t format = 2) {
  Cells cells;
  server::ForEachCell(bits, {0, UINT64_MAX}, format, [&](uint64_t cell, std::string_view content) {
    return cells.emplace(cell, content).second;
  });
  return cells;
}

TEST(CellsTest, TheBytesAreAsDocumented) {
  Bitmap bits(Bitmap::kMaxSize);
  bits.SetMany(Values{5, 6, 300});
  bits.Fill({2 * kCell + 1, 1000 * kCell}, FillMode::kSet);
  EXPECT_EQ(CellsOf(bits), (Cells{{0, "\x01\x05\x00\xA5\x02"s}, {2, "\x00\x00"s}, {1000, "\x01"}}));
  EXPECT_EQ(CellsOf(Bitmap::FromWords(Values{0x1A5}, 12)), (Cells{{0, "\x02\xA5\x01"}}));
  EXPECT_EQ(CellsOf(Bitmap(99)), Cells());
}

TEST(CellsTest, OnlyFormat2HasRuns) {
  Bitmap bits(3 * kCell);
  bits.Fill({5, 9}, FillMode::kSet);
  bits.Fill({kCell + 65'536, kCell + 131'072}, FillMode::kSet);
  bits.Fill({2 * kCell, 3 * kCell - 10}, FillMode::kSet);
  EXPECT_EQ(CellsOf(bits), (Cells{{0, "\x03\x05\x03"},
                                  {1, "\x03\x80\x80\x04\xFF\xFF\x03"},
                                  {2, "\x03\x00\xF5\xFF\x0F"s}}));
  for (const auto& [cell, content] : CellsOf(bits, 1)) EXPECT_EQ(content[0], "\1\2\0"[cell]);
}

TEST(CellsTest, AnyContentSurvivesTheTrip) {
  std::mt19937_64 random(9);
  for (const uint64_t size :
       Values{1, 77, kCell - 1, kCell, kCell + 1, 9 * kCell + 3, 1ULL << 62}) {
    Bitmap bits(size);
    for (int round = 0; round < 12; ++round) {
      Values positions(uint64_t{1} << (random() % 16));
      for (uint64_t& position : positions) position = random() % std::min(size, 3 * kCell);
      bits.FlipMany(positions);
      bits.Fill({positions[0] / kCell * kCell, size - random() % 2}, FillMode::kFlip);
      for (int run = 0; run < round % 4 * 3; ++run) {
        const uint64_t begin = random() % std::min(size, 9 * kCell);
        bits.Fill({begin, std::min(size, begin + (random() >> (46 + round)))},
                  static_cast<FillMode>(run % 2));
      }
      server::CellLoader loader(size, {});
      server::CellLoader later(size, {});
      for (const auto& [cell, content] : CellsOf(bits, round % 3 == 0 ? 1 : 2)) {
        Ok((cell < round % 5 ? loader : later).Add(cell, content));
      }
      loader.Append(std::move(later));
      ASSERT_TRUE(Model::Of(std::move(loader).Finish()) == Model::Of(bits)) << size;
    }
  }
}

TEST(CellsTest, ContentOutsideTheFormatIsDamage) {
  for (const std::string& content : {""s, "\x04"s, "\x03\x0C"s, "\x01\x0C"s, "\x01\x0B\x00"s,
                                     "\x00\x80"s, "\x02\x01"s, "\x02\x01\x10"s}) {
    EXPECT_EQ(Outcome(server::CellLoader(12, {}).Add(0, content)), "DATA_LOSS");
  }
  server::CellLoader loader(2 * kCell, {});
  EXPECT_EQ(Outcome(loader.Add(2, "\x01")), "DATA_LOSS");
  Ok(loader.Add(1, "\x01"));
  EXPECT_EQ(Outcome(loader.Add(1, "\x01")), "DATA_LOSS");
}

}  // namespace
}  // namespace nthbit::test
