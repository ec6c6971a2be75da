// What the RPCs do, apart from gRPC's own types, which are slow to compile.

#ifndef NTHBIT_SERVER_RPC_SERVICE_H_
#define NTHBIT_SERVER_RPC_SERVICE_H_

#include <absl/functional/any_invocable.h>
#include <absl/status/status.h>
#include <google/protobuf/message.h>

#include <atomic>
#include <functional>
#include <memory>
#include <optional>
#include <vector>

#include "access/credentials.h"
#include "cluster/route.h"
#include "cluster/slots.h"
#include "metrics/metrics.h"
#include "rpc/connections.h"
#include "rpc/load.h"
#include "store/store.h"

namespace nthbit::server {

using Message = google::protobuf::Message;

class Cluster;
class Stream;

// What every RPC works with.
struct Service {
  enum class Phase { kLoading, kServing, kStopping };

  // NOT_SERVING outside kServing.
  absl::Status CheckServing() const;

  // Whether clients should be sent here. A replica that is not ready may still serve.
  bool IsReady() const;

  // Finds where a request of `stream` runs. It calls `then` at once, or soon for a stale read.
  template <class Request, class Then>
  void Locate(const Stream& stream, const Request& request, Then then) const {
    if (cluster == nullptr) return then(Route());
    LocateInCluster(stream, TargetOf(request), std::move(then));
  }
  void LocateInCluster(const Stream& stream, const absl::StatusOr<Target>& target,
                       absl::AnyInvocable<void(Route)> then) const;

  // Calls `done` once the outcome of a request that ran under `pass` may be shown, or never may.
  void Confirm(Pass pass, Ticket ticket, StatusCallback done) const;

  Store& store;
  Cluster* cluster;  // Null on a single server.
  Metrics& metrics;
  const Credentials& credentials;
  Load load;
  Connections connections{load.limits().connections};
  std::atomic<Phase> phase = Phase::kLoading;
};

// What a Read gave.
struct Received {
  enum Kind {
    kMessage,  // One that the caller's rights and the server's limits allow.
    kBad,      // This message is malformed, or is not allowed.
    kRefused,  // The call cannot go on.
    kEnd,      // The client has closed its side, or has gone.
  };

  Kind kind;
  absl::Status status;  // An error for kBad and kRefused.
  Share memory;         // For the message and its reply. Keep it until both are gone.
};

// A call that is being sent on to a peer, with its token and deadline. It ends when
// that call does. One Read and one Write may be under way at a time, and a Write comes
// first. Callbacks come on the queue thread of that call.
class Upstream {
 public:
  virtual ~Upstream() = default;

  // After false, Read tells why.
  virtual void Write(const Message& message, bool is_last, absl::AnyInvocable<void(bool)> done) = 0;

  // In place of a Write.
  virtual void CloseWriting() = 0;

  // `done` gets nothing if there is a message, and otherwise how the call ended.
  virtual void Read(Message& message,
                    absl::AnyInvocable<void(std::optional<absl::Status>)> done) = 0;

  // Reads the one reply of a call, and how it ended.
  virtual void ReadLast(Message& message, StatusCallback done) = 0;
};

// A call. It stays open while anything refers to it, and one Finish
// must come before that ends. One Read and one Write may be under way at a time.
// Callbacks come on a queue thread, which they must not block.
class Stream {
 public:
  virtual ~Stream() = default;

  virtual Clock::time_point deadline() const = 0;

  // Whether another server of the cluster makes it.
  virtual bool is_from_peer() const = 0;

  // Starts the same RPC at `peer`. Any thread may call it.
  virtual std::shared_ptr<Upstream> Forward(const std::shared_ptr<Peer>& peer) = 0;

  // Adds a request to the metrics.
  virtual void Count(const absl::Status& status, Clock::time_point start) = 0;

  // Checks a request again, under the tokens now in force. No Read may be under way.
  virtual absl::Status Authorize(Message& request) = 0;

  virtual void Read(Message& message, absl::AnyInvocable<void(Received)> done) = 0;

  // After kEnd, tells whether the client only closed its side. No Write may have come before.
  virtual void CheckAlive(absl::AnyInvocable<void(bool)> done) = 0;

  // `done` gets false if the client has gone. It waits for flow control.
  virtual void Write(const Message& message, absl::AnyInvocable<void(bool)> done) = 0;

  // Requires that no Write is under way. `last` is a last message, or null. `memory`
  // is kept until that has been sent.
  virtual void Finish(const absl::Status& status, const Message* last = nullptr,
                      Share memory = {}) = 0;

  // Calls `changed` now, and whenever the service's phase or readiness changes.
  virtual void OnPhase(std::function<void()> changed) = 0;

  // Holds `owner` until the call is finished or cancelled. Only for health
  // streams, from their handler.
  virtual void KeepUntilOver(std::shared_ptr<void> owner) = 0;
};

// One RPC. Either `call` or `stream` is set.
struct Method {
  const Message* request = nullptr;  // Prototypes.
  const Message* response = nullptr;
  void (*call)(Service& service, Message& request, Message& response, Done done) = nullptr;
  void (*stream)(Service& service, std::shared_ptr<Stream> stream) = nullptr;

  // Health needs neither of these.
  absl::Status (*authorize)(const Grant& grant, Message& request) = nullptr;
  uint64_t (*reply_bytes)(const Message& request) = nullptr;  // At most, roughly.

  // For a unary call that belongs to one shard.
  absl::StatusOr<Target> (*target)(const Message& request) = nullptr;
  bool spans_shards = false;

  bool may_idle = false;  // Whether the client may take any time over its next message.
};

// A gRPC service, with its RPCs in the order of its descriptor.
struct Api {
  // Health needs no token, and is outside the limits. Only the bitmaps' service is
  // in the metrics. That and the cluster's wait for the server to be ready. The
  // peers' takes no token, but only a peer.
  enum class Kind { kBitmaps, kCluster, kPeers, kReflection, kHealth };

  std::string name;
  const google::protobuf::ServiceDescriptor* descriptor;
  std::vector<Method> methods;
  Kind kind = Kind::kBitmaps;
};

Api BitmapApi();
Api ClusterApi();
Api PeerApi();
Api HealthApi();
Api ReflectionApi(const std::string& version);

inline absl::Status AllowAnyGrant(const Grant& /*grant*/, Message& /*request*/) {
  return absl::OkStatus();
}

// The error for bytes that are no such message.
absl::Status Malformed(const Message& message);

// The error for a call that ended before its one request came.
absl::Status NoRequest(const Stream& stream);

// Runs a unary request here, and calls `done` once its outcome may be shown.
void CallHere(Service& service, const Method& method, const Stream& stream, Pass pass,
              Message& request, Message& response, StatusCallback done);

// The same, wherever in the cluster it belongs.
void CallInCluster(Service& service, const Method& method, Stream& stream, Message& request,
                   Message& response, StatusCallback done);

void ServeUnary(Service& service, const Method& method, std::shared_ptr<Stream> stream);
void ServeBatches(Service& service, std::shared_ptr<Stream> stream);
void ServeImport(Service& service, std::shared_ptr<Stream> stream);
void ServeExport(Service& service, std::shared_ptr<Stream> stream);

// These take over a transfer that belongs to `peer`, after its first message. `memory` is that
// one's.
void RelayImport(std::shared_ptr<Stream> stream, const std::shared_ptr<Peer>& peer,
                 const Message& first, Share memory);
void RelayExport(std::shared_ptr<Stream> stream, const std::shared_ptr<Peer>& peer,
                 const Message& first, Share memory);

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_RPC_SERVICE_H_
