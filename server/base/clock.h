#ifndef NTHBIT_SERVER_BASE_CLOCK_H_
#define NTHBIT_SERVER_BASE_CLOCK_H_

#include <algorithm>
#include <chrono>
#include <condition_variable>
#include <cstdint>
#include <functional>
#include <mutex>
#include <thread>

namespace nthbit::server {

using Clock = std::chrono::steady_clock;

// Milliseconds since 1970. It may jump either way.
inline uint64_t WallTimeMs() {
  const auto now = std::chrono::system_clock::now().time_since_epoch();
  return static_cast<uint64_t>(std::max<int64_t>(now / std::chrono::milliseconds(1), 0));
}

// Calls `tick` repeatedly on a thread of its own, pausing before each call. The destructor waits
// for a running call to end.
class Ticker {
 public:
  Ticker(std::chrono::milliseconds pause, std::function<void()> tick)
      : thread_([pause, tick = std::move(tick)](const std::stop_token& stop) {
          std::mutex mutex;
          std::unique_lock lock(mutex);
          std::condition_variable_any sleep;
          while (!sleep.wait_for(lock, stop, pause, [&] { return stop.stop_requested(); })) tick();
        }) {}

 private:
  std::jthread thread_;
};

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_BASE_CLOCK_H_
