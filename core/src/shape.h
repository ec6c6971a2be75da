// Moves subtrees between their two forms, list and dense.

#ifndef NTHBIT_CORE_SHAPE_H_
#define NTHBIT_CORE_SHAPE_H_

#include <cstdint>
#include <span>

#include "layout.h"

namespace nthbit::internal {

// The subtree whose bits are `background` but for the low `shift` bits of any
// number of ascending `offsets`.
Subtree FromOffsets(std::span<const uint64_t> offsets, int shift, bool background,
                    const Context& context);

// Writes the bits of a subtree with a page's shift, in either form.
void ToWords(const Subtree& tree, std::span<uint64_t> words);

// A new page or node with the bits of `tree`, for the caller to change and then
// pass to Settle. Its counters are not set.
Subtree Draft(const Subtree& tree, int shift, const Context& context);

// Sets the counters of a draft. Returns it, or a list if its bits fit in one.
Subtree Settle(Subtree draft, const Context& context);

// Replaces `tree` with a new page or node of the same bits.
void MakeDenseAndOwned(Subtree& tree, int shift, const Context& context);

// Copies each object of `tree` that something else refers to.
void Unshare(Subtree& tree, int shift, const Context& context);

// Makes a list of a page or node whose bits fit in one, unless memory is short.
void Fold(Subtree& dense, const Context& context) noexcept;

}  // namespace nthbit::internal

#endif  // NTHBIT_CORE_SHAPE_H_
