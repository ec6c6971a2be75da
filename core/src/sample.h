#ifndef NTHBIT_CORE_SAMPLE_H_
#define NTHBIT_CORE_SAMPLE_H_

#include <cstdint>
#include <vector>

namespace nthbit::internal {

// `count` distinct numbers below `population`, uniform and in random order, in
// O(count) time. Requires count <= population.
std::vector<uint64_t> SampleIndexes(uint64_t population, uint64_t count, uint64_t seed);

}  // namespace nthbit::internal

#endif  // NTHBIT_CORE_SAMPLE_H_
