#ifndef NTHBIT_SERVER_RPC_TIMER_GUARD_H_
#define NTHBIT_SERVER_RPC_TIMER_GUARD_H_

#include <chrono>

#include "base/clock.h"

namespace nthbit::server {

// gRPC's timer thread sleeps until a time on the wall clock. If that clock is stepped back, the
// thread oversleeps by the step, and no call times out meanwhile. While it may be oversleeping,
// this guard runs gRPC's timers instead.
class TimerGuard {
 public:
  // gRPC must stay initialized while it lives.
  TimerGuard();

 private:
  void Look();

  void (*const run_timers_)();  // Null if this gRPC does not export it.
  Clock::duration wall_ahead_;  // Of the steady clock, at the last look.
  Clock::time_point oversleeps_until_;
  const Ticker ticker_{std::chrono::milliseconds(50), [this] { Look(); }};
};

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_RPC_TIMER_GUARD_H_
