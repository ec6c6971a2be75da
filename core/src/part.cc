#include "part.h"

#include <algorithm>
#include <memory>

namespace nthbit::internal {
namespace {

Part SparsePart(Operand operand, Cut cut) { return {operand, cut, true, cut.size()}; }
Part DensePart(Operand operand) { return {operand, {}, false, Bytes(operand.tree) / 2}; }
Part UniformPart(bool bit, Window window) {
  return SparsePart({View::Uniform(bit), window}, {.background = bit});
}

// As after a copy, or in the unchanged parts of a bitmap and its snapshot.
bool AreSame(const Part& a, const Part& b) {
  return !a.is_group() && !b.is_group() && a.operand.tree == b.operand.tree &&
         a.operand.window.shift == b.operand.window.shift &&
         a.operand.window.begin == b.operand.window.begin;
}

// The group of `members`, or something simpler with the same bits.
Part Join(Rule rule, std::span<const Part> members, Window window) {
  const size_t count = members.size();
  if (rule.at_least > count) return UniformPart(false, window);
  if (rule.at_least == 1) rule = {SetOperation::kOr};
  if (rule.at_least > 0 && rule.at_least == count) rule = {SetOperation::kAnd};
  if (count == 0) return UniformPart(rule.operation == SetOperation::kAnd, window);
  if (count == 1) return members.front();
  if (count == 2 && AreSame(members[0], members[1])) {
    return Apply(rule.operation, true, true) ? members[0] : UniformPart(false, window);
  }
  Part group = {.operands = 0,
                .member_count = static_cast<uint32_t>(count),
                .first_member = members.data(),
                .rule = rule};
  for (const Part& member : members) {
    group.sparse = group.sparse && member.sparse;
    group.weight += member.weight;
    group.operands += member.operands;
  }
  return group;
}

// Extent, but for a node without the empty children at its ends.
Range TightExtent(Operand operand, uint64_t size) {
  if (!operand.tree.is_node()) return Extent(operand);
  const std::span<const Subtree> children = Children(operand.tree);
  const uint64_t end = std::clamp(size, operand.window.begin + 1, operand.window.end());
  size_t first = 0;
  size_t last = ChildAt(operand.window, end - 1);
  while (first < last && children[first].is_all(false)) ++first;
  while (first < last && children[last].is_all(false)) --last;
  return {ChildWindow(operand.window, first).begin, ChildWindow(operand.window, last).end()};
}

bool HasOnlyListsOfOnes(const Part& part) {
  if (part.is_group()) return std::ranges::all_of(part.members(), HasOnlyListsOfOnes);
  return part.sparse && !part.cut.background && !part.operand.tree.is_runs();
}

}  // namespace

Part PartIn(Operand operand, Window window, const KernelOps& kernel) {
  if (operand.window.shift < window.shift) {
    if (!window.Holds(operand.window.begin)) return {};
    const View tree = operand.tree;
    if (!tree.is_sparse() || tree.background() || EndsInOnes(tree)) return DensePart(operand);
    return SparsePart({tree, window}, {0, MarkCount(tree)});
  }
  if (!operand.window.Holds(window.begin)) return {};
  operand = Descend(operand, window.begin, window.shift);
  const View tree = operand.tree;
  if (!tree.is_sparse()) return DensePart(operand);
  if (tree.is_uniform() || operand.window.shift == window.shift) {
    return SparsePart(operand, {0, MarkCount(tree), tree.background()});
  }
  return SparsePart(operand, kernel.cut(tree, RangeOf(window)));
}

Part Narrow(const Part& part, Window window, const KernelOps& kernel, Part*& free) {
  if (!part.is_group()) return PartIn(part.operand, window, kernel);
  Rule rule = part.rule;
  Part* const kept = std::exchange(free, free + part.member_count);
  size_t count = 0;
  bool inverts = false;  // An odd number of the members of an XOR are all ones.
  for (const Part& whole : part.members()) {
    const Part& member = *new (kept + count) Part(Narrow(whole, window, kernel, free));
    const bool bit = member.cut.background;
    if (!member.is_uniform()) {
      ++count;
    } else if (rule.operation == SetOperation::kXor) {
      inverts = inverts != bit;
    } else if (rule.at_least > 0) {
      if (bit && --rule.at_least == 0) return UniformPart(true, window);
    } else if (rule.operation == SetOperation::kAndNot && &whole == part.first_member) {
      if (!bit) return {};
      ++count;
    } else if (bit != (rule.operation == SetOperation::kAnd)) {
      return UniformPart(rule.operation == SetOperation::kOr, window);
    }
  }
  if (inverts) new (kept + count++) Part(UniformPart(true, window));
  return Join(rule, {kept, count}, window);
}

Range ExtentOf(const Part& part, uint64_t size) {
  if (!part.is_group()) return Intersection(TightExtent(part.operand, size), {0, size});
  const SetOperation operation = part.rule.operation;
  Range extent = ExtentOf(*part.first_member, size);
  if (operation == SetOperation::kAndNot) return extent;
  for (const Part& member : part.members().subspan(1)) {
    const Range next = ExtentOf(member, size);
    extent = operation == SetOperation::kAnd ? Intersection(extent, next) : Hull(extent, next);
  }
  return extent;
}

const Part* LeadOf(const Part& part) {
  if (part.is_group() && part.rule.operation == SetOperation::kAndNot) {
    return LeadOf(*part.first_member);
  }
  if (!part.is_group() || part.rule.operation != SetOperation::kAnd) {
    return HasOnlyListsOfOnes(part) ? &part : nullptr;
  }
  const Part* lightest = nullptr;
  for (const Part& member : part.members()) {
    const Part* lead = LeadOf(member);
    if (lead != nullptr && (lightest == nullptr || lead->weight < lightest->weight)) {
      lightest = lead;
    }
  }
  return lightest;
}

}  // namespace nthbit::internal
