// nthbit bench: drives streams of batches, and reports throughput and latency.

#include <absl/strings/str_format.h>

#include <algorithm>
#include <csignal>
#include <deque>
#include <future>
#include <thread>

#include "commands.h"
#include "connect.h"
#include "failure.h"
#include "output.h"
#include "workload.h"

namespace nthbit::cli {
namespace {

using Clock = std::chrono::steady_clock;
using Seconds = std::chrono::duration<double>;

// Set by a signal or by a failed stream.
std::atomic<bool> stopping = false;

struct Measured {
  std::vector<float> latencies_us;
  Clock::time_point last_reply;
};

// When one stream sends. Batches due before `measure_from` are the warm-up.
struct Schedule {
  Clock::time_point first;
  Clock::time_point measure_from;
  Clock::time_point end;
  Clock::duration interval;  // 0 means whenever the stream has room.
};

Clock::duration FromSeconds(double seconds) {
  return std::chrono::duration_cast<Clock::duration>(Seconds(seconds));
}

Measured Drive(client::BatchStream& stream, const std::string& name, const Workload& workload,
               const Schedule& schedule, uint64_t seed) {
  std::mt19937_64 random(seed);
  Measured measured;
  std::deque<Clock::time_point> intended;
  for (Clock::time_point next = schedule.first; !stopping;) {
    const Clock::time_point now = Clock::now();
    if (schedule.interval == Clock::duration::zero()) next = now;
    const bool may_send = next < schedule.end && !stream.full();
    if (may_send && next <= now) {
      Check(stream.Send(name, workload.Next(random)));
      intended.push_back(next);
      next += schedule.interval;
    } else if (intended.empty()) {
      if (!may_send) break;
      std::this_thread::sleep_until(std::min(next, now + std::chrono::milliseconds(100)));
    } else if (stream.AwaitReply(may_send ? next : Clock::time_point::max())) {
      Check(stream.Receive().status());
      measured.last_reply = Clock::now();
      if (intended.front() >= schedule.measure_from) {
        measured.latencies_us.push_back(
            std::chrono::duration<float, std::micro>(measured.last_reply - intended.front())
                .count());
      }
      intended.pop_front();
    }
  }
  return measured;
}

void Report(std::vector<float>& latencies_us, double seconds, const Arguments& a) {
  if (latencies_us.empty()) throw Failure("no batch was measured: raise --duration or --rate");
  std::ranges::sort(latencies_us);
  const auto count = static_cast<double>(latencies_us.size());
  const auto quantile = [&](double share) {
    return latencies_us[static_cast<size_t>(share * count)];
  };
  const auto fixed = [](int digits, double value) {
    return absl::StrFormat("%.*f", digits, value);
  };
  Fields(a.json)
      .Add("batches", latencies_us.size())
      .AddLiteral("seconds", fixed(3, seconds))
      .AddLiteral("batches_per_second", fixed(1, count / seconds))
      .AddLiteral("values_per_second", fixed(0, count * a.bench.batch / seconds))
      .AddLiteral("p50_us", fixed(1, quantile(0.5)))
      .AddLiteral("p99_us", fixed(1, quantile(0.99)))
      .AddLiteral(a.json ? "p999_us" : "p99.9_us", fixed(1, quantile(0.999)))
      .Print();
}

void Measure(const Arguments& a, const std::string& name, const Workload& workload) {
  const BenchArguments& bench = a.bench;
  std::vector<client::BatchStream> streams;
  while (streams.size() < bench.streams) streams.push_back(Connect(a).OpenStream(bench.in_flight));

  const Clock::duration gap = FromSeconds(bench.rate > 0 ? std::min(1 / bench.rate, 1e5) : 0);
  Schedule schedule = {.first = Clock::now(), .interval = gap * std::ssize(streams)};
  schedule.measure_from = schedule.first + FromSeconds(std::min(0.5, bench.seconds / 5));
  schedule.end = schedule.measure_from + FromSeconds(bench.seconds);
  std::vector<std::future<Measured>> runs;
  for (size_t i = 0; i < streams.size(); ++i, schedule.first += gap) {
    runs.push_back(std::async(std::launch::async, [&, i, schedule] {
      try {
        return Drive(streams[i], name, workload, schedule, i);
      } catch (...) {
        stopping = true;
        throw;
      }
    }));
  }

  std::vector<float> latencies_us;
  Clock::time_point end = schedule.end;
  for (std::future<Measured>& run : runs) {
    const Measured measured = run.get();
    latencies_us.insert(latencies_us.end(), measured.latencies_us.begin(),
                        measured.latencies_us.end());
    end = std::max(end, measured.last_reply);
  }
  if (stopping) throw Failure("interrupted");
  Report(latencies_us, Seconds(end - schedule.measure_from).count(), a);
}

void Bench(const Arguments& a) {
  Workload workload(a.bench);
  std::random_device random;
  const client::RemoteBitmap scratch =
      Connect(a).Bitmap(absl::StrFormat("nthbit-bench-%08x%08x", random(), random()));
  for (const int signal : {SIGINT, SIGTERM, SIGPIPE})
    std::signal(signal, [](int) { stopping = true; });
  const v1::BitmapInfo info = ImportRandomBits(scratch, a.bench, stopping);
  try {
    workload.Prepare(info);
    Measure(a, scratch.name(), workload);
  } catch (...) {
    scratch.Delete().IgnoreError();
    throw;
  }
  Check(scratch.Delete());
}

}  // namespace

void DeclareBenchCommand(const Commands& commands) {
  BenchArguments& bench = commands.arguments.bench;
  commands.Add("bench", Bench, "Measure the server on a scratch bitmap")
      .Examples({"nthbit bench --mix rank=9,flip=1 --size 2^28 --duration 10"})
      .Text("--mix", bench.mix,
            "Weights of flip, get, rank and select, such as rank=9,flip=1 (default rank)")
      .Number("--size", bench.size, "Bits in the scratch bitmap (default 2^28)")
      .Number("--batch", bench.batch, "Values in each batch (default 4096)")
      .Number("--streams", bench.streams, "Streams, each on its own connection (default 1)")
      .Number("--in-flight", bench.in_flight, "Batches in flight on each stream (default 8)")
      .Real("--density", bench.density, 0, 1, "The share of ones (default 0.3)")
      .Real("--duration", bench.seconds, 0.01, 3600, "Seconds to measure (default 5)")
      .Real("--rate", bench.rate, 0, 1e9,
            "Batches a second in all; latency then counts from each one's intended time");
}

}  // namespace nthbit::cli
