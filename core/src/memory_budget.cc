#include "nthbit/memory_budget.h"

#include <algorithm>
#include <limits>

namespace nthbit {
namespace {

// Enough for the two paths from the root to a page that a range write copies.
constexpr uint64_t kReserveBytes = uint64_t{256} << 10;

thread_local MemoryBudget::Allowance current_allowance = MemoryBudget::Allowance::kNormal;

}  // namespace

MemoryBudget::ScopedAllowance::ScopedAllowance(Allowance allowance) : previous_(current_allowance) {
  current_allowance = std::max(previous_, allowance);
}

MemoryBudget::ScopedAllowance::~ScopedAllowance() { current_allowance = previous_; }

uint64_t MemoryBudget::Ceiling() const {
  if (current_allowance == Allowance::kUnlimited) return std::numeric_limits<uint64_t>::max();
  if (current_allowance == Allowance::kReserve) return limit_;
  return limit_ - std::min(limit_ / 8, kReserveBytes);
}

void MemoryBudget::Charge(uint64_t bytes) {
  const uint64_t ceiling = Ceiling();
  uint64_t before = used();
  do {
    if (bytes > ceiling || before > ceiling - bytes) throw MemoryBudgetExceeded();
  } while (!used_.compare_exchange_weak(before, before + bytes, std::memory_order_relaxed));
}

void MemoryBudget::Check() const {
  if (used() > Ceiling()) throw MemoryBudgetExceeded();
}

}  // namespace nthbit
