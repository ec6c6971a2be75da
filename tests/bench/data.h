// What the benchmarks run on.

#ifndef NTHBIT_TESTS_BENCH_DATA_H_
#define NTHBIT_TESTS_BENCH_DATA_H_

#include <algorithm>
#include <filesystem>
#include <fstream>
#include <span>

#include "random_data.h"

namespace nthbit::bench {

using cli::RandomBits;
using cli::RandomValues;
using Values = std::vector<uint64_t>;

// The ascending positions of each .txt file under a directory, with "2.txt" before "10.txt".
inline std::vector<Values> ReadSets(const std::filesystem::path& directory) {
  std::vector<std::string> paths;
  for (const auto& file : std::filesystem::recursive_directory_iterator(directory)) {
    if (file.path().extension() == ".txt") paths.push_back(file.path());
  }
  std::ranges::sort(paths, {},
                    [](const std::string& path) { return std::pair(path.size(), path); });
  std::vector<Values> sets;
  for (const std::string& path : paths) {
    Values& set = sets.emplace_back();
    std::ifstream text(path);
    for (uint64_t position = 0; text >> position; text.ignore()) set.push_back(position);
  }
  return sets;
}

// Ascending, and each only once.
inline Values Distinct(Values values) {
  std::ranges::sort(values);
  values.erase(std::unique(values.begin(), values.end()), values.end());
  return values;
}

// Makes a query wait for the answer before it, which is never 2^63 or more.
inline uint64_t After(uint64_t answer, uint64_t query) { return query + (answer >> 63); }

// Answers each query with `answer`, side by side or as one chain.
template <class Answer>
void AnswerEach(std::span<const uint64_t> queries, bool chained, uint64_t* answers, Answer answer) {
  if (!chained) {
    for (const uint64_t query : queries) *answers++ = answer(query);
    return;
  }
  uint64_t last = 0;
  for (const uint64_t query : queries) *answers++ = last = answer(After(last, query));
}

// The value that a share of `samples` is below.
inline double Quantile(std::vector<double> samples, double share) {
  std::ranges::sort(samples);
  return samples.at(static_cast<size_t>(share * static_cast<double>(samples.size())));
}

}  // namespace nthbit::bench

#endif  // NTHBIT_TESTS_BENCH_DATA_H_
