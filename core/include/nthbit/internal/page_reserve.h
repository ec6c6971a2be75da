// Private to the project. It may change in any release.

#ifndef NTHBIT_INTERNAL_PAGE_RESERVE_H_
#define NTHBIT_INTERNAL_PAGE_RESERVE_H_

#include <cstdint>

namespace nthbit::internal {

// Makes about `bytes` of pages resident, for any thread's bitmaps to take while
// this lives. A write to a shared page then pays for its copy, but not for the
// page faults, which cost more. They are charged to a budget only once taken.
class PageReserve {
 public:
  explicit PageReserve(uint64_t bytes);
  ~PageReserve();
  PageReserve(const PageReserve&) = delete;
  PageReserve& operator=(const PageReserve&) = delete;
};

}  // namespace nthbit::internal

#endif  // NTHBIT_INTERNAL_PAGE_RESERVE_H_
