#ifndef NTHBIT_TESTS_BENCH_STOPWATCH_H_
#define NTHBIT_TESTS_BENCH_STOPWATCH_H_

#include <chrono>

namespace nthbit::bench {

class Stopwatch {
 public:
  double seconds() const {
    return std::chrono::duration<double>(std::chrono::steady_clock::now() - start_).count();
  }

 private:
  std::chrono::steady_clock::time_point start_ = std::chrono::steady_clock::now();
};

}  // namespace nthbit::bench

#endif  // NTHBIT_TESTS_BENCH_STOPWATCH_H_
