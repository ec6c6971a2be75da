// What the core is measured against. It is compiled for this very machine.

#ifndef NTHBIT_TESTS_BENCH_BASELINES_H_
#define NTHBIT_TESTS_BENCH_BASELINES_H_

#include <cstdint>
#include <memory>
#include <span>

namespace nthbit::bench {

// SDSL's static rank_support_v and select_support_mcl, with nthbit's meanings.
class Sdsl {
 public:
  Sdsl(std::span<const uint64_t> words, uint64_t size);
  ~Sdsl();

  void Rank(std::span<const uint64_t> positions, bool chained, uint64_t* ranks) const;
  void Select(std::span<const uint64_t> indexes, bool chained, uint64_t* positions) const;

 private:
  struct Parts;
  std::unique_ptr<Parts> parts_;
};

// A plain array of the bits. One prefetched read of it is the least that any
// query must do.
class PlainBits {
 public:
  PlainBits(std::span<const uint64_t> words, bool huge_pages);
  ~PlainBits();

  void Read(std::span<const uint64_t> positions, uint64_t* bits) const;

 private:
  uint64_t* words_;
};

}  // namespace nthbit::bench

#endif  // NTHBIT_TESTS_BENCH_BASELINES_H_
