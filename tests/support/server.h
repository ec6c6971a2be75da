// A real nthbitd on loopback, and the ways to talk to it.

#ifndef NTHBIT_TESTS_SUPPORT_SERVER_H_
#define NTHBIT_TESTS_SUPPORT_SERVER_H_

#include <gmock/gmock.h>

#include <memory>

#include "nthbit/client.h"
#include "support/eventually.h"
#include "support/process.h"
#include "support/protos.h"
#include "transport.h"

namespace nthbit::test {

using client::internal::Duplex;
using testing::ElementsAre;
using testing::HasSubstr;

inline constexpr auto kNoDeadline = std::chrono::steady_clock::time_point::max();

// A loopback address with a free port, below those that connections are given.
std::string FreeAddress();

class Server {
 public:
  // Starts it, and waits until it is ready.
  explicit Server(Command flags = {"--in-memory"}, Command program = {NTHBITD});

  // Starts it again on the same ports, killing the last process if it runs.
  void Spawn();
  void AwaitReady();
  void Restart();

  // Sends SIGTERM, and returns the exit code.
  int Stop();

  Command& flags() { return flags_; }
  Command& program() { return program_; }
  Process& process() { return *process_; }
  const std::string& address() const { return address_; }
  const std::string& metrics_address() const { return metrics_address_; }

  // It does not merge, so each call reaches the RPC of its name.
  client::Client Client(client::ClientOptions options = {}) const {
    options.merge = false;
    return client::Client(address_, options);
  }

  // Makes a unary call without the client's help, from a request in text format.
  // Gives the reply in that format, on one line.
  absl::StatusOr<std::string> Call(const std::string& method, const std::string& request) const;
  std::unique_ptr<Duplex> Open(const std::string& method) const;

  // Runs nthbit. Nthbit requires success, and gives its output with spaces for newlines.
  Finished TryNthbit(const Command& arguments, const std::string& input = "") const;
  std::string Nthbit(const Command& arguments, const std::string& input = "") const;

  // The status and body of a path on the metrics port. 0 if nothing answers.
  std::pair<int, std::string> Http(const std::string& path) const;

  // The value of a series, given with its labels as /metrics prints them.
  double Metric(const std::string& series) const;

 private:
  Command flags_;
  Command program_;
  const std::string address_ = FreeAddress();
  const std::string metrics_address_ = FreeAddress();
  std::unique_ptr<Process> process_;
  std::unique_ptr<client::internal::Transport> transport_;
};

absl::StatusOr<Model> Export(const client::RemoteBitmap& bitmap);

// Imports bytes that are all `byte`.
v1::BitmapInfo ImportBytes(const client::RemoteBitmap& bitmap, size_t count, char byte = '\x0F');

}  // namespace nthbit::test

#endif  // NTHBIT_TESTS_SUPPORT_SERVER_H_
