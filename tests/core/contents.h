// Bitmaps of every form at every level, each with its model.

#ifndef NTHBIT_TESTS_CORE_CONTENTS_H_
#define NTHBIT_TESTS_CORE_CONTENTS_H_

#include "core/kernel_suite.h"

namespace nthbit::test {

inline constexpr int kLevels[] = {18, 26, 33, 45, 63};

struct Content {
  std::string name;
  Bitmap bitmap;
  Model model;
};

class ContentsTest : public KernelTest {
 protected:
  // Some window of that level, which is not the first if it has neighbours.
  static Range WindowOfLevel(int shift) {
    if (shift == 63) return {0, Bitmap::kMaxSize};
    return {uint64_t{5} << shift, uint64_t{6} << shift};
  }

  std::vector<uint64_t> Positions(size_t count, Range range) {
    std::vector<uint64_t> positions(count);
    for (uint64_t& position : positions) position = range.begin + Below(range.end - range.begin);
    std::ranges::sort(positions);
    positions.erase(std::unique(positions.begin(), positions.end()), positions.end());
    return positions;
  }

  Content List(std::string name, size_t count, Range range) {
    const std::vector<uint64_t> ones = Positions(count, range);
    Bitmap bitmap(Bitmap::kMaxSize, options());
    bitmap.SetMany(ones);
    return {std::move(name), bitmap, Model::OfPositions(bitmap.size(), ones)};
  }

  Content Runs(std::string name, size_t count, Range range) {
    const std::vector<uint64_t> edges = Positions(2 * count, range);
    Bitmap bitmap(Bitmap::kMaxSize, options());
    std::vector<Range> runs;
    for (size_t i = 0; i + 1 < edges.size(); i += 2) {
      bitmap.Fill(runs.emplace_back(edges[i], edges[i + 1]), FillMode::kSet);
    }
    return {std::move(name), bitmap, Model(bitmap.size(), runs)};
  }

  static Content Inverted(Content content, Range range) {
    content.name = "inverted " + content.name;
    content.bitmap.Fill(range, FillMode::kFlip);
    content.model.Fill(range, FillMode::kFlip);
    return content;
  }

  // Flips leave room between the slices, and move some of them.
  Content Worn(Content content, Range range) {
    std::vector<uint64_t> flips = Positions(content.model.runs().size() / 4, range);
    std::ranges::shuffle(flips, random_);
    content.name = "worn " + content.name;
    content.bitmap.FlipMany(flips);
    content.model.Write(flips, FillMode::kFlip);
    return content;
  }

  std::vector<Content> ContentsOf(int shift) {
    const Range window = WindowOfLevel(shift);
    const Range page = {window.begin, window.begin + (1 << 18)};
    const Content empty = List("nothing", 0, window);
    const Content list = List("list", 600, window);
    const Content runs = Runs("runs", 200, window);
    const Content dense = List("page or node", shift <= 39 ? 14'000 : 4500, window);
    EXPECT_EQ(FormAt(list.bitmap, window.begin, shift), Form::kList);
    EXPECT_EQ(FormAt(runs.bitmap, window.begin, shift), Form::kRuns);
    EXPECT_EQ(FormAt(dense.bitmap, window.begin, shift), shift == 18 ? Form::kPage : Form::kNode);
    return {empty,
            Inverted(empty, window),
            List("short list", 7, window),
            Worn(list, window),
            Inverted(list, window),
            Runs("few runs", 2, window),
            Worn(runs, window),
            Inverted(runs, window),
            dense,
            List("cluster", 700, {page.end - 3000, page.end}),
            Inverted(List("page further down", 12'000, page), page)};
  }
};

}  // namespace nthbit::test

#endif  // NTHBIT_TESTS_CORE_CONTENTS_H_
