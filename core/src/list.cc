#include "list.h"

#include <cstring>
#include <new>

#include "allocate.h"

namespace nthbit::internal {
namespace {

constexpr int kQuarterShift = 16;

// Calls `visit` with the list's entries as their own type.
template <class AnyList, class Visit>
decltype(auto) VisitEntries(AnyList& list, Visit visit) {
  if (IsPageShift(list.shift)) return visit(list.template entries<uint16_t>());
  if (list.shift == kLowShift) return visit(list.template entries<uint32_t>());
  return visit(list.template entries<uint64_t>());
}

template <class T>
uint64_t OffsetAt(const List& list, const T* entries, size_t index) {
  if constexpr (sizeof(T) == 2) {
    const uint64_t quarter = uint64_t{index >= list.quarter_start[1]} +
                             uint64_t{index >= list.quarter_start[2]} +
                             uint64_t{index >= list.quarter_start[3]};
    return (quarter << kQuarterShift) | entries[index];
  } else {
    return entries[index];
  }
}

// The first index in [begin, end) that is not `before`, or `end`. No branch
// depends on the entries, so that one query's search overlaps the next one's.
template <class Before>
size_t PartitionPoint(size_t begin, size_t end, Before before) {
  if (begin == end) return end;
  for (size_t length = end - begin; length > 1;) {
    const size_t half = length / 2;
    begin += half & -static_cast<size_t>(before(begin + half - 1));
    length -= half;
  }
  return begin + static_cast<size_t>(before(begin));
}

// Records that `offset` was added (+1) or removed (-1).
void ChangeLength(List& list, uint64_t offset, int change) {
  list.length = static_cast<uint16_t>(list.length + change);
  if (!IsPageShift(list.shift)) return;
  for (uint64_t quarter = 1; quarter <= 4; ++quarter) {
    const int step = quarter > (offset >> kQuarterShift) ? change : 0;
    list.quarter_start[quarter] = static_cast<uint16_t>(list.quarter_start[quarter] + step);
  }
}

void Reallocate(Subtree& tree, int shift, size_t capacity, MemoryBudget* budget) {
  Subtree copy = NewList(shift, capacity, tree.background(), budget);
  if (const List* from = ListOf(tree)) {
    List& to = *ListOf(copy);
    to.length = from->length;
    std::ranges::copy(from->quarter_start, to.quarter_start);
    std::memcpy(to.entries<char>(), from->entries<char>(), from->length * EntryBytes(shift));
  }
  tree = std::move(copy);
}

void Insert(Subtree& tree, int shift, size_t index, uint64_t offset, MemoryBudget* budget) {
  if (const List* old = ListOf(tree);
      old == nullptr || old->length == old->capacity || old->shared()) {
    Reallocate(tree, shift, ListLength(tree) + 1, budget);
  }
  List& list = *ListOf(tree);
  VisitEntries(list, [&]<class T>(T* entries) {
    std::copy_backward(entries + index, entries + list.length, entries + list.length + 1);
    entries[index] = static_cast<T>(offset);
  });
  ChangeLength(list, offset, +1);
}

void Erase(Subtree& tree, int shift, size_t index, uint64_t offset, MemoryBudget* budget) {
  if (ListLength(tree) == 1) {
    tree = Subtree::Uniform(tree.background());
    return;
  }
  if (ListOf(tree)->shared()) Reallocate(tree, shift, ListLength(tree), budget);
  List& list = *ListOf(tree);
  VisitEntries(list, [&](auto* entries) {
    std::copy(entries + index + 1, entries + list.length, entries + index);
  });
  ChangeLength(list, offset, -1);
  if (list.length * 2 + 16 > list.capacity) return;
  try {
    const MemoryBudget::ScopedAllowance frees_memory(MemoryBudget::Allowance::kReserve);
    Reallocate(tree, shift, list.length + 1U, budget);
  } catch (const std::bad_alloc&) {
    // The roomy list holds the same bits.
  }
}

}  // namespace

ListSlot ListFind(const Subtree& list, uint64_t offset) {
  const List* held = ListOf(list);
  if (held == nullptr) return {0, false};
  return VisitEntries(*held, [&]<class T>(const T* entries) -> ListSlot {
    size_t begin = 0;
    size_t end = held->length;
    if constexpr (sizeof(T) == 2) {
      begin = held->quarter_start[offset >> kQuarterShift];
      end = held->quarter_start[(offset >> kQuarterShift) + 1];
    }
    const auto key = static_cast<T>(offset);
    const size_t index = PartitionPoint(begin, end, [&](size_t i) { return entries[i] < key; });
    return {index, index < end && entries[index] == key};
  });
}

uint64_t ListAt(const Subtree& list, size_t index) {
  const List& held = *ListOf(list);
  return VisitEntries(held, [&](const auto* entries) { return OffsetAt(held, entries, index); });
}

bool ListGet(const Subtree& list, uint64_t offset) {
  return ListFind(list, offset).found != list.background();
}

uint64_t ListRank(const Subtree& list, uint64_t offset) {
  const ListSlot slot = ListFind(list, offset);
  const uint64_t listed = slot.index + static_cast<uint64_t>(slot.found);
  return list.background() ? offset + 1 - listed : listed;
}

uint64_t ListSelect(const Subtree& list, uint64_t index, bool bit) {
  if (bit != list.background()) return ListAt(list, index);
  const List* held = ListOf(list);
  if (held == nullptr) return index;
  // Entry i has offset - i background bits before it.
  return index + VisitEntries(*held, [&](const auto* entries) {
           return PartitionPoint(
               0, held->length, [&](size_t i) { return OffsetAt(*held, entries, i) - i <= index; });
         });
}

std::vector<uint64_t> ListOffsets(const Subtree& list) {
  std::vector<uint64_t> offsets(ListLength(list));
  if (const List* held = ListOf(list)) {
    VisitEntries(*held, [&](const auto* entries) {
      for (size_t i = 0; i < offsets.size(); ++i) offsets[i] = OffsetAt(*held, entries, i);
    });
  }
  return offsets;
}

Subtree MakeList(std::span<const uint64_t> offsets, int shift, bool background,
                 MemoryBudget* budget) {
  if (offsets.empty()) return Subtree::Uniform(background);
  Subtree tree = NewList(shift, offsets.size(), background, budget);
  List& list = *ListOf(tree);
  list.length = static_cast<uint16_t>(offsets.size());
  VisitEntries(list, [&]<class T>(T* entries) {
    for (const uint64_t offset : offsets) *entries++ = static_cast<T>(LowBits(offset, shift));
  });
  for (uint64_t quarter = 1; IsPageShift(shift) && quarter <= 4; ++quarter) {
    list.quarter_start[quarter] =
        static_cast<uint16_t>(PartitionPoint(0, offsets.size(), [&](size_t i) {
          return (LowBits(offsets[i], shift) >> kQuarterShift) < quarter;
        }));
  }
  return tree;
}

void ListFlip(Subtree& list, int shift, ListSlot slot, uint64_t offset, MemoryBudget* budget) {
  if (slot.found) {
    Erase(list, shift, slot.index, offset, budget);
  } else {
    Insert(list, shift, slot.index, offset, budget);
  }
}

}  // namespace nthbit::internal
