#include "nthbit/query.h"

#include <algorithm>
#include <utility>

#include "checks.h"
#include "sample.h"
#include "sweeper.h"

namespace nthbit {
namespace {

using internal::Sweeper;
using Next = Sweeper::Next;
using Slice = Sweeper::Slice;

// The positions or indexes of a call, to be answered in ascending order.
class Questions {
 public:
  struct Question {
    uint64_t value;
    size_t place;
  };

  Questions(std::span<const uint64_t> values, size_t answers) {
    internal::CheckLengths(values.size(), answers);
    left_.reserve(values.size());
    for (const uint64_t value : values) left_.push_back({value, left_.size()});
    std::ranges::sort(left_, std::greater(), &Question::value);
  }

  // Requires that some are left.
  uint64_t highest() const { return left_.front().value; }

  bool empty() const { return left_.empty(); }
  bool HasBelow(uint64_t bound) const { return !empty() && left_.back().value < bound; }

  Question Take() {
    const Question question = left_.back();
    left_.pop_back();
    return question;
  }

 private:
  std::vector<Question> left_;  // Descending.
};

void Rank(Sweeper& sweeper, bool zeros, std::span<const uint64_t> positions,
          std::span<uint64_t> ranks) {
  Questions questions(positions, ranks.size());
  if (questions.empty()) return;
  if (questions.highest() >= sweeper.size()) {
    internal::ThrowBadPosition(questions.highest(), sweeper.size());
  }
  uint64_t before = 0;
  sweeper.Sweep({0, questions.highest() + 1}, false, [&](const Slice& slice) {
    if (questions.HasBelow(slice.range.end)) {
      if (slice.bits == nullptr) return Next::kOpen;
      const uint64_t outside = slice.bits->Count({0, slice.range.begin});
      do {
        const auto [position, place] = questions.Take();
        const uint64_t rank = before + slice.bits->Rank(position) - outside;
        ranks[place] = zeros ? position + 1 - rank : rank;
      } while (questions.HasBelow(slice.range.end));
    }
    before += slice.ones;
    return Next::kGoOn;
  });
}

// The indexes count from the start of `range`.
void Select(Sweeper& sweeper, Range range, bool zeros, std::span<const uint64_t> indexes,
            std::span<uint64_t> positions) {
  Questions questions(indexes, positions.size());
  if (questions.empty()) return;
  uint64_t before = 0;
  sweeper.Sweep(range, false, [&](const Slice& slice) {
    const uint64_t through = before + slice.Count(zeros);
    if (questions.HasBelow(through)) {
      if (slice.bits == nullptr) return Next::kOpen;
      const Bitmap& bits = *slice.bits;
      const Range earlier = {0, slice.range.begin};
      const uint64_t outside = zeros ? bits.CountZeros(earlier) : bits.Count(earlier);
      do {
        const auto [index, place] = questions.Take();
        const uint64_t inside = index - before + outside;
        positions[place] = zeros ? bits.SelectZero(inside) : bits.Select(inside);
      } while (questions.HasBelow(through));
    }
    before = through;
    return questions.empty() ? Next::kStop : Next::kGoOn;
  });
  if (!questions.empty()) internal::ThrowBadIndex(questions.highest(), zeros, before);
}

}  // namespace

Query::Query(Expression expression, Deadline deadline)
    : sweeper_(std::make_unique<Sweeper>(std::move(expression), deadline)) {}
Query::Query(Query&& other) noexcept = default;
Query& Query::operator=(Query&& other) noexcept = default;
Query::~Query() = default;

uint64_t Query::size() const { return sweeper_->size(); }

void Query::GetMany(std::span<const uint64_t> positions, std::span<bool> values) {
  internal::CheckLengths(positions.size(), values.size());
  if (positions.empty()) return;
  std::vector<uint64_t> ascending(positions.begin(), positions.end());
  std::ranges::sort(ascending);
  if (ascending.back() >= size()) internal::ThrowBadPosition(ascending.back(), size());
  ascending.erase(std::unique(ascending.begin(), ascending.end()), ascending.end());
  sweeper_->OnesAmong(ascending).GetMany(positions, values);
}

void Query::RankMany(std::span<const uint64_t> positions, std::span<uint64_t> ranks) {
  Rank(*sweeper_, false, positions, ranks);
}

void Query::RankZerosMany(std::span<const uint64_t> positions, std::span<uint64_t> ranks) {
  Rank(*sweeper_, true, positions, ranks);
}

void Query::SelectMany(std::span<const uint64_t> indexes, std::span<uint64_t> positions) {
  Select(*sweeper_, {0, size()}, false, indexes, positions);
}

void Query::SelectZeroMany(std::span<const uint64_t> indexes, std::span<uint64_t> positions) {
  Select(*sweeper_, {0, size()}, true, indexes, positions);
}

uint64_t Query::Count(Range range) {
  internal::CheckRange(range, size());
  uint64_t ones = 0;
  sweeper_->Sweep(range, false, [&](const Slice& slice) {
    ones += slice.ones;
    return Next::kGoOn;
  });
  return ones;
}

std::vector<uint64_t> Query::Scan(Range range, const ScanOptions& options) {
  internal::CheckRange(range, size());
  std::vector<uint64_t> positions;
  if (options.limit == 0) return positions;
  ScanOptions left = options;
  sweeper_->Sweep(range, options.reverse, [&](const Slice& slice) {
    const uint64_t count = slice.Count(options.zeros);
    if (count <= left.skip) {
      left.skip -= count;
      return Next::kGoOn;
    }
    if (slice.bits == nullptr) return Next::kOpen;
    const size_t taken = std::min(left.limit, count - left.skip);
    positions.resize(positions.size() + taken);
    slice.bits->ScanInto(slice.range, std::span(positions).last(taken), left);
    left.skip = 0;
    left.limit -= taken;
    return left.limit == 0 ? Next::kStop : Next::kGoOn;
  });
  return positions;
}

std::vector<uint64_t> Query::Sample(Range range, uint64_t count, uint64_t seed, bool zeros) {
  const uint64_t population = zeros ? CountZeros(range) : Count(range);
  std::vector<uint64_t> sample =
      internal::SampleIndexes(population, std::min(count, population), seed);
  Select(*sweeper_, range, zeros, sample, sample);
  return sample;
}

}  // namespace nthbit
