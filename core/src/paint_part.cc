// Evaluates a part in one page of plain bits, by applying each member in turn.

#include <algorithm>
#include <bit>
#include <cstring>

#include "part.h"

namespace nthbit::internal {
namespace {

// Each level of a group has a painter of its own, and so at most one more page.
class Painter {
 public:
  Painter(Window window, std::span<uint64_t> words, const KernelOps& kernel)
      : window_(window), words_(words), kernel_(kernel) {}

  const uint64_t* WordsOf(const Part& part) {
    if (part.is_group()) return part.rule.at_least > 0 ? Tally(part) : CombineAll(part);
    if (part.sparse) {
      std::memset(words_.data(), part.cut.background ? 0xFF : 0, words_.size_bytes());
      Paint(part, false, FillMode::kFlip);
      return words_.data();
    }
    const std::span<const uint64_t> own = part.operand.tree.as<Page>().words();
    if (own.size() >= words_.size()) return own.data();
    std::fill(std::ranges::copy(own, words_.begin()).out, words_.end(), 0);
    return words_.data();
  }

 private:
  // These two are out of line, as a page is large and painting is recursive.

  [[gnu::noinline]] const uint64_t* CombineAll(const Part& group) {
    alignas(kLineBytes) uint64_t spare[kPageWords];
    const SetOperation operation = group.rule.operation;
    // Where the background changes nothing, only the other bits need work.
    const bool neutral = operation == SetOperation::kAnd;
    const FillMode mode = operation == SetOperation::kOr    ? FillMode::kSet
                          : operation == SetOperation::kXor ? FillMode::kFlip
                                                            : FillMode::kClear;
    const uint64_t* left = WordsOf(*group.first_member);
    for (const Part& part : group.members().subspan(1)) {
      if (part.sparse && !part.is_group() &&
          (part.cut.background == neutral || part.operand.tree.is_runs())) {
        if (left != words_.data()) std::copy_n(left, words_.size(), words_.data());
        Paint(part, part.cut.background != neutral, mode);
      } else {
        // While the words are not in use, they spare the cache a second page.
        const std::span to(left == words_.data() ? spare : words_.data(), words_.size());
        const uint64_t* right = Painter(window_, to, kernel_).WordsOf(part);
        kernel_.combine_words(operation, left, right, words_.size(), words_.data());
      }
      left = words_.data();
    }
    return left;
  }

  // Each bit has a counter, which overflows once the bit is in enough members.
  [[gnu::noinline]] const uint64_t* Tally(const Part& group) {
    alignas(kLineBytes) uint64_t spare[kPageWords];
    const auto digits = static_cast<size_t>(std::bit_width(group.rule.at_least - 1));
    const uint64_t start = (uint64_t{1} << digits) - group.rule.at_least;
    Scratch scratch;
    auto* const counters = scratch.Take<uint64_t>(digits * words_.size());
    for (uint64_t* next = counters; next < counters + digits * words_.size();) {
      for (size_t digit = 0; digit < digits; ++digit) {
        next = std::fill_n(next, kBlockWords, -(start >> digit & 1));
      }
    }
    std::ranges::fill(words_, 0);
    for (const Part& part : group.members()) {
      const uint64_t* added = Painter(window_, {spare, words_.size()}, kernel_).WordsOf(part);
      kernel_.tally_words(added, counters, digits, words_);
    }
    return words_.data();
  }

  // With `inverted`, runs get one more mark at the start, and so cover the other bits.
  [[gnu::noinline]] void Paint(const Part& part, bool inverted, FillMode mode) {
    Scratch scratch;
    auto* const marks = scratch.Take<uint32_t>(part.cut.size());
    marks[0] = 0;
    Sequence<uint32_t> sequence =
        ReadMarks(part, window_.begin, kernel_, marks + (inverted ? 1 : 0));
    sequence.marks = {marks, part.cut.size() + (inverted ? 1 : 0)};
    kernel_.narrow.paint[static_cast<int>(mode)](sequence, window_.begin, words_);
  }

  const Window window_;
  const std::span<uint64_t> words_;
  const KernelOps& kernel_;
};

}  // namespace

std::span<const uint64_t> PaintPart(const Part& part, Window window, std::span<uint64_t> spare,
                                    const KernelOps& kernel) {
  return {Painter(window, spare, kernel).WordsOf(part), spare.size()};
}

}  // namespace nthbit::internal
