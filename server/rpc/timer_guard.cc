#include "rpc/timer_guard.h"

#include <dlfcn.h>
#include <spdlog/spdlog.h>

#include <algorithm>
#include <utility>

namespace nthbit::server {
namespace {

// gRPC has no public call for this.
constexpr char kRunTimers[] = "_Z23grpc_timer_manager_tickv";

Clock::duration WallAhead() {
  return std::chrono::system_clock::now().time_since_epoch() - Clock::now().time_since_epoch();
}

}  // namespace

TimerGuard::TimerGuard()
    : run_timers_(reinterpret_cast<void (*)()>(dlsym(RTLD_DEFAULT, kRunTimers))),
      wall_ahead_(WallAhead()) {}

void TimerGuard::Look() {
  // Smaller steps do no harm, and may only be this thread's own pauses.
  constexpr std::chrono::milliseconds kLeastStep{200};
  const Clock::duration ahead = WallAhead();
  const Clock::duration step = std::exchange(wall_ahead_, ahead) - ahead;
  if (step > kLeastStep) {
    spdlog::warn("the wall clock went back by {:.1f} s",
                 std::chrono::duration<double>(step).count());
    // The thread's sleep may have had a while left before the step, too.
    oversleeps_until_ = std::max(oversleeps_until_, Clock::now() + std::chrono::minutes(1)) + step;
  }
  if (run_timers_ != nullptr && Clock::now() < oversleeps_until_) run_timers_();
}

}  // namespace nthbit::server
