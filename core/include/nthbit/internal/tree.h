// Private to the library. It is installed only so that Bitmap's single calls
// can be inlined; anything in it may change in any release.

#ifndef NTHBIT_INTERNAL_TREE_H_
#define NTHBIT_INTERNAL_TREE_H_

#include <cstddef>
#include <cstdint>
#include <utility>

#include "nthbit/memory_budget.h"

namespace nthbit::internal {

struct Header;
struct KernelOps;

// A counted reference to 2^shift bits. The shift is known from the place in
// the tree. A subtree is either dense (a page or a node) or a list: a
// background bit and the offsets that differ from it. The background is kept
// in the reference, so a list without offsets has no memory.
class Subtree {
 public:
  // All zeros.
  Subtree() = default;

  static Subtree Uniform(bool bit) { return AdoptList(nullptr, bit); }

  // These take over the reference that a new object starts with.
  static Subtree AdoptDense(Header* dense) { return Subtree(reinterpret_cast<uintptr_t>(dense)); }
  static Subtree AdoptList(Header* list, bool background) {
    return Subtree(reinterpret_cast<uintptr_t>(list) | kListTag | (background ? kOnesTag : 0));
  }

  Subtree(const Subtree& other) : word_(other.word_) {
    if (!is_uniform()) Retain();
  }
  Subtree(Subtree&& other) noexcept : word_(std::exchange(other.word_, kListTag)) {}
  Subtree& operator=(Subtree other) noexcept {
    std::swap(word_, other.word_);
    return *this;
  }
  ~Subtree() {
    if (!is_uniform()) Release();
  }

  bool is_list() const { return (word_ & kListTag) != 0; }
  bool is_uniform() const { return word_ <= kTags; }
  bool is_all(bool bit) const { return is_uniform() && background() == bit; }

  // Requires is_list().
  bool background() const { return (word_ & kOnesTag) != 0; }

  // Null if is_uniform().
  Header* header() const {
    return reinterpret_cast<Header*>(word_ & ~kTags);  // NOLINT(performance-no-int-to-ptr)
  }

  // Requires !is_list().
  template <class Dense>
  Dense& as() const {
    return *reinterpret_cast<Dense*>(word_);  // NOLINT(performance-no-int-to-ptr)
  }

 private:
  static constexpr uintptr_t kListTag = 1;
  static constexpr uintptr_t kOnesTag = 2;
  static constexpr uintptr_t kTags = kListTag | kOnesTag;

  explicit Subtree(uintptr_t word) : word_(word) {}
  void Retain() const;
  void Release() const;

  uintptr_t word_ = kListTag;
};

// What building a subtree needs.
struct Context {
  const KernelOps* kernel;
  MemoryBudget* budget;  // May be null.
};

// A bitmap's state. The root spans 2^shift bits, at least `size`. The bits past
// `size` all equal `padding`, which follows the majority of the real bits: that
// lets a full bitmap of any size be one uniform subtree.
struct Tree {
  Subtree root;
  uint64_t size = 0;
  uint64_t ones = 0;  // Without the padding.
  int shift = 0;
  bool padding = false;
  Context context = {};
};

enum class Write { kFlip, kSet, kClear };

// One kernel's operations on trees of one height. Arguments are in range.
struct TreeOps {
  using Query = uint64_t (*)(const Tree&, uint64_t);
  using QueryMany = void (*)(const Tree&, const uint64_t*, size_t, uint64_t*);
  using WriteOne = bool (*)(Tree&, uint64_t);
  using WriteMany = void (*)(Tree&, const uint64_t*, size_t, bool*, size_t&);

  bool (*get)(const Tree&, uint64_t);
  Query rank;
  Query select;
  Query select_zero;
  void (*get_many)(const Tree&, const uint64_t*, size_t, bool*);
  QueryMany rank_many;
  QueryMany rank_zeros_many;
  QueryMany select_many;
  QueryMany select_zero_many;

  // By Write. They give each bit as it was before. A WriteMany may get null for
  // those, and counts in its last argument, from 0, the positions written, even if it throws.
  WriteOne write[3];
  WriteMany write_many[3];
};

}  // namespace nthbit::internal

#endif  // NTHBIT_INTERNAL_TREE_H_
