#include "allocate.h"

#include <bit>
#include <new>
#include <type_traits>

#include "page_pool.h"

namespace nthbit::internal {
namespace {

constexpr std::align_val_t kLineAlignment{kLineBytes};

template <class Object, class Allocate>
Object* Make(int shift, size_t bytes, MemoryBudget* budget, Allocate allocate) {
  if (budget != nullptr) budget->Charge(bytes);
  void* memory = nullptr;
  try {
    memory = allocate();
  } catch (...) {
    if (budget != nullptr) budget->Release(bytes);
    throw;
  }
  auto* object = new (memory) Object;
  object->budget = budget;
  object->references.store(1, std::memory_order_relaxed);
  object->shift = shift;
  return object;
}

template <class Object>
Subtree MakeDense(int shift, size_t bytes, MemoryBudget* budget) {
  auto* object = Make<Object>(shift, bytes, budget, [&] {
    return shift == kPageShift ? AllocatePage() : ::operator new(bytes, kLineAlignment);
  });
  object->ones = 0;
  object->bytes = bytes;
  return Subtree::AdoptDense(object);
}

// Returns the bytes that the object itself took.
size_t Free(Header* object, bool is_list) {
  if (is_list) {
    const size_t bytes = ListBytes(*static_cast<List*>(object));
    ::operator delete(object);
    return bytes;
  }
  const int shift = object->shift;
  if (shift == kPageShift) {
    FreePage(object);
    return PageBytes(shift);
  }
  const size_t bytes = IsPageShift(shift) ? PageBytes(shift) : VisitNode(*object, [](auto& node) {
    std::destroy_at(&node);
    return sizeof(node);
  });
  ::operator delete(object, kLineAlignment);
  return bytes;
}

// Four sizes to each power of two. That makes growth amortized, and matches the
// size classes of common allocators, so that what is charged is what is taken.
size_t RoundUpListBytes(size_t bytes) {
  const size_t step = std::max<size_t>(16, std::bit_floor(bytes) / 4);
  return (bytes + step - 1) / step * step;
}

}  // namespace

void Subtree::Retain() const { header()->references.fetch_add(1, std::memory_order_relaxed); }

void Subtree::Release() const {
  if (header()->references.fetch_sub(1, std::memory_order_acq_rel) != 1) return;
  MemoryBudget* budget = header()->budget;
  const size_t bytes = Free(header(), is_list());
  if (budget != nullptr) budget->Release(bytes);
}

Subtree NewPage(int shift, MemoryBudget* budget) {
  return MakeDense<Page>(shift, PageBytes(shift), budget);
}

Subtree NewNode(int shift, MemoryBudget* budget) {
  if (shift == kLowShift) return MakeDense<LowNode>(shift, sizeof(LowNode), budget);
  if (shift == kMidShift) return MakeDense<MidNode>(shift, sizeof(MidNode), budget);
  return MakeDense<HighNode>(shift, sizeof(HighNode), budget);
}

Subtree NewList(int shift, size_t capacity, bool background, MemoryBudget* budget) {
  const size_t bytes = RoundUpListBytes(sizeof(List) + capacity * EntryBytes(shift));
  auto* list = Make<List>(shift, bytes, budget, [&] { return ::operator new(bytes); });
  list->capacity = static_cast<uint16_t>((bytes - sizeof(List)) / EntryBytes(shift));
  list->length = 0;
  std::ranges::fill(list->quarter_start, 0);
  return Subtree::AdoptList(list, background);
}

}  // namespace nthbit::internal
