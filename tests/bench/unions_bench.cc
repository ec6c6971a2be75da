// Counts and builds the OR and the XOR of 30 random bitmaps of 10^7 bits, at each density.
// Benchmarks are named JOB/KERNEL/DENSITY.
//
//   unions_bench [BENCHMARK FLAG...] DENSITY...

#include <benchmark/benchmark.h>

#include "data.h"
#include "nthbit/bitmap.h"
#include "vector_kernels.h"

namespace nthbit::bench {
namespace {

constexpr uint64_t kSize = 10'000'000;

void AddDensity(Kernel kernel, const std::string& density) {
  std::mt19937_64 random(1);
  std::vector<Bitmap> sources;
  Values any((kSize + 63) / 64);
  Values odd = any;
  for (int i = 0; i < 30; ++i) {
    const Values words = RandomBits(kSize, std::stod(density), random);
    sources.push_back(Bitmap::FromWords(words, kSize, {kernel}));
    std::ranges::transform(any, words, any.begin(), std::bit_or<>());
    std::ranges::transform(odd, words, odd.begin(), std::bit_xor<>());
  }
  for (const SetOperation operation : {SetOperation::kOr, SetOperation::kXor}) {
    const bool is_or = operation == SetOperation::kOr;
    const uint64_t expected = Bitmap::FromWords(is_or ? any : odd, kSize).ones();
    for (const bool build : {false, true}) {
      const std::string name = std::string(build ? "build-" : "count-") + (is_or ? "or/" : "xor/") +
                               std::string(KernelName(kernel)) + "/" + density;
      benchmark::RegisterBenchmark(name.c_str(), [=](benchmark::State& state) {
        const auto run = [&] {
          const uint64_t ones = build ? Bitmap::Combine(operation, sources, {kernel}).ones()
                                      : Bitmap::CombineCount(operation, sources);
          if (ones != expected) state.SkipWithError("its count is wrong");
        };
        run();
        for ([[maybe_unused]] auto iteration : state) run();
      })->Iterations(3);
    }
  }
}

}  // namespace
}  // namespace nthbit::bench

int main(int argc, char** argv) {
  benchmark::Initialize(&argc, argv);
  for (const nthbit::Kernel kernel : nthbit::bench::VectorKernels()) {
    for (int i = 1; i < argc; ++i) nthbit::bench::AddDensity(kernel, argv[i]);
  }
  benchmark::RunSpecifiedBenchmarks();
}
