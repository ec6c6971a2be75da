// What the loads on a server share.

#ifndef NTHBIT_TESTS_BENCH_LOADS_H_
#define NTHBIT_TESTS_BENCH_LOADS_H_

#include <future>
#include <iostream>

#include "data.h"
#include "nthbit/client.h"
#include "stopwatch.h"

namespace nthbit::bench {

inline void Check(const absl::Status& status) {
  if (!status.ok()) throw std::runtime_error(status.ToString());
}

// One random MiB, repeated: nothing in the server gains from that.
inline void ImportDense(const client::Client& client, uint64_t size,
                        const std::string& name = "dense") {
  constexpr uint64_t kPiece = uint64_t{1} << 23;
  std::mt19937_64 random(name.size());
  const Values words = RandomBits(kPiece, 0.3, random);
  const auto produce = [&](client::ImportWriter& writer) {
    for (uint64_t begin = 0; begin < size; begin += kPiece) {
      Check(writer.AddBits(begin, {reinterpret_cast<const char*>(words.data()), kPiece / 8}));
    }
    return absl::OkStatus();
  };
  Check(client.Bitmap(name).Import({size, true}, produce).status());
}

// Times `call`, every millisecond, until all of `jobs` are done.
template <class Call>
void Probe(std::vector<std::future<void>> jobs, Call call) {
  std::vector<double> latencies;
  for (std::future<void>& job : jobs) {
    while (job.wait_for(std::chrono::milliseconds(1)) != std::future_status::ready) {
      const Stopwatch sent;
      Check(call().status());
      latencies.push_back(sent.seconds() * 1e6);
    }
    job.get();
  }
  std::cout << "p50_us: " << Quantile(latencies, 0.5) << "\np99_us: " << Quantile(latencies, 0.99)
            << "\nmax_us: " << std::ranges::max(latencies) << '\n';
}

}  // namespace nthbit::bench

#endif  // NTHBIT_TESTS_BENCH_LOADS_H_
