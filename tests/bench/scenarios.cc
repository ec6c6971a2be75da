// Loads that nthbit bench cannot make, through the C++ client. A token may follow.
//
//   scenarios HOST:PORT dense LOG2_SIZE   imports random bits as "dense"
//   scenarios HOST:PORT bitmaps COUNT     makes that many bitmaps of 10 ones
//   scenarios HOST:PORT ranks SECONDS     ranks on 2^28 bits of "dense", as every client's
//                                         `dev bench` does
//   scenarios HOST:PORT stream-ranks SECONDS, stream-flips SECONDS
//                                         batches of 4,096 on one stream, on 2^28 bits of "dense"
//   scenarios HOST:PORT writer STREAMS    flips 2^28 bits of "dense" under streams of ranks
//   scenarios HOST:PORT bystander JOB     reads a small bitmap during idle, import, combine
//                                         or export, of 2^32 bits

#include <absl/synchronization/mutex.h>

#include <future>
#include <iostream>
#include <thread>

#include "loads.h"

namespace nthbit::bench {
namespace {

using client::Client;

void MakeBitmaps(const Client& client, int count) {
  std::mt19937_64 random(1);
  for (int i = 0; i < count; ++i) {
    const client::RemoteBitmap bitmap = client.Bitmap("small/" + std::to_string(random()));
    Check(bitmap.Create(uint64_t{1} << 40).status());
    Check(bitmap.SetMany(RandomValues(10, uint64_t{1} << 40, random)).status());
  }
}

struct Streamed {
  double values = 0;
  double seconds = 0;  // From the first request to the last reply.
};

Streamed Stream(const Client& client, decltype(&client::Batch::Rank) operation, size_t in_flight,
                double seconds) {
  constexpr size_t kBatch = 4096;
  std::mt19937_64 random(std::random_device{}());
  client::BatchStream stream = client.OpenStream(in_flight);
  const Values positions = RandomValues(1 << 20, uint64_t{1} << 28, random);
  double values = 0;
  const Stopwatch run;
  for (; run.seconds() < seconds; values += kBatch) {
    if (stream.full()) Check(stream.Receive().status());
    client::Batch batch;
    (batch.*operation)(std::span(positions).subspan(random() % 1'000'000, kBatch));
    Check(stream.Send("dense", std::move(batch)));
  }
  while (stream.in_flight() > 0) Check(stream.Receive().status());
  return {values, run.seconds()};
}

void StreamRanks(const Client& client, double seconds) {
  Stream(client, &client::Batch::Rank, 8, seconds);
}

void Report(const Streamed& streamed) {
  std::cout << "values_per_second: " << streamed.values / streamed.seconds
            << "\nstreamed_seconds: " << streamed.seconds << '\n';
}

void MeasureRanks(const Client& client, double seconds) {
  std::mt19937_64 random(1);
  const Values positions = RandomValues(1 << 21, uint64_t{1} << 28, random);
  const auto rate = [&](double duration) {
    double values = 0;
    const Stopwatch run;
    for (; run.seconds() < duration; values += static_cast<double>(positions.size())) {
      Check(client.Bitmap("dense").RankMany(positions).status());
    }
    return values / run.seconds();
  };
  rate(0.5);
  std::cout << "values_per_second: " << rate(seconds) << '\n';
}

void RunLongJob(const Client& client, const std::string& job) {
  const auto ignore = [](const auto&) { return absl::OkStatus(); };
  if (job == "import") return ImportDense(client, uint64_t{1} << 32);
  if (job == "export") return Check(client.Bitmap("dense").Export(ignore, ignore));
  if (job != "combine") return std::this_thread::sleep_for(std::chrono::seconds(2));
  Check(client.Combine(v1::SET_OPERATION_OR, {"dense", "dense"}, "combined").status());
}

void Run(const std::string& address, const std::string& scenario, const std::string& argument,
         const std::string& token) {
  // The probes time the plain RPCs.
  const Client client(address,
                      {.timeout = std::chrono::minutes(5), .token = token, .merge = false});
  Check(client.AwaitConnection(std::chrono::seconds(5)));
  std::vector<std::future<void>> jobs;
  if (scenario == "dense") return ImportDense(client, uint64_t{1} << std::stoi(argument));
  if (scenario == "bitmaps") return MakeBitmaps(client, std::stoi(argument));
  if (scenario == "ranks") return MeasureRanks(client, std::stod(argument));
  if (scenario == "stream-ranks") {
    return Report(Stream(client, &client::Batch::Rank, 8, std::stod(argument)));
  }
  if (scenario == "stream-flips") {
    // Enough to fill some transactions of a cluster's journal, which take 16 batches each.
    return Report(Stream(client, &client::Batch::Flip, 64, std::stod(argument)));
  }
  if (scenario == "writer") {
    jobs.push_back(std::async(std::launch::async, RunLongJob, client, "idle"));
    for (int i = std::stoi(argument); i > 0; --i) {
      jobs.push_back(std::async(std::launch::async, StreamRanks, Client(address), 2));
    }
    std::mt19937_64 random(1);
    return Probe(std::move(jobs),
                 [&] { return client.Bitmap("dense").Flip(random() % (1 << 28)); });
  }
  const client::RemoteBitmap small = client.Bitmap("bystander");
  small.Create(1000).IgnoreError();
  jobs.push_back(std::async(std::launch::async, RunLongJob, Client(address), argument));
  Probe(std::move(jobs), [&] { return small.Rank(5); });
}

}  // namespace
}  // namespace nthbit::bench

int main(int argc, char** argv) {
  if (argc != 4 && argc != 5) return 2;
  absl::SetMutexDeadlockDetectionMode(absl::OnDeadlockCycle::kIgnore);
  const nthbit::bench::Stopwatch run;
  nthbit::bench::Run(argv[1], argv[2], argv[3], argc == 5 ? argv[4] : "");
  std::cout << "seconds: " << run.seconds() << '\n';
}
