// Seeded random operations against the model. Writes gather in a few windows,
// so that content moves between sparse, dense and nearly full at every level.

#include <deque>
#include <set>

#include "core/kernel_suite.h"

namespace nthbit::test {
namespace {

class RandomOperationsTest : public KernelTest {
 protected:
  struct Pair {
    Bitmap bitmap;
    Model model;
  };

  void Run(uint64_t size, int steps) {
    SCOPED_TRACE(testing::Message() << "size " << size);
    anchors_ = {0, size, Below(size), size / 2};
    Pair now = {Bitmap(size, options()), Model(size)};
    std::deque<Pair> snapshots = {now};
    for (int step = 0; step < steps && !HasFailure(); ++step) {
      const uint64_t choice = Below(20);
      SCOPED_TRACE(testing::Message() << "step " << step << " choice " << choice);
      if (choice < 3) {
        WriteRuns(now);
      } else if (choice < 8) {
        WritePositions(now, PickPositions(now.model));
      } else if (choice < 10) {
        ThinOut(now);
      } else if (choice < 13) {
        const Range range = PickRange(now.model.size());
        const auto mode = static_cast<FillMode>(Below(3));
        ASSERT_EQ(now.bitmap.Fill(range, mode), now.model.Fill(range, mode));
      } else if (choice < 15) {
        SetBytes(now);
      } else if (choice < 17) {
        Combine(now, snapshots);
      } else if (choice < 18) {
        const uint64_t new_size = Below(2) == 0 ? size : 1 + Below(size >> Below(12) | 1);
        now.bitmap.Resize(new_size);
        now.model.Resize(new_size);
      } else {
        snapshots.push_back(now);
      }
      ExpectSame(now.bitmap, now.model);
      ExpectRangeQueries(now);
      if (snapshots.size() > 3) {
        ExpectSame(snapshots.front().bitmap, snapshots.front().model);
        snapshots.pop_front();
      }
    }
    for (const Pair& snapshot : snapshots) ExpectSame(snapshot.bitmap, snapshot.model);
    snapshots.clear();
    EXPECT_EQ(budget_.used(), now.bitmap.memory_bytes());
  }

 private:
  // Never empty.
  Range PickWindow(uint64_t size) {
    const uint64_t reach = uint64_t{1} << (Below(2) == 0 ? 10 + Below(9) : Below(63));
    const uint64_t anchor = std::min(anchors_[Below(anchors_.size())], size - 1);
    return {anchor - std::min(anchor, Below(reach)), std::min(size, anchor + 1 + Below(reach))};
  }

  Range PickRange(uint64_t size) {
    const Range window = PickWindow(size);
    if (Below(8) == 0) return {0, size};
    return Below(16) == 0 ? Range{window.end, window.end} : window;
  }

  std::vector<uint64_t> PickPositions(const Model& model) {
    const Range window = PickWindow(model.size());
    std::vector<uint64_t> positions(Below(uint64_t{1} << (4 + Below(11))));
    for (uint64_t& position : positions) position = window.begin + Below(window.end - window.begin);
    return positions;
  }

