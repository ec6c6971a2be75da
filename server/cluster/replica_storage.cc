// Replica: loading its data, fetching from peers, and keeping records for them.

#include <spdlog/spdlog.h>

#include <algorithm>

#include "base/errors.h"
#include "cluster/replica.h"

namespace nthbit::server {

void Replica::StartJournal() {
  log_.emplace(directory_.database(), [this] { return FirstNeededByPeers(); });
  journal_.Start(*log_, directory_.database());
}

// The mark only gives older releases a clearer error, as the Config stops them too. So a full disk
// is no reason to stop.
void Replica::AllowFormat(uint32_t format) {
  if (const absl::Status raised = directory_.RaiseFormat(format); !raised.ok()) {
    spdlog::warn("cannot raise the format of --data-dir: {}", std::string(raised.message()));
  }
}

// Some of the records that a peer lacks are of no use to it, so it is all of them or none.
Ticket Replica::FirstNeededByPeers() const {
  Database& database = directory_.database();
  Ticket first = UINT64_MAX;
  for (const auto [after, live, fetching] : roster_.Needs()) {
    // One that is live may be in the middle of fetching a snapshot, and need what follows that.
    if (!live && !ReadRecordHash(database, std::max<Ticket>(after, 1)).ok()) continue;
    const uint64_t most =
        std::min(database.Room(), fetching ? UINT64_MAX : options_.catch_up_bytes);
    if (database.LogBytesAfter(after) <= most) first = std::min(first, after);
  }
  return first;
}

absl::Status Replica::CatchUp() {
  std::string failures;
  // Only the peer that sent a snapshot is sure to have kept the records after it.
  std::vector<cluster::Member> others = roster_.Others();
  std::ranges::stable_partition(
      others, [&](const cluster::Member& member) { return member.address() == last_source_; });
  last_source_.clear();
  for (const cluster::Member& member : others) {
    const auto peer =
        std::make_shared<Peer>(identity_.config(), member, credentials_.certificates().get());
    {
      const std::lock_guard lock(mutex_);
      if (stopping_) return absl::OkStatus();
      source_ = peer;
    }
    const absl::StatusOr<Ticket> snapshot = ReceiveCatchUp(peer, journal_, directory_);
    if (snapshot.ok()) {
      spdlog::info("fetched {} from {}", *snapshot != 0 ? "a snapshot" : "records",
                   member.address());
      fetching_ = true;
      if (*snapshot == 0) return absl::OkStatus();
      last_source_ = member.address();
      snapshot_through_ = *snapshot;
      NTHBIT_RETURN_IF_ERROR(Reload(true));
      events_.on_snapshot();
      return absl::OkStatus();
    }
    directory_.RemoveSpare();
    if (!absl::IsUnavailable(snapshot.status())) return snapshot.status();
    absl::StrAppend(&failures, "; ", member.address(), ": ", snapshot.status().message());
  }
  fetching_ = false;
  if (Clock::now() > next_complaint_) {
    next_complaint_ = Clock::now() + std::chrono::seconds(30);
    spdlog::warn("etcd no longer has record {}, so this replica waits for a peer that does{}",
                 journal_.last() + 1, failures);
  }
  Pause(std::chrono::milliseconds(500));
  return absl::OkStatus();
}

absl::Status Replica::Reload(bool from_spare) {
  std::unique_lock lock(storage_, std::defer_lock);
  if (from_spare) lock.lock();
  gate_.Drain();
  journal_.Stop();
  const auto recover = [&](Database& database) { return journal_.Recover(database, database); };
  if (from_spare) {
    agrees_ = false;
    NTHBIT_RETURN_IF_ERROR(directory_.SwapInSpare());
    NTHBIT_RETURN_IF_ERROR(directory_.Load(recover));
    StartJournal();
  } else {
    NTHBIT_RETURN_IF_ERROR(recover(directory_.database()));
    journal_.Start(log_.value(), directory_.database());
  }
  gate_.Open(Gate::Role::kFollower);
  return absl::OkStatus();
}

absl::Status Replica::ServeFetch(const cluster::FetchRequest& request, FetchSink send) {
  const std::shared_lock lock(storage_, std::try_to_lock);
  if (!lock || !agrees_) return Error(kNotServing, "it is catching up itself");
  if (request.sequence() >= journal_.disk().synced())
    return Error(kNotServing, "it has nothing newer");
  return SendCatchUp(log_.value(), directory_.database(), request, send);
}

}  // namespace nthbit::server
