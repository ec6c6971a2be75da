// Calls and streams. The rest of the client uses gRPC only through this.

#ifndef NTHBIT_CLIENT_CPP_TRANSPORT_H_
#define NTHBIT_CLIENT_CPP_TRANSPORT_H_

#include <absl/status/status.h>

#include <chrono>
#include <memory>
#include <string>
#include <vector>

#include "nthbit/client.h"

namespace nthbit::client::internal {

using Clock = std::chrono::steady_clock;
using Message = google::protobuf::MessageLite;

// The key of an error's reason, in gRPC's trailers and in a Status.
inline constexpr char kReasonKey[] = "nthbit-reason";

absl::Status MakeError(int code, const std::string& reason, const std::string& message);

// For a request that is not sent, as the server would refuse it as invalid.
inline absl::Status Refusal(const std::string& reason, const std::string& message) {
  return MakeError(static_cast<int>(absl::StatusCode::kInvalidArgument), reason, message);
}

inline absl::Status WrongValueCount() {
  return absl::InternalError("the reply holds another number of values than the request");
}

class Servers;

// A streaming call. It moves only while its one thread is inside a method.
// Destroying it cancels it.
class Duplex {
 public:
  enum class Wait { kDone, kEnded, kTimedOut, kWoken };

  virtual ~Duplex() = default;

  // These queue their work, and never wait.
  virtual void Send(const Message& message) = 0;
  virtual void CloseSending() = 0;

  // Waits until gRPC has taken all that was sent.
  virtual Wait Flush(Clock::time_point deadline) = 0;

  virtual Wait Receive(Message& message, Clock::time_point deadline) = 0;

  // While no reply is expected, a silent server does not count as failed. At first, one is.
  virtual void ExpectReply(bool expected) = 0;

  // Makes a Receive that waits, now or later, return kWoken. Any thread may call it.
  virtual void Wake() = 0;

  // Sends later calls to the next address. Any thread may call it.
  virtual void GiveUp() = 0;

  // Whether new calls go to this call's address. Any thread may call it.
  virtual bool IsInUse() const = 0;

  // After kEnded, how the call ended.
  virtual absl::Status Finish() = 0;
};

// Thread-safe.
class Transport {
 public:
  Transport(const std::vector<std::string>& addresses, const ClientOptions& options);
  ~Transport();

  const ClientOptions& options() const { return options_; }

  absl::Status AwaitConnection(Clock::time_point deadline) const;

  // Before a first attempt: with several addresses, passes over those that do not connect.
  void ChooseServer(Clock::time_point deadline) const;

  // `method` is a name such as "Flip", or the whole path of another service's.
  absl::Status Call(const std::string& method, const Message& request, Message& response,
                    Clock::time_point deadline) const;
  std::unique_ptr<Duplex> Open(const std::string& method) const;

  absl::Status TimedOut() const;

 private:
  const std::string addresses_;  // For messages.
  const ClientOptions options_;
  const std::unique_ptr<Servers> servers_;
};

}  // namespace nthbit::client::internal

#endif  // NTHBIT_CLIENT_CPP_TRANSPORT_H_
