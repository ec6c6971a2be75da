#ifndef NTHBIT_SERVER_JOURNAL_PACER_H_
#define NTHBIT_SERVER_JOURNAL_PACER_H_

#include <chrono>
#include <cstddef>
#include <functional>
#include <thread>

namespace nthbit::server {

// Throttles a checkpoint's writes, so that the journal's syncs seldom find the disk busy. Not
// thread-safe.
class Pacer {
 public:
  // After every kSliceBytes, the pacer sleeps if `should_yield` returns true.
  explicit Pacer(std::function<bool()> should_yield) : should_yield_(std::move(should_yield)) {}

  // Counts bytes written. May sleep.
  void Wrote(size_t bytes) {
    unpaced_ += bytes;
    if (unpaced_ < kSliceBytes) return;
    unpaced_ = 0;
    if (should_yield_()) std::this_thread::sleep_for(kPause);
  }

 private:
  // These limit the rate to about 25 MiB a second.
  static constexpr size_t kSliceBytes = size_t{256} << 10;
  static constexpr std::chrono::milliseconds kPause{10};

  const std::function<bool()> should_yield_;
  size_t unpaced_ = 0;
};

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_JOURNAL_PACER_H_
