// The client's whole use of gRPC.

#ifndef NTHBIT_CLIENT_CPP_TRANSPORT_H_
#define NTHBIT_CLIENT_CPP_TRANSPORT_H_

#include <absl/status/status.h>

#include <chrono>
#include <memory>
#include <string>

#include "nthbit/client.h"

namespace grpc {
class Channel;
}

namespace nthbit::client::internal {

using Clock = std::chrono::steady_clock;
using Message = google::protobuf::MessageLite;

absl::Status MakeError(int code, const std::string& reason, const std::string& message);

// A streaming call. It moves only while its one thread is inside a method.
// Destroying it cancels it.
class Duplex {
 public:
  enum class Wait { kDone, kEnded, kTimedOut };

  virtual ~Duplex() = default;

  // These queue their work, and never wait.
  virtual void Send(const Message& message) = 0;
  virtual void CloseSending() = 0;

  // Waits until gRPC has taken all that was sent.
  virtual Wait Flush(Clock::time_point deadline) = 0;

  virtual Wait Receive(Message& message, Clock::time_point deadline) = 0;

  // After kEnded, how the call ended.
  virtual absl::Status Finish() = 0;
};

// Thread-safe.
class Transport {
 public:
  Transport(std::string address, const ClientOptions& options);

  const ClientOptions& options() const { return options_; }

  absl::Status AwaitConnection(Clock::time_point deadline) const;

  // `method` is a name such as "Flip".
  absl::Status Call(const std::string& method, const Message& request, Message& response,
                    Clock::time_point deadline) const;
  std::unique_ptr<Duplex> Open(const std::string& method) const;

  absl::Status TimedOut() const;

 private:
  const std::string address_;
  const ClientOptions options_;
  std::shared_ptr<grpc::Channel> channel_;
};

}  // namespace nthbit::client::internal

#endif  // NTHBIT_CLIENT_CPP_TRANSPORT_H_
