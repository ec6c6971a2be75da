// Memory for whole pages, shared by all threads.
//
// A page is a little over 32 KiB, which allocators round up by as much as a
// fifth. So pages are packed side by side into mappings of their own.

#ifndef NTHBIT_CORE_PAGE_POOL_H_
#define NTHBIT_CORE_PAGE_POOL_H_

namespace nthbit::internal {

// PageBytes(kPageWords) bytes, aligned to a cache line. Throws std::bad_alloc.
void* AllocatePage();

// All but a few MiB of freed pages go back to the operating system.
void FreePage(void* page) noexcept;

}  // namespace nthbit::internal

#endif  // NTHBIT_CORE_PAGE_POOL_H_
