#include "dispatch/dispatcher.h"

#include <algorithm>

#include "access/rights.h"
#include "cluster/slots.h"

namespace nthbit::server {

absl::Status Received::Required(const Call& call) const {
  if (kind != kEnd) return status;
  if (Clock::now() > call.deadline()) return absl::DeadlineExceededError("its deadline has passed");
  return absl::CancelledError("the call ended without a request");
}

v1::BatchError BatchErrorOf(const absl::Status& failure) {
  v1::BatchError error;
  error.set_code(failure.raw_code());
  error.set_reason(ReasonOf(failure));
  error.set_message(std::string(failure.message()));
  return error;
}

void Free(Message& message) {
  message.GetReflection()->Swap(&message, std::unique_ptr<Message>(message.New()).get());
}

// Admit.

void Dispatcher::Serve(std::shared_ptr<Call> call) {
  call->start_ = Clock::now();
  if (const absl::Status admitted = Admit(*call); !admitted.ok()) return Finish(*call, admitted);
  const Method& method = call->method();
  if (method.is_unary()) return ServeUnary(*this, std::move(call));
  method.serve(*this, std::move(call));
}

absl::Status Dispatcher::Admit(Call& call) {
  const ServiceKind kind = call.method().kind;
  if (kind == ServiceKind::kHealth) return absl::OkStatus();
  NTHBIT_RETURN_IF_ERROR(Identify(call));
  if (kind == ServiceKind::kBitmaps || kind == ServiceKind::kCluster) {
    NTHBIT_RETURN_IF_ERROR(CheckServing());
  }
  if (call.IsOverConnectionLimit()) {
    return Error(kOverloaded, "the server has its limit of ", load_.limits().connections,
                 " connections (--max-connections)");
  }
  auto share = call.method().is_unary()       ? load_.TakeBytes(kCallBytes)
               : call.method().is_multiplexed ? load_.TakeMultiplexer()
                                              : load_.TakeStream();
  NTHBIT_RETURN_IF_ERROR(share.status());
  call.share_ = *std::move(share);
  return absl::OkStatus();
}

absl::Status Dispatcher::Identify(Call& call) const {
  const std::optional<std::string_view> proof = call.Header(kPeerHeader);
  call.is_from_peer_ = proof && router_ != nullptr && router_->IsFromPeer(*proof);
  if (call.method().kind == ServiceKind::kPeers) {
    if (call.is_from_peer_) return absl::OkStatus();
    return Error(kNotAllowed, "only a server of this cluster may call this");
  }
  if (proof && !call.is_from_peer_) {
    // It may be for a server that had this address before, so the client should try again.
    return Error(kNotServing, "the call was forwarded to the wrong server");
  }
  return call.caller_.emplace(credentials_, call.Header("authorization")).Identify().status();
}

absl::Status Dispatcher::CheckServing() const {
  if (phase_ == Phase::kServing) return absl::OkStatus();
  return Error(kNotServing, "the server is starting or stopping; retry with the same request_id");
}

// Authorize.

void Dispatcher::Read(Call& call, Message& message, absl::AnyInvocable<void(Received)> done) {
  call.Read(message, [this, &call, &message, done = std::move(done)](Call::Input input) mutable {
    Received received = input ? Receive(call, message, *input) : Received{Received::kEnd};
    if (received.kind != Received::kMessage) {
      Free(message);
      return done(std::move(received));
    }
    // Its memory is counted from now on, so an overload is seen while requests wait for their turn.
    call.Defer([done = std::move(done), received = std::move(received)]() mutable {
      done(std::move(received));
    });
  });
}

Received Dispatcher::Receive(Call& call, Message& message, const absl::StatusOr<uint64_t>& parsed) {
  Received received = {Received::kBad, parsed.status()};
  uint64_t bytes = uint64_t{12} << 10;  // The most that an error takes until it is sent.
  if (parsed.ok()) {
    const Row row = call.method().row(message);
    received.status = Check(call, row, received.target);
    if (received.status.ok()) {
      received.kind = Received::kMessage;
      bytes = std::max(bytes, *parsed + row.reply_bytes);
    }
  }
  if (absl::IsUnauthenticated(received.status)) return {Received::kRefused, received.status};
  if (call.method().kind == ServiceKind::kHealth) return received;
  absl::StatusOr<Share> memory = load_.TakeBytes(bytes);
  if (!memory.ok()) return {Received::kRefused, memory.status()};
  received.memory = *std::move(memory);
  return received;
}

absl::Status Dispatcher::Authorize(Call& call, const Row& row) {
  if (!call.caller_) return absl::OkStatus();
  const absl::StatusOr<const Grant*> grant = call.caller_->Identify();
  return grant.ok() ? CheckRights(**grant, row.names) : grant.status();
}

absl::Status Dispatcher::Check(Call& call, const Row& row, Target& target) const {
  NTHBIT_RETURN_IF_ERROR(Authorize(call, row));
  target = TargetOf(call, row);
  return absl::OkStatus();
}

// Route.

Target Dispatcher::TargetOf(const Call& call, const Row& row) const {
  if (router_ == nullptr) return {};
  const Names& names = row.names;
  const bool stale = row.staleness == Staleness::kMayBeStale;
  if (names.on_every_shard) {
    return {.shard = router_->own_shard(), .stale = stale, .every_shard = !call.is_from_peer_};
  }
  if (!names.malformed.ok() || (names.list.empty() && names.prefix == nullptr)) {
    return {names.malformed};
  }
  const auto rule = [&] {
    return absl::StrCat("; in a cluster, the names in a ", call.method().descriptor->name(),
                        " need the same text between { and }");
  };
  if (names.prefix != nullptr && TagOf(*names.prefix).size() == names.prefix->size()) {
    return {Error(kCrossShard, "prefix ", Quoted(*names.prefix), " holds no whole tag", rule())};
  }
  const auto written = std::ranges::find(names.list, Access::kWrite, &Name::access);
  const bool writes = written != names.list.end();
  const std::string& first =
      names.prefix != nullptr ? *names.prefix : *(writes ? *written : names.list.front()).text;
  for (const Name& name : names.list) {
    if (name.text == &first || TagOf(*name.text) == TagOf(first)) continue;
    return {Error(kCrossShard, names.prefix != nullptr ? "prefix " : "bitmap ", Quoted(first), ": ",
                  name.Describe(), " shares no tag with it", rule())};
  }
  return {.shard = router_->ShardOf(first),
          .stale = stale && !writes,
          .writes = writes,
          .format = row.format};
}

// A write waits for the whole cluster, even one that stores nothing new. Otherwise its retry might
// reach an older leader, which could not tell that it had been applied.
absl::Status Dispatcher::CheckFormat(const Target& target, const Route& route) const {
  const uint32_t known = route.peer != nullptr ? route.peer_format
                         : target.writes       ? store_.format()
                                               : kNewestFormat;
  if (target.format <= known) return absl::OkStatus();
  return Error(kUpgradePending, "the request needs format ", target.format,
               ", which the cluster starts to use once all its replicas run a release that reads "
               "it; `nthbit cluster` shows which do not");
}

void Dispatcher::Dispatch(const Call& call, std::shared_ptr<Job> job) {
  const Target target = job->target;
  if (!target.shard) return Run(call, std::move(job), {target.status});
  router_->FindRoute(*target.shard, target.stale, call.is_from_peer_,
                     [this, &call, job = std::move(job)](Route route) mutable {
                       Run(call, std::move(job), std::move(route));
                     });
}

// Run, confirm and retry.

void Dispatcher::Run(const Call& call, std::shared_ptr<Job> job, Route route) {
  if (!job->Accept(route)) return;
  if (!route.status.ok()) return job->Fail(route.status);
  if (const absl::Status known = CheckFormat(job->target, route); !known.ok()) {
    job->OnRan(known);
    return job->Finish(known);
  }
  if (route.peer != nullptr) return job->Forward(route.peer);
  const Deadline deadline = {call.deadline(), route.pass.recalled()};
  // The pass is held until the request waits for the journal, whose role must not change before.
  auto ran = [this, &call, job, pass = std::move(route.pass)](absl::Status outcome,
                                                              Ticket ticket) mutable {
    job->OnRan(outcome);
    store_.WhenDurable(ticket, [this, &call, job = std::move(job), gate = pass.lease(),
                                outcome = std::move(outcome)](absl::Status sure) mutable {
      if (sure.ok() && gate != nullptr) sure = gate->CheckLease();
      if (sure.ok()) return job->Finish(outcome);
      // A stale read on a leader saw a write that is now in doubt. It will not see it again.
      if (job->target.stale) return Dispatch(call, std::move(job));
      job->Fail(sure);
    });
  };
  job->Run({std::move(ran), deadline});
}

void Dispatcher::Count(const Call& call, const absl::Status& status, Clock::time_point start) {
  if (call.method().kind != ServiceKind::kBitmaps) return;
  metrics_.CountRequest(call.method().descriptor->index(), status, start);
}

void Dispatcher::Finish(Call& call, const absl::Status& status, const Message* reply,
                        Share memory) {
  if (!status.ok()) reply = nullptr;
  Count(call, status, call.start_);
  memory.ShrinkTo(reply != nullptr ? reply->ByteSizeLong() : 0);
  call.Finish(status, reply, std::move(memory));
}

}  // namespace nthbit::server
