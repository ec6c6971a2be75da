// Evaluates a part by dropping, from a list that holds all its ones, the positions that it lacks.

#include <algorithm>

#include "part.h"

namespace nthbit::internal {
namespace {

class Sieve {
 public:
  Sieve(const Part& lead, Window window, const KernelOps& kernel)
      : lead_(lead), window_(window), kernel_(kernel) {}

  // Moves the positions whose bit in `part` equals `bit` to the front, and returns them.
  std::span<uint64_t> Keep(const Part& part, bool bit, std::span<uint64_t> positions) const {
    if (&part == &lead_ || positions.empty()) return positions;
    const SetOperation operation = part.rule.operation;
    const bool each_must_agree =
        bit ? operation == SetOperation::kAnd || operation == SetOperation::kAndNot
            : operation == SetOperation::kOr && part.rule.at_least == 0;
    if (part.is_group() && each_must_agree) {
      for (const Part& member : part.members()) {
        const bool removes = operation == SetOperation::kAndNot && &member != part.first_member;
        positions = Keep(member, bit && !removes, positions);
      }
      return positions;
    }
    if (PaintingIsQuicker(part, positions.size())) return KeepByPainting(part, bit, positions);
    if (part.is_group()) return KeepByTally(part, bit, positions);
    return positions.first(kernel_.keep_where(part.operand, bit, positions));
  }

 private:
  bool PaintingIsQuicker(const Part& part, size_t positions) const {
    if (window_.shift != kPageShift) return false;
    // A whole page needs no painting.
    if (!part.is_group() && !part.sparse) return Bytes(part.operand.tree) == PageBytes(kPageWords);
    return positions * part.operands * kMarksInAProbe > part.weight + kMarksInAPage / 2;
  }

  // These two are out of line, as they take much stack and Keep is recursive.

  [[gnu::noinline]] std::span<uint64_t> KeepByPainting(const Part& part, bool bit,
                                                       std::span<uint64_t> positions) const {
    alignas(kLineBytes) uint64_t spare[kPageWords];
    const uint64_t* words = PaintPart(part, window_, spare, kernel_).data();
    return positions.first(kernel_.keep_in_words(words, bit, positions));
  }

  // Counts the members that hold each position. For kAndNot, the first counts as that many.
  [[gnu::noinline]] std::span<uint64_t> KeepByTally(const Part& group, bool bit,
                                                    std::span<uint64_t> positions) const {
    const auto [operation, at_least] = group.rule;
    Scratch scratch;
    auto* const tallies = scratch.Take<uint32_t>(positions.size());
    auto* const copy = scratch.Take<uint64_t>(positions.size());
    std::fill_n(tallies, positions.size(), 0);
    for (const Part& member : group.members()) {
      const bool is_base = operation == SetOperation::kAndNot && &member == group.first_member;
      std::ranges::copy(positions, copy);
      size_t i = 0;
      for (const uint64_t held : Keep(member, true, {copy, positions.size()})) {
        while (positions[i] != held) ++i;
        tallies[i] += is_base ? group.member_count : 1;
      }
    }
    const auto is_one = [&, operation = operation, at_least = at_least](uint32_t tally) {
      if (operation == SetOperation::kOr) return tally >= std::max(at_least, 1U);
      return operation == SetOperation::kXor ? tally % 2 == 1 : tally == group.member_count;
    };
    size_t count = 0;
    for (size_t i = 0; i < positions.size(); ++i) {
      positions[count] = positions[i];
      count += static_cast<size_t>(is_one(tallies[i]) == bit);
    }
    return positions.first(count);
  }

  const Part& lead_;
  const Window window_;
  const KernelOps& kernel_;
};

}  // namespace

Sequence<uint64_t> FilterPart(const Part& part, const Part& lead, Window window,
                              const KernelOps& kernel, Scratch& scratch) {
  const auto marks = MergePart<uint64_t>(lead, 0, kernel, scratch).marks;
  // They lie in the scratch memory.
  const std::span positions(const_cast<uint64_t*>(marks.data()), marks.size());
  return {Sieve(lead, window, kernel).Keep(part, true, positions)};
}

}  // namespace nthbit::internal
