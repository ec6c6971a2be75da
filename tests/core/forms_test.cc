// Every form at every level, every change from one to another, and every pair in set algebra.

#include <set>

#include "core/contents.h"

namespace nthbit::test {
namespace {

class FormsTest : public ContentsTest {
 protected:
  void ExpectCombined(std::span<const Content* const> sources) {
    std::string names;
    std::vector<Bitmap> bitmaps;
    std::vector<Model> models;
    for (const Content* source : sources) {
      names += source->name + ", ";
      bitmaps.push_back(source->bitmap);
      models.push_back(source->model);
    }
    for (const int i : {0, 1, 2, 3}) {
      SCOPED_TRACE(testing::Message() << names << "operation " << i);
      const auto operation = static_cast<SetOperation>(i);
      const Model expected = Model::Combine(operation, models);
      const uint64_t used = budget_.used();
      ASSERT_EQ(Bitmap::CombineCount(operation, bitmaps), expected.ones());
      ASSERT_EQ(budget_.used(), used);
      const Bitmap result = Bitmap::Combine(operation, bitmaps, options());
      ExpectInvariants(result);
      ASSERT_TRUE(Model::Of(result) == expected);
    }
  }

  // Flips the bits that differ from `target`, in random order, and notes each change of form.
  void FlipInto(Bitmap& bitmap, const Model& target, int shift) {
    const uint64_t place = WindowOfLevel(shift).begin;
    const Model differences =
        Model::Combine(SetOperation::kXor, std::array{Model::Of(bitmap), target});
    std::vector<uint64_t> flips = differences.Scan({0, bitmap.size()}, {});
    std::ranges::shuffle(flips, random_);
    Form form = FormAt(bitmap, place, shift);
    for (const uint64_t position : flips) {
      bitmap.Flip(position);
      const Form now = FormAt(bitmap, place, shift);
      if (now != form && changes_.insert({form, now}).second) ExpectInvariants(bitmap);
      form = now;
    }
    ExpectSame(bitmap, target, Positions(200, WindowOfLevel(shift)));
  }

