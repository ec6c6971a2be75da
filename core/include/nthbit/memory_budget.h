#ifndef NTHBIT_MEMORY_BUDGET_H_
#define NTHBIT_MEMORY_BUDGET_H_

#include <atomic>
#include <cstdint>
#include <new>

namespace nthbit {

// Thrown by a write that would pass its bitmap's MemoryBudget.
class MemoryBudgetExceeded : public std::bad_alloc {
 public:
  const char* what() const noexcept override { return "the memory budget is used up"; }
};

// Counts and limits the memory of any number of bitmaps. What several of them
// share is counted once. Threads may share a budget. It must outlive every
// bitmap that uses it, and every bitmap made from one of those.
//
// The last 256 KiB (an eighth, of a budget under 2 MiB) is a reserve. It is
// lent only to work that frees memory, so that such work succeeds when the
// budget is otherwise used up.
class MemoryBudget {
 public:
  // How far a charge may go.
  enum class Allowance {
    kNormal,     // To the limit less the reserve.
    kReserve,    // To the limit.
    kUnlimited,  // Past the limit: for undoing a write, which must not fail.
  };

  // Raises the allowance of the calling thread's charges while it lives.
  class ScopedAllowance {
   public:
    explicit ScopedAllowance(Allowance allowance);
    ~ScopedAllowance();
    ScopedAllowance(const ScopedAllowance&) = delete;
    ScopedAllowance& operator=(const ScopedAllowance&) = delete;

   private:
    Allowance previous_;
  };

  explicit MemoryBudget(uint64_t limit_bytes) : limit_(limit_bytes) {}

  uint64_t limit() const { return limit_; }
  uint64_t used() const { return used_.load(std::memory_order_relaxed); }

  // Adds `bytes` to used(), or throws MemoryBudgetExceeded.
  void Charge(uint64_t bytes);

  // Gives back what Charge took.
  void Release(uint64_t bytes) { used_.fetch_sub(bytes, std::memory_order_relaxed); }

  // Throws MemoryBudgetExceeded if used() is past the calling thread's allowance.
  void Check() const;

 private:
  uint64_t Ceiling() const;

  const uint64_t limit_;
  std::atomic<uint64_t> used_ = 0;
};

}  // namespace nthbit

#endif  // NTHBIT_MEMORY_BUDGET_H_
