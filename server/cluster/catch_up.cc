#include "cluster/catch_up.h"

#include "base/clock.h"
#include "base/errors.h"
#include "cluster/journal_poll.h"
#include "cluster/raw_calls.h"
#include "journal/keys.h"

namespace nthbit::server {
namespace {

using cluster::FetchResponse;

constexpr int kMostSilentSeconds = 30;

// Gathers rows and records into messages.
class FetchSender {
 public:
  explicit FetchSender(FetchSink send) : send_(send) {}

  // Returns the checkpoint's last record.
  absl::StatusOr<Ticket> SendRows(CheckpointStore& store) {
    format::CheckpointHeader header;
    NTHBIT_RETURN_IF_ERROR(store.ReadRows("", "\xff", [&](auto key, auto value) {
      if (key == keys::kHeader && !header.ParseFromString(std::string(value))) {
        return absl::UnavailableError("its checkpoint's header does not parse");
      }
      FetchResponse::Row& row = *message_.add_rows();
      row.mutable_key()->assign(key);
      row.mutable_value()->assign(value);
      return Added(key.size() + value.size());
    }));
    return header.sequence();
  }

  // Returns the last one.
  absl::StatusOr<Ticket> SendRecords(Log& log, Ticket after) {
    NTHBIT_RETURN_IF_ERROR(log.Read(after, [&](Ticket sequence, std::string_view record) {
      if (sequence != ++after) return absl::UnavailableError("its log lacks a record");
      if (message_.records().empty()) message_.set_first_sequence(sequence);
      message_.add_records()->assign(record);
      return Added(record.size());
    }));
    NTHBIT_RETURN_IF_ERROR(Flush());
    return after;
  }

 private:
  absl::Status Added(uint64_t bytes) {
    constexpr uint64_t kMessageBytes = uint64_t{1} << 20;
    bytes_ += bytes + 64;
    return bytes_ < kMessageBytes ? absl::OkStatus() : Flush();
  }

  absl::Status Flush() {
    if (std::exchange(bytes_, 0) == 0) return absl::OkStatus();
    if (!send_(message_)) return absl::CancelledError("the transfer was stopped");
    message_.Clear();
    return absl::OkStatus();
  }

  const FetchSink send_;
  FetchResponse message_;
  uint64_t bytes_ = 0;
};

absl::StatusOr<Ticket> SendAfter(Log& log, CheckpointStore& store, JournalPlace after,
                                 FetchSink send) {
  const absl::StatusOr<uint64_t> hash = ReadRecordHash(log, std::max<Ticket>(after.sequence, 1));
  if (hash.ok() && after.sequence != 0 && *hash != after.hash) return Diverged(after.sequence);
  FetchSender sender(send);
  if (hash.ok()) return sender.SendRecords(log, after.sequence);
  const absl::StatusOr<Ticket> saved = sender.SendRows(store);
  NTHBIT_RETURN_IF_ERROR(saved.status());
  return sender.SendRecords(log, std::max<Ticket>(*saved, 1) - 1);
}

// Writes a snapshot into a database of its own.
class SnapshotWriter {
 public:
  explicit SnapshotWriter(std::unique_ptr<Database> database)
      : database_(std::move(database)), rows_(database_->BeginUpdate()) {}

  absl::Status Add(const FetchResponse& message) {
    if (database_->Room() == 0) return absl::UnavailableError("the disk of --data-dir is full");
    for (const FetchResponse::Row& row : message.rows()) {
      if (row.key() == keys::kHeader) rows_->StartSection();
      rows_->Put(row.key(), row.value());
    }
    NTHBIT_RETURN_IF_ERROR(rows_->status());
    if (message.records().empty()) return absl::OkStatus();
    last_ = message.first_sequence() + message.records_size() - 1;
    return database_->Write(message.first_sequence(),
                            std::vector(message.records().begin(), message.records().end()));
  }

  Ticket last() const { return last_; }

  absl::Status Finish(Ticket own) {
    return last_ > own ? rows_->Publish() : absl::UnavailableError("it has nothing newer");
  }

 private:
  const std::unique_ptr<Database> database_;
  const std::unique_ptr<CheckpointUpdate> rows_;
  Ticket last_ = 0;
};

absl::Status Unhelpful(const absl::Status& status) {
  return status.ok() ? status : absl::UnavailableError(status.message());
}

absl::Status TakeMessage(FetchResponse& message, ReplicaJournal& journal, const DataDir& directory,
                         std::optional<SnapshotWriter>& snapshot) {
  if (!snapshot && !message.rows().empty()) {
    absl::StatusOr<std::unique_ptr<Database>> spare = directory.MakeSpare();
    NTHBIT_RETURN_IF_ERROR(Unhelpful(spare.status()));
    snapshot.emplace(*std::move(spare));
  }
  if (snapshot) return Unhelpful(snapshot->Add(message));
  NTHBIT_RETURN_IF_ERROR(journal.CheckRoom());
  if (message.first_sequence() != journal.place().sequence + 1) {
    return absl::UnavailableError("it sent other records than the next");
  }
  auto& records = *message.mutable_records();
  return journal.Follow(
      {std::make_move_iterator(records.begin()), std::make_move_iterator(records.end())});
}

}  // namespace

absl::Status SendCatchUp(HeldLog& log, CheckpointStore& store, const cluster::FetchRequest& request,
                         FetchSink send) {
  absl::StatusOr<Ticket> sent;
  log.Hold([&] {
    sent = SendAfter(log, store, {request.sequence(), request.hash()}, send);
    return sent.value_or(0);
  });
  return sent.status();
}

absl::StatusOr<Ticket> ReceiveCatchUp(const std::shared_ptr<Peer>& peer, ReplicaJournal& journal,
                                      const DataDir& directory) {
  const JournalPlace start = journal.place();
  cluster::FetchRequest request;
  request.set_sequence(start.sequence);
  request.set_hash(start.hash);
  grpc::ClientContext context;
  const Peer::Tie tie(peer, context);
  std::optional<SnapshotWriter> snapshot;
  absl::Status taken;
  // A peer whose disk has stalled keeps its connection alive, but sends nothing.
  std::atomic<int> silent_seconds = 0;
  const Ticker watchdog(std::chrono::seconds(1), [&] {
    if (++silent_seconds > kMostSilentSeconds) context.TryCancel();
  });
  FetchResponse message;
  const auto take = [&] {
    if (taken.ok()) taken = TakeMessage(message, journal, directory, snapshot);
    if (!taken.ok()) context.TryCancel();
    silent_seconds = 0;
  };
  const grpc::Status ended =
      CallStreaming(peer->channel(), kFetchMethod, context, request, message, take);
  NTHBIT_RETURN_IF_ERROR(taken);
  if (ended.error_code() == grpc::FAILED_PRECONDITION) return Diverged(start.sequence);
  if (silent_seconds > kMostSilentSeconds) return absl::UnavailableError("it stopped sending");
  if (!ended.ok()) return absl::UnavailableError(ended.error_message());
  if (snapshot) {
    NTHBIT_RETURN_IF_ERROR(Unhelpful(snapshot->Finish(start.sequence)));
    return snapshot->last();
  }
  if (journal.place().sequence > start.sequence) return 0;
  return absl::UnavailableError("it has nothing newer");
}

}  // namespace nthbit::server