  std::set<std::pair<Form, Form>> changes_;
};
ON_EVERY_KERNEL(FormsTest);

TEST_P(FormsTest, EachFormAnswersEveryQuery) {
  for (const int shift : kLevels) {
    const Range window = WindowOfLevel(shift);
    for (const auto& [name, bitmap, model] : ContentsOf(shift)) {
      SCOPED_TRACE(testing::Message() << name << " at shift " << shift);
      std::vector<uint64_t> edges = {window.begin, window.end};
      for (size_t i = 0; i < model.runs().size(); i += 1 + model.runs().size() / 300) {
        edges.insert(edges.end(), {model.runs()[i].begin, model.runs()[i].end});
      }
      ExpectSame(bitmap, model, edges);
      for (const bool zeros : {false, true}) {
        const Range range = {window.begin - std::min<uint64_t>(window.begin, 9), bitmap.size()};
        const ScanOptions scan = {.skip = Below(3), .limit = 20'000, .zeros = zeros};
        ASSERT_EQ(bitmap.Scan(range, scan), model.Scan(range, scan));
      }
    }
  }
}

TEST_P(FormsTest, EveryPairCombines) {
  for (const int shift : kLevels) {
    SCOPED_TRACE(testing::Message() << "shift " << shift);
    const std::vector<Content> lefts = ContentsOf(shift);
    const std::vector<Content> rights = ContentsOf(shift);
    for (size_t i = 0; i < lefts.size() && !HasFailure(); ++i) {
      ExpectCombined(std::array{&lefts[i], &lefts[i]});
      for (const Content& right : rights) ExpectCombined(std::array{&lefts[i], &right});
    }
  }
}

TEST_P(FormsTest, ManyOperandsCombine) {
  for (const int shift : kLevels) {
    SCOPED_TRACE(testing::Message() << "shift " << shift);
    const std::vector<Content> contents = ContentsOf(shift);
    for (int round = 0; round < 25 && !HasFailure(); ++round) {
      std::vector<const Content*> sources(round == 0 ? 70 : 3 + Below(3));
      for (const Content*& source : sources) source = &contents[Below(contents.size())];
      ExpectCombined(sources);
    }
  }
}

// Marks that coincide, and lengths around those of a vector and of a mask word.
TEST_P(FormsTest, CrowdedMarksOfAnyLengthCombine) {
  for (int round = 0; round < 300 && !HasFailure(); ++round) {
    const Range range = {0, 2 + Below(2000)};
    const auto make = [&] {
      return Below(2) == 0 ? List("list", Below(150), range) : Runs("runs", Below(75), range);
    };
    const Content left = make();
    const Content right = make();
    ExpectCombined(std::array{&left, &right});
  }
}

TEST_P(FormsTest, FlipsMakeEveryChangeOfForm) {
  for (const int shift : kLevels) {
    SCOPED_TRACE(testing::Message() << "shift " << shift);
    const Range window = WindowOfLevel(shift);
    const auto scattered = [&](size_t count, uint64_t length) {
      std::vector<Range> runs;
      for (const uint64_t begin : Positions(count, {window.begin, window.end - length})) {
        runs.push_back({begin, begin + length});
      }
      return Model(Bitmap::kMaxSize, runs);
    };
    const auto with = [](const Model& a, const Model& b) {
      return Model::Combine(SetOperation::kOr, std::array{a, b});
    };
    const Model nothing(Bitmap::kMaxSize);
    const Model runs = scattered(3, 15'000);
    const Model few_runs = scattered(10, 30);
    const Model list = scattered(300, 1);
    const Model dense = scattered(16'000, 1);
    changes_.clear();
    Bitmap bitmap(Bitmap::kMaxSize, options());
    for (const Model& target : {list, dense, list, with(list, runs), runs, with(runs, dense), runs,
                                few_runs, nothing, few_runs, list, nothing}) {
      FlipInto(bitmap, target, shift);
    }
    const Form big = shift == 18 ? Form::kPage : Form::kNode;
    const std::set<std::pair<Form, Form>> wanted = {{Form::kUniform, Form::kList},
                                                    {Form::kList, Form::kUniform},
                                                    {Form::kList, big},
                                                    {big, Form::kList},
                                                    {Form::kRuns, big},
                                                    {big, Form::kRuns},
                                                    {Form::kRuns, Form::kList}};
    EXPECT_TRUE(std::ranges::includes(changes_, wanted));
    EXPECT_EQ(budget_.used(), 0);
  }
}

TEST_P(FormsTest, IdsInSequenceBecomeOneRun) {
  for (const bool ascending : {true, false}) {
    const Range ids = {(uint64_t{1} << 40) - 300'000, (uint64_t{1} << 40) + 300'000};
    Bitmap bitmap(Bitmap::kMaxSize, options());
    for (uint64_t i = 0; i < ids.end - ids.begin; ++i) {
      bitmap.Set(ascending ? ids.begin + i : ids.end - 1 - i);
      if (i > 0) continue;
      ASSERT_EQ(FormAt(bitmap, ascending ? ids.begin : ids.end - 1, 18), Form::kList);
    }
    ExpectSame(bitmap, Model(bitmap.size(), {ids}));
    EXPECT_EQ(FormAt(bitmap, ids.begin, 18), Form::kRuns);
    EXPECT_LT(bitmap.memory_bytes(), 200);
  }
}

TEST_P(FormsTest, TheRootFollowsTheContent) {
  const std::vector<uint64_t> words = DenseWords(1 << 13);
  const uint64_t begin = uint64_t{3} << 50;
  Bitmap bitmap(Bitmap::kMaxSize, options());
  bitmap.SetBytes(begin, std::as_bytes(std::span(words)));
  const uint64_t bytes = bitmap.memory_bytes();
  EXPECT_EQ(RootShift(bitmap), 26);
  EXPECT_EQ(bytes, Bitmap::FromWords(words, words.size() * 64).memory_bytes());
  bitmap.Set(7);
  EXPECT_EQ(RootShift(bitmap), 57);
  EXPECT_EQ(bitmap.Rank(begin - 1), 1);
  bitmap.Clear(7);
  EXPECT_EQ(RootShift(bitmap), 26);
  EXPECT_EQ(bitmap.memory_bytes(), bytes);
}

// A tree too large for the cache takes the prefetching calls, and a long batch defers its counts.
TEST_P(FormsTest, LongBatchesCrossEveryForm) {
  for (const int shift : {26, 33, 45}) {
    SCOPED_TRACE(testing::Message() << "shift " << shift);
    const Range window = WindowOfLevel(shift);
    const Range busy = {window.begin, window.begin + (1 << 24)};
    Content now = List("", 60'000, busy);
    for (const Content& part :
         {Runs("", 300, {busy.end, busy.end + (1 << 20)}), List("", 5, window),
          List("", 30'000, {busy.begin, busy.begin + (1 << 19)})}) {
      now.bitmap =
          Bitmap::Combine(SetOperation::kXor, std::array{now.bitmap, part.bitmap}, options());
      now.model = Model::Combine(SetOperation::kXor, std::array{now.model, part.model});
    }
    const std::vector<uint64_t> words(1 << 17, 0xFFFF'0000);
    now.bitmap.SetBytes(busy.end + (1 << 20), std::as_bytes(std::span(words)));
    now.model = Model::Of(now.bitmap);
    ASSERT_GT(now.bitmap.memory_bytes(), 512 << 10);
    for (const FillMode mode : {FillMode::kFlip, FillMode::kSet, FillMode::kClear}) {
      const Content snapshot = now;
      std::vector<uint64_t> positions = Positions(30'000, {busy.begin, busy.end + (1 << 21)});
      if (mode == FillMode::kClear) positions = now.model.Scan(busy, {});
      positions.insert(positions.end(), {3, window.end + 3, positions.front()});
      std::ranges::shuffle(positions, random_);
      ExpectWrites(now.bitmap, now.model, positions, mode, true);
      positions.resize(1000);
      ExpectSame(now.bitmap, now.model, positions);
      ASSERT_TRUE(Model::Of(snapshot.bitmap) == snapshot.model);
    }
  }
}

}  // namespace
}  // namespace nthbit::test
