// Marks in a plain array: the form in which sparse subtrees are combined and rebuilt.

#ifndef NTHBIT_CORE_SEQUENCE_H_
#define NTHBIT_CORE_SEQUENCE_H_

#include <cstddef>
#include <cstdint>
#include <limits>
#include <memory_resource>
#include <span>

#include "layout.h"

namespace nthbit::internal {

// A list or runs, with each mark as its distance from `origin`. W is uint32_t where the marks
// lie close enough, which doubles the lanes of a vector, and otherwise uint64_t.
template <class W>
struct Sequence {
  std::span<const W> marks;
  uint64_t origin = 0;
  bool runs = false;
  bool background = false;
};

// Calls `visit(W{}, origin)` with the narrowest W for marks in `range`. The origin leaves
// space for the marks that a change of form adds before the first.
template <class Visit>
decltype(auto) WithNarrowestMarks(Range range, Window window, Visit visit) {
  const uint64_t origin = range.begin - std::min(range.begin - window.begin, Span(20));
  return range.end - origin < Span(30) ? visit(uint32_t{}, origin) : visit(uint64_t{}, origin);
}

// Vector code may read and write this many values past the end of an array in a Scratch.
inline constexpr size_t kSlack = 80;

// Memory for the work on one leaf, which is mostly on the stack.
class Scratch {
 public:
  // The values are not set.
  template <class T>
  T* Take(size_t count) {
    return static_cast<T*>(memory_.allocate((count + kSlack) * sizeof(T), kLineBytes));
  }

 private:
  alignas(kLineBytes) std::byte first_[size_t{32} << 10];
  std::pmr::monotonic_buffer_resource memory_{first_, sizeof(first_),
                                              std::pmr::new_delete_resource()};
};

// Follows marks in a Scratch with values above any mark, at which the merging loops stop.
template <class W>
NTHBIT_INLINE std::span<const W> Terminated(W* marks, size_t count) {
  std::fill_n(marks + count, 16, std::numeric_limits<W>::max());
  return {marks, count};
}

// The runs of a list. They may have marks at both ends of its window.
template <class W>
Sequence<W> ToRuns(const Sequence<W>& list, size_t most_marks, Scratch& scratch) {
  W* edges = scratch.Take<W>(most_marks);
  size_t count = 0;
  W end = std::numeric_limits<W>::max();
  for (const W mark : list.marks) {
    edges[count] = mark;
    count += mark == end ? 0 : 2;
    edges[count - 1] = end = mark + 1;
  }
  return {Terminated(edges, count), list.origin, true, list.background};
}

}  // namespace nthbit::internal

#endif  // NTHBIT_CORE_SEQUENCE_H_
