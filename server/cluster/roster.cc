#include "cluster/roster.h"

#include <spdlog/spdlog.h>

#include <algorithm>

#include "base/errors.h"
#include "cluster/identity.h"

namespace nthbit::server {
namespace {

constexpr std::chrono::seconds kReportPause{1};
constexpr std::chrono::seconds kSilence{4};
constexpr std::chrono::hours kLongGone{1};

// After a pause of this server, the others need about this many polls to take back their word.
constexpr int kLooksUntilCutOff = 15;

bool Lists(const google::protobuf::RepeatedPtrField<std::string>& runs, const std::string& run) {
  return std::find(runs.begin(), runs.end(), run) != runs.end();
}

}  // namespace

void Roster::Poll(const cluster::Member& own) {
  const uint32_t format = format_;
  absl::Status status = Report(own);
  if (format_ != format) status = Report(own);  // The first was made for an older Config.
  if (own.stopped()) return;
  status.Update(Look());
  etcd_reachable_ = status.ok();
  if (status.ok()) ForgetTheLongGone();
  if (std::exchange(failing_, !status.ok()) == !status.ok()) return;
  if (failing_) return spdlog::warn("cannot use {}", std::string(status.message()));
  spdlog::info("etcd answers again");
}

absl::Status Roster::Report(cluster::Member own) {
  own.set_address(options_.advertise);
  own.set_shard(options_.shard);
  own.set_cluster(identity_.config().id());
  own.set_process(process_);
  own.set_format(kNewestFormat);
  if (const auto tls = credentials_.certificates()) own.set_fingerprint(tls->fingerprint);
  prober_.Describe(own);
  // After a long silence, its entry may have been forgotten, and is news again.
  const bool news = own.replica() != reported_.replica() ||
                    own.fingerprint() != reported_.fingerprint() ||
                    own.in_step() != reported_.in_step() || own.stopped() ||
                    Clock::now() > reported_at_ + kSilence;
  if (!news && own.SerializeAsString() == reported_.SerializeAsString() &&
      Clock::now() < reported_at_ + kReportPause) {
    return absl::OkStatus();
  }
  own.set_time_ms(static_cast<int64_t>(WallTimeMs()));
  etcd::Transaction report;
  RequireCluster(report, identity_, format_);
  SetGet(*report.add_otherwise(), keys_.Config());
  SetPut(*report.add_steps(), keys_.Members() + own.address(), own.SerializeAsString());
  if (news) SetPut(*report.add_steps(), keys_.Changed(), RandomBytes(8));
  const absl::StatusOr<etcd::Outcome> outcome = etcd_.Run(report);
  NTHBIT_RETURN_IF_ERROR(outcome.status());
  if (!outcome->succeeded()) {
    NoteConfig(ValueAt(*outcome, 0));
    return absl::NotFoundError("etcd, which does not hold this cluster");
  }
  own.clear_time_ms();
  reported_ = std::move(own);
  reported_at_ = Clock::now();
  return absl::OkStatus();
}

absl::Status Roster::Look() {
  etcd::Transaction read;
  SetGet(*read.add_steps(), keys_.Changed());
  SetGet(*read.add_steps(), keys_.Members(), EtcdKeys::EndOf(keys_.Members()));
  const bool may_upgrade = format_ < kNewestFormat;
  if (may_upgrade) SetGet(*read.add_steps(), keys_.Config());
  const absl::StatusOr<etcd::Outcome> outcome = etcd_.Read(read);
  NTHBIT_RETURN_IF_ERROR(outcome.status());
  Note(MembersIn(outcome->results(1), identity_.config()));
  if (may_upgrade) NoteConfig(ValueAt(*outcome, 2));
  // It is no news when an old replica's report is erased, or when a leader's erased one comes back.
  const bool is_due =
      (may_upgrade || leaders_.led() < options_.shards) && Clock::now() > counted_at_ + kSilence;
  if (ValueAt(*outcome, 0) == changed_ && !is_due) return absl::OkStatus();
  const auto census = TakeCensus(etcd_, keys_, identity_.config());
  NTHBIT_RETURN_IF_ERROR(census.status());
  leaders_.Update(*census);
  changed_ = ValueAt(*outcome, 0);
  counted_at_ = Clock::now();
  const uint32_t format = FormatOfAll(*census);
  return format > format_ ? Upgrade(format, changed_) : absl::OkStatus();
}

void Roster::NoteConfig(const std::string& value) {
  for (uint32_t format = kFirstFormat; format <= kNewestFormat; ++format) {
    if (value == ConfigValue(identity_, format)) format_ = format;
  }
}

// `changed` was read before the census. A replica's first report changes it, so none has come
// since. An older release refuses to start under the new Config, and stops at a head of the new
// format.
absl::Status Roster::Upgrade(uint32_t format, const std::string& changed) {
  etcd::Transaction upgrade;
  RequireCluster(upgrade, identity_, format_);
  AddCondition(upgrade, keys_.Changed(), changed);
  SetPut(*upgrade.add_steps(), keys_.Config(), ConfigValue(identity_, format));
  const absl::StatusOr<etcd::Outcome> outcome = etcd_.Run(upgrade);
  if (outcome.ok() && outcome->succeeded()) {
    spdlog::info("every replica reads format {}, so the cluster starts to use it", format);
    format_ = format;
  }
  return outcome.status();
}

void Roster::Note(std::vector<cluster::Member> members) {
  std::map<std::string, Seen> now;
  const std::lock_guard lock(mutex_);
  for (cluster::Member& member : members) {
    Seen& seen = now[member.address()];
    seen.heard = Clock::now();
    if (const auto old = members_.find(member.address()); old == members_.end()) {
      if (!SeemsAlive(member)) seen.heard -= kSilence;
    } else if (old->second.member.time_ms() == member.time_ms()) {
      seen = old->second;
    } else {
      seen.changes = old->second.changes + 1;
    }
    seen.member = std::move(member);
  }
  members_ = std::move(now);
  looks_cut_off_ = IsMissed(process_) && !IsReached(process_) ? looks_cut_off_ + 1 : 0;
  is_cut_off_ = looks_cut_off_ >= kLooksUntilCutOff;
}

void Roster::ForgetTheLongGone() {
  etcd::Transaction forget;
  {
    const std::lock_guard lock(mutex_);
    const auto gone = std::ranges::find_if(
        members_, [](const auto& entry) { return entry.second.heard < Clock::now() - kLongGone; });
    if (gone == members_.end()) return;
    const std::string key = keys_.Members() + gone->first;
    AddCondition(forget, key, gone->second.member.SerializeAsString());
    SetErase(*forget.add_steps(), key);
  }
  etcd_.Run(forget).IgnoreError();  // The next poll tries again.
}

bool Roster::IsLive(const Seen& seen) {
  return !seen.member.stopped() && seen.heard > Clock::now() - kSilence;
}

bool Roster::IsReached(const std::string& run) const {
  return std::ranges::any_of(members_, [&](const auto& entry) {
    return IsLive(entry.second) && Lists(entry.second.member.reaches(), run);
  });
}

bool Roster::IsMissed(const std::string& run) const {
  return std::ranges::any_of(members_, [&](const auto& entry) {
    return IsLive(entry.second) && Lists(entry.second.member.misses(), run);
  });
}

void Roster::Probe() {
  std::vector<cluster::Member> live;
  {
    const std::lock_guard lock(mutex_);
    for (const auto& [address, seen] : members_) {
      if (IsOther(seen) && IsLive(seen)) live.push_back(seen.member);
    }
  }
  prober_.Probe(live);
}

// The report of this very directory, from an earlier address, may still arrive once.
bool Roster::HasTwin(const std::string& replica) const {
  const std::lock_guard lock(mutex_);
  return std::ranges::any_of(members_, [&](const auto& entry) {
    const Seen& seen = entry.second;
    return IsOther(seen) && seen.member.replica() == replica && seen.changes >= 2;
  });
}

bool Roster::HasSuccessor() const {
  const std::lock_guard lock(mutex_);
  return std::ranges::any_of(members_, [&](const auto& entry) {
    const cluster::Member& member = entry.second.member;
    // When the network fails for all, the first to notice must not hand over to another.
    const std::string run = RunOf(member);
    const bool is_reachable = IsReached(run) || !(is_cut_off_ || IsMissed(run));
    return IsOther(entry.second) && IsLive(entry.second) && member.in_step() &&
           member.problem() == cluster::PROBLEM_NONE && !member.declines() && is_reachable;
  });
}

std::vector<Roster::Need> Roster::Needs() const {
  const std::lock_guard lock(mutex_);
  if (members_.empty()) return {{.live = true}};
  std::vector<Need> needs;
  for (const auto& [address, seen] : members_) {
    if (!IsOther(seen)) continue;
    const cluster::Member& member = seen.member;
    // The first release does not say when it is fetching.
    const bool fetching = member.process().empty() ? !member.in_step() : member.fetching();
    needs.push_back(
        {std::max(member.needs_after(), member.synced()), IsLive(seen), IsLive(seen) && fetching});
  }
  return needs;
}

Roster::Copies Roster::CountCopies() const {
  Copies copies = {.everyone = UINT64_MAX};
  std::map<std::string, uint64_t> by_disk;  // One may have come back at another address.
  const std::lock_guard lock(mutex_);
  for (const auto& [address, seen] : members_) {
    const cluster::Member& member = seen.member;
    // The first release names neither its cluster nor its leader, but its answer shows the cluster.
    const bool is_named = !member.cluster().empty();
    if (!IsLive(seen) || !(is_named || prober_.HasAnswered(member))) continue;
    const uint64_t synced = !is_named || member.leader() == process_ ? member.synced() : 0;
    by_disk[member.replica()] = std::max(by_disk[member.replica()], synced);
    copies.everyone = std::min(copies.everyone, synced);
    if (member.in_step()) ++copies.in_step;
  }
  uint64_t most = 0;
  for (const auto& [replica, synced] : by_disk) {
    copies.twice = std::max(copies.twice, std::min(most, synced));
    most = std::max(most, synced);
  }
  return copies;
}

std::vector<cluster::Member> Roster::Others() const {
  std::vector<cluster::Member> others;
  const std::lock_guard lock(mutex_);
  for (const auto& [address, seen] : members_) {
    if (IsOther(seen)) others.push_back(seen.member);
  }
  std::ranges::sort(others, std::greater(), [](const cluster::Member& member) {
    return std::tuple(SeemsAlive(member), member.problem() == cluster::PROBLEM_NONE,
                      member.synced());
  });
  return others;
}

}  // namespace nthbit::server
