#include "combine.h"

#include <algorithm>
#include <optional>

#include "allocate.h"
#include "kernels/kernel_ops.h"
#include "list.h"
#include "scan.h"
#include "shape.h"

namespace nthbit::internal {
namespace {

using Operands = std::vector<Subtree>;

bool Apply(SetOperation operation, bool left, bool right) {
  return (CombineWord(operation, uint64_t{left}, uint64_t{right}) & 1) != 0;
}

// Drops the operands that change nothing. Leaves just one if that is the result.
void Simplify(SetOperation operation, Operands& operands) {
  // The first operand of kAndNot is only ever reduced by the others.
  const bool and_not = operation == SetOperation::kAndNot;
  const auto rest = operands.begin() + (and_not ? 1 : 0);
  const bool neutral = operation == SetOperation::kAnd;
  const auto is_all = [](bool bit) { return [bit](const Subtree& t) { return t.is_all(bit); }; };
  const bool decided =
      operation != SetOperation::kXor && std::any_of(rest, operands.end(), is_all(!neutral));
  if (decided || (and_not && operands.front().is_all(false))) {
    operands.assign(1, Subtree::Uniform(operation == SetOperation::kOr));
    return;
  }
  operands.erase(std::remove_if(rest, operands.end(), is_all(neutral)), operands.end());
  if (operands.empty()) operands.push_back(Subtree::Uniform(neutral));
}

Subtree MergeLists(SetOperation operation, const Operands& lists, int shift,
                   const Context& context) {
  std::vector<uint64_t> left = ListOffsets(lists.front());
  bool left_background = lists.front().background();
  std::vector<uint64_t> merged;
  for (const Subtree& list : std::span(lists).subspan(1)) {
    std::vector<uint64_t> right = ListOffsets(list);
    const bool background = Apply(operation, left_background, list.background());
    merged.clear();
    left.push_back(UINT64_MAX);
    right.push_back(UINT64_MAX);
    for (size_t l = 0, r = 0; left[l] != UINT64_MAX || right[r] != UINT64_MAX;) {
      const uint64_t offset = std::min(left[l], right[r]);
      const bool in_left = left[l] == offset;
      const bool in_right = right[r] == offset;
      const bool bit = Apply(operation, left_background != in_left, list.background() != in_right);
      if (bit != background) merged.push_back(offset);
      l += static_cast<size_t>(in_left);
      r += static_cast<size_t>(in_right);
    }
    left.swap(merged);
    left_background = background;
  }
  return FromOffsets(left, shift, left_background, context);
}

bool GetBit(const Subtree& tree, int shift, uint64_t offset) {
  const Leaf leaf = LeafAt(tree, shift, offset);
  offset = LowBits(offset, leaf.shift);
  return leaf.tree->is_list() ? ListGet(*leaf.tree, offset) : leaf.tree->as<Page>().Get(offset);
}

// If the result can only hold ones that one list names, tests just those.
std::optional<Subtree> FilterList(SetOperation operation, const Operands& operands, int shift,
                                  const Context& context) {
  const bool is_and = operation == SetOperation::kAnd;
  if (!is_and && operation != SetOperation::kAndNot) return std::nullopt;
  const auto candidates = std::span(operands).first(is_and ? operands.size() : 1);
  const auto list = std::ranges::find_if(
      candidates, [](const Subtree& tree) { return tree.is_list() && !tree.background(); });
  if (list == candidates.end()) return std::nullopt;
  std::vector<uint64_t> offsets = ListOffsets(*list);
  for (const Subtree& other : operands) {
    if (&other == &*list) continue;
    std::erase_if(offsets, [&](uint64_t offset) { return GetBit(other, shift, offset) != is_and; });
  }
  return MakeList(offsets, shift, false, context.budget);
}

Subtree CombinePages(SetOperation operation, const Operands& operands, int shift,
                     const Context& context) {
  Subtree page = NewPage(shift, context.budget);
  const std::span<uint64_t> result = page.as<Page>().words();
  const uint64_t* left = result.data();
  if (operands.front().is_list()) {
    ToWords(operands.front(), result);
  } else {
    left = operands.front().as<Page>().block(0);
  }
  std::vector<uint64_t> scratch;
  for (const Subtree& operand : std::span(operands).subspan(1)) {
    if (operand.is_list()) {
      scratch.resize(result.size());
      ToWords(operand, scratch);
    }
    const uint64_t* right = operand.is_list() ? scratch.data() : operand.as<Page>().block(0);
    context.kernel->combine_words(operation, left, right, result.size(), result.data());
    left = result.data();
  }
  return Settle(std::move(page), context);
}

// The result, unless it takes a descent. Then it leaves every operand a node.
std::optional<Subtree> CombineHere(SetOperation operation, Operands& operands, int shift,
                                   const Context& context) {
  Simplify(operation, operands);
  if (operands.size() == 1) return operands.front();
  if (std::ranges::all_of(operands, &Subtree::is_list)) {
    return MergeLists(operation, operands, shift, context);
  }
  if (auto filtered = FilterList(operation, operands, shift, context)) return filtered;
  if (IsPageShift(shift)) return CombinePages(operation, operands, shift, context);
  for (Subtree& operand : operands) {
    if (operand.is_list()) operand = Draft(operand, shift, context);
  }
  return std::nullopt;
}

Operands ChildrenAt(const Operands& nodes, size_t index) {
  Operands children;
  children.reserve(nodes.size());
  for (const Subtree& node : nodes) children.push_back(Children(node)[index]);
  return children;
}

}  // namespace

Subtree Combined(SetOperation operation, Operands operands, int shift, const Context& context) {
  if (auto result = CombineHere(operation, operands, shift, context)) return *std::move(result);
  Subtree node = NewNode(shift, context.budget);
  const std::span<Subtree> children = Children(node);
  for (size_t i = 0; i < children.size(); ++i) {
    children[i] = Combined(operation, ChildrenAt(operands, i), ChildShift(shift), context);
  }
  return Settle(std::move(node), context);
}

uint64_t CombinedOnes(SetOperation operation, Operands operands, int shift,
                      const Context& context) {
  if (auto result = CombineHere(operation, operands, shift, context)) return Ones(*result, shift);
  uint64_t ones = 0;
  for (size_t i = 0; i < Children(operands.front()).size(); ++i) {
    ones += CombinedOnes(operation, ChildrenAt(operands, i), ChildShift(shift), context);
  }
  return ones;
}

}  // namespace nthbit::internal
