#include "nthbitd.h"

#include <absl/synchronization/mutex.h>
#include <spdlog/spdlog.h>

#include <cstdlib>

#include "base/machine.h"
#include "cluster/cluster.h"
#include "dispatch/reaper.h"
#include "flags.h"
#include "journal/data_dir.h"
#include "logging.h"
#include "memory_guard.h"
#include "metrics/http_server.h"
#include "metrics/metrics.h"
#include "rpc/rpc_server.h"
#include "rpc/timer_guard.h"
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
template <class Kind>
std::unique_ptr<Kind> MakeJournal(State& state, JournalOptions options, Metrics& metrics) {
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
  auto journal = std::make_unique<Kind>(state, std::move(options));
  const DiskLog& disk = journal->disk();
  metrics.AddGauge("nthbit_journal_bytes", "Bytes of records that no checkpoint holds yet.",
                   [&disk] { return disk.log_bytes(); });
  metrics.AddGauge("nthbit_checkpoint_age_seconds",
                   "Time since a checkpoint last held every write.",
                   [&disk] { return disk.AgeSeconds(); });
  metrics.AddGauge("nthbit_journal_room_bytes", "Free disk space that the journal may use.",
                   [&disk] { return disk.room(); });
  return journal;
}

void StopReplica(const absl::Status& cause) {
  Succeeded(cause, "stopping, as this replica cannot go on: ");
  StopWithFailure();
}

bool LoadData(absl::FunctionRef<absl::Status()> load, Metrics& metrics) {
  const Clock::time_point start = Clock::now();
  if (!Succeeded(load())) return false;
  const double seconds = std::chrono::duration<double>(Clock::now() - start).count();
  metrics.AddGauge("nthbit_recovery_duration_seconds", "Time that loading the data took.",
                   [seconds] { return seconds; });
  return true;
}

void AddGauges(Dispatcher& dispatcher, Connections& connections) {
  Metrics& metrics = dispatcher.metrics();
  const Load& load = dispatcher.load();
  const Credentials& credentials = dispatcher.credentials();
  metrics.AddGauge("nthbit_ready", "1 while requests are served.",
                   [&] { return dispatcher.CheckServing().ok(); });
  metrics.AddGauge("nthbit_connections", "Open gRPC connections.",
                   [&] { return connections.Count(); });
  metrics.AddGauge("nthbit_connections_limit", "The value of --max-connections.",
                   [&] { return load.limits().connections; });
  metrics.AddGauge("nthbit_open_streams", "Batch streams, imports and exports in progress.",
                   [&] { return load.streams(); });
  metrics.AddGauge("nthbit_open_streams_limit", "The value of --max-streams.",
                   [&] { return load.limits().streams; });
  metrics.AddGauge("nthbit_request_memory_bytes", "Memory of requests and replies in flight.",
                   [&] { return load.bytes(); });
  metrics.AddGauge("nthbit_request_memory_limit_bytes", "The value of --request-memory.",
                   [&] { return load.limits().request_memory; });
  metrics.AddGauge("nthbit_reload_failing", kReloadFailingHelp,
                   [&] { return credentials.tokens_failing(); }, {{"file", "tokens"}});
  metrics.AddGauge("nthbit_reload_failing", kReloadFailingHelp,
                   [&] { return credentials.certificates_failing(); }, {{"file", "tls"}});
  if (credentials.certificates() == nullptr) return;
  metrics.AddGauge("nthbit_tls_expiry_timestamp_seconds", "When the certificate in force expires.",
                   [&] { return credentials.certificates()->expiry; });
}

// Connections must leave the journal enough files.
LoadLimits FitToFileLimit(LoadLimits limits) {
  constexpr uint64_t kOtherFiles = 640;
  const uint64_t files = RaiseFileLimit();
  if (files >= limits.connections + kOtherFiles) return limits;
  limits.connections = static_cast<int>(std::max(files, kOtherFiles + 1) - kOtherFiles);
  spdlog::warn("the limit of {} open files lowers --max-connections to {}", files,
               limits.connections);
  return limits;
}

