#include "range_write.h"

#include <optional>
#include <vector>

#include "allocate.h"
#include "combine.h"
#include "shape.h"

namespace nthbit::internal {
namespace {

// Applies an edit to the part of `range` in `tree`, which starts at `base`.
// The edit has two methods:
//   Shortcut(tree, shift, whole)     the result, if known without descending
//   EditPage(tree, shift, base, range)  the draft of a page, edited in `range`
template <class Edit>
Subtree Rewrite(const Subtree& tree, int shift, uint64_t base, Range range, const Edit& edit,
                const Context& context) {
  range = {std::max(range.begin, base), std::min(range.end, base + Span(shift))};
  if (range.begin >= range.end) return tree;
  if (auto result = edit.Shortcut(tree, shift, range.end - range.begin == Span(shift))) {
    return *std::move(result);
  }
  if (IsPageShift(shift)) return Settle(edit.EditPage(tree, shift, base, range), context);
  Subtree node = Draft(tree, shift, context);
  const std::span<Subtree> children = Children(node);
  const int child_shift = ChildShift(shift);
  const uint64_t last = (range.end - 1 - base) >> child_shift;
  for (uint64_t i = (range.begin - base) >> child_shift; i <= last; ++i) {
    children[i] =
        Rewrite(children[i], child_shift, base + (i << child_shift), range, edit, context);
  }
  return Settle(std::move(node), context);
}

struct FillEdit {
  std::optional<Subtree> Shortcut(const Subtree& tree, int shift, bool whole) const {
    if (mode != FillMode::kFlip) {
      const bool bit = mode == FillMode::kSet;
      if (whole || tree.is_all(bit)) return Subtree::Uniform(bit);
    } else if (whole) {
      return Combined(SetOperation::kXor, {tree, Subtree::Uniform(true)}, shift, context);
    }
    return std::nullopt;
  }

  Subtree EditPage(const Subtree& tree, int shift, uint64_t base, Range range) const {
    Subtree page = Draft(tree, shift, context);
    const std::span<uint64_t> words = page.as<Page>().words();
    const uint64_t first = range.begin - base;
    const uint64_t last = range.end - 1 - base;
    for (uint64_t i = first / 64; i <= last / 64; ++i) {
      uint64_t mask = ~uint64_t{0};
      if (i == first / 64) mask <<= first % 64;
      if (i == last / 64) mask &= ~uint64_t{0} >> (63 - last % 64);
      if (mode != FillMode::kFlip) words[i] &= ~mask;
      if (mode != FillMode::kClear) words[i] ^= mask;
    }
    return page;
  }

  FillMode mode;
  const Context& context;
};

struct BytesEdit {
  static std::optional<Subtree> Shortcut(const Subtree& tree, int /*shift*/, bool /*whole*/) {
    return tree.is_all(true) ? std::optional(tree) : std::nullopt;
  }

  Subtree EditPage(const Subtree& tree, int shift, uint64_t base, Range range) const {
    const auto part = bytes.subspan((range.begin - begin) / 8, (range.end - range.begin) / 8);
    if (tree.is_all(false) && part.size() == Span(shift) / 8) {
      Subtree page = NewPage(shift, context.budget);
      std::ranges::copy(part, std::as_writable_bytes(page.as<Page>().words()).begin());
      return page;
    }
    Subtree page = Draft(tree, shift, context);
    std::byte* to = &std::as_writable_bytes(page.as<Page>().words())[(range.begin - base) / 8];
    for (const std::byte byte : part) *to++ |= byte;
    return page;
  }

  uint64_t begin;
  std::span<const std::byte> bytes;
  const Context& context;
};

// Requires two page shifts.
Subtree ResizedPage(const Subtree& tree, int shift, int new_shift, const Context& context) {
  if (shift == new_shift) return tree;
  std::vector<uint64_t> words(Span(std::max(shift, new_shift)) / 64);
  ToWords(tree, std::span(words).first(Span(shift) / 64));
  return WithBytes(Subtree(), new_shift, 0, std::as_bytes(std::span(words)), context);
}

}  // namespace

Subtree Filled(const Subtree& tree, int shift, Range range, FillMode mode, const Context& context) {
  return Rewrite(tree, shift, 0, range, FillEdit{mode, context}, context);
}

Subtree WithBytes(const Subtree& tree, int shift, uint64_t begin, std::span<const std::byte> bytes,
                  const Context& context) {
  const Range range = {begin, begin + bytes.size() * 8};
  return Rewrite(tree, shift, 0, range, BytesEdit{begin, bytes, context}, context);
}

Subtree Reshifted(Subtree tree, int shift, int new_shift, const Context& context) {
  if (tree.is_all(false)) return tree;
  for (; shift > std::max(new_shift, kPageShift); shift = ChildShift(shift)) {
    if (tree.is_list()) tree = Draft(tree, shift, context);
    tree = Children(tree).front();
  }
  if (IsPageShift(shift)) {
    const int page_shift = std::min(new_shift, kPageShift);
    tree = ResizedPage(tree, shift, page_shift, context);
    shift = page_shift;
  }
  while (shift < new_shift) {
    shift = ParentShift(shift);
    Subtree node = NewNode(shift, context.budget);
    Children(node).front() = std::move(tree);
    tree = Settle(std::move(node), context);
  }
  return tree;
}

}  // namespace nthbit::internal
