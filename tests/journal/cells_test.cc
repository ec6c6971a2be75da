#include "journal/cells.h"

#include <map>
#include <random>

#include "support/protos.h"

namespace nthbit::test {
namespace {

using Cells = std::map<uint64_t, std::string>;
using namespace std::string_literals;

constexpr uint64_t kCell = 1 << 18;

Cells CellsOf(const Bitmap& bits) {
  Cells cells;
  server::ForEachCell(bits, {0, UINT64_MAX}, [&](uint64_t cell, std::string_view content) {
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
      server::CellLoader loader(size, {});
      server::CellLoader later(size, {});
      for (const auto& [cell, content] : CellsOf(bits)) {
        Ok((cell < round % 5 ? loader : later).Add(cell, content));
      }
      loader.Append(std::move(later));
      ASSERT_TRUE(Model::Of(std::move(loader).Finish()) == Model::Of(bits)) << size;
    }
  }
}

TEST(CellsTest, ContentOutsideTheFormatIsDamage) {
  for (const std::string& content :
       {""s, "\x03"s, "\x01\x0C"s, "\x01\x0B\x00"s, "\x00\x80"s, "\x02\x01"s, "\x02\x01\x10"s}) {
    EXPECT_EQ(Outcome(server::CellLoader(12, {}).Add(0, content)), "DATA_LOSS");
  }
  server::CellLoader loader(2 * kCell, {});
  EXPECT_EQ(Outcome(loader.Add(2, "\x01")), "DATA_LOSS");
  Ok(loader.Add(1, "\x01"));
  EXPECT_EQ(Outcome(loader.Add(1, "\x01")), "DATA_LOSS");
}

}  // namespace
}  // namespace nthbit::test
