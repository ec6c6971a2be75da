// Expressions and queries against the model, and the search for adjacent zeros.

#include <memory>

#include "core/contents.h"
#include "nthbit/filter.h"
#include "nthbit/query.h"

namespace nthbit::test {
namespace {

using enum SetOperation;

struct Modelled {
  std::string text;
  Expression expression;
  Model model;
};

class ExpressionTest : public ContentsTest {
 protected:
  Range RangeIn(Range range) {
    const uint64_t a = range.begin + Below(range.end - range.begin + 1);
    const uint64_t b = range.begin + Below(range.end - range.begin + 1);
    return {std::min(a, b), std::max(a, b)};
  }

  Modelled RandomExpression(std::span<const Content> contents, Range window, int depth) {
    if (depth == 1 && Below(8) == 0) {
      const Range range = RangeIn(window);
      return {"range", Expression(range, GetParam()), Model(range.end, {range})};
    }
    if (depth == 1) {
      const Content& content = contents[Below(contents.size())];
      return {content.name, content.bitmap, content.model};
    }
    std::string text;
    std::vector<Expression> operands;
    std::vector<Model> models;
    for (uint64_t left = 1 + Below(depth == 2 ? 6 : 3); left > 0; --left) {
      Modelled operand = RandomExpression(contents, window, 1 + static_cast<int>(Below(depth - 1)));
      text += operand.text + (left > 1 ? ", " : ")");
      operands.push_back(std::move(operand.expression));
      models.push_back(std::move(operand.model));
    }
    if (Below(4) == 0) {
      const auto count = static_cast<uint32_t>(1 + Below(models.size() + Below(2)));
      return {"at least " + std::to_string(count) + " (" + text,
              Expression::AtLeast(count, operands), Model::AtLeast(count, models)};
    }
    const auto operation = static_cast<SetOperation>(Below(4));
    return {std::array{"and (", "or (", "xor (", "and not ("}[static_cast<int>(operation)] + text,
            Expression::Combination(operation, operands), Model::Combine(operation, models)};
  }

  // One random read, whose answer must be that of `bits`.
  void ExpectRead(Query& query, const Bitmap& bits, Range window) {
    window = {std::min(window.begin, bits.size() - 1), std::min(window.end, bits.size())};
    const Range range = Below(3) == 0 ? Range{0, bits.size()} : RangeIn(window);
    const bool zeros = Below(3) == 0;
    const uint64_t count = zeros ? bits.zeros() : bits.ones();
    std::vector<uint64_t> asked(Below(20));
    for (uint64_t& position : asked) {
      position = bits.ones() > 0 && Below(2) == 0 ? bits.Select(Below(bits.ones()))
                                                  : window.begin + Below(window.end - window.begin);
    }
    std::vector<uint64_t> answers = asked;
    switch (Below(6)) {
      case 0:
        ASSERT_EQ(query.CountZeros(range), bits.CountZeros(range));
        return;
      case 1: {
        const ScanOptions options = {Below(2) * Below(count + 2), Below(600), zeros, Below(2) == 0};
        ASSERT_EQ(query.Scan(range, options), bits.Scan(range, options));
        return;
      }
      case 2:
        ASSERT_EQ(query.Sample(range, asked.size(), 7, zeros),
                  bits.Sample(range, asked.size(), 7, zeros));
        return;
      case 3: {
        const auto values = std::make_unique<bool[]>(asked.size());
        query.GetMany(asked, {values.get(), asked.size()});
        for (size_t i = 0; i < asked.size(); ++i) ASSERT_EQ(values[i], bits.Get(asked[i]));
        return;
      }
      case 4:
        (query.*(zeros ? &Query::RankZerosMany : &Query::RankMany))(answers, answers);
        (bits.*(zeros ? &Bitmap::RankZerosMany : &Bitmap::RankMany))(asked, asked);
        break;
      default:
        if (count == 0) return;
        for (uint64_t& index : asked) index = Below(count);
        (query.*(zeros ? &Query::SelectZeroMany : &Query::SelectMany))(asked, answers);
        (bits.*(zeros ? &Bitmap::SelectZeroMany : &Bitmap::SelectMany))(asked, asked);
    }
    ASSERT_EQ(answers, asked);
  }

  void ExpectRandomExpressions(std::span<const Content> contents, Range window, int count) {
    for (int i = 0; i < count; ++i) {
      const auto [text, expression, model] = RandomExpression(contents, window, 2 + i % 4);
      SCOPED_TRACE(text);
      ASSERT_EQ(expression.size(), model.size());
      ASSERT_EQ(expression.Count(), model.ones());
      if (model.size() == 0) continue;
      const Bitmap result = expression.Evaluate(options());
      ExpectInvariants(result);
      ASSERT_TRUE(Model::Of(result) == model);
      const uint64_t used = budget_.used();
      Query query(expression);
      for (int read = 0; read < 8; ++read) {
        ASSERT_NO_FATAL_FAILURE(ExpectRead(query, result, window));
      }
      ASSERT_EQ(budget_.used(), used);
    }
  }

