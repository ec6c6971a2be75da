// What the core is measured against. It is compiled for this very machine.

#ifndef NTHBIT_TESTS_BENCH_BASELINES_H_
#define NTHBIT_TESTS_BENCH_BASELINES_H_

#include <cstdint>
#include <memory>
#include <span>

namespace nthbit::bench {

// One of SDSL's static structures, with nthbit's meanings of rank and select.
class Sdsl {
 public:
  // Plain bits, with rank_support_v and select_support_mcl.
  static std::unique_ptr<Sdsl> OfBits(std::span<const uint64_t> words, uint64_t size);

  // An sd_vector, which ends at the last of the ascending `ones`.
  static std::unique_ptr<Sdsl> OfOnes(std::span<const uint64_t> ones);

  virtual ~Sdsl() = default;

  virtual void Rank(std::span<const uint64_t> positions, bool chained, uint64_t* ranks) const = 0;
  virtual void Select(std::span<const uint64_t> indexes, bool chained,
                      uint64_t* positions) const = 0;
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
