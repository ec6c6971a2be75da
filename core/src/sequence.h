// Marks in a plain array: the form in which sparse subtrees are combined and rebuilt.

#ifndef NTHBIT_CORE_SEQUENCE_H_
#define NTHBIT_CORE_SEQUENCE_H_

#include <cstddef>
#include <cstdint>
#include <forward_list>
#include <limits>
#include <memory>
#include <span>
#include <utility>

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
    const size_t lines = ((count + kSlack) * sizeof(T) + kLineBytes - 1) / kLineBytes;
    if (lines > free_.size()) [[unlikely]] {
      const size_t more = std::max(lines, 2 * std::size(first_));
      free_ = {more_.emplace_front(std::make_unique_for_overwrite<Line[]>(more)).get(), more};
    }
    return reinterpret_cast<T*>(std::exchange(free_, free_.subspan(lines)).data());
  }

 private:
  struct alignas(kLineBytes) Line {
    std::byte bytes[kLineBytes];
  };

  // A std::pmr resource would take longer to destroy than two short lists take to combine.
  Line first_[768];
  std::span<Line> free_ = first_;
  std::forward_list<std::unique_ptr<Line[]>> more_;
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

// The list of the bits of `runs` that differ from `background`, of which there are `count`.
// `range` is where the runs begin and end.
template <class W>
Sequence<W> ToList(const Sequence<W>& runs, bool background, size_t count, Range range,
                   Scratch& scratch) {
  W* const marks = scratch.Take<W>(count);
  W* next = marks;
  const std::span<const W> edges = runs.marks;
  for (size_t i = runs.background != background ? 0 : 1; i <= edges.size(); i += 2) {
    const W begin = i == 0 ? static_cast<W>(range.begin - runs.origin) : edges[i - 1];
    const W end = i == edges.size() ? static_cast<W>(range.end - runs.origin) : edges[i];
    // Most runs are short, and the next overwrites what is too much.
    for (W j = 0; j < 4; ++j) next[j] = begin + j;
    for (W j = 4; j < end - begin; ++j) next[j] = begin + j;
    next += end - begin;
  }
  return {Terminated(marks, count), runs.origin, false, background};
}

}  // namespace nthbit::internal

#endif  // NTHBIT_CORE_SEQUENCE_H_
