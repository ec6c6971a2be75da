#include "cluster/journal_poll.h"

#include "base/errors.h"
#include "cluster/identity.h"

namespace nthbit::server {
namespace {

// More than the pieces of the largest record, which is under 6 MiB.
constexpr int kPollEntries = 32;

constexpr char kAfterRewind[] =
    ", as after a restore of etcd from an older copy. Keep the directory: it may hold the only "
    "copy of acknowledged writes";

absl::Status BadEntry(const std::string& key) {
  return absl::DataLossError("the key " + Quoted(key) + " in etcd does not fit the journal");
}

// Takes the whole records after `at`, and moves it past them.
absl::Status TakeRecords(const etcd::StepResult::Found& found, JournalPlace& at,
                         JournalPoll& poll) {
  cluster::Entry entry;
  std::string partial;
  uint32_t pieces = 0;
  for (const etcd::Pair& pair : found.pairs()) {
    if (!entry.ParseFromString(pair.value()) || entry.records().empty())
      return BadEntry(pair.key());
    if (entry.first_sequence() > at.sequence + 1) {
      return poll.records.empty() ? absl::OkStatus() : BadEntry(pair.key());
    }
    const uint64_t known = at.sequence + 1 - entry.first_sequence();
    if (known >= static_cast<uint64_t>(entry.records_size()) || entry.piece() != pieces) {
      return BadEntry(pair.key());
    }
    const int first_new = static_cast<int>(known);
    if (at.hash !=
        (known == 0 ? entry.previous_hash() : HashOfRecord(entry.records(first_new - 1)))) {
      return Diverged(at.sequence);
    }
    if (entry.more_pieces()) {
      partial += entry.records(0);
      ++pieces;
      continue;
    }
    if (std::exchange(pieces, 0) != 0) {
      entry.set_records(0, std::exchange(partial, "") + entry.records(0));
    }
    for (int i = first_new; i < entry.records_size(); ++i, ++at.sequence) {
      poll.records.push_back(std::move(*entry.mutable_records(i)));
    }
    at.hash = HashOfRecord(poll.records.back());
  }
  return absl::OkStatus();
}

}  // namespace

absl::Status Diverged(Ticket sequence) {
  return absl::FailedPreconditionError(absl::StrCat(
      "record ", sequence, " in --data-dir differs from the shard's journal", kAfterRewind));
}

absl::StatusOr<JournalPoll> PollJournal(Etcd& etcd, const EtcdKeys& keys,
                                        const cluster::Identity& identity, JournalPlace after,
                                        Etcd::Timeout timeout) {
  etcd::Transaction read;
  SetGet(*read.add_steps(), keys.Head());
  SetGet(*read.add_steps(), keys.Entry(after.sequence + 1), EtcdKeys::EndOf(keys.Journal()))
      .set_limit(kPollEntries);
  const absl::StatusOr<etcd::Outcome> outcome = etcd.Read(read, timeout);
  NTHBIT_RETURN_IF_ERROR(outcome.status());

  JournalPoll poll = {.head_value = ValueAt(*outcome, 0)};
  if (!poll.head.ParseFromString(poll.head_value) || !IsOwnHead(poll.head, identity)) {
    NTHBIT_RETURN_IF_ERROR(CheckSameCluster(etcd, identity));
    if (!poll.head_value.empty()) {
      return absl::FailedPreconditionError("the key " + keys.Head() +
                                           " in etcd is another cluster's");
    }
  }
  if (after.sequence > poll.head.sequence()) {
    return absl::FailedPreconditionError(
        absl::StrCat("--data-dir is ahead of the journal in etcd, at record ", after.sequence,
                     " against ", poll.head.sequence(), kAfterRewind));
  }
  NTHBIT_RETURN_IF_ERROR(TakeRecords(outcome->results(1).found(), after, poll));
  if (after.sequence == poll.head.sequence() && after.hash != poll.head.hash()) {
    return Diverged(after.sequence);
  }
  poll.trimmed = poll.records.empty() && after.sequence < poll.head.sequence();
  return poll;
}

}  // namespace nthbit::server
