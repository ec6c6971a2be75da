#include "stop_signal.h"

#include <spdlog/spdlog.h>
#include <unistd.h>

#include <atomic>
#include <csignal>
#include <cstdlib>
#include <thread>

namespace nthbit::server {
namespace {

enum class Phase { kStarting, kServing, kStopping };

std::atomic<Phase> phase = Phase::kStarting;
std::atomic<int> exit_code = EXIT_SUCCESS;

}  // namespace

void HandleStopSignals(std::chrono::seconds deadline) {
  // A write to a closed socket or past a file size limit then just fails.
  for (const int ignored : {SIGPIPE, SIGXFSZ}) std::signal(ignored, SIG_IGN);
  sigset_t signals;
  sigemptyset(&signals);
  sigaddset(&signals, SIGINT);
  sigaddset(&signals, SIGTERM);
  pthread_sigmask(SIG_BLOCK, &signals, nullptr);
  std::thread([signals, deadline] {
    int signal = 0;
    sigwait(&signals, &signal);
    if (phase.exchange(Phase::kStopping) == Phase::kServing) {
      phase.notify_all();
      const timespec timeout = {.tv_sec = deadline.count()};
      while (sigtimedwait(&signals, nullptr, &timeout) < 0 && errno == EINTR) {
      }
    }
    spdlog::warn("stopping at once");
    std::_Exit(exit_code);
  }).detach();
}

void BeginServing() {
  Phase starting = Phase::kStarting;
  phase.compare_exchange_strong(starting, Phase::kServing);
}

int AwaitStop() {
  phase.wait(Phase::kServing);
  return exit_code;
}

void StopWithFailure() {
  exit_code = EXIT_FAILURE;
  if (phase != Phase::kStopping) kill(getpid(), SIGTERM);
}

}  // namespace nthbit::server
