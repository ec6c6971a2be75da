// nthbitd: puts the parts together, serves until a signal, and drains.

#include <absl/synchronization/mutex.h>
#include <spdlog/sinks/stdout_color_sinks.h>
#include <spdlog/spdlog.h>

#include <csignal>
#include <cstdlib>
#include <thread>

#include "flags.h"
#include "metrics/http_server.h"
#include "metrics/metrics.h"
#include "rpc/rpc_server.h"

namespace nthbit::server {
namespace {

// Past the drain, for work that cannot be cancelled.
constexpr std::chrono::seconds kStopMargin{5};

// Blocks the stop signals in this thread and in all that it starts.
sigset_t BlockStopSignals() {
  sigset_t signals;
  sigemptyset(&signals);
  sigaddset(&signals, SIGINT);
  sigaddset(&signals, SIGTERM);
  pthread_sigmask(SIG_BLOCK, &signals, nullptr);
  return signals;
}

// Ends the process at the deadline, or at a second signal.
void StartWatchdog(const sigset_t& signals, std::chrono::seconds deadline) {
  std::thread([signals, deadline] {
    const timespec timeout = {.tv_sec = deadline.count()};
    while (sigtimedwait(&signals, nullptr, &timeout) < 0 && errno == EINTR) {
    }
    spdlog::warn("stopping without waiting any longer");
    std::_Exit(EXIT_SUCCESS);
  }).detach();
}

int Serve(Flags flags) {
  const sigset_t signals = BlockStopSignals();
  State state(flags.state);
  Metrics metrics(state);
  Journal journal;
  Store store(state, journal);
  Service service = {store, metrics};

  HttpServer http([&] { return metrics.Render(); }, [&] { return service.serving.load(); });
  RpcServer rpc(service);
  const auto listens = [](const char* flag, const Address& address, const absl::Status& status) {
    if (!status.ok()) {
      spdlog::error("cannot listen on {} ({}): {}", address.ToString(), flag,
                    std::string(status.message()));
    }
    return status.ok();
  };
  if (!listens("--listen", flags.listen, rpc.Start(flags.listen.ToString(), flags.threads)) ||
      !listens("--metrics-listen", flags.metrics_listen,
               http.Start(flags.metrics_listen.host, flags.metrics_listen.port))) {
    return EXIT_FAILURE;
  }
  flags.listen.port = rpc.port();
  flags.metrics_listen.port = http.port();
  spdlog::info("nthbitd {} listens on {}, with metrics on {}", NTHBIT_VERSION,
               flags.listen.ToString(), flags.metrics_listen.ToString());

  rpc.Serve();
  spdlog::info("ready: kernel {}, max memory {} MiB, in memory only",
               KernelName(flags.state.kernel), flags.state.max_memory >> 20);

  int signal = 0;
  sigwait(&signals, &signal);
  spdlog::info("draining for up to {} s", flags.drain_seconds);
  const std::chrono::seconds drain(flags.drain_seconds);
  StartWatchdog(signals, drain + kStopMargin);
  rpc.Stop(drain);
  state.AwaitIdle();
  spdlog::info("stopped");
  return EXIT_SUCCESS;
}

}  // namespace
}  // namespace nthbit::server

int main(int argc, char** argv) try {
  using nthbit::server::Flags;
  const std::variant<Flags, int> parsed = nthbit::server::ParseFlags(argc, argv);
  if (const int* exit_code = std::get_if<int>(&parsed)) return *exit_code;
  const auto& flags = std::get<Flags>(parsed);

  // Debian builds Abseil with this on, which slows every lock inside gRPC.
  absl::SetMutexDeadlockDetectionMode(absl::OnDeadlockCycle::kIgnore);
  std::signal(SIGPIPE, SIG_IGN);
  spdlog::set_default_logger(spdlog::stderr_color_mt("nthbitd"));
  spdlog::set_pattern("%Y-%m-%dT%H:%M:%S.%eZ %^%l%$ %v", spdlog::pattern_time_type::utc);
  spdlog::set_level(spdlog::level::from_str(flags.log_level));
  return nthbit::server::Serve(flags);
} catch (const std::exception& error) {
  spdlog::critical("{}", error.what());
  return EXIT_FAILURE;
}
