// What the RPCs do, apart from gRPC's own types, which are slow to compile.

#ifndef NTHBIT_SERVER_RPC_SERVICE_H_
#define NTHBIT_SERVER_RPC_SERVICE_H_

#include <absl/functional/any_invocable.h>
#include <absl/status/status.h>
#include <google/protobuf/message.h>

#include <atomic>
#include <functional>
#include <memory>
#include <vector>

#include "metrics/metrics.h"
#include "store/store.h"

namespace nthbit::server {

using Message = google::protobuf::Message;

// What every RPC works with.
struct Service {
  enum class Phase { kLoading, kServing, kStopping };

  // NOT_SERVING outside kServing.
  absl::Status CheckServing() const;

  Store& store;
  Metrics& metrics;
  std::atomic<Phase> phase = Phase::kLoading;
};

// A streaming call. It stays open while anything refers to it, and one Finish
// must come before that ends. One Read and one Write may be under way at a time.
// Callbacks come later, on a queue thread, which they must not block.
class Stream {
 public:
  enum class Received { kMessage, kMalformed, kEnd };

  virtual ~Stream() = default;

  // The index of the call's method in the service.
  virtual int method() const = 0;

  // kEnd means that the client has closed its side, or has gone.
  virtual void Read(Message& message, absl::AnyInvocable<void(Received)> done) = 0;

  // `done` gets false if the client has gone. It waits for flow control.
  virtual void Write(const Message& message, absl::AnyInvocable<void(bool)> done) = 0;

  // Requires that no Write is under way. `last` is a last message, or null.
  virtual void Finish(const absl::Status& status, const Message* last = nullptr) = 0;

  // Calls `changed` now, and whenever the service's phase changes.
  virtual void OnPhase(std::function<void()> changed) = 0;

  // Holds `owner` until the call is finished or cancelled. Only for health calls,
  // from their handler.
  virtual void KeepUntilOver(std::shared_ptr<void> owner) = 0;
};

// One RPC. Either `call` or `stream` is set.
struct Method {
  const Message* request = nullptr;  // Prototypes.
  const Message* response = nullptr;
  void (*call)(Service& service, Message& request, Message& response, Done done) = nullptr;
  void (*stream)(Service& service, std::shared_ptr<Stream> stream) = nullptr;
};

// A gRPC service, with its RPCs in the order of its descriptor.
struct Api {
  const google::protobuf::ServiceDescriptor* descriptor;
  std::vector<Method> methods;
  bool is_health = false;  // Then it answers in every phase, and is not in the metrics.
};

Api BitmapApi();
Api HealthApi();

// The error for bytes that are no such message.
absl::Status Malformed(const Message& message);

void ServeBatches(Service& service, std::shared_ptr<Stream> stream);
void ServeImport(Service& service, std::shared_ptr<Stream> stream);
void ServeExport(Service& service, std::shared_ptr<Stream> stream);

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_RPC_SERVICE_H_
