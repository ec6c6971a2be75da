// The core on one content, by the method of Pibiri and Kanda: 10^6 random queries,
// after an untimed run of the same. Benchmarks are named OPERATION/MODE/WHO, and
// all that do one operation must give the same answers.
//
//   core_bench [BENCHMARK FLAG...] bits LOG2_SIZE DENSITY     beside SDSL's plain bits
//   core_bench [BENCHMARK FLAG...] sets DIRECTORY             the same
//   core_bench [BENCHMARK FLAG...] ids LOG2_BOUND COUNT       beside its sd_vector
//   core_bench [BENCHMARK FLAG...] snowflakes COUNT           the same

#include <benchmark/benchmark.h>

#include <functional>
#include <iostream>
#include <map>

#include "baselines.h"
#include "data.h"
#include "nthbit/bitmap.h"
#include "vector_kernels.h"

namespace nthbit::bench {
namespace {

constexpr size_t kQueries = 1'000'000;

// One content in each structure, with its share of the queries.
struct Subject {
  std::map<std::string, Bitmap> bitmaps;
  std::unique_ptr<Sdsl> sdsl;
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
  // `make` gives the content on a kernel. The positions that are asked for lie in `asked`.
  Subject& AddSubject(const std::function<Bitmap(Kernel)>& make, std::unique_ptr<Sdsl> sdsl,
                      Range asked, size_t queries) {
    Subject& subject = subjects_.emplace_back();
    for (const Kernel kernel : kKernels) {
      if (KernelSupported(kernel)) subject.bitmaps.emplace(KernelName(kernel), make(kernel));
    }
    subject.sdsl = std::move(sdsl);
    subject.positions = RandomValues(queries, asked.end - asked.begin, random_);
    for (uint64_t& position : subject.positions) position += asked.begin;
    subject.indexes = RandomValues(queries, subject.bitmaps.begin()->second.ones(), random_);
    count_ += queries;
    return subject;
  }

  // Each run is made twice, so that flips are timed both as they are made and as they are undone.
  void Add(const std::string& operation, const std::string& mode, const std::string& who,
           const std::function<void(Subject&, Answers)>& run) {
    const std::string name = operation + "/" + mode + "/" + who;
    benchmark::RegisterBenchmark(name.c_str(), [=, this](benchmark::State& state) {
      Values numbers(count_);
      const auto bits = std::make_unique<bool[]>(count_);
      const auto run_twice = [&] {
        for (int round = 0; round < 2; ++round) {
          size_t done = 0;
          for (Subject& subject : subjects_) {
            run(subject, {&numbers[done], &bits[done]});
            done += subject.positions.size();
          }
        }
      };
      run_twice();
      for ([[maybe_unused]] auto iteration : state) run_twice();
      uint64_t digest = 0;
      for (size_t i = 0; i < count_; ++i) digest = digest * 31 + numbers[i] + uint64_t{bits[i]};
      if (digests_.try_emplace(operation, digest).first->second != digest) {
        state.SkipWithError("its answers differ from the others'");
      }
      state.counters["queries"] = static_cast<double>(2 * count_);
    })->Iterations(1);
  }

  const Subject& first() const { return subjects_.front(); }