  Content Dense(uint64_t size, uint64_t one_in) {
    const std::vector<uint64_t> ones = Positions(size / one_in, {0, size});
    Bitmap bitmap(size, options());
    bitmap.SetMany(ones);
    return {std::to_string(size) + "/" + std::to_string(one_in), bitmap,
            Model::OfPositions(size, ones)};
  }
};

TEST_P(ExpressionTest, RandomExpressionsOfEveryFormAtEveryLevel) {
  for (const int shift : kLevels) {
    SCOPED_TRACE(shift);
    std::vector<Content> contents = ContentsOf(shift);
    // Random sets in a wide window never meet, but these do.
    for (const size_t i : {3, 3, 6, 8}) {
      contents.push_back(Worn(contents[i], WindowOfLevel(shift)));
    }
    ASSERT_NO_FATAL_FAILURE(ExpectRandomExpressions(contents, WindowOfLevel(shift), 60));
  }
}

TEST_P(ExpressionTest, RandomExpressionsOfBitmapsOfManySizes) {
  std::vector<Content> contents;
  for (const uint64_t size : {1, 700, 20'000, 300'000, 600'000}) {
    for (const uint64_t one_in : {20, 50, 2000}) contents.push_back(Dense(size, one_in));
  }
  contents.push_back(Dense(700, 1));
  contents.push_back(Inverted(Dense(300'000, 100), {0, 300'000}));
  ExpectRandomExpressions(contents, {0, 600'000}, 150);
}

TEST_P(ExpressionTest, AtLeastCountsEveryThresholdOfManyOperands) {
  for (const uint64_t size : {300, 5000}) {
    std::vector<Expression> operands;
    std::vector<Model> models;
    for (int i = 0; i < 18; ++i) {
      const Content content = Dense(size, 1 + i % 2);
      operands.emplace_back(content.bitmap);
      models.push_back(content.model);
    }
    for (uint32_t count = 1; count <= 19; ++count) {
      const Bitmap result = Expression::AtLeast(count, operands).Evaluate(options());
      ASSERT_TRUE(Model::Of(result) == Model::AtLeast(count, models)) << count;
    }
  }
}

// The result has more pieces than a query remembers, and more bytes than it keeps.
TEST_P(ExpressionTest, AQueryOfManyPiecesStaysRight) {
  const Range range = {0, uint64_t{1} << 33};
  std::vector<uint64_t> ones = Positions(1'200'000, range);
  Bitmap many(range.end, options());
  many.SetMany(ones);
  const Expression expression = Expression::Combination(
      kXor, {many, List("", 5000, range).bitmap, Expression({1000, range.end - 1000}, GetParam())});
  const Bitmap result = expression.Evaluate(options());
  Query query(expression);
  ASSERT_EQ(query.Count({0, query.size()}), result.ones());
  for (int read = 0; read < 30; ++read) ASSERT_NO_FATAL_FAILURE(ExpectRead(query, result, range));
}

// Each round counts enough for the filter to turn its lists into pages.
TEST_P(ExpressionTest, AFilterCountsWhatEachBitmapHasInCommonWithIt) {
  for (const int shift : {18, 26, 45}) {
    std::vector<Content> contents = ContentsOf(shift);
    contents.push_back(Dense(5000, 9));
    for (const size_t i : {3, 8, 9}) contents.push_back(Worn(contents[i], WindowOfLevel(shift)));
    for (const Content& own : contents) {
      std::vector<uint64_t> expected;
      expected.reserve(contents.size());
      for (const Content& other : contents) {
        expected.push_back(Model::Combine(kAnd, std::array{own.model, other.model}).ones());
      }
      Filter filter(own.bitmap);
      for (size_t i = 0; i < contents.size() * 12; ++i) {
        const Content& other = contents[i % contents.size()];
        ASSERT_EQ(filter.CountIn(other.bitmap), expected[i % contents.size()])
            << shift << ": " << own.name << " and " << other.name;
      }
    }
  }
}

TEST_P(ExpressionTest, AFilterCountsRightWithinAnyBudget) {
  const Content a = Dense(3'000'000, 100);
  const Content b = Dense(3'000'000, 100);
  const Model either = Model::Combine(kOr, std::array{a.model, b.model});
  const Content other = Dense(3'100'000, 100);
  const uint64_t expected = Model::Combine(kAnd, std::array{either, other.model}).ones();
  for (const uint64_t bytes : {0, 250'000, 2'000'000}) {
    MemoryBudget budget(bytes);
    Filter filter(Expression::Combination(kOr, {a.bitmap, b.bitmap}), &budget);
    for (int i = 0; i < 9; ++i) ASSERT_EQ(filter.CountIn(other.bitmap), expected) << bytes;
    EXPECT_EQ(budget.used() > 400'000, bytes == 2'000'000);
  }
}

TEST_P(ExpressionTest, AQueryEvaluatesAnEmptyResultOnlyOnce) {
  const Range window = WindowOfLevel(45);
  std::atomic<bool> forbidden = false;
  Query query(Expression::AtLeast(2, {List("", 99, window).bitmap, List("", 99, window).bitmap,
                                      List("", 99, window).bitmap}),
              {.interrupt = &forbidden});
  ASSERT_EQ(query.Count({window.begin + 5, window.begin + 9}), 0);
  forbidden = true;
  EXPECT_EQ(query.Count(window), 0);
}

TEST_P(ExpressionTest, HoldsSnapshots) {
  Bitmap bitmap(100, options());
  bitmap.Set(7);
  const Expression expression = bitmap;
  bitmap.Set(8);
  EXPECT_EQ(Query(expression).Scan({0, 100}), std::vector<uint64_t>{7});
}

TEST_P(ExpressionTest, SizeZeroHasNothing) {
  const Expression empty = Expression::Combination(kOr, {Expression(Range{0, 0}, GetParam())});
  Query query(empty);
  EXPECT_EQ(query.size(), 0);
  EXPECT_EQ(empty.Count(), 0);
  EXPECT_TRUE(query.Scan({0, 0}, {.zeros = true}).empty());
  EXPECT_TRUE(query.Sample({0, 0}, 5, 1, true).empty());
  EXPECT_THROW(empty.Evaluate(), std::invalid_argument);
}

TEST_P(ExpressionTest, RefusesBadArguments) {
  Expression expression(Range{2, 5}, GetParam());
  EXPECT_THROW(Expression(Range{5, 2}), std::invalid_argument);
  EXPECT_THROW(Expression(Range{0, Bitmap::kMaxSize + 1}), std::invalid_argument);
  EXPECT_THROW(Expression::Combination(kOr, {}), std::invalid_argument);
  EXPECT_THROW(Expression::AtLeast(0, {expression}), std::invalid_argument);
  for (int depth = 1; depth < Expression::kMaxDepth; ++depth) {
    expression = Expression::Combination(kOr, {expression});
  }
  EXPECT_THROW(Expression::Combination(kOr, {expression}), std::invalid_argument);

  Query query(expression);
  uint64_t values[] = {5};
  bool bits[1];
  EXPECT_THROW(query.GetMany(values, bits), std::out_of_range);
  EXPECT_THROW(query.RankMany(values, values), std::out_of_range);
  EXPECT_THROW(query.Count({0, 6}), std::out_of_range);
  values[0] = 3;
  EXPECT_THROW(query.SelectMany(values, values), std::out_of_range);
  EXPECT_THROW(query.RankMany(values, {}), std::invalid_argument);
}

TEST_P(ExpressionTest, StopsAtItsDeadline) {
  const Expression expression =
      Expression::Combination(kOr, {Dense(5000, 3).bitmap, Dense(5000, 3).bitmap});
  const std::atomic<bool> set = true;
  for (const Deadline past :
       {Deadline{Deadline::Clock::now() - std::chrono::seconds(1)}, Deadline{.interrupt = &set}}) {
    EXPECT_THROW(expression.Count(past), DeadlineExceeded);
    EXPECT_THROW(expression.Evaluate(options(), past), DeadlineExceeded);
    EXPECT_THROW(Query(expression, past).Count({0, 5000}), DeadlineExceeded);
    EXPECT_THROW(Filter(expression, nullptr, past), DeadlineExceeded);
  }
}

TEST_P(ExpressionTest, FindsTheLowestAdjacentZeros) {
  std::vector<Content> contents = {Dense(100, 1), Dense(600'000, 2), Dense(600'000, 12)};
  contents.push_back(Inverted(contents[1], {0, 300'000}));
  for (const Content& content : ContentsOf(26)) contents.push_back(content);
  for (const auto& [name, bitmap, model] : contents) {
    const Range all =
        bitmap.size() == Bitmap::kMaxSize ? WindowOfLevel(26) : Range{0, bitmap.size()};
    for (int i = 0; i < 150; ++i) {
      const Range range = i % 2 == 0 ? all : RangeIn(all);
      const uint64_t count = i < 100 ? Below(2 + i * 2) : Below(uint64_t{1} << (i % 22));
      ASSERT_EQ(bitmap.FindAdjacentZeros(range, count), model.FindAdjacentZeros(range, count))
          << name << ": " << count << " in " << range.begin << " to " << range.end;
    }
  }
}

ON_EVERY_KERNEL(ExpressionTest);

}  // namespace
}  // namespace nthbit::test
