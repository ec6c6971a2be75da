// Requests across bitmaps, through the C++ client.
//
//   across_load HOST:PORT count DENSITY REDIS_PORT   counts (a or b) and c and not d, on both
//   across_load HOST:PORT first-page                 scans and counts an OR of 2^32 dense bits
//   across_load HOST:PORT bystander                  reads a small bitmap for 2 seconds
//   across_load HOST:PORT expiry                     the same, while 100,000 bitmaps expire

#include <absl/synchronization/mutex.h>
#include <hiredis/hiredis.h>

#include <thread>

#include "loads.h"

namespace nthbit::bench {
namespace {

using client::Client;
using client::Expr;
using std::chrono::milliseconds;
using std::chrono::system_clock;

template <class Call>
double MillisecondsOf(Call call) {
  const Stopwatch run;
  call();
  return run.seconds() * 1e3;
}

// The last reply's number.
uint64_t AwaitRedis(redisContext& redis, int replies) {
  long long number = 0;
  for (void* reply = nullptr; replies-- > 0; freeReplyObject(reply)) {
    if (redisGetReply(&redis, &reply) != REDIS_OK) throw std::runtime_error("Redis has gone");
    number = static_cast<redisReply*>(reply)->integer;
  }
  return static_cast<uint64_t>(number);
}

void CompareCounts(const Client& client, double density, int redis_port) {
  constexpr uint64_t kSize = 100'000'000;
  const std::unique_ptr<redisContext, void (*)(redisContext*)> redis(
      redisConnect("127.0.0.1", redis_port), redisFree);
  std::mt19937_64 random(1);
  for (const char* name : {"a", "b", "c", "d"}) {
    const Values words = RandomBits(kSize, density, random);
    const std::string_view bytes(reinterpret_cast<const char*>(words.data()), kSize / 8);
    const auto produce = [&](client::ImportWriter& writer) { return writer.AddBits(0, bytes); };
    Check(client.Bitmap(name).Import({kSize, true}, produce).status());
    redisAppendCommand(redis.get(), "SET %s %b", name, bytes.data(), bytes.size());
    AwaitRedis(*redis, 1);
  }
  const client::RemoteExpression segment = client.Query(((Expr("a") | "b") & "c") - "d");
  std::vector<double> ours;
  std::vector<double> theirs;
  for (int round = 0; round < 31; ++round) {
    uint64_t counts[2] = {};
    ours.push_back(MillisecondsOf([&] { counts[0] = segment.Count().value(); }));
    theirs.push_back(MillisecondsOf([&] {
      for (const char* command : {"BITOP OR t a b", "BITOP AND t t c", "BITOP NOT n d",
                                  "BITOP AND t t n", "BITCOUNT t"}) {
        redisAppendCommand(redis.get(), command);
      }
      counts[1] = AwaitRedis(*redis, 5);
    }));
    if (counts[0] != counts[1]) throw std::runtime_error("the two counts differ");
  }
  std::cout << "nthbit_ms: " << Quantile(ours, 0.5) << "\nredis_ms: " << Quantile(theirs, 0.5)
            << '\n';
}

void CompareFirstPage(const Client& client) {
  for (const char* name : {"one", "other"}) ImportDense(client, uint64_t{1} << 32, name);
  const client::RemoteExpression either = client.Query(Expr("one") | "other");
  std::vector<double> pages;
  std::vector<double> counts;
  for (int round = 0; round < 11; ++round) {
    pages.push_back(MillisecondsOf([&] { Check(either.Scan({}).status()); }));
    counts.push_back(MillisecondsOf([&] { Check(either.Count().status()); }));
  }
  std::cout << "page_ms: " << Quantile(pages, 0.5) << "\ncount_ms: " << Quantile(counts, 0.5)
            << '\n';
}

// Makes bitmaps of 10 ones, which all expire in the second from `first` on.
void MakeExpiring(const Client& client, system_clock::time_point first) {
  constexpr int kBitmaps = 100'000;
  std::mt19937_64 random(1);
  client::BatchStream stream = client.OpenStream(64);
  for (int i = 0; i < kBitmaps; ++i) {
    if (stream.full()) Check(stream.Receive().status());
    const auto ttl = first + milliseconds(i % 900) - system_clock::now();
    client::Batch batch;
    batch.Set(RandomValues(10, uint64_t{1} << 40, random));
    Check(stream.Send("expiring/" + std::to_string(i), std::move(batch),
                      {.create = client::CreateIfMissing{.ttl = ttl}}));
  }
  while (stream.in_flight() > 0) Check(stream.Receive().status());
}

// No request may name an expiring bitmap, as that would delete it. So the caller watches the
// server's metrics, and closes the standard input once they are gone.
void Bystand(const Client& client, bool during_expiry) {
  const client::RemoteBitmap small = client.Bitmap("bystander");
  small.Create(1000).IgnoreError();
  if (during_expiry) {
    const system_clock::time_point first = system_clock::now() + std::chrono::seconds(20);
    MakeExpiring(client, first);
    std::this_thread::sleep_until(first);
    std::cout << "expiring" << std::endl;
  }
  std::vector<std::future<void>> jobs;
  jobs.push_back(std::async(std::launch::async, [&] {
    during_expiry ? void(std::cin.get()) : std::this_thread::sleep_for(std::chrono::seconds(2));
  }));
  Probe(std::move(jobs), [&] { return small.Rank(5); });
}

}  // namespace
}  // namespace nthbit::bench

int main(int argc, char** argv) {
  namespace bench = nthbit::bench;
  const std::string load = argc > 2 ? argv[2] : "";
  if (argc != (load == "count" ? 5 : 3)) return 2;
  absl::SetMutexDeadlockDetectionMode(absl::OnDeadlockCycle::kIgnore);
  const bench::Client client(argv[1], {.timeout = std::chrono::minutes(5), .merge = false});
  if (load == "count") {
    bench::CompareCounts(client, std::stod(argv[3]), std::stoi(argv[4]));
  } else if (load == "first-page") {
    bench::CompareFirstPage(client);
  } else {
    bench::Bystand(client, load == "expiry");
  }
}
