// Threads that each make one call after another, for a random position of "calls0": ranks on one
// shared nthbit client, or GETBIT through hiredis with a connection for each thread.
//
//   calls_load nthbit|redis HOST:PORT CALLERS SIZE SECONDS

#include <absl/synchronization/mutex.h>
#include <hiredis/hiredis.h>

#include <functional>
#include <future>
#include <iostream>
#include <memory>
#include <string>

#include "data.h"
#include "nthbit/client.h"
#include "stopwatch.h"

namespace nthbit::bench {
namespace {

constexpr char kName[] = "calls0";
constexpr double kWarmUpSeconds = 0.5;

// One thread's way to ask about a position. It throws on a failure.
using Caller = std::function<void(uint64_t position)>;

std::vector<Caller> NthbitCallers(const std::string& address, size_t count) {
  const client::RemoteBitmap bitmap = client::Client(address).Bitmap(kName);
  const Caller rank = [bitmap](uint64_t position) {
    const absl::StatusOr<uint64_t> answer = bitmap.Rank(position);
    if (!answer.ok()) throw std::runtime_error(answer.status().ToString());
  };
  std::vector<Caller> callers(count, rank);
  return callers;
}

Caller RedisCaller(const std::string& address) {
  const size_t colon = address.rfind(':');
  const std::shared_ptr<redisContext> context(
      redisConnect(address.substr(0, colon).c_str(), std::stoi(address.substr(colon + 1))),
      redisFree);
  if (context == nullptr || context->err != 0) throw std::runtime_error("no Redis at " + address);
  return [context](uint64_t position) {
    const std::string offset = std::to_string(position);
    const char* words[] = {"GETBIT", kName, offset.c_str()};
    auto* reply = static_cast<redisReply*>(redisCommandArgv(context.get(), 3, words, nullptr));
    const bool ok = reply != nullptr && reply->type == REDIS_REPLY_INTEGER;
    freeReplyObject(reply);
    if (!ok) throw std::runtime_error("GETBIT failed");
  };
}

std::vector<Caller> RedisCallers(const std::string& address, size_t count) {
  std::vector<Caller> callers(count);
  for (Caller& caller : callers) caller = RedisCaller(address);
  return callers;
}

// Gives the microseconds of each call that ended within the measured time.
std::vector<double> Loop(const Caller& call, uint64_t seed, uint64_t size, const Stopwatch& run,
                         double seconds) {
  std::mt19937_64 random(seed);
  std::vector<double> latencies;
  for (double sent = run.seconds();;) {
    call(random() % size);
    const double now = run.seconds();
    if (now > kWarmUpSeconds + seconds) return latencies;
    if (now > kWarmUpSeconds) latencies.push_back((now - sent) * 1e6);
    sent = now;
  }
}

void Measure(const std::vector<Caller>& callers, uint64_t size, double seconds) {
  // Threads that are already calling would slow the start of the rest.
  std::promise<Stopwatch> start;
  const std::shared_future<Stopwatch> run = start.get_future();
  std::vector<std::future<std::vector<double>>> threads(callers.size());
  for (size_t i = 0; i < callers.size(); ++i) {
    threads[i] = std::async(std::launch::async, [&callers, i, size, run, seconds] {
      return Loop(callers[i], i, size, run.get(), seconds);
    });
  }
  start.set_value(Stopwatch());
  std::vector<double> latencies;
  for (auto& thread : threads) {
    const std::vector<double> own = thread.get();
    latencies.insert(latencies.end(), own.begin(), own.end());
  }
  std::cout << std::fixed << "calls_per_second: " << static_cast<double>(latencies.size()) / seconds
            << "\np50_us: " << Quantile(latencies, 0.5) << "\np99_us: " << Quantile(latencies, 0.99)
            << '\n';
}

}  // namespace
}  // namespace nthbit::bench

int main(int argc, char** argv) {
  if (argc != 6) return 2;
  const std::string target = argv[1];
  if (target != "nthbit" && target != "redis") return 2;
  absl::SetMutexDeadlockDetectionMode(absl::OnDeadlockCycle::kIgnore);
  const auto connect =
      target == "nthbit" ? nthbit::bench::NthbitCallers : nthbit::bench::RedisCallers;
  nthbit::bench::Measure(connect(argv[2], std::stoul(argv[3])), std::stoull(argv[4]),
                         std::stod(argv[5]));
}