bool Listen(const Flags& flags, RpcServer& rpc, HttpServer& http) {
  Address rpc_address = flags.listen;
  Address http_address = flags.metrics_listen;
  const bool loopback_only = !flags.credentials.identify_clients() && !flags.allow_anonymous;
  absl::Status started =
      rpc.Start(rpc_address.host, rpc_address.port, loopback_only, flags.threads);
  if (absl::IsPermissionDenied(started)) {
    started = absl::PermissionDeniedError(
        "beyond loopback, anyone could read and write every bitmap; give --token-file or "
        "--tls-client-ca, or else --allow-anonymous");
  }
  if (!Succeeded(started, "cannot listen on " + rpc_address.ToString() + " (--listen): ") ||
      !Succeeded(http.Start(http_address.host, http_address.port),
                 "cannot listen on " + http_address.ToString() + " (--metrics-listen): ")) {
    return false;
  }
  rpc_address.port = rpc.port();
  http_address.port = http.port();
  spdlog::info("nthbitd {} listens on {}, with metrics on {}", NTHBIT_VERSION,
               rpc_address.ToString(), http_address.ToString());
  if (!flags.credentials.tokens.empty() && flags.credentials.tls_cert.empty()) {
    spdlog::warn("without --tls-cert, tokens cross the network as plain text");
  }
  return true;
}

int Serve(const Flags& flags, const FileSystem& files) {
  const std::chrono::seconds drain(flags.drain_seconds);
  HandleStopSignals(drain + kStopMargin);
  Credentials credentials(flags.credentials);
  if (!Succeeded(credentials.Load())) return EXIT_FAILURE;
  const Ticker reloader(std::chrono::milliseconds(250), [&] { credentials.Poll(); });
  State state(flags.state);
  Metrics metrics(state);
  DataDir data_dir(flags.data_dir, files);
  std::unique_ptr<Journal> journal = std::make_unique<Journal>();
  std::unique_ptr<Cluster> cluster;
  std::function<absl::Status()> load;
  if (flags.cluster.enabled()) {
    auto replica = MakeJournal<ReplicaJournal>(state, flags.journal, metrics);
    cluster = std::make_unique<Cluster>(flags.cluster, credentials, data_dir, *replica, metrics);
    load = [&] { return cluster->Start(StopReplica); };
    journal = std::move(replica);
  } else if (!flags.in_memory) {
    auto durable = MakeJournal<DurableJournal>(state, flags.journal, metrics);
    load = [&, &durable = *durable] { return data_dir.Open(durable); };
    journal = std::move(durable);
  }
  Store store(state, *journal);
  const LoadLimits limits = FitToFileLimit(flags.limits);
  Dispatcher dispatcher(store, cluster.get(), metrics, credentials, limits);
  Connections connections(limits.connections);
  AddGauges(dispatcher, connections);
  const MemoryGuard guard(
      state, limits, connections,
      [&closed = metrics.AddCounter("nthbit_shed_connections_total",
                                    "Connections closed to free their unread input.")](int count) {
        closed.Increment(count);
      });
  HttpServer http([&] { return metrics.Render(); }, [&] { return dispatcher.IsReady(); });
  RpcServer rpc(dispatcher, connections, cluster.get());
  if (!Listen(flags, rpc, http)) return EXIT_FAILURE;
  const TimerGuard timers;
  if (load && !LoadData(load, metrics)) return EXIT_FAILURE;

  BeginServing();
  rpc.Serve();
  std::optional<Reaper> reaper(std::in_place, dispatcher, cluster.get());
  spdlog::info("ready: {} bitmaps, kernel {}, max memory {} MiB, {}", state.catalog.bitmaps(),
               KernelName(flags.state.kernel), flags.state.max_memory >> 20,
               load ? "data in " + flags.data_dir : "in memory only");
  const int exit_code = AwaitStop();
  spdlog::info("draining for up to {} s", flags.drain_seconds);
  if (cluster) cluster->Stop();
  rpc.Stop(drain);
  reaper.reset();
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

int RunNthbitd(int argc, char** argv, const FileSystem& files, Safeguards safeguards) try {
  std::variant<Flags, int> parsed = ParseFlags(argc, argv);
  if (const int* exit_code = std::get_if<int>(&parsed)) return *exit_code;
  auto& flags = std::get<Flags>(parsed);
  flags.cluster.safeguards = safeguards;

  // Debian builds Abseil with this on, which slows every lock inside gRPC.
  absl::SetMutexDeadlockDetectionMode(absl::OnDeadlockCycle::kIgnore);
  SetUpLogging(flags.log_level, flags.log_json);
  return flags.repair ? Repair(flags) : Serve(flags, files);
} catch (const std::exception& error) {
  spdlog::critical("{}", error.what());
  return EXIT_FAILURE;
}

}  // namespace nthbit::server
