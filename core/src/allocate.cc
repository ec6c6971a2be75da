#include "allocate.h"

#include <bit>
#include <cstring>
#include <memory>
#include <new>

#include "marks.h"
#include "page_pool.h"

namespace nthbit::internal {
namespace {

constexpr std::align_val_t kLineAlignment{kLineBytes};

bool IsPooled(Form form, size_t bytes) {
  return form == Form::kPage && bytes == PageBytes(kPageWords);
}

void* Allocate(Form form, size_t bytes) {
  if (IsPooled(form, bytes)) return AllocatePage();
  if (form == Form::kPage || form == Form::kNode) return ::operator new(bytes, kLineAlignment);
  return ::operator new(bytes);
}

void Free(View tree) {
  Header* object = tree.header();
  if (tree.is_sparse()) return ::operator delete(object);
  if (IsPooled(tree.form(), object->own_bytes)) return FreePage(object);
  if (tree.is_node()) VisitNode(tree, [](auto& node) { std::destroy_at(&node); });
  ::operator delete(object, kLineAlignment);
}

template <class Object>
View Make(Form form, size_t bytes, MemoryBudget* budget) {
  if (budget != nullptr) budget->Charge(bytes);
  void* memory = nullptr;
  try {
    memory = Allocate(form, bytes);
  } catch (...) {
    if (budget != nullptr) budget->Release(bytes);
    throw;
  }
  auto* object = new (memory) Object;
  object->references.store(1, std::memory_order_relaxed);
  object->own_bytes = static_cast<uint32_t>(bytes);
  object->budget = budget;
  return View::Of(form, object);
}

// Eight sizes to each power of two. That matches the size classes of common
// allocators, so that what is charged is what is taken.
size_t RoundUpToSizeClass(size_t bytes) {
  const size_t step = std::max<size_t>(16, std::bit_floor(bytes) / 8);
  return (bytes + step - 1) & ~(step - 1);
}

Subtree CopyOfNode(View tree, MemoryBudget* budget) {
  return VisitNode(tree, [&]<class AnyNode>(const AnyNode& node) {
    Subtree copy = NewNode(node.shift, budget);
    copy.as<AnyNode>().bytes = node.bytes;
    copy.as<AnyNode>().sums = node.sums;
    std::ranges::copy(node.children, copy.as<AnyNode>().children);
    return copy;
  });
}

Subtree CopyOfLeaf(View tree, MemoryBudget* budget) {
  const size_t bytes = tree.header()->own_bytes;
  Subtree copy = tree.is_page() ? NewPage(tree.as<Page>().words().size(), budget)
                                : NewMarks(tree.form(), tree.background(), bytes, budget);
  std::memcpy(static_cast<void*>(copy.header() + 1), tree.header() + 1, bytes - sizeof(Header));
  return copy;
}

}  // namespace

void Subtree::Retain() const { header()->references.fetch_add(1, std::memory_order_relaxed); }

void Subtree::Release() const {
  Header& object = *header();
  if (object.shared() && object.references.fetch_sub(1, std::memory_order_acq_rel) != 1) return;
  MemoryBudget* budget = object.budget;
  const size_t bytes = object.own_bytes;
  Free(*this);
  if (budget != nullptr) budget->Release(bytes);
}

Subtree NewPage(size_t words, MemoryBudget* budget) {
  return Subtree::Adopt(Make<Page>(Form::kPage, PageBytes(words), budget));
}

Subtree NewNode(int shift, MemoryBudget* budget) {
  const View node = shift == kLowShift   ? Make<LowNode>(Form::kNode, sizeof(LowNode), budget)
                    : shift == kMidShift ? Make<MidNode>(Form::kNode, sizeof(MidNode), budget)
                                         : Make<HighNode>(Form::kNode, sizeof(HighNode), budget);
  node.as<NodeHeader>().shift = shift;
  return Subtree::Adopt(node);
}

Subtree NewMarks(Form form, bool background, size_t bytes, MemoryBudget* budget) {
  const View marks = Make<Marks>(form, RoundUpToSizeClass(bytes), budget);
  return Subtree::Adopt(marks.WithBackground(background));
}

void MakeOwned(Subtree& tree, MemoryBudget* budget) {
  if (tree.is_uniform() || !tree.header()->shared()) return;
  tree = tree.is_node() ? CopyOfNode(tree, budget) : CopyOfLeaf(tree, budget);
}

void Unshare(Subtree& tree, MemoryBudget* budget) {
  MakeOwned(tree, budget);
  if (!tree.is_node()) return;
  for (Subtree& child : Children(tree)) Unshare(child, budget);
}

}  // namespace nthbit::internal
