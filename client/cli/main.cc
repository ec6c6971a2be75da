#include <absl/synchronization/mutex.h>
#include <google/protobuf/stubs/logging.h>

#include <csignal>

#include "arguments.h"
#include "failure.h"
#include "output.h"

namespace nthbit::cli {
namespace {

// Why the bitmap that the server's message names may be missing.
std::string WhyNotFound(std::string_view message, const Arguments& arguments) {
  if (arguments.create) return "; the server's release has no --create, so upgrade nthbitd";
  if (!arguments.expression) return "";
  for (const std::string& name : arguments.expression->dashed_names) {
    if (message.find('"' + name + '"') == std::string_view::npos) continue;
    return "; if you meant to subtract, put a space before the -";
  }
  return "";
}

Failure WithHint(const Failure& failure, const Arguments& arguments) {
  if (failure.reason() != "BITMAP_NOT_FOUND") return failure;
  return Failure(failure.what() + WhyNotFound(failure.what(), arguments), failure.exit_code(),
                 failure.reason());
}

int Run(int argc, char** argv) {
  Arguments arguments;
  try {
    ParseArguments(argc, argv, arguments);
    if (arguments.command != nullptr) arguments.command(arguments);
    return 0;
  } catch (const Failure& failure) {
    return Report(WithHint(failure, arguments), arguments.json);
  } catch (const std::exception& error) {
    return Report(Failure(error.what()), arguments.json);
  }
}

}  // namespace
}  // namespace nthbit::cli

int main(int argc, char** argv) {
  absl::SetMutexDeadlockDetectionMode(absl::OnDeadlockCycle::kIgnore);
  // A failure is one line of ours, without the libraries' own.
  google::protobuf::SetLogHandler(nullptr);
  setenv("GRPC_VERBOSITY", "NONE", 0);  // NOLINT(concurrency-mt-unsafe)
  // Past `ulimit -f`, a write then fails as it does on a full disk.
  std::signal(SIGXFSZ, SIG_IGN);
  return nthbit::cli::Run(argc, argv);
}
