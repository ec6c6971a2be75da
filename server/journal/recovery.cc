#include "journal/recovery.h"

#include <map>
#include <optional>

#include "journal/cells.h"
#include "journal/keys.h"
#include "journal/records.h"
#include "store/errors.h"
#include "store/validate.h"

namespace nthbit::server {
namespace {

bool Parse(std::string_view bytes, google::protobuf::MessageLite& message) {
  return message.ParseFromArray(bytes.data(), static_cast<int>(bytes.size()));
}

template <class... Parts>
absl::Status Damage(const Parts&... parts) {
  return absl::DataLossError(absl::StrCat(parts...));
}

// The same bits can take a little more memory when they are built in another
// order. A server that was full must start again, so loading has some slack.
absl::Status CheckFits(const MemoryBudget& budget) {
  constexpr uint64_t kSlackBytes = uint64_t{256} << 10;
  const uint64_t over = budget.used() - std::min(budget.used(), budget.limit());
  if (over <= budget.limit() / 32 + kSlackBytes) return absl::OkStatus();
  return Error(kMemoryFull, "the data needs more than the ", budget.limit(),
               " bytes of --max-memory");
}

// Takes the rows of all bitmaps, in order.
class BitmapRows {
 public:
  explicit BitmapRows(State& state) : state_(state) {}

  absl::Status Add(std::string_view key, std::string_view value) {
    if (loader_ && key.size() == prefix_.size() + keys::kNumberBytes && key.starts_with(prefix_)) {
      const absl::Status added = loader_->Add(keys::NumberOf(key), value);
      if (!added.ok()) return Damage("bitmap ", Quoted(name_), ": ", added.message());
      return CheckFits(state_.budget);
    }
    NTHBIT_RETURN_IF_ERROR(FinishBitmap());
    prefix_ = key;
    name_ = key.substr(1, key.size() - 2);
    if (key != keys::Bitmap(name_) || !CheckName(name_).ok() || !Parse(value, header_) ||
        !CheckSize(header_.size()).ok()) {
      return Damage("the checkpoint has a row that belongs to no bitmap");
    }
    loader_.emplace(header_.size(), state_.bitmap_options);
    return absl::OkStatus();
  }

  absl::Status FinishBitmap() {
    if (!loader_) return absl::OkStatus();
    Bitmap bits = std::move(*loader_).Finish();
    loader_.reset();
    if (bits.ones() != header_.ones()) {
      return Damage("bitmap ", Quoted(name_), " has ", bits.ones(), " ones, not ", header_.ones());
    }
    const Lease lease = state_.catalog.AcquireBlocking(name_, Access::kWrite);
    state_.catalog.Put(*lease, std::move(bits));
    state_.catalog.Publish(*lease, header_.version(), 0);
    return CheckFits(state_.budget);
  }

 private:
  State& state_;
  std::string prefix_;
  std::string name_;
  format::BitmapHeader header_;
  std::optional<CellLoader> loader_;
};

void RaiseVersion(State& state, uint64_t version) {
  state.last_version = std::max<uint64_t>(state.last_version, version);
}

}  // namespace

absl::Status LoadCheckpoint(CheckpointStore& store, State& state, Recovered& recovered) {
  const MemoryBudget::ScopedAllowance checked_here(MemoryBudget::Allowance::kUnlimited);
  format::CheckpointHeader& header = recovered.checkpoint;
  bool has_header = false;
  NTHBIT_RETURN_IF_ERROR(store.ReadRows(keys::kHeader, keys::kHeaderEnd, [&](auto, auto value) {
    has_header = Parse(value, header);
    return absl::OkStatus();
  }));
  if (!has_header) return Damage("the checkpoint has no header");
  recovered.last = header.sequence();
  RaiseVersion(state, header.last_version());
  state.receipts.Restore(header.time_ms(), header.forgotten_ms());

  BitmapRows rows(state);
  NTHBIT_RETURN_IF_ERROR(
      store.ReadRows(keys::kBitmapsBegin, keys::kBitmapsEnd,
                     [&](auto key, auto value) { return rows.Add(key, value); }));
  NTHBIT_RETURN_IF_ERROR(rows.FinishBitmap());
  if (state.catalog.bitmaps() != header.bitmaps()) {
    return Damage("the checkpoint has ", state.catalog.bitmaps(), " bitmaps, not ",
                  header.bitmaps());
  }
  return store.ReadRows(keys::kReceiptsBegin, keys::kReceiptsEnd, [&](auto key, auto value) {
    format::Receipt receipt;
    if (!Parse(value, receipt)) return Damage("the checkpoint has a receipt that does not parse");
    RestoreReceipt(receipt, receipt.name(), keys::NumberOf(key), state.receipts);
    return absl::OkStatus();
  });
}

absl::Status ReplayLog(Log& log, State& state, Unsaved& unsaved, Recovered& recovered) {
  const MemoryBudget::ScopedAllowance checked_here(MemoryBudget::Allowance::kUnlimited);
  std::map<std::string, Ticket> saved_through;
  Ticket last_saved = 0;
  for (const auto& ahead : recovered.checkpoint.ahead()) {
    saved_through[ahead.name()] = ahead.sequence();
    last_saved = std::max(last_saved, ahead.sequence());
  }
  Replayer replayer(state);
  format::Record record;
  NTHBIT_RETURN_IF_ERROR(log.Read(recovered.last, [&](Ticket ticket, std::string_view bytes) {
    if (ticket != recovered.last + 1) return Damage("record ", recovered.last + 1, " is missing");
    if (!Parse(bytes, record) || !CheckName(record.name()).ok()) {
      return Damage("record ", ticket, " does not parse");
    }
    if (const auto saved = saved_through.find(record.name());
        saved == saved_through.end() || ticket > saved->second) {
      const Lease lease = state.catalog.AcquireBlocking(record.name(), Access::kWrite);
      const auto change = replayer.Apply(record, ticket, *lease);
      if (!change.ok()) return Damage("record ", ticket, " is wrong: ", change.status().message());
      if (const std::optional<Change>& applied = *change) {
        unsaved.Add(*lease, *applied).ticket = ticket;
      }
    }
    if (record.has_receipt())
      RestoreReceipt(record.receipt(), record.name(), ticket, state.receipts);
    RaiseVersion(state, record.version());
    recovered.last = ticket;
    recovered.log_bytes += bytes.size();
    return CheckFits(state.budget);
  }));
  if (recovered.last < last_saved) return Damage("record ", recovered.last + 1, " is missing");
  return absl::OkStatus();
}

}  // namespace nthbit::server
