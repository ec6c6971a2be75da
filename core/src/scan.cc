#include "scan.h"

#include <bit>

#include "list.h"

namespace nthbit::internal {
namespace {

class Scanner {
 public:
  Scanner(bool bit, std::span<uint64_t> out)
      : bit_(bit), next_(out.data()), end_(out.data() + out.size()) {}

  // `tree` starts at `base`, and the scan of it at `base + from`.
  void Visit(const Subtree& tree, int shift, uint64_t base, uint64_t from) {
    if (tree.is_list()) {
      VisitList(tree, shift, base, from);
    } else if (IsPageShift(shift)) {
      VisitPage(tree.as<Page>(), base, from);
    } else {
      VisitChildren(Children(tree), ChildShift(shift), base, from);
    }
  }

 private:
  bool done() const { return next_ == end_; }

  void VisitChildren(std::span<const Subtree> children, int shift, uint64_t base, uint64_t from) {
    uint64_t child_from = LowBits(from, shift);
    for (uint64_t i = from >> shift; i < children.size() && !done(); ++i, child_from = 0) {
      if (!children[i].is_all(!bit_)) Visit(children[i], shift, base + (i << shift), child_from);
    }
  }

  void VisitPage(const Page& page, uint64_t base, uint64_t from) {
    const std::span<const uint64_t> words = page.words();
    const uint64_t invert = bit_ ? 0 : ~uint64_t{0};
    uint64_t wanted = ~uint64_t{0} << (from % 64);
    for (uint64_t i = from / 64; i < words.size() && !done(); ++i, wanted = ~uint64_t{0}) {
      for (uint64_t word = (words[i] ^ invert) & wanted; word != 0 && !done(); word &= word - 1) {
        *next_++ = base + i * 64 + static_cast<uint64_t>(std::countr_zero(word));
      }
    }
  }

  void VisitList(const Subtree& list, int shift, uint64_t base, uint64_t from) {
    const size_t length = ListLength(list);
    size_t i = ListFind(list, from).index;
    if (bit_ != list.background()) {
      for (; i < length && !done(); ++i) *next_++ = base + ListAt(list, i);
      return;
    }
    for (uint64_t offset = from; i <= length && !done(); ++i, ++offset) {
      const uint64_t gap_end = i < length ? ListAt(list, i) : Span(shift);
      for (; offset < gap_end && !done(); ++offset) *next_++ = base + offset;
    }
  }

  const bool bit_;
  uint64_t* next_;
  uint64_t* const end_;
};

}  // namespace

void ScanSubtree(const Subtree& tree, int shift, uint64_t from, bool bit,
                 std::span<uint64_t> offsets) {
  Scanner(bit, offsets).Visit(tree, shift, 0, from);
}

Leaf LeafAt(const Subtree& tree, int shift, uint64_t position) {
  if (tree.is_list() || IsPageShift(shift)) return {&tree, shift};
  const int child_shift = ChildShift(shift);
  return LeafAt(Children(tree)[LowBits(position, shift) >> child_shift], child_shift, position);
}

}  // namespace nthbit::internal
