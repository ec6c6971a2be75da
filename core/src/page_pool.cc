#include "page_pool.h"

#include <new>

#include "layout.h"
#include "nthbit/internal/page_reserve.h"

// AddressSanitizer checks only the memory that it hands out itself.
#if defined(__linux__) && !defined(NTHBIT_NO_PAGE_POOL)

#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <bitset>
#include <cstring>
#include <functional>
#include <map>
#include <mutex>

namespace nthbit::internal {
namespace {

constexpr size_t kSlotBytes = PageBytes(kPageWords);
constexpr size_t kArenaBytes = size_t{64} << 20;
constexpr size_t kArenaSlots = kArenaBytes / kSlotBytes;

// Freed pages stay resident for reuse until there are this many. The older half
// is then released together, so that neighbours share a system call.
constexpr size_t kWarmPages = 128;

struct Arena {
  std::bitset<kArenaSlots> taken;  // In use, or warm.
  size_t taken_count = 0;
  size_t first_free = 0;  // No slot before it is free.
  // Only while it fills from nearly empty: each promotion takes a millisecond.
  bool promoting = false;
};

class PagePool {
 public:
  void* Allocate() {
    void* page = TakeReserved();
    return page != nullptr ? page : AllocateUnreserved();
  }

  // Null if there is none.
  void* TakeReserved() {
    const std::lock_guard lock(mutex_);
    void* page = reserved_;
    if (page != nullptr) reserved_ = *static_cast<void**>(page);
    return page;
  }

  void ReserveOne() {
    void* page = std::memset(AllocateUnreserved(), 0, kSlotBytes);
    const std::lock_guard lock(mutex_);
    *static_cast<void**>(page) = std::exchange(reserved_, page);
  }

  void* AllocateUnreserved() {
    const std::lock_guard lock(mutex_);
    if (warm_count_ > 0) return warm_[--warm_count_];
    auto found = std::ranges::find_if(
        arenas_, [](const auto& entry) { return entry.second.taken_count < kArenaSlots; });
    if (found == arenas_.end()) found = AddArena();
    Arena& arena = found->second;
    while (arena.taken[arena.first_free]) ++arena.first_free;
    arena.taken[arena.first_free] = true;
    ++arena.taken_count;
    if (arena.promoting) PromoteFilled(found->first, arena.first_free);
    return found->first + arena.first_free * kSlotBytes;
  }

  void Free(void* page) {
    const std::lock_guard lock(mutex_);
    warm_[warm_count_++] = static_cast<char*>(page);
    if (warm_count_ < kWarmPages) return;
    warm_count_ = kWarmPages / 2;
    const std::span<char*> old(warm_.data(), warm_count_);
    std::ranges::sort(old, std::less<>());
    for (size_t first = 0, last = 0; first < old.size(); first = ++last) {
      while (last + 1 < old.size() && old[last + 1] == old[last] + kSlotBytes) ++last;
      Release(old[first], last - first + 1);
    }
    std::copy(warm_.begin() + kWarmPages / 2, warm_.end(), warm_.begin());
  }

 private:
  using Arenas = std::map<char*, Arena, std::less<>>;

  Arenas::iterator AddArena() {
    void* base =
        mmap(nullptr, kArenaBytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (base == MAP_FAILED) throw std::bad_alloc();
    // Huge pages save TLB misses, but round memory up to 2 MiB. That is too coarse
    // for a process with little data, whose arena gets them only as it fills.
    Arena arena;
    arena.promoting = arenas_.empty();
    madvise(base, kArenaBytes, arena.promoting ? MADV_NOHUGEPAGE : MADV_HUGEPAGE);
    try {
      return arenas_.emplace(static_cast<char*>(base), arena).first;
    } catch (...) {
      munmap(base, kArenaBytes);
      throw;
    }
  }

  // Makes a huge page of any 2 MiB that `slot` completes. All before it are taken.
  static void PromoteFilled(char* base, size_t slot) {
    constexpr size_t kHugeBytes = size_t{2} << 20;
    constexpr int kCollapse = 25;  // MADV_COLLAPSE. Before Linux 6.1, khugepaged does it later.
    const size_t end = (slot + 1) * kSlotBytes;
    const size_t past_boundary = (reinterpret_cast<uintptr_t>(base) + end) % kHugeBytes;
    if (past_boundary >= kSlotBytes || end < past_boundary + kHugeBytes) return;
    char* start = base + (end - past_boundary - kHugeBytes);
    if (madvise(start, kHugeBytes, MADV_HUGEPAGE) == 0) madvise(start, kHugeBytes, kCollapse);
  }

  // Frees `count` slots in a row. They are in one arena, as each ends in a gap.
  void Release(char* first_page, size_t count) {
    static_assert(kArenaBytes % kSlotBytes != 0);
    const auto found = std::prev(arenas_.upper_bound(first_page));
    auto& [base, arena] = *found;
    size_t begin = static_cast<size_t>(first_page - base) / kSlotBytes;
    size_t end = begin + count;
    for (size_t slot = begin; slot < end; ++slot) arena.taken[slot] = false;
    arena.first_free = std::min(arena.first_free, begin);
    arena.taken_count -= count;
    if (arena.taken_count == 0) {
      munmap(base, kArenaBytes);
      arenas_.erase(found);
      return;
    }
    // Otherwise the kernel would fill the holes again to rebuild its huge pages.
    madvise(base, kArenaBytes, MADV_NOHUGEPAGE);
    arena.promoting = arena.taken_count <= 2 * kWarmPages;
    // A system page that straddles two slots can go once both are free.
    if (begin > 0 && !arena.taken[begin - 1]) --begin;
    if (end < kArenaSlots && !arena.taken[end]) ++end;
    const size_t from = (begin * kSlotBytes + system_page_ - 1) / system_page_ * system_page_;
    const size_t to = end * kSlotBytes / system_page_ * system_page_;
    if (from < to) madvise(base + from, to - from, MADV_DONTNEED);
  }

  const size_t system_page_ = static_cast<size_t>(sysconf(_SC_PAGESIZE));
  std::mutex mutex_;  // Guards all below.
  Arenas arenas_;
  std::array<char*, kWarmPages> warm_ = {};
  size_t warm_count_ = 0;
  void* reserved_ = nullptr;  // Each reserved page starts with the address of the next.
};

// Never destroyed, as static bitmaps may outlive it.
PagePool& Pool() {
  static auto* const pool = new PagePool;
  return *pool;
}

}  // namespace

void* AllocatePage() { return Pool().Allocate(); }
void FreePage(void* page) noexcept { Pool().Free(page); }

PageReserve::PageReserve(uint64_t bytes) {
  try {
    for (uint64_t pages = bytes / kSlotBytes; pages > 0; --pages) Pool().ReserveOne();
  } catch (const std::bad_alloc&) {
    // A smaller reserve only makes writes slower.
  }
}

PageReserve::~PageReserve() {
  while (void* page = Pool().TakeReserved()) Pool().Free(page);
}

}  // namespace nthbit::internal

#else

namespace nthbit::internal {

void* AllocatePage() { return ::operator new(PageBytes(kPageWords), std::align_val_t{kLineBytes}); }
void FreePage(void* page) noexcept { ::operator delete(page, std::align_val_t{kLineBytes}); }

PageReserve::PageReserve(uint64_t /*bytes*/) {}
PageReserve::~PageReserve() = default;

}  // namespace nthbit::internal

#endif
