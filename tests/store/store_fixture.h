#ifndef NTHBIT_TESTS_STORE_STORE_FIXTURE_H_
#define NTHBIT_TESTS_STORE_STORE_FIXTURE_H_

#include <functional>
#include <thread>

#include "store/store_backend.h"

namespace nthbit::test {

// A store without a journal.
struct MemoryStore {
  explicit MemoryStore(const server::StateOptions& options = {}) : state(options) {}
  ~MemoryStore() { state.AwaitIdle(); }

  server::State state;
  server::Journal journal;
  server::Store store{state, journal};
};

// Runs `body(i)` on `count` threads, and waits for them.
inline void OnThreads(int count, const std::function<void(int)>& body) {
  std::vector<std::future<void>> threads;
  threads.reserve(count);
  for (int i = 0; i < count; ++i) threads.push_back(std::async(std::launch::async, body, i));
  for (auto& thread : threads) thread.get();
}

}  // namespace nthbit::test

#endif  // NTHBIT_TESTS_STORE_STORE_FIXTURE_H_
