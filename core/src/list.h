// Subtrees held as lists. Each Subtree argument here must be is_list().

#ifndef NTHBIT_CORE_LIST_H_
#define NTHBIT_CORE_LIST_H_

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "layout.h"

namespace nthbit::internal {

// Where an offset is in a list, or would be.
struct ListSlot {
  size_t index;
  bool found;
};

ListSlot ListFind(const Subtree& list, uint64_t offset);

// The offset at `index`, which is below the list's length.
uint64_t ListAt(const Subtree& list, size_t index);

bool ListGet(const Subtree& list, uint64_t offset);

// The ones from 0 to `offset`, included.
uint64_t ListRank(const Subtree& list, uint64_t offset);

// The offset of the `bit` with `index`, which must exist.
uint64_t ListSelect(const Subtree& list, uint64_t index, bool bit);

std::vector<uint64_t> ListOffsets(const Subtree& list);

// A list of the low `shift` bits of at most MaxListLength ascending `offsets`.
Subtree MakeList(std::span<const uint64_t> offsets, int shift, bool background,
                 MemoryBudget* budget);

// Flips `offset`, whose slot is `slot`. Copies the list first if it is shared.
// An insertion requires a length below MaxListLength.
void ListFlip(Subtree& list, int shift, ListSlot slot, uint64_t offset, MemoryBudget* budget);

}  // namespace nthbit::internal

#endif  // NTHBIT_CORE_LIST_H_
