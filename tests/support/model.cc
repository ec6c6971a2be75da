#include "support/model.h"

#include <algorithm>
#include <bit>
#include <map>

namespace nthbit::test {
namespace {

std::vector<uint64_t> Edges(const Model& model) {
  std::vector<uint64_t> edges;
  for (const Range run : model.runs()) edges.insert(edges.end(), {run.begin, run.end});
  edges.push_back(UINT64_MAX);
  return edges;
}

void Append(std::vector<Range>& runs, Range run) {
  if (run.begin >= run.end) return;
  if (!runs.empty() && run.begin <= runs.back().end) {
    runs.back().end = std::max(runs.back().end, run.end);
  } else {
    runs.push_back(run);
  }
}

}  // namespace

Model::Model(uint64_t size, std::vector<Range> runs) : size_(size) {
  if (!std::ranges::is_sorted(runs, {}, &Range::begin)) std::ranges::sort(runs, {}, &Range::begin);
  for (const Range run : runs) Append(runs_, {run.begin, std::min(run.end, size)});
  for (const Range run : runs_) before_.push_back(before_.back() + run.end - run.begin);
}

Model Model::OfPositions(uint64_t size, std::span<const uint64_t> positions) {
  std::vector<Range> runs;
  for (const uint64_t position : positions) runs.push_back({position, position + 1});
  return {size, std::move(runs)};
}

Model Model::Of(const Bitmap& bitmap) {
  std::vector<Range> runs;
  for (uint64_t position = 0; position < bitmap.size();) {
    const Stretch stretch = bitmap.StretchAt(position);
    for (uint64_t i = 0; i < stretch.words.size(); ++i) {
      for (uint64_t word = stretch.words[i]; word != 0; word &= word - 1) {
        const uint64_t one = position + i * 64 + std::countr_zero(word);
        Append(runs, {one, one + 1});
      }
    }
    for (const uint64_t exception : stretch.exceptions) {
      Append(runs,
             stretch.background ? Range{position, exception} : Range{exception, exception + 1});
      position = exception + 1;
    }
    if (stretch.background) Append(runs, {position, stretch.range.end});
    position = stretch.range.end;
  }
  return {bitmap.size(), std::move(runs)};
}

Model Model::Merge(const Model& left, const Model& right, SetOperation operation) {
  const std::vector<uint64_t> left_edges = Edges(left);
  const std::vector<uint64_t> right_edges = Edges(right);
  std::vector<Range> runs;
  size_t l = 0;
  size_t r = 0;
  for (uint64_t from = 0; from != UINT64_MAX;) {
    if (left_edges[l] == from) ++l;
    if (right_edges[r] == from) ++r;
    const bool a = l % 2 == 1;
    const bool b = r % 2 == 1;
    const bool results[] = {a && b, a || b, a != b, a && !b};
    const uint64_t to = std::min(left_edges[l], right_edges[r]);
    if (results[static_cast<int>(operation)]) runs.push_back({from, to});
    from = to;
  }
  return {std::max(left.size_, right.size_), std::move(runs)};
}

Model Model::Combine(SetOperation operation, std::span<const Model> sources) {
  Model result = sources.front();
  for (const Model& source : sources.subspan(1)) result = Merge(result, source, operation);
  return result;
}

Model Model::AtLeast(uint32_t count, std::span<const Model> sources) {
  // Element i holds the positions that are in more than i of the sources so far.
  std::vector<Model> in_more(count, Model(0));
  for (const Model& source : sources) {
    for (size_t i = count; i-- > 0;) {
      const Model added = i == 0 ? source : Merge(in_more[i - 1], source, SetOperation::kAnd);
      in_more[i] = Merge(in_more[i], added, SetOperation::kOr);
    }
  }
  return in_more.back();
}

std::optional<uint64_t> Model::FindAdjacentZeros(Range range, uint64_t count) const {
  uint64_t from = range.begin;
  for (const Range run : runs_) {
    if (count > 0 && run.begin < from + count) from = std::max(from, run.end);
  }
  return from + count <= range.end ? std::optional(from) : std::nullopt;
}

bool Model::operator==(const Model& other) const {
  return size_ == other.size_ && Edges(*this) == Edges(other);
}

uint64_t Model::Before(uint64_t position) const {
  const size_t i = std::ranges::lower_bound(runs_, position, {}, &Range::end) - runs_.begin();
  return before_[i] +
         (i < runs_.size() && position > runs_[i].begin ? position - runs_[i].begin : 0);
}

uint64_t Model::Select(uint64_t index) const {
  const size_t i = std::ranges::upper_bound(before_, index) - before_.begin() - 1;
  return runs_.at(i).begin + index - before_[i];
}

std::vector<uint64_t> Model::Scan(Range range, const ScanOptions& options) const {
  const Model bits = options.zeros ? Complement() : *this;
  std::vector<uint64_t> positions;
  for (uint64_t i = options.skip; i < bits.Count(range) && positions.size() < options.limit; ++i) {
    positions.push_back(bits.Select(options.reverse ? bits.Before(range.end) - 1 - i
                                                    : bits.Before(range.begin) + i));
  }
  return positions;
}

Model Model::Complement() const { return Merge(*this, {size_, {{0, size_}}}, SetOperation::kXor); }

std::vector<bool> Model::Write(std::span<const uint64_t> positions, FillMode mode) {
  std::map<uint64_t, bool> flipped;
  std::vector<bool> previous;
  for (const uint64_t position : positions) {
    bool& is_flipped = flipped[position];
    previous.push_back(Get(position) != is_flipped);
    if (mode == FillMode::kFlip || previous.back() != (mode == FillMode::kSet)) {
      is_flipped = !is_flipped;
    }
  }
  std::vector<Range> changes;
  for (const auto& [position, is_flipped] : flipped) {
    if (is_flipped) changes.push_back({position, position + 1});
  }
  *this = Merge(*this, {size_, std::move(changes)}, SetOperation::kXor);
  return previous;
}

uint64_t Model::Fill(Range range, FillMode mode) {
  const SetOperation operations[] = {SetOperation::kOr, SetOperation::kAndNot, SetOperation::kXor};
  Model filled = Merge(*this, {size_, {range}}, operations[static_cast<int>(mode)]);
  const uint64_t changed = Merge(*this, filled, SetOperation::kXor).ones();
  *this = std::move(filled);
  return changed;
}

void Model::Resize(uint64_t size) { *this = Model(size, runs_); }

}  // namespace nthbit::test
