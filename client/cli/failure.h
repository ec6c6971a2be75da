#ifndef NTHBIT_CLIENT_CLI_FAILURE_H_
#define NTHBIT_CLIENT_CLI_FAILURE_H_

#include <stdexcept>
#include <string>

#include "formats/strings.h"

namespace nthbit::cli {

inline constexpr int kExitFailure = 1;
inline constexpr int kExitUsage = 2;
inline constexpr int kExitUnreachable = 3;
inline constexpr int kExitClosedPipe = 141;  // What a shell reports for SIGPIPE.

// Ends the command. main prints it as one line, above its excerpt if it has one.
class Failure : public std::runtime_error {
 public:
  explicit Failure(const std::string& message, int exit_code = kExitFailure,
                   std::string reason = "", std::string excerpt = "")
      : std::runtime_error(message),
        exit_code_(exit_code),
        reason_(std::move(reason)),
        excerpt_(std::move(excerpt)) {}

  int exit_code() const { return exit_code_; }

  // The server's, such as BITMAP_NOT_FOUND. Empty if it gave none.
  const std::string& reason() const { return reason_; }

  // Printable lines that point at the mistake in an argument.
  const std::string& excerpt() const { return excerpt_; }

 private:
  int exit_code_;
  std::string reason_;
  std::string excerpt_;
};

}  // namespace nthbit::cli

#endif  // NTHBIT_CLIENT_CLI_FAILURE_H_
