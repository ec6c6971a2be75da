#ifndef NTHBIT_TESTS_SUPPORT_EVENTUALLY_H_
#define NTHBIT_TESTS_SUPPORT_EVENTUALLY_H_

#include <chrono>
#include <thread>

namespace nthbit::test {

// Whether `condition` comes true. The limit only keeps a broken test from hanging.
template <class Condition>
bool Eventually(Condition condition) {
  const auto limit = std::chrono::steady_clock::now() + std::chrono::seconds(60);
  while (!condition()) {
    if (std::chrono::steady_clock::now() > limit) return false;
    std::this_thread::sleep_for(std::chrono::milliseconds(2));
  }
  return true;
}

}  // namespace nthbit::test

#endif  // NTHBIT_TESTS_SUPPORT_EVENTUALLY_H_
