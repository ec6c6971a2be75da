#include "cluster/prober.h"

#include "base/errors.h"
#include "cluster/raw_calls.h"

namespace nthbit::server {
namespace {

constexpr std::chrono::seconds kProbePatience{2};

bool Answers(const std::shared_ptr<Peer>& peer) {
  cluster::FetchRequest request;
  request.set_sequence(kProbeSequence);
  cluster::FetchResponse unused;
  grpc::ClientContext context;
  context.set_deadline(std::chrono::system_clock::now() + kProbePatience);
  const Peer::Tie tie(peer, context);
  CallUnary(peer->channel(), kFetchMethod, context, request, unused);
  const auto& trailers = context.GetServerTrailingMetadata();
  const auto reason = trailers.find(kReasonTrailer);
  return reason != trailers.end() && reason->second != kNotAllowed.name;
}

}  // namespace

std::string RunOf(const cluster::Member& member) {
  return member.process().empty() ? member.replica() + member.address() : member.process();
}

void Prober::Probe(const std::vector<cluster::Member>& members) {
  const std::shared_ptr<const Certificates> own = credentials_.certificates();
  std::unique_lock lock(mutex_);
  std::erase_if(targets_, [&](const auto& entry) {
    return std::ranges::find(members, entry.first, RunOf) == members.end();
  });
  for (const cluster::Member& member : members) {
    if (stopped_) return;
    Target& target = targets_[RunOf(member)];
    const std::string wanted =
        member.replica() + member.fingerprint() + (own ? own->fingerprint : "");
    if (std::exchange(target.made_for, wanted) != wanted || target.peer == nullptr) {
      target.peer = std::make_shared<Peer>(config_, member, own.get());
    }
    lock.unlock();
    const bool reached = Answers(target.peer);
    lock.lock();
    if (reached) target.fine_at = Clock::now();
    target.has_answered = target.has_answered || reached;
    target.reached = reached;
    target.missed = Clock::now() - target.fine_at >= kProbePatience;
  }
}

void Prober::Stop() {
  const std::lock_guard lock(mutex_);
  stopped_ = true;
  for (const auto& [run, target] : targets_) target.peer->Retire();
}

void Prober::Describe(cluster::Member& own) const {
  const std::lock_guard lock(mutex_);
  for (const auto& [run, target] : targets_) {
    if (target.reached) own.add_reaches(run);
    if (target.missed) own.add_misses(run);
  }
}

bool Prober::HasAnswered(const cluster::Member& member) const {
  const std::lock_guard lock(mutex_);
  const auto found = targets_.find(RunOf(member));
  return found != targets_.end() && found->second.has_answered;
}

}  // namespace nthbit::server