  // Flips most of the rarer bits of a window, which folds subtrees.
  void ThinOut(Pair& pair) {
    const Range window = PickRange(pair.model.size());
    const bool zeros = pair.model.Count(window) > (window.end - window.begin) / 2;
    std::vector<uint64_t> positions =
        pair.model.Scan(window, {.skip = Below(300), .limit = 20'000, .zeros = zeros});
    std::ranges::shuffle(positions, random_);
    WritePositions(pair, positions, FillMode::kFlip);
  }

  void WritePositions(Pair& pair, const std::vector<uint64_t>& positions) {
    WritePositions(pair, positions, static_cast<FillMode>(Below(3)));
  }

  void WritePositions(Pair& pair, const std::vector<uint64_t>& positions, FillMode mode) {
    ExpectWrites(pair.bitmap, pair.model, positions, mode, Below(2) == 0);
  }

  // Many short runs, by fills or by positions.
  void WriteRuns(Pair& pair) {
    const Range window = PickWindow(pair.model.size());
    const auto mode = static_cast<FillMode>(Below(3));
    const bool by_fills = Below(2) == 0;
    std::vector<uint64_t> positions;
    for (uint64_t runs = Below(by_fills ? 200 : 1500); runs > 0; --runs) {
      const uint64_t begin = window.begin + Below(window.end - window.begin);
      const uint64_t end = std::min(window.end, begin + 1 + Below(12));
      for (uint64_t position = begin; position < end; ++position) positions.push_back(position);
      if (by_fills) pair.bitmap.Fill({begin, end}, mode);
    }
    if (by_fills) return void(pair.model.Write(positions, mode));
    if (Below(2) == 0) {
      std::ranges::sort(positions);
      positions.erase(std::unique(positions.begin(), positions.end()), positions.end());
    }
    WritePositions(pair, positions, mode);
  }

  void SetBytes(Pair& pair) {
    const Range window = PickWindow(pair.model.size());
    const uint64_t begin = window.begin / 8 * 8;
    std::vector<std::byte> bytes(std::min<uint64_t>((window.end - begin) / 8, Below(8000)));
    std::vector<uint64_t> positions;
    for (uint64_t i = 0; i < bytes.size() * 8; ++i) {
      if (Below(3) != 0) continue;
      bytes[i / 8] |= std::byte{1} << (i % 8);
      positions.push_back(begin + i);
    }
    pair.bitmap.SetBytes(begin, bytes);
    pair.model =
        Model::Combine(SetOperation::kOr,
                       std::array{pair.model, Model::OfPositions(pair.model.size(), positions)});
  }

  void Combine(Pair& pair, const std::deque<Pair>& snapshots) {
    std::vector<Bitmap> bitmaps;
    std::vector<Model> models;
    for (uint64_t count = 1 + Below(4); count > 0; --count) {
      const Pair& source = Below(3) == 0 ? pair : snapshots[Below(snapshots.size())];
      bitmaps.push_back(source.bitmap);
      models.push_back(source.model);
    }
    for (const int i : {0, 1, 2, 3}) {
      const auto operation = static_cast<SetOperation>(i);
      const Pair result = {Bitmap::Combine(operation, bitmaps, options()),
                           Model::Combine(operation, models)};
      ExpectSame(result.bitmap, result.model);
      ASSERT_EQ(Bitmap::CombineCount(operation, bitmaps), result.model.ones());
      if (result.model.ones() > 0 && Below(3) == 0) pair = result;
    }
  }

  void ExpectRangeQueries(const Pair& pair) {
    const Range range = PickRange(pair.model.size());
    const uint64_t ones = pair.model.Count(range);
    ASSERT_EQ(pair.bitmap.Count(range), ones);
    const bool zeros = Below(2) == 0;
    const uint64_t count = zeros ? range.end - range.begin - ones : ones;
    const ScanOptions scan = {
        .skip = Below(count + 2), .limit = Below(600), .zeros = zeros, .reverse = Below(2) == 0};
    ASSERT_EQ(pair.bitmap.Scan(range, scan), pair.model.Scan(range, scan));
    std::vector<uint64_t> page(Below(600));
    ScanOptions shorter = scan;
    shorter.limit = std::min<uint64_t>(scan.limit, page.size());
    page.resize(pair.bitmap.ScanInto(range, page, scan));
    ASSERT_EQ(page, pair.model.Scan(range, shorter));

    std::vector<std::byte> bytes(Below(100));
    const uint64_t begin = range.end - std::min(range.end, Below(400));
    pair.bitmap.GetBytes(begin / 8 * 8, bytes);
    for (uint64_t i = 0; i < bytes.size() * 8; ++i) {
      ASSERT_EQ(std::to_integer<int>(bytes[i / 8] >> (i % 8)) & 1,
                pair.model.Get(begin / 8 * 8 + i));
    }

    const std::vector<uint64_t> sample = pair.bitmap.Sample(range, scan.limit, random_(), zeros);
    ASSERT_EQ(sample.size(), std::min(count, scan.limit));
    ASSERT_EQ(std::set(sample.begin(), sample.end()).size(), sample.size());
    for (const uint64_t position : sample) {
      ASSERT_TRUE(position >= range.begin && position < range.end);
      ASSERT_NE(pair.model.Get(position), zeros);
    }
  }

  std::vector<uint64_t> anchors_;
};
ON_EVERY_KERNEL(RandomOperationsTest);

TEST_P(RandomOperationsTest, WithinOnePage) {
  for (const uint64_t size : {1, 2, 3, 64, 777, 1024, 5000, 70'001, 260'000, 1 << 18})
    Run(size, 120);
}

TEST_P(RandomOperationsTest, UnderOneNode) {
  for (const uint64_t size : {(1 << 18) + 1, 3'000'017, 1 << 26}) Run(size, 200);
}

TEST_P(RandomOperationsTest, PastFourBillion) {
  for (const uint64_t size : {(1ULL << 26) + 1, (1ULL << 32) + 12'345, 1ULL << 33}) Run(size, 200);
}

TEST_P(RandomOperationsTest, UpToTheLargestSize) {
  for (const uint64_t size : {(1ULL << 33) + 1, 987'654'321'987'654ULL, (1ULL << 63) - 1}) {
    Run(size, 200);
  }
}

}  // namespace
}  // namespace nthbit::test
