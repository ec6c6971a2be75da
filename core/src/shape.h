// Chooses the form of a subtree, by its size in memory, and builds it.

#ifndef NTHBIT_CORE_SHAPE_H_
#define NTHBIT_CORE_SHAPE_H_

#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>

#include "layout.h"
#include "sequence.h"

namespace nthbit::internal {

// A list or runs has at most this many marks; more make a page or a node. For a
// page, that is where marks take half of its memory, and three times as long to combine. Higher
// up, it is where slices would outgrow a few cache lines.
constexpr size_t MaxMarks(int shift, uint64_t size) {
  if (shift == kPageShift) return PageWords(size) * 64 / 32 + 128;
  return shift <= kMidShift + kHighStep ? 8192 : 4096;
}

// The subtree of `sequence`, whose marks may also lie at either end of the window if they are
// runs. `written` is as for PackMarks.
template <class W>
Subtree Build(Sequence<W> sequence, Window window, const Context& context,
              std::optional<uint64_t> written = std::nullopt);

// The subtree of `window` that has the ones of `bytes` from `begin` on, a multiple of 8.
Subtree BuildFromBytes(uint64_t begin, std::span<const std::byte> bytes, Window window,
                       const Context& context);

// Sets the counters of a new page or node. Returns it, or a sparse subtree if its bits fit one.
Subtree Settle(Subtree draft, Window window, const Context& context);

// For after a write to a page or node: makes it sparse if its bits fit into half of
// MaxMarks, and otherwise renews a page's patience. The gap keeps one bit from changing the
// form back and forth. If memory is short, it stays as it is.
void Review(Subtree& dense, Window window, const Context& context) noexcept;

}  // namespace nthbit::internal

#endif  // NTHBIT_CORE_SHAPE_H_