 private:
  std::mt19937_64 random_{2};
  std::vector<Subject> subjects_;
  size_t count_ = 0;
  std::map<std::string, uint64_t> digests_;
};

void AddNthbit(Suite& suite, const std::string& who) {
  suite.Add("rank", "batched", who, [=](Subject& s, Answers out) {
    s.bitmaps.at(who).RankMany(s.positions, {out.numbers, s.positions.size()});
  });
  suite.Add("select", "batched", who, [=](Subject& s, Answers out) {
    s.bitmaps.at(who).SelectMany(s.indexes, {out.numbers, s.indexes.size()});
  });
  suite.Add("flip", "batched", who, [=](Subject& s, Answers out) {
    s.bitmaps.at(who).FlipMany(s.positions, {out.bits, s.positions.size()});
  });
  suite.Add("flip", "single", who, [=](Subject& s, Answers out) {
    Bitmap& bits = s.bitmaps.at(who);
    for (const uint64_t position : s.positions) *out.bits++ = bits.Flip(position);
  });
  for (const bool chained : {false, true}) {
    const std::string mode = chained ? "chained" : "single";
    suite.Add("rank", mode, who, [=](Subject& s, Answers out) {
      AnswerEach(s.positions, chained, out.numbers,
                 [&bits = s.bitmaps.at(who)](uint64_t i) { return bits.Rank(i); });
    });
    suite.Add("select", mode, who, [=](Subject& s, Answers out) {
      AnswerEach(s.indexes, chained, out.numbers,
                 [&bits = s.bitmaps.at(who)](uint64_t k) { return bits.Select(k); });
    });
  }
}

void AddSdsl(Suite& suite) {
  for (const bool chained : {false, true}) {
    const std::string mode = chained ? "chained" : "single";
    suite.Add("rank", mode, "sdsl",
              [=](Subject& s, Answers out) { s.sdsl->Rank(s.positions, chained, out.numbers); });
    suite.Add("select", mode, "sdsl",
              [=](Subject& s, Answers out) { s.sdsl->Select(s.indexes, chained, out.numbers); });
  }
}

Subject& AddWords(Suite& suite, const Values& words, uint64_t size, size_t queries) {
  return suite.AddSubject([&](Kernel kernel) { return Bitmap::FromWords(words, size, {kernel}); },
                          Sdsl::OfBits(words, size), {0, size}, queries);
}

// At 2^28 bits, "KERNEL-largest" holds the same bits in a bitmap of the largest size.
void AddRandomBits(Suite& suite, int shift, double density) {
  std::mt19937_64 random(1);
  const Values words = RandomBits(uint64_t{1} << shift, density, random);
  Subject& subject = AddWords(suite, words, uint64_t{1} << shift, kQueries);
  for (const Kernel kernel : shift == 28 ? VectorKernels() : std::vector<Kernel>()) {
    Bitmap largest(Bitmap::kMaxSize, {kernel});
    largest.SetBytes(0, std::as_bytes(std::span(words)));
    subject.bitmaps.emplace(std::string(KernelName(kernel)) + "-largest", std::move(largest));
  }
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
    AddWords(suite, words, set.back() + 1, kQueries / sets.size());
  }
}

// The positions that are asked for lie between the first ID and the last.
void AddIds(Suite& suite, const Values& ids, uint64_t size) {
  const auto make = [&](Kernel kernel) {
    Bitmap bits(size, {kernel});
    bits.SetMany(ids);
    return bits;
  };
  suite.AddSubject(make, Sdsl::OfOnes(ids), {ids.front(), ids.back()}, kQueries);
}

// A day of IDs from 32 machines: milliseconds, 10 bits of machine and 12 of sequence.
Values Snowflakes(size_t count, std::mt19937_64& random) {
  constexpr uint64_t kFirstMs = 450'000'000'000;
  Values ids = RandomValues(count, 86'400'000, random);
  for (uint64_t& id : ids) id = (kFirstMs + id) << 22 | random() % 32 << 12 | random() % 4;
  return ids;
}

bool AddContent(Suite& suite, const std::vector<std::string>& words) {
  std::mt19937_64 random(1);
  if (words.size() == 3 && words[0] == "bits") {
    AddRandomBits(suite, std::stoi(words[1]), std::stod(words[2]));
  } else if (words.size() == 2 && words[0] == "sets") {
    AddSets(suite, ReadSets(words[1]));
  } else if (words.size() == 3 && words[0] == "ids") {
    const uint64_t bound = uint64_t{1} << std::stoi(words[1]);
    AddIds(suite, Distinct(RandomValues(std::stoull(words[2]), bound, random)), bound);
  } else if (words.size() == 2 && words[0] == "snowflakes") {
    AddIds(suite, Distinct(Snowflakes(std::stoull(words[1]), random)), Bitmap::kMaxSize);
  } else {
    return false;
  }
  return true;
}

}  // namespace
}  // namespace nthbit::bench

int main(int argc, char** argv) {
  namespace bench = nthbit::bench;
  benchmark::Initialize(&argc, argv);
  bench::Suite suite;
  if (!bench::AddContent(suite, {argv + 1, argv + argc})) {
    std::cerr << "usage: core_bench bits LOG2_SIZE DENSITY | sets DIRECTORY"
                 " | ids LOG2_BOUND COUNT | snowflakes COUNT\n";
    return 2;
  }
  for (const auto& [who, bitmap] : suite.first().bitmaps) bench::AddNthbit(suite, who);
  bench::AddSdsl(suite);
  benchmark::RunSpecifiedBenchmarks();
}
