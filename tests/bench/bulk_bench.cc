// Building and combining 2^32 dense bits beside memcpy, and reader threads on one
// bitmap of the store.

#include <benchmark/benchmark.h>

#include <cstring>
#include <future>

#include "data.h"
#include "store/store.h"

namespace nthbit::bench {
namespace {

constexpr uint64_t kLarge = uint64_t{1} << 32;

const Values& LargeWords() {
  static const Values words = [] {
    std::mt19937_64 random(1);
    return RandomBits(kLarge, 0.3, random);
  }();
  return words;
}

// Like a new bitmap, the copy must get its memory from the operating system.
void MemcpyToNewMemory(benchmark::State& state) {
  const Values& words = LargeWords();
  std::unique_ptr<uint64_t[]> copy;
  for ([[maybe_unused]] auto iteration : state) {
    copy = std::make_unique_for_overwrite<uint64_t[]>(words.size());
    benchmark::DoNotOptimize(std::memcpy(copy.get(), words.data(), kLarge / 8));
  }
}

void MemcpyToUsedMemory(benchmark::State& state) {
  Values copy = LargeWords();
  for ([[maybe_unused]] auto iteration : state) {
    benchmark::DoNotOptimize(std::memcpy(copy.data(), LargeWords().data(), kLarge / 8));
  }
}

void FromWords(benchmark::State& state) {
  const Values& words = LargeWords();
  Bitmap bits(1);
  for ([[maybe_unused]] auto iteration : state) bits = Bitmap::FromWords(words, kLarge);
}

void CountAnd(benchmark::State& state) {
  const std::array sources = {Bitmap::FromWords(LargeWords(), kLarge),
                              Bitmap::FromWords(std::span(LargeWords()).subspan(1), kLarge - 64)};
  for ([[maybe_unused]] auto iteration : state) {
    benchmark::DoNotOptimize(Bitmap::CombineCount(SetOperation::kAnd, sources));
  }
}

// All the threads together run 2,048 batches of 4,096 ranks on 2^28 bits.
void Readers(benchmark::State& state) {
  constexpr uint64_t kSize = uint64_t{1} << 28;
  server::State held({});
  server::Journal journal;
  server::Store store(held, journal);
  {
    const server::EntryLock locked = held.catalog.AcquireBlocking("b", server::Access::kWrite);
    held.catalog.Put(*locked, Bitmap::FromWords(LargeWords(), kSize, held.bitmap_options));
    held.catalog.Publish(*locked, 1, 0);
  }
  std::mt19937_64 random(2);
  std::vector<v1::BatchRequest> batches(2048);
  for (v1::BatchRequest& batch : batches) {
    const Values positions = RandomValues(4096, kSize, random);
    batch.set_name("b");
    batch.add_operations()->mutable_rank()->mutable_positions()->Add(positions.begin(),
                                                                     positions.end());
  }
  const auto read = [&](size_t first) {
    v1::BatchResponse reply;
    for (size_t i = first; i < batches.size(); i += state.range(0)) {
      store.Call(batches[i], reply, [](const absl::Status& status, server::Ticket) {
        if (!status.ok()) std::abort();
      });
    }
  };
  for ([[maybe_unused]] auto iteration : state) {
    std::vector<std::future<void>> threads(state.range(0));
    for (size_t i = 0; i < threads.size(); ++i)
      threads[i] = std::async(std::launch::async, read, i);
  }
}

BENCHMARK(MemcpyToNewMemory)->Iterations(1);
BENCHMARK(MemcpyToUsedMemory)->Iterations(1);
BENCHMARK(FromWords)->Iterations(1);
BENCHMARK(CountAnd)->Iterations(1);
BENCHMARK(Readers)->Arg(1)->Arg(2)->Iterations(4);

}  // namespace
}  // namespace nthbit::bench

BENCHMARK_MAIN();
