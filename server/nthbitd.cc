#include "nthbitd.h"

#include <absl/synchronization/mutex.h>
#include <spdlog/sinks/stdout_color_sinks.h>
#include <spdlog/spdlog.h>

#include <cstdlib>

#include "flags.h"
#include "journal/data_dir.h"
#include "metrics/http_server.h"
#include "metrics/metrics.h"
#include "rpc/rpc_server.h"
#include "stop_signal.h"

namespace nthbit::server {
namespace {

// Past the drain, for work that cannot be cancelled.
constexpr std::chrono::seconds kStopMargin{5};

bool Succeeded(const absl::Status& status, const std::string& context = "") {
  if (!status.ok()) spdlog::error("{}{}", context, std::string(status.message()));
  return status.ok();
}

// A journal whose events go to the log and to the metrics.
std::unique_ptr<DurableJournal> MakeJournal(State& state, JournalOptions options,
                                            Metrics& metrics) {
  options.on_sync =
      [&syncs = metrics.AddSecondsHistogram("nthbit_journal_sync_duration_seconds",
                                            "Time to write and sync one group of records."),
       &written = metrics.AddCounter("nthbit_journal_written_bytes_total",
                                     "Bytes of records written to the journal.")](
          const absl::Status& status, double seconds, uint64_t bytes) {
        if (!Succeeded(status, "stopping, as the journal cannot be written: ")) {
          return StopWithFailure();
        }
        syncs.Observe(seconds);
        written.Increment(static_cast<double>(bytes));
      };
  options.on_checkpoint =
      [&durations = metrics.AddSecondsHistogram("nthbit_checkpoint_duration_seconds",
                                                "Time to write a checkpoint and trim the journal."),
       &failures =
           metrics.AddCounter("nthbit_checkpoint_failures_total", "Checkpoints that failed.")](
          const absl::Status& status, double seconds) {
        if (!Succeeded(status, "a checkpoint failed, and will be tried again: ")) {
          return failures.Increment();
        }
        durations.Observe(seconds);
      };
  auto journal = std::make_unique<DurableJournal>(state, std::move(options));
  metrics.AddGauge("nthbit_journal_bytes", "Bytes of records that no checkpoint holds yet.",
                   [&journal = *journal] { return journal.log_bytes(); });
  metrics.AddGauge("nthbit_checkpoint_age_seconds",
                   "Time since a checkpoint last held every write.",
                   [&journal = *journal] { return journal.CheckpointAgeSeconds(); });
  return journal;
}

bool Load(DataDir& data_dir, DurableJournal& journal, Metrics& metrics) {
  const Clock::time_point start = Clock::now();
  if (!Succeeded(data_dir.Open(journal))) return false;
  const double seconds = std::chrono::duration<double>(Clock::now() - start).count();
  metrics.AddGauge("nthbit_recovery_duration_seconds", "Time that loading the data took.",
                   [seconds] { return seconds; });
  return true;
}

bool Listen(const Flags& flags, RpcServer& rpc, HttpServer& http) {
  Address rpc_address = flags.listen;
  Address http_address = flags.metrics_listen;
  if (!Succeeded(rpc.Start(rpc_address.ToString(), flags.threads),
                 "cannot listen on " + rpc_address.ToString() + " (--listen): ") ||
      !Succeeded(http.Start(http_address.host, http_address.port),
                 "cannot listen on " + http_address.ToString() + " (--metrics-listen): ")) {
    return false;
  }
  rpc_address.port = rpc.port();
  http_address.port = http.port();
  spdlog::info("nthbitd {} listens on {}, with metrics on {}", NTHBIT_VERSION,
               rpc_address.ToString(), http_address.ToString());
  return true;
}

int Serve(const Flags& flags, const FileSystem& files) {
  const std::chrono::seconds drain(flags.drain_seconds);
  HandleStopSignals(drain + kStopMargin);
  State state(flags.state);
  Metrics metrics(state);
  DataDir data_dir(flags.data_dir, files);
  const auto durable = flags.in_memory ? nullptr : MakeJournal(state, flags.journal, metrics);
  Journal none;
  Store store(state, durable ? *durable : none);
  Service service = {store, metrics};
  HttpServer http([&] { return metrics.Render(); }, [&] { return service.CheckServing().ok(); });
  RpcServer rpc(service);
  if (!Listen(flags, rpc, http) || (durable && !Load(data_dir, *durable, metrics))) {
    return EXIT_FAILURE;
  }

  BeginServing();
  rpc.Serve();
  spdlog::info("ready: {} bitmaps, kernel {}, max memory {} MiB, {}", state.catalog.bitmaps(),
               KernelName(flags.state.kernel), flags.state.max_memory >> 20,
               durable ? "data in " + flags.data_dir : "in memory only");
  const int exit_code = AwaitStop();
  spdlog::info("draining for up to {} s", flags.drain_seconds);
  rpc.Stop(drain);
  state.AwaitIdle();
  return exit_code;
}

int Repair(const Flags& flags) {
  State state(flags.state);
  const auto kept = DataDir(flags.data_dir).Repair(state);
  if (!Succeeded(kept.status())) return EXIT_FAILURE;
  spdlog::info("repaired: {} bitmaps; the old files are in {}, and may be deleted",
               state.catalog.bitmaps(), kept->string());
  return EXIT_SUCCESS;
}

}  // namespace

int RunNthbitd(int argc, char** argv, const FileSystem& files) try {
  const std::variant<Flags, int> parsed = ParseFlags(argc, argv);
  if (const int* exit_code = std::get_if<int>(&parsed)) return *exit_code;
  const auto& flags = std::get<Flags>(parsed);

  // Debian builds Abseil with this on, which slows every lock inside gRPC.
  absl::SetMutexDeadlockDetectionMode(absl::OnDeadlockCycle::kIgnore);
  spdlog::set_default_logger(spdlog::stderr_color_mt("nthbitd"));
  spdlog::set_pattern("%Y-%m-%dT%H:%M:%S.%eZ %^%l%$ %v", spdlog::pattern_time_type::utc);
  spdlog::set_level(spdlog::level::from_str(flags.log_level));
  return flags.repair ? Repair(flags) : Serve(flags, files);
} catch (const std::exception& error) {
  spdlog::critical("{}", error.what());
  return EXIT_FAILURE;
}

}  // namespace nthbit::server
