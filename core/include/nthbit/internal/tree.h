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
struct Sharing;

// The 2^shift positions from `begin`, which is a multiple of that.
struct Window {
  uint64_t end() const { return begin + (uint64_t{1} << shift); }
  bool Holds(uint64_t position) const { return (position - begin) >> shift == 0; }

  uint64_t begin = 0;
  int shift = 0;
};

// How a subtree holds the bits of its window. The first three forms are *sparse*: they are
// a background bit, and ascending positions called *marks*.
enum class Form {
  kUniform,  // No marks, and no memory: every bit is the background.
  kList,     // The marks are the bits that differ from the background.
  kRuns,     // The first bit is the background, and the marks differ from the bit before them.
  kPage,     // Plain bits.
  kNode,     // Smaller subtrees.
};

// A subtree that something else keeps alive. Its window is known from its place in the tree.
class View {
 public:
  // All zeros.
  View() = default;

  static View Uniform(bool bit) { return View(kSparseTag).WithBackground(bit); }

  static View Of(Form form, Header* object) {
    constexpr uintptr_t kTagsOf[] = {kSparseTag, kSparseTag, kSparseTag | kRunsTag, 0, kNodeTag};
    return View(reinterpret_cast<uintptr_t>(object) | kTagsOf[static_cast<int>(form)]);
  }

  bool operator==(const View& other) const = default;

  Form form() const {
    if (!is_sparse()) return is_node() ? Form::kNode : Form::kPage;
    if (is_uniform()) return Form::kUniform;
    return is_runs() ? Form::kRuns : Form::kList;
  }
  bool is_sparse() const { return (word_ & kSparseTag) != 0; }
  bool is_uniform() const { return word_ <= kTags; }
  bool is_runs() const { return (word_ & kRunsTag) != 0; }
  bool is_page() const { return (word_ & kTags) == 0; }
  bool is_node() const { return (word_ & kTags) == kNodeTag; }
  bool is_all(bool bit) const { return word_ == Uniform(bit).word_; }

  // These require is_sparse().
  bool background() const { return (word_ & kOnesTag) != 0; }
  View WithBackground(bool bit) const { return View((word_ & ~kOnesTag) | (bit ? kOnesTag : 0)); }

  // Null if is_uniform().
  Header* header() const {
    return reinterpret_cast<Header*>(word_ & ~kTags);  // NOLINT(performance-no-int-to-ptr)
  }

  // Requires that this is such a page or node. Unlike header(), it costs no instruction.
  template <class Dense>
  Dense& as() const {
    constexpr uintptr_t kTag = Dense::kForm == Form::kNode ? kNodeTag : 0;
    return *reinterpret_cast<Dense*>(word_ - kTag);  // NOLINT(performance-no-int-to-ptr)
  }

 private:
  static constexpr uintptr_t kSparseTag = 1;
  static constexpr uintptr_t kOnesTag = 2;  // With kSparseTag.
  static constexpr uintptr_t kNodeTag = 2;  // Without it.
  static constexpr uintptr_t kRunsTag = 4;
  static constexpr uintptr_t kTags = 7;

  explicit View(uintptr_t word) : word_(word) {}

  uintptr_t word_ = kSparseTag;
};

// A counted reference to a subtree.
class Subtree : public View {
 public:
  Subtree() = default;

  // Adds a reference.
  explicit Subtree(View view) : View(view) {
    if (!is_uniform()) Retain();
  }

  static Subtree Uniform(bool bit) { return Adopt(View::Uniform(bit)); }

  // Takes over the reference that a new object starts with.
  static Subtree Adopt(View view) {
    Subtree tree;
    tree.view() = view;
    return tree;
  }

  Subtree(const Subtree& other) : Subtree(static_cast<View>(other)) {}
  Subtree(Subtree&& other) noexcept : View(std::exchange(other.view(), {})) {}
  Subtree& operator=(Subtree other) noexcept {
    std::swap(view(), other.view());
    return *this;
  }
  ~Subtree() {
    if (!is_uniform()) Release();
  }

 private:
  View& view() { return *this; }
  void Retain() const;
  void Release() const;
};

// What building a subtree of a bitmap needs.
struct Context {
  const KernelOps* kernel;
  MemoryBudget* budget;  // May be null.
  uint64_t size;
};

enum class Write { kFlip, kSet, kClear };

struct TreeOps;

// A bitmap's state. The root's window follows the content, not the size. All bits outside
// it, and all from the size on, are zeros.
struct Tree {
  Subtree root;
  Window window;
  uint64_t ones = 0;
  const TreeOps* ops = nullptr;  // For the window's shift.
  Context context = {};
};

// One kernel's operations on trees of one height. Arguments are in range.
struct TreeOps {
  using Query = uint64_t (*)(const Tree&, uint64_t);
  using QueryMany = void (*)(const Tree&, const uint64_t*, size_t, uint64_t*);
  using WriteOne = bool (*)(Tree&, uint64_t);
  using WriteSome = void (*)(Tree&, const uint64_t*, size_t, bool*, size_t&);

  bool (*get)(const Tree&, uint64_t);
  Query rank;
  Query select;
  Query select_zero;
  void (*get_many)(const Tree&, const uint64_t*, size_t, bool*);
  QueryMany rank_many;
  QueryMany rank_zeros_many;
  QueryMany select_many;
  QueryMany select_zero_many;

  // By Write. They give each bit as it was before; a WriteSome may get null for those. It
  // starts at the position that its last argument numbers, and advances that, even if it
  // throws. It writes at least one position, but stops where the tree's height may change.
  WriteOne write[3];
  WriteSome write_some[3];
};

}  // namespace nthbit::internal

#endif  // NTHBIT_INTERNAL_TREE_H_
