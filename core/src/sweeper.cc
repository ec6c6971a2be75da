#include "sweeper.h"

#include <algorithm>

#include "nthbit/internal/sharing.h"
#include "write.h"

namespace nthbit::internal {
namespace {

// A sparse result fits, and is never evaluated twice.
constexpr uint64_t kMostKeptBytes = uint64_t{1} << 20;

Sweeper::Slice SliceOf(const Bitmap& bits, Range whole, Range range) {
  range = Intersection(whole, range);
  return {range, Length(range) == Length(whole) ? bits.ones() : bits.Count(range), &bits};
}

// `rest` without `done`, which holds the first position of it that the sweep reaches.
Range After(Range done, Range rest, bool reverse) {
  return reverse ? Range{rest.begin, done.begin} : Range{done.end, rest.end};
}

}  // namespace

void Sweeper::Sweep(Range range, bool reverse, const Visit& visit) {
  for (bool goes_on = true; goes_on && !IsEmpty(range);) {
    const uint64_t position = reverse ? range.end - 1 : range.begin;
    const auto next = counted_.upper_bound(position);
    Range whole;
    if (next != counted_.end() && next->second.begin <= position) {
      whole = {next->second.begin, next->first};
      goes_on = Recall(whole, next->second, Intersection(whole, range), reverse, visit);
    } else {
      whole = {next == counted_.begin() ? 0 : std::prev(next)->first,
               next == counted_.end() ? size() : next->second.begin};
      goes_on = Evaluate(Intersection(whole, range), reverse, true, visit);
    }
    range = After(whole, range, reverse);
  }
}

Bitmap Sweeper::OnesAmong(std::span<const uint64_t> positions) const {
  Bitmap bits(size(), {expression_.kernel()});
  bits.SetMany(positions);
  Tree& tree = Sharing::TreeOf(bits);
  SetRoot(tree, Combined(Formula(RootOf(tree), formula_), context_));
  return bits;
}

bool Sweeper::Recall(Range whole, const Counted& counted, Range range, bool reverse,
                     const Visit& visit) {
  if (counted.bits) return visit(SliceOf(*counted.bits, whole, range)) != Next::kStop;
  const Next next =
      Length(range) == Length(whole) ? visit({range, counted.ones, nullptr}) : Next::kOpen;
  return next == Next::kOpen ? Evaluate(range, reverse, false, visit) : next == Next::kGoOn;
}

bool Sweeper::Evaluate(Range range, bool reverse, bool is_new, const Visit& visit) {
  Range rest = range;
  const auto pass_on = [&](Range whole, Bitmap bits) {
    const Next next = visit(SliceOf(bits, whole, range));
    if (is_new) Remember(whole, std::move(bits));
    rest = After(whole, rest, reverse);
    return next != Next::kStop;
  };
  const Bitmap zeros(size(), {expression_.kernel()});
  const bool goes_on = ForEachPiece(formula_, context_, range, reverse, [&](Root piece) {
    Range whole = Intersection(RangeOf(piece.window), {0, size()});
    if (reverse) whole.end = std::max(whole.end, rest.end);
    if (!reverse) whole.begin = std::min(whole.begin, rest.begin);
    Bitmap bits = zeros;
    SetRoot(Sharing::TreeOf(bits), std::move(piece));
    return pass_on(whole, std::move(bits));
  });
  return goes_on && (IsEmpty(rest) || pass_on(rest, zeros));
}

void Sweeper::Remember(Range range, Bitmap bits) {
  Counted& counted = counted_[range.end] = {range.begin, bits.ones(), 1};
  const View root = Sharing::TreeOf(bits).root;
  // An operand's own subtree takes no more memory.
  const uint64_t bytes = root.is_uniform() || root.header()->shared() ? 0 : Bytes(root);
  if (kept_bytes_ + bytes <= kMostKeptBytes) {
    kept_bytes_ += bytes;
    counted.bits = std::move(bits);
  }
  if (counted_.size() >= coarsen_at_) Coarsen();
}

// Joins neighbours, up to twice as many pieces as before.
void Sweeper::Coarsen() {
  most_pieces_ *= 2;
  for (auto first = counted_.begin(); std::next(first) != counted_.end();) {
    const auto& [end, left] = *first;
    Counted& right = std::next(first)->second;
    if (end != right.begin || left.pieces + right.pieces > most_pieces_) {
      ++first;
      continue;
    }
    right = {left.begin, left.ones + right.ones, left.pieces + right.pieces};
    first = counted_.erase(first);
  }
  coarsen_at_ = std::max(kMostCounted, counted_.size() + kMostCounted / 2);
}

}  // namespace nthbit::internal
