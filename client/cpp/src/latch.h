#ifndef NTHBIT_CLIENT_CPP_LATCH_H_
#define NTHBIT_CLIENT_CPP_LATCH_H_

#include <linux/futex.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <atomic>
#include <chrono>
#include <climits>
#include <cstdint>
#include <ctime>

namespace nthbit::client::internal {

// Holds threads until it is opened, once. One system call wakes them all, and they need no mutex
// on their way out, as they would after a condition variable. std::latch has no deadline.
class Latch {
 public:
  bool is_open() const { return open_.load(std::memory_order_acquire) != 0; }

  void Open() {
    open_.store(1, std::memory_order_release);
    syscall(SYS_futex, &open_, FUTEX_WAKE_PRIVATE, INT_MAX);
  }

  // Returns whether it opened in time.
  bool Await(std::chrono::steady_clock::time_point deadline) {
    while (!is_open()) {
      const int64_t left =
          std::chrono::nanoseconds(deadline - std::chrono::steady_clock::now()).count();
      if (left <= 0) return false;
      const timespec timeout = {.tv_sec = left / 1'000'000'000, .tv_nsec = left % 1'000'000'000};
      syscall(SYS_futex, &open_, FUTEX_WAIT_PRIVATE, 0, &timeout);
    }
    return true;
  }

 private:
  std::atomic<uint32_t> open_ = 0;
};

}  // namespace nthbit::client::internal

#endif  // NTHBIT_CLIENT_CPP_LATCH_H_
