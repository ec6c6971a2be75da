// The core on one content, by the method of Pibiri and Kanda: 10^6 random queries,
// after an untimed run of the same. Benchmarks are named OPERATION/MODE/WHO, and
// all that do one operation must give the same answers.
//
//   core_bench [BENCHMARK FLAG...] LOG2_SIZE DENSITY
//   core_bench [BENCHMARK FLAG...] DIRECTORY_OF_SETS

#include <benchmark/benchmark.h>

#include <functional>
#include <iostream>
#include <map>

#include "baselines.h"
#include "data.h"
#include "nthbit/bitmap.h"

namespace nthbit::bench {
namespace {

constexpr size_t kQueries = 1'000'000;

// One bitmap in each structure, with its share of the queries.
struct Subject {
  Subject(const Values& words, uint64_t size, size_t queries, std::mt19937_64& random)
      : sdsl(words, size) {
    for (const Kernel kernel : kKernels) {
      if (KernelSupported(kernel))
        bitmaps.emplace(kernel, Bitmap::FromWords(words, size, {kernel}));
    }
    positions = RandomValues(queries, size, random);
    indexes = RandomValues(queries, bitmaps.begin()->second.ones(), random);
  }

  std::map<Kernel, Bitmap> bitmaps;
  Sdsl sdsl;
  Values positions;
  Values indexes;
};

// Flips answer with bits, and queries with numbers.
struct Answers {
  uint64_t* numbers;
  bool* bits;
};

class Suite {
 public:
  void AddSubject(const Values& words, uint64_t size, size_t queries) {
    subjects_.push_back(std::make_unique<Subject>(words, size, queries, random_));
    count_ += queries;
  }

  void Add(const std::string& operation, const std::string& mode, const std::string& who,
           const std::function<void(Subject&, Answers)>& run) {
    const std::string name = operation + "/" + mode + "/" + who;
    benchmark::RegisterBenchmark(name.c_str(), [=, this](benchmark::State& state) {
      Values numbers(count_);
      const auto bits = std::make_unique<bool[]>(count_);
      const auto run_all = [&] {
        size_t done = 0;
        for (const auto& subject : subjects_) {
          run(*subject, {&numbers[done], &bits[done]});
          done += subject->positions.size();
        }
      };
      run_all();  // For flips, the timed run then undoes this one.
      for ([[maybe_unused]] auto iteration : state) run_all();
      uint64_t digest = 0;
      for (size_t i = 0; i < count_; ++i) digest = digest * 31 + numbers[i] + uint64_t{bits[i]};
      if (digests_.try_emplace(operation, digest).first->second != digest) {
        state.SkipWithError("its answers differ from the others'");
      }
      state.counters["queries"] = static_cast<double>(count_);
    })->Iterations(1);
  }

 private:
  std::mt19937_64 random_{2};
  std::vector<std::unique_ptr<Subject>> subjects_;
  size_t count_ = 0;
  std::map<std::string, uint64_t> digests_;
};

void AddKernel(Suite& suite, Kernel kernel) {
  const std::string who(KernelName(kernel));
  suite.Add("rank", "batched", who, [=](Subject& s, Answers out) {
    s.bitmaps.at(kernel).RankMany(s.positions, {out.numbers, s.positions.size()});
  });
  suite.Add("select", "batched", who, [=](Subject& s, Answers out) {
    s.bitmaps.at(kernel).SelectMany(s.indexes, {out.numbers, s.indexes.size()});
  });
  suite.Add("flip", "batched", who, [=](Subject& s, Answers out) {
    s.bitmaps.at(kernel).FlipMany(s.positions, {out.bits, s.positions.size()});
  });
  suite.Add("flip", "single", who, [=](Subject& s, Answers out) {
    Bitmap& bits = s.bitmaps.at(kernel);
    for (const uint64_t position : s.positions) *out.bits++ = bits.Flip(position);
  });
  for (const bool chained : {false, true}) {
    const std::string mode = chained ? "chained" : "single";
    suite.Add("rank", mode, who, [=](Subject& s, Answers out) {
      AnswerEach(s.positions, chained, out.numbers,
                 [&bits = s.bitmaps.at(kernel)](uint64_t i) { return bits.Rank(i); });
    });
    suite.Add("select", mode, who, [=](Subject& s, Answers out) {
      AnswerEach(s.indexes, chained, out.numbers,
                 [&bits = s.bitmaps.at(kernel)](uint64_t k) { return bits.Select(k); });
    });
  }
}

void AddRandomBits(Suite& suite, uint64_t size, double density) {
  std::mt19937_64 random(1);
  const Values words = RandomBits(size, density, random);
  suite.AddSubject(words, size, kQueries);
  for (const bool huge : {false, true}) {
    suite.Add("read", "batched", huge ? "huge-pages" : "small-pages",
              [plain = std::make_shared<PlainBits>(words, huge)](Subject& s, Answers out) {
                plain->Read(s.positions, out.numbers);
              });
  }
}

void AddSets(Suite& suite, const std::vector<Values>& sets) {
  for (const Values& set : sets) {
    Values words(set.back() / 64 + 1);
    for (const uint64_t one : set) words[one / 64] |= uint64_t{1} << (one % 64);
    suite.AddSubject(words, set.back() + 1, kQueries / sets.size());
  }
}

}  // namespace
}  // namespace nthbit::bench

int main(int argc, char** argv) {
  namespace bench = nthbit::bench;
  benchmark::Initialize(&argc, argv);
  bench::Suite suite;
  if (argc == 3) {
    bench::AddRandomBits(suite, uint64_t{1} << std::stoi(argv[1]), std::stod(argv[2]));
  } else if (argc == 2) {
    bench::AddSets(suite, bench::ReadSets(argv[1]));
  } else {
    std::cerr << "usage: core_bench LOG2_SIZE DENSITY | core_bench DIRECTORY_OF_SETS\n";
    return 2;
  }
  for (const nthbit::Kernel kernel : nthbit::kKernels) {
    if (nthbit::KernelSupported(kernel)) bench::AddKernel(suite, kernel);
  }
  for (const bool chained : {false, true}) {
    const std::string mode = chained ? "chained" : "single";
    suite.Add("rank", mode, "sdsl", [=](bench::Subject& s, bench::Answers out) {
      s.sdsl.Rank(s.positions, chained, out.numbers);
    });
    suite.Add("select", mode, "sdsl", [=](bench::Subject& s, bench::Answers out) {
      s.sdsl.Select(s.indexes, chained, out.numbers);
    });
  }
  benchmark::RunSpecifiedBenchmarks();
}
