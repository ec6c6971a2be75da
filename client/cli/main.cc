#include <absl/synchronization/mutex.h>
#include <google/protobuf/stubs/logging.h>

#include <iostream>

#include "commands.h"
#include "failure.h"

namespace nthbit::cli {

client::Client Connect(const Arguments& arguments) {
  const auto timeout = [&](double default_seconds) {
    return std::chrono::ceil<std::chrono::milliseconds>(
        std::chrono::duration<double>(arguments.timeout_seconds.value_or(default_seconds)));
  };
  client::Client client(arguments.server, {.timeout = timeout(30)});
  if (!client.AwaitConnection(timeout(2)).ok()) {
    throw Failure("no server answers at " + arguments.server + "; start nthbitd, or use --server",
                  kExitUnreachable);
  }
  return client;
}

}  // namespace nthbit::cli

int main(int argc, char** argv) {
  using nthbit::cli::Failure;
  absl::SetMutexDeadlockDetectionMode(absl::OnDeadlockCycle::kIgnore);
  // A failure is one line of ours, without the libraries' own.
  google::protobuf::SetLogHandler(nullptr);
  setenv("GRPC_VERBOSITY", "NONE", 0);  // NOLINT(concurrency-mt-unsafe)
  try {
    if (const auto arguments = nthbit::cli::ParseArguments(argc, argv)) {
      arguments->command(*arguments);
    }
    return 0;
  } catch (const std::exception& error) {
    std::cerr << "nthbit: " << nthbit::cli::Printable(error.what()) << '\n';
    const auto* failure = dynamic_cast<const Failure*>(&error);
    return failure != nullptr ? failure->exit_code() : nthbit::cli::kExitFailure;
  }
}
