// Replica: following the journal, and leading.

#include "cluster/replica.h"

#include <spdlog/spdlog.h>

#include <algorithm>

#include "base/errors.h"
#include "cluster/identity.h"

namespace nthbit::server {
namespace {

// etcd's watches can lose events, so a follower asks: sooner while records come.
constexpr std::chrono::milliseconds kBusyPause{20};
constexpr std::chrono::milliseconds kIdlePause{100};

// Followers may have got the leader's problem at the same moment, and need this long to say so.
constexpr std::chrono::milliseconds kTimeToHear{400};

constexpr std::chrono::seconds kLeastPollTimeout{2};
constexpr std::chrono::seconds kMostPollTimeout{10};

// A follower waits this much longer than the lease, in case its clock runs faster.
constexpr double kDriftFactor = 1.1;

}  // namespace

Replica::Replica(Etcd& etcd, const ClusterOptions& options, const cluster::Identity& identity,
                 const Credentials& credentials, DataDir& directory, ReplicaJournal& journal,
                 Gate& gate, ReplicaEvents events)
    : etcd_(etcd),
      options_(options),
      identity_(identity),
      credentials_(credentials),
      directory_(directory),
      journal_(journal),
      gate_(gate),
      events_(std::move(events)),
      keys_(options.name, options.shard),
      process_(RandomBytes(16)),
      roster_(etcd, identity, options, credentials, process_),
      compactor_(etcd, !options.etcd.compacts_itself),
      replica_id_(identity.replica()) {}

Replica::~Replica() {
  Stop();
  roster_.StopProbing();
  prober_.reset();
  reporter_.reset();
  journal_.Stop();
}

absl::Status Replica::Start() {
  StartJournal();
  reporter_.emplace(kIdlePause, [this] { Report(); });
  prober_.emplace(5 * kIdlePause, [this] { roster_.Probe(); });
  thread_ = std::thread([this] {
    const absl::Status status = Run();
    if (status.ok()) return;
    gate_.Open(Gate::Role::kNone);
    agrees_ = in_step_ = false;
    const std::lock_guard lock(mutex_);
    if (started_) return events_.on_failure(status);
    started_ = status;
    changed_.notify_all();
  });
  std::unique_lock lock(mutex_);
  changed_.wait(lock, [&] { return started_.has_value(); });
  return started_.value_or(absl::OkStatus());
}

void Replica::Stop() {
  if (!thread_.joinable()) return;
  {
    const std::lock_guard lock(mutex_);
    stopping_ = true;
    if (source_ != nullptr) source_->Retire();
  }
  changed_.notify_all();
  thread_.join();
  stopped_ = true;
  if (roster_.etcd_reachable()) Report();
}

void Replica::BecomeReady() {
  const std::lock_guard lock(mutex_);
  if (!started_) started_ = absl::OkStatus();
  changed_.notify_all();
}

bool Replica::CanHandOver() const {
  return Clock::now() > keeps_role_until_.load() && roster_.HasSuccessor();
}

// A problem may come with the role, as when all disks are nearly full. The rest keeps the role
// from going round and round.
Clock::time_point Replica::EndOfRest() const {
  return Clock::now() + std::min<Clock::duration>(10 * options_.lease, std::chrono::minutes(1));
}

bool Replica::Pause(Clock::duration time) {
  std::unique_lock lock(mutex_);
  return !changed_.wait_for(lock, time, [&] { return stopping_.load(); });
}

double Replica::LagSeconds() const {
  return std::chrono::duration<double>(Clock::now() - whole_at_.load()).count();
}

absl::Status Replica::Run() {
  gate_.Open(Gate::Role::kFollower);
  NTHBIT_RETURN_IF_ERROR(AwaitOwnCluster());
  while (!stopping_) NTHBIT_RETURN_IF_ERROR(FollowOnce());
  return absl::OkStatus();
}

absl::Status Replica::AwaitOwnCluster() {
  for (bool told = false; !stopping_ && !joined_;) {
    const absl::Status same = CheckSameCluster(etcd_, identity_);
    if (absl::IsUnavailable(same)) {
      if (!std::exchange(told, true)) spdlog::warn("waiting for {}", std::string(same.message()));
      WithoutEtcd();
    } else if (!same.ok()) {
      NTHBIT_RETURN_IF_ERROR(AskAgainOrStop(same));
    }
    joined_ = same.ok();
  }
  Report();
  return absl::OkStatus();
}

// For when etcd seems to hold another cluster or history. Returns OK while it is worth asking
// again.
absl::Status Replica::AskAgainOrStop(absl::Status verdict) {
  agrees_ = in_step_ = false;
  return etcd_.MayBeStale(doubts_) ? absl::OkStatus() : std::move(verdict);
}

void Replica::WithoutEtcd() {
  seen_head_.clear();  // The leader gets a whole lease to find etcd again.
  if (journal_.last() > 0) BecomeReady();
  Pause(kIdlePause);
}

absl::Status Replica::FollowOnce() {
  const Clock::time_point start = Clock::now();
  poll_timeout_ = std::clamp<Clock::duration>(poll_timeout_, kLeastPollTimeout, kMostPollTimeout);
  absl::StatusOr<JournalPoll> poll =
      PollJournal(etcd_, keys_, identity_, journal_.place(), poll_timeout_);
  poll_timeout_ = 2 * (Clock::now() - start);  // A poll can be 8 MiB, and the link slow.
  if (absl::IsUnavailable(poll.status())) {
    WithoutEtcd();
    return absl::OkStatus();
  }
  if (!poll.ok()) return AskAgainOrStop(poll.status());
  doubts_ = 0;
  if (const uint32_t format = FormatOf(poll->head); format > journal_.format()) {
    AllowFormat(format);
    journal_.set_format(format);
  }
  const bool may_lead = MayLead(*poll);
  const bool busy = !poll->records.empty();
  in_step_ = !poll->trimmed && (!busy || journal_.CheckRoom().ok());
  if (in_step_) {
    SetLeader(poll->head.process());
    agrees_ = true;
    NTHBIT_RETURN_IF_ERROR(journal_.Follow(std::move(poll->records)));
  }
  if (!poll->trimmed) fetching_ = fetching_ && in_step_ && journal_.last() < poll->head.sequence();
  lag_records_ = poll->head.sequence() - journal_.last();
  if (poll->trimmed) return CatchUp();
  if (lag_records_ == 0) {
    whole_at_ = start;
    if (may_lead && !stopping_) return Lead(*poll);
    BecomeReady();
  }
  if (lag_records_ == 0 || !in_step_) Pause(busy && in_step_ ? kBusyPause : kIdlePause);
  return absl::OkStatus();
}

// The leader's lease began before this head was written, and so before it was first seen
// here. Taking over is conditional on the head being the same still.
bool Replica::IsFree(const JournalPoll& poll) {
  if (poll.head.address().empty() || poll.head.process() == process_) return true;
  if (poll.head_value != seen_head_) {
    seen_head_ = poll.head_value;
    seen_since_ = Clock::now();
  }
  return Clock::now() - seen_since_ >
         std::chrono::milliseconds(poll.head.lease_ms()) * kDriftFactor;
}

// A replica that has a problem, or rests from one, leaves a free head to the others for one lease.
bool Replica::MayLead(const JournalPoll& poll) {
  if (!IsFree(poll)) {
    free_since_.reset();
    return false;
  }
  const bool is_fit =
      FindProblem() == cluster::PROBLEM_NONE && Clock::now() > resting_until_.load();
  if (is_fit || !roster_.HasSuccessor()) return true;
  if (!free_since_) free_since_ = Clock::now();
  return Clock::now() - *free_since_ >= options_.lease;
}

absl::Status Replica::Lead(const JournalPoll& poll) {
  Term term(etcd_, options_, gate_, roster_, compactor_, poll, events_.on_append,
            [this] { return CanHandOver(); });
  const std::string opening = journal_.TermRecord(term.number());
  const uint32_t format = roster_.format();
  AllowFormat(format);
  if (const absl::Status begun = term.Begin(identity_, format, process_, opening); !begun.ok()) {
    gate_.SetLeaseEnd(Gate::Time::min());
    gate_.Open(Gate::Role::kFollower);
    if (!absl::IsAborted(begun)) WithoutEtcd();
    // Mostly another replica was quicker. But the condition on the cluster may have failed too.
    const absl::Status same = absl::IsAborted(begun) ? CheckSameCluster(etcd_, identity_) : begun;
    return absl::IsFailedPrecondition(same) ? same : absl::OkStatus();
  }
  SetLeader(process_);
  journal_.set_format(format);
  // If the others have just left the head alone, handing it over again would do no good.
  if (free_since_ && Clock::now() - *free_since_ >= options_.lease) keeps_role_until_ = EndOfRest();
  free_since_.reset();
  NTHBIT_RETURN_IF_ERROR(journal_.Follow({opening}));
  gate_.Drain();
  journal_.Lead(term);
  events_.on_term();
  gate_.Open(Gate::Role::kLeader);
  spdlog::info("leading shard {} from record {}, in term {}", options_.shard, journal_.last(),
               term.number());
  BecomeReady();

  std::optional<Ticker> trimmer(std::in_place, kIdlePause, [&] { term.Trim(); });
  absl::Status ended = Serve(term);
  gate_.Drain();
  const bool whole = journal_.Resign();
  if (ended.ok()) ended = term.Release();
  gate_.SetLeaseEnd(Gate::Time::min());
  journal_bytes_ = 0;
  if (ended.ok()) {
    spdlog::info("handed shard {} over", options_.shard);
  } else {
    spdlog::warn("stopped leading shard {}: {}", options_.shard, std::string(ended.message()));
  }
  if (whole || stopping_) {
    gate_.Open(whole ? Gate::Role::kFollower : Gate::Role::kNone);
    return absl::OkStatus();
  }
  spdlog::info("loading the data again, without the writes that are in doubt");
  return Reload(false);
}

// Until the term ends, the server stops, or a follower would do better.
absl::Status Replica::Serve(Term& term) {
  Clock::time_point fit_at = Clock::now();
  do {
    NTHBIT_RETURN_IF_ERROR(term.Beat());
    if (const uint32_t format = roster_.format(); format > journal_.format()) {
      AllowFormat(format);
      NTHBIT_RETURN_IF_ERROR(term.RaiseFormat(identity_, format));
      journal_.set_format(format);
    }
    journal_bytes_ = term.held_bytes();
    if (gate_.leads()) whole_at_ = Clock::now();
    const cluster::Problem problem = FindProblem();
    if (problem == cluster::PROBLEM_NONE) fit_at = Clock::now();
    if (Clock::now() > fit_at + kTimeToHear && CanHandOver()) {
      spdlog::warn("handing shard {} over: {}", options_.shard, TextOf(problem));
      resting_until_ = EndOfRest();
      break;
    }
  } while (Pause(kBusyPause));
  return absl::OkStatus();
}

}  // namespace nthbit::server
