#include "cluster/term.h"

#include <spdlog/spdlog.h>

#include <algorithm>
#include <thread>

#include "base/errors.h"
#include "cluster/identity.h"

namespace nthbit::server {
namespace {

// etcd keeps its last 5,000 requests in memory, which is why an entry is this small.
constexpr uint64_t kEntryBytes = SharedLog::kGroupBytes;

// What etcd stores beside an entry's value: its key, and a revision of the head.
constexpr uint64_t kEntryOverhead = 512;

constexpr int kBeatsPerLease = 6;
constexpr std::chrono::milliseconds kShortestAttempt{500};
constexpr std::chrono::seconds kTrimPause{5};

// The budget is used in quarters. Past the first, slow replicas are left to fetch from
// a peer. Past the second, writes wait for trimming. Past the third they are refused,
// if nothing is being trimmed, and the last is for deletes and those that were admitted before.
uint64_t Quarters(const ClusterOptions& options, int count) {
  return options.journal_bytes / 4 * count;
}

// From the last step, which AskForFirstEntry made. `end` is the head's offset before it.
uint64_t OffsetOfFirstEntry(const etcd::Outcome& outcome, uint64_t end) {
  const auto& found = outcome.results().rbegin()->found().pairs();
  return found.empty() ? end : std::min(end, EtcdKeys::LastNumberOf(found[0].key()));
}

}  // namespace

Term::Term(Etcd& etcd, const ClusterOptions& options, Gate& gate, const Roster& roster,
           Compactor& compactor, const JournalPoll& poll, OnAppend on_append,
           std::function<bool()> can_hand_over)
    : etcd_(etcd),
      options_(options),
      keys_(options.name, options.shard),
      gate_(gate),
      roster_(roster),
      compactor_(compactor),
      on_append_(std::move(on_append)),
      can_hand_over_(std::move(can_hand_over)),
      number_(poll.head.term() + 1),
      fence_(RandomBytes(16)),
      offset_(poll.head.offset()),
      head_(poll.head),
      head_value_(poll.head_value) {}

void Term::AskForFirstEntry(etcd::Transaction& transaction, Ticket after) const {
  etcd::Step::Get& first =
      SetGet(*transaction.add_steps(), keys_.Entry(after + 1), EtcdKeys::EndOf(keys_.Journal()));
  first.set_limit(1);
  first.set_keys_only(true);
}

absl::Status Term::End(absl::Status cause) {
  if (ended_.ok()) ended_ = std::move(cause);
  gate_.Shut();
  return ended_;
}

absl::Status Term::Replace(cluster::Head next, etcd::Transaction change) {
  NTHBIT_RETURN_IF_ERROR(ended_);
  next.set_beat(head_.beat() + 1);
  std::string value = next.SerializeAsString();
  if (next.term() != head_.term() || next.address() != head_.address()) {
    SetPut(*change.add_steps(), keys_.Changed(), RandomBytes(8));
  }
  AddCondition(change, keys_.Head(), head_value_);
  SetPut(*change.add_steps(), keys_.Head(), value);
  SetGet(*change.add_otherwise(), keys_.Head());
  if (options_.safeguards.on_append != nullptr && next.term() == head_.term()) {
    options_.safeguards.on_append(change);
  }

  const Gate::Time began = gate_.Now();
  const Clock::time_point began_at = Clock::now();
  const Gate::Time patience = std::max<Gate::Time>(options_.lease / 3, kShortestAttempt);
  const Gate::Time give_up = std::max(gate_.lease_end(), began + patience);
  absl::StatusOr<etcd::Outcome> outcome;
  // Sending it again is safe: it cannot apply twice, and shows whether it has applied.
  while (!(outcome = etcd_.Run(change, patience)).ok()) {
    if (gate_.Now() >= give_up) return outcome.status();
    std::this_thread::sleep_for(std::chrono::milliseconds(10));
  }
  if (!outcome->succeeded() && ValueAt(*outcome, 0) != value) {
    return absl::AbortedError(ValueAt(*outcome, 0).empty() ? "etcd has lost the shard's journal"
                                                           : "another server has taken over");
  }
  head_ = std::move(next);
  head_value_ = std::move(value);
  offset_ = head_.offset();
  renewed_at_ = began_at;
  if (!head_.address().empty()) gate_.SetLeaseEnd(began + options_.lease);
  return absl::OkStatus();
}

absl::Status Term::Begin(const cluster::Identity& identity, uint32_t format,
                         const std::string& process, const std::string& opening) {
  std::unique_lock lock(mutex_);
  cluster::Head next = head_;
  MarkHead(next, identity, format);
  next.set_term(number_);
  next.set_address(options_.advertise);
  next.set_process(process);
  next.set_lease_ms(options_.lease.count());
  etcd::Transaction change;
  RequireCluster(change, identity, format);
  SetPut(*change.add_steps(), keys_.Term(), fence_);
  // The last leader may have left some pieces of a record.
  SetErase(*change.add_steps(), keys_.Entry(head_.sequence() + 1),
           EtcdKeys::EndOf(keys_.Journal()));
  etcd::Transaction look;
  AskForFirstEntry(look, 0);
  const absl::StatusOr<etcd::Outcome> first = etcd_.Read(look);
  NTHBIT_RETURN_IF_ERROR(first.status());
  trimmed_offset_ = OffsetOfFirstEntry(*first, offset_);
  NTHBIT_RETURN_IF_ERROR(Replace(std::move(next), std::move(change)));
  lock.unlock();
  // This is outside the budget, or a full journal would stop reads too.
  return AppendRecords({&opening, 1});
}

absl::Status Term::RaiseFormat(const cluster::Identity& identity, uint32_t format) {
  const std::lock_guard lock(mutex_);
  cluster::Head next = head_;
  MarkHead(next, identity, format);
  const absl::Status raised = Replace(std::move(next), {});
  return raised.ok() ? raised : End(raised);
}

absl::Status Term::Beat() {
  const std::unique_lock lock(mutex_, std::try_to_lock);
  if (!lock) return absl::OkStatus();  // A write is under way.
  if (Clock::now() < renewed_at_ + options_.lease / kBeatsPerLease) return ended_;
  const absl::Status renewed = Replace(head_, {});
  return renewed.ok() ? renewed : End(renewed);
}

absl::Status Term::Release() {
  const std::lock_guard lock(mutex_);
  gate_.SetLeaseEnd(Gate::Time::min());
  cluster::Head next = head_;
  next.clear_address();
  return Replace(std::move(next), {});
}

bool Term::Flows() const {
  return roster_.CountCopies().in_step >= 2 &&
         (held_bytes() < Quarters(options_, 2) || Clock::now() < trimmed_at_.load() + kTrimPause);
}

absl::Status Term::Admit(uint64_t bytes, bool is_delete) const {
  const uint64_t most = Quarters(options_, 3) + (is_delete ? Quarters(options_, 1) / 2 : 0);
  if (held_bytes() + bytes <= most || Flows()) return absl::OkStatus();
  return Error(kJournalFull, "the journal of shard ", options_.shard, " holds ", held_bytes(),
               " of its ", options_.journal_bytes, " bytes in etcd (--etcd-journal-bytes), and ",
               WhyNotTrimmed());
}

std::string Term::WhyNotTrimmed() const {
  const std::lock_guard lock(trim_mutex_);
  if (!trim_status_.ok()) return absl::StrCat("cannot be trimmed: ", trim_status_.message());
  return absl::StrCat(
      "is trimmed only as a second replica takes it in, but ",
      roster_.CountCopies().in_step < 2 ? "none is following" : "none has synced it yet");
}

absl::Status Term::AwaitRoom(uint64_t bytes) {
  if (held_bytes() < Quarters(options_, 2)) trimmed_at_ = Clock::now();  // Patience starts here.
  while (held_bytes() >= Quarters(options_, 2) && gate_.CheckLease().ok() && Flows()) {
    std::this_thread::sleep_for(std::chrono::milliseconds(5));
  }
  if (held_bytes() + bytes <= options_.journal_bytes) return absl::OkStatus();
  const std::lock_guard lock(mutex_);
  return End(absl::ResourceExhaustedError("the writes under way do not fit --etcd-journal-bytes"));
}

absl::Status Term::Append(const cluster::Entry& entry, uint64_t hash) {
  const Ticket last = entry.first_sequence() + entry.records_size() - 1;
  std::string value = entry.SerializeAsString();
  const uint64_t bytes = value.size();
  const std::lock_guard lock(mutex_);
  cluster::Head next = head_;
  next.set_offset(head_.offset() + bytes + kEntryOverhead);
  if (!entry.more_pieces()) {
    next.set_sequence(last);
    next.set_hash(hash);
  }
  etcd::Transaction change;
  SetPut(*change.add_steps(), keys_.Entry(last, head_.offset()), std::move(value));
  const Clock::time_point start = Clock::now();
  if (absl::Status failed = Replace(std::move(next), std::move(change)); !failed.ok()) {
    return End(std::move(failed));
  }
  on_append_(std::chrono::duration<double>(Clock::now() - start).count(), bytes);
  return absl::OkStatus();
}

absl::Status Term::Write(std::span<const std::string> records) {
  NTHBIT_RETURN_IF_ERROR(AwaitRoom(std::max<uint64_t>(records.back().size(), kEntryBytes)));
  return AppendRecords(records);
}

absl::Status Term::AppendRecords(std::span<const std::string> records) {
  cluster::Entry entry;
  {
    const std::lock_guard lock(mutex_);
    entry.set_first_sequence(head_.sequence() + 1);
    entry.set_previous_hash(head_.hash());
  }
  std::string_view last = records.back();
  const uint64_t hash = HashOfRecord(last);
  for (const std::string& record : records.first(records.size() - 1)) entry.add_records(record);
  std::string& piece = *entry.add_records();
  do {
    piece = last.substr(0, kEntryBytes);
    last.remove_prefix(piece.size());
    entry.set_more_pieces(!last.empty());
    NTHBIT_RETURN_IF_ERROR(Append(entry, hash));
    entry.set_piece(entry.piece() + 1);
  } while (!last.empty());
  return absl::OkStatus();
}

void Term::Trim() {
  const Roster::Copies copies = roster_.CountCopies();
  const Ticket through =
      held_bytes() > Quarters(options_, 1) ? copies.twice : std::min(copies.twice, copies.everyone);
  const bool pressing = through > trimmed_ && held_bytes() > Quarters(options_, 1) / 2;
  // Beats and reports leave history in etcd, even when there is nothing to erase.
  if (!pressing && Clock::now() < tried_trim_at_ + kTrimPause) return;
  tried_trim_at_ = Clock::now();
  const absl::Status erased = Erase(through);
  const std::lock_guard lock(trim_mutex_);
  if (std::exchange(trim_status_, erased).ok() && !erased.ok()) {
    spdlog::warn("cannot trim the journal: {}", std::string(erased.message()));
  }
  if (!erased.ok()) return;
  trimmed_ = std::max(trimmed_, through);
}

// It would be right under any later leader, but not in an etcd that has been wiped or restored.
absl::Status Term::Erase(Ticket through) {
  const uint64_t end = offset_;
  etcd::Transaction erase;
  AddCondition(erase, keys_.Term(), fence_);
  SetErase(*erase.add_steps(), keys_.Journal(), keys_.Entry(through + 1));
  AskForFirstEntry(erase, through);
  const absl::StatusOr<etcd::Outcome> outcome = etcd_.Run(erase, std::chrono::seconds(2));
  NTHBIT_RETURN_IF_ERROR(outcome.status());
  if (!outcome->succeeded()) return absl::AbortedError("its term is over");
  compactor_.Compact(outcome->header().revision());
  const uint64_t offset = OffsetOfFirstEntry(*outcome, end);
  if (offset <= trimmed_offset_) return absl::OkStatus();
  trimmed_offset_ = offset;
  trimmed_at_ = Clock::now();
  return absl::OkStatus();
}

}  // namespace nthbit::server
