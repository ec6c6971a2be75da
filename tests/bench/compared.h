// Jobs that nthbit and CRoaring both do, on the same sets.

#ifndef NTHBIT_TESTS_BENCH_COMPARED_H_
#define NTHBIT_TESTS_BENCH_COMPARED_H_

#include <benchmark/benchmark.h>

#include <map>

#include "croaring.h"
#include "data.h"

namespace nthbit::bench {

// The first answer to each job.
inline std::map<std::string, uint64_t> answers;

// `run(first)` does the job on `operands` sets, from that one on. One iteration does it at
// every `first`, in steps of half the operands.
template <class Run>
void AddJob(const std::string& job, const std::string& who, size_t sets, size_t operands, Run run) {
  benchmark::RegisterBenchmark((job + "/" + who).c_str(), [=](benchmark::State& state) {
    const size_t step = (operands + 1) / 2;
    uint64_t answer = 0;
    for ([[maybe_unused]] auto iteration : state) {
      answer = 0;
      for (size_t first = 0; first + operands <= sets; first += step) answer += run(first);
    }
    if (answers.try_emplace(job, answer).first->second != answer) {
      state.SkipWithError("its answer differs from the others'");
    }
    const size_t runs = 1 + (sets - operands) / step;
    state.counters["queries"] = static_cast<double>(runs);
  })->MinTime(0.02);
}

inline uint64_t SizeOfAll(const std::vector<Values>& sets) {
  return 1 + std::ranges::max_element(sets, {}, [](auto& set) { return set.back(); })->back();
}

}  // namespace nthbit::bench

#endif  // NTHBIT_TESTS_BENCH_COMPARED_H_
