#ifndef NTHBIT_CLIENT_CLI_FAILURE_H_
#define NTHBIT_CLIENT_CLI_FAILURE_H_

#include <absl/status/statusor.h>

#include <stdexcept>
#include <string>
#include <string_view>

namespace nthbit::cli {

inline constexpr int kExitFailure = 1;
inline constexpr int kExitUsage = 2;
inline constexpr int kExitUnreachable = 3;

// Ends the command. main prints it as one line.
class Failure : public std::runtime_error {
 public:
  explicit Failure(const std::string& message, int exit_code = kExitFailure)
      : std::runtime_error(message), exit_code_(exit_code) {}

  int exit_code() const { return exit_code_; }

 private:
  int exit_code_;
};

// A Failure for a system call that has just set errno. `doing` reads like "read".
Failure FileFailure(const std::string& doing, const std::string& path);

// Throws a Failure unless the status is OK.
void Check(const absl::Status& status);

template <class T>
T Check(absl::StatusOr<T> result) {
  Check(result.status());
  return *std::move(result);
}

// `text` with its control characters, and bytes that are not UTF-8, escaped.
std::string Printable(std::string_view text);

}  // namespace nthbit::cli

#endif  // NTHBIT_CLIENT_CLI_FAILURE_H_
