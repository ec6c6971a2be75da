#include "sample.h"

#include <memory_resource>
#include <random>
#include <unordered_map>

namespace nthbit::internal {
namespace {

// SplitMix64. The standard engines are either weak or take microseconds to seed.
class Random {
 public:
  using result_type = uint64_t;

  explicit Random(uint64_t seed) : state_(seed) { state_ = (*this)(); }

  static constexpr uint64_t min() { return 0; }
  static constexpr uint64_t max() { return UINT64_MAX; }

  uint64_t operator()() {
    uint64_t mixed = state_ += 0x9E3779B97F4A7C15;
    mixed = (mixed ^ (mixed >> 30)) * 0xBF58476D1CE4E5B9;
    mixed = (mixed ^ (mixed >> 27)) * 0x94D049BB133111EB;
    return mixed ^ (mixed >> 31);
  }

 private:
  uint64_t state_;
};

}  // namespace

// The first `count` steps of a Fisher-Yates shuffle of 0, 1, 2..., which keeps
// only the places that no longer hold their own number.
std::vector<uint64_t> SampleIndexes(uint64_t population, uint64_t count, uint64_t seed) {
  if (count == 0) return {};
  Random random(seed);
  std::pmr::monotonic_buffer_resource memory;
  std::pmr::unordered_map<uint64_t, uint64_t> moved(count, &memory);
  std::vector<uint64_t> indexes(count);
  for (uint64_t step = 0; step < count; ++step) {
    const uint64_t place = std::uniform_int_distribution<uint64_t>(step, population - 1)(random);
    const auto at_step = moved.find(step);
    const uint64_t displaced = at_step == moved.end() ? step : at_step->second;
    uint64_t& at_place = moved.try_emplace(place, place).first->second;
    indexes[step] = at_place;
    at_place = displaced;
  }
  return indexes;
}

}  // namespace nthbit::internal
