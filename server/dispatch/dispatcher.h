// The one path of every request, whether it is a unary call, a batch of a stream, or a step of an
// import or export:
//
//   Serve      admit      Is the caller known, the server ready, and is there room for the call?
//   Read       authorize  Does the token allow the request's row, and is there memory for it?
//   Dispatch   route      Does it run here, at a peer, or for now nowhere?
//              run
//              confirm    Is all that it saw durable, and does this server still lead?
//              retry      A stale read that cannot be confirmed starts again.
//
// A request's row is its declaration in store/requests.h.

#ifndef NTHBIT_SERVER_DISPATCH_DISPATCHER_H_
#define NTHBIT_SERVER_DISPATCH_DISPATCHER_H_

#include <atomic>
#include <memory>
#include <optional>

#include "dispatch/call.h"
#include "metrics/metrics.h"
#include "store/store.h"

namespace nthbit::server {

// Where a request belongs in a cluster, by its row. It is empty on a single server.
struct Target {
  absl::Status status;       // An error if its names belong to no one shard.
  std::optional<int> shard;  // Empty if it touches no bitmap.
  bool stale = false;        // Any replica of the shard may answer.
  bool every_shard = false;  // A listing, which the other shards must answer too.
  bool writes = false;
  uint32_t format = kFirstFormat;  // As in Row.
};

// The result of Dispatcher::Read.
struct Received {
  enum Kind {
    kMessage,  // The caller's rights and the server's limits allow it.
    kBad,      // This message is malformed or not allowed, but the call may go on.
    kRefused,  // The call cannot go on.
    kEnd,      // The client has closed its side, or has gone.
  };

  // For a call that needs this message: OK for kMessage, and otherwise why the call ends.
  absl::Status Required(const Call& call) const;

  Kind kind;
  absl::Status status;  // An error for kBad and kRefused.
  Share memory;         // For the message and its reply. Keep it until both are gone.
  Target target;
};

// A request that is being dispatched. Each shape of call implements it. Dispatch ends by calling
// one of Forward, Finish and Fail, unless Accept returns false. Any thread may call these methods,
// but only one at a time.
class Job {
 public:
  virtual ~Job() = default;

  // Sees the route first, and may replace it by an error. After false, the dispatcher drops the
  // job, which may dispatch itself again later.
  virtual bool Accept(Route& /*route*/) { return true; }

  // Sends the request to the peer that it belongs to. The job then ends by itself.
  virtual void Forward(const std::shared_ptr<Peer>& peer) = 0;

  // Runs the request on this server. A stale read may be run again.
  virtual void Run(Done done) = 0;

  // Gets each run's outcome, which may not be shown to the client yet.
  virtual void OnRan(const absl::Status& /*outcome*/) {}

  // Gets the confirmed outcome.
  virtual void Finish(const absl::Status& outcome) = 0;

  // There is no outcome: the request had no route, or its run could not be confirmed.
  virtual void Fail(const absl::Status& cause) { Finish(cause); }

  Target target;
};

// Thread-safe.
class Dispatcher {
 public:
  enum class Phase { kLoading, kServing, kStopping };

  // `router` is null on a single server. It and the references must outlive the dispatcher.
  Dispatcher(Store& store, Router* router, Metrics& metrics, const Credentials& credentials,
             const LoadLimits& limits)
      : store_(store),
        router_(router),
        metrics_(metrics),
        credentials_(credentials),
        load_(limits) {}

  // Admits a new call and starts its method, or refuses it.
  void Serve(std::shared_ptr<Call> call);

  // Reads the call's next message, and authorizes it. Both must live until `done` is called.
  void Read(Call& call, Message& message, absl::AnyInvocable<void(Received)> done);

  // Checks a request's row under the tokens now in force. No Read may be under way.
  static absl::Status Authorize(Call& call, const Row& row);

  // The same, and sets the request's target. Read does this for a message that is one request.
  absl::Status Check(Call& call, const Row& row, Target& target) const;

  // Routes, runs, confirms and retries a request. `job` must keep `call` alive.
  void Dispatch(const Call& call, std::shared_ptr<Job> job);

  // Adds one request of the call to the metrics.
  void Count(const Call& call, const absl::Status& status, Clock::time_point start);

  // Counts a call that was one request, and ends it. `reply` is sent only on success.
  void Finish(Call& call, const absl::Status& status, const Message* reply = nullptr,
              Share memory = {});

  Phase phase() const { return phase_; }
  void set_phase(Phase phase) { phase_ = phase; }

  // NOT_SERVING outside Phase::kServing.
  absl::Status CheckServing() const;

  // Whether clients should be sent here. A replica that is not ready may still serve.
  bool IsReady() const { return phase_ == Phase::kServing && (!router_ || router_->IsFit()); }

  Store& store() const { return store_; }
  const Router* router() const { return router_; }
  Metrics& metrics() const { return metrics_; }
  const Credentials& credentials() const { return credentials_; }
  Load& load() { return load_; }

 private:
  absl::Status Identify(Call& call) const;
  absl::Status Admit(Call& call);
  Received Receive(Call& call, Message& message, const absl::StatusOr<uint64_t>& parsed);
  Target TargetOf(const Call& call, const Row& row) const;
  absl::Status CheckFormat(const Target& target, const Route& route) const;
  void Run(const Call& call, std::shared_ptr<Job> job, Route route);

  Store& store_;
  Router* const router_;
  Metrics& metrics_;
  const Credentials& credentials_;
  Load load_;
  std::atomic<Phase> phase_ = Phase::kLoading;
};

// The shapes of call. Each takes over a call that has been admitted, reads its messages, and
// dispatches each request as a Job.
void ServeUnary(Dispatcher& dispatcher, std::shared_ptr<Call> call);
void ServeBatches(Dispatcher& dispatcher, std::shared_ptr<Call> call);
void ServeMultiplexed(Dispatcher& dispatcher, std::shared_ptr<Call> call);
void ServeImport(Dispatcher& dispatcher, std::shared_ptr<Call> call);
void ServeExport(Dispatcher& dispatcher, std::shared_ptr<Call> call);

// Passes an import or export on to `peer`, from its `first` message, which `memory` covers.
void RelayTransfer(Dispatcher& dispatcher, std::shared_ptr<Call> call,
                   const std::shared_ptr<Peer>& peer, const Message& first, Share memory);

// A failure, as a stream reports it for one batch.
v1::BatchError BatchErrorOf(const absl::Status& failure);

// Empties `message` and frees its memory, which Clear would keep.
void Free(Message& message);

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_DISPATCH_DISPATCHER_H_
