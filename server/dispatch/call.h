// What the dispatcher needs of a transport. rpc/ implements it with gRPC.

#ifndef NTHBIT_SERVER_DISPATCH_CALL_H_
#define NTHBIT_SERVER_DISPATCH_CALL_H_

#include <functional>
#include <memory>
#include <optional>

#include "access/credentials.h"
#include "cluster/router.h"
#include "dispatch/load.h"
#include "dispatch/services.h"

namespace nthbit::server {

// A client's call as forwarded to a peer, with the same token and deadline. It is cancelled when
// the client's call ends. One Read and one Write may be under way at a time, and the first Read
// must follow a Write.
class Upstream {
 public:
  virtual ~Upstream() = default;

  // `done` gets false if the call has ended. Read then tells why.
  virtual void Write(const Message& message, bool is_last, absl::AnyInvocable<void(bool)> done) = 0;

  // Says that no more messages follow. It counts as a Write.
  virtual void CloseWriting() = 0;

  // `done` gets nothing if a message was read, and otherwise how the call ended.
  virtual void Read(Message& message,
                    absl::AnyInvocable<void(std::optional<absl::Status>)> done) = 0;

  // Reads the only reply of a call, and then how the call ended.
  virtual void ReadLast(Message& message, StatusCallback done) = 0;
};

// A client's call. It stays open while anything refers to it, and must be finished before the last
// reference goes. One Read and one Write may be under way at a time. All its callbacks, and those
// of its Upstreams, come on one thread, which they must not block.
class Call {
 public:
  // About the memory that a message takes, or why it does not parse. Empty if no message came,
  // because the client has closed its side or has gone.
  using Input = std::optional<absl::StatusOr<uint64_t>>;

  explicit Call(const Method& method) : method_(method) {}
  virtual ~Call() = default;

  const Method& method() const { return method_; }
  virtual Clock::time_point deadline() const = 0;
  virtual std::optional<std::string_view> Header(const char* name) const = 0;

  // Whether its connection is past --max-connections.
  virtual bool IsOverConnectionLimit() const = 0;

  // Only Dispatcher::Read calls this.
  virtual void Read(Message& message, absl::AnyInvocable<void(Input)> done) = 0;

  // Runs `work` later on the call's thread, once the transport has had a turn. Only for that
  // thread.
  virtual void Defer(Task work) = 0;

  // After the last message, tells whether the client is still there. No Write may have come before.
  virtual void CheckAlive(absl::AnyInvocable<void(bool)> done) = 0;

  // `done` waits for flow control, and gets false if the client has gone.
  virtual void Write(const Message& message, absl::AnyInvocable<void(bool)> done) = 0;

  // Ends the call, after the message `last` unless that is null. `memory` is held until all is
  // sent. Requires that no Write is under way.
  void Finish(const absl::Status& status, const Message* last = nullptr, Share memory = {}) {
    if (!method_.is_unary()) share_ = {};  // The client may open its next stream at once.
    SendEnd(status, last, std::move(memory));
  }

  // Starts the RPC of this service that has the name `rpc` at `peer`. Any thread may call it.
  virtual std::shared_ptr<Upstream> Forward(const std::shared_ptr<Peer>& peer,
                                            const std::string& rpc) = 0;

  // Calls `changed` now, and on any thread whenever the server's phase or readiness changes.
  virtual void OnPhase(std::function<void()> changed) = 0;

  // Holds `owner` until the call is finished or cancelled. Only for a health stream, at its start.
  virtual void KeepUntilOver(std::shared_ptr<void> owner) = 0;

 private:
  friend class Dispatcher;

  virtual void SendEnd(const absl::Status& status, const Message* last, Share memory) = 0;

  const Method& method_;

  // These are set when the call is admitted.
  Clock::time_point start_;
  bool is_from_peer_ = false;
  std::optional<Caller> caller_;  // Empty for a call that needs no token.
  Share share_;                   // A stream's place under --max-streams, or a unary call's memory.
};

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_DISPATCH_CALL_H_
