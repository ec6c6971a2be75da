#include "journal/recovery.h"

#include <future>
#include <optional>

#include "base/errors.h"
#include "journal/cells.h"
#include "journal/keys.h"
#include "journal/records.h"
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

// The same bits can take a little more memory when they are built in another order, or by
// another release. A server that was full must start again, so loading has some slack.
//
// A state that is `mixed` of different moments may hold both a bitmap and what
// took its place in memory, until replay catches up.
absl::Status CheckFits(const MemoryBudget& budget, const Recovered& recovered, bool mixed) {
  constexpr uint64_t kSlackBytes = uint64_t{256} << 10;
  const uint64_t used = std::max(budget.used(), recovered.other_bytes) - recovered.other_bytes;
  const uint64_t over = std::max(used, budget.limit()) - budget.limit();
  if (over <= kSlackBytes || over - kSlackBytes <= budget.limit() / (mixed ? 1 : 4)) {
    return absl::OkStatus();
  }
  return Error(kMemoryFull, "the data needs more than the ", budget.limit(),
               " bytes of --max-memory");
}

// Loads all bitmaps. Small ones come in one pass, and each large one in slices, on
// threads of their own.
class BitmapLoader {
 public:
  BitmapLoader(CheckpointStore& store, State& state, const Recovered& recovered)
      : store_(store),
        state_(state),
        recovered_(recovered),
        mixed_(!recovered.checkpoint.ahead().empty()) {}

  absl::Status LoadAll() {
    for (std::string from = keys::kBitmapsBegin;; from = keys::BitmapEnd(name_)) {
      absl::Status status = store_.ReadRows(
          from, keys::kBitmapsEnd, [&](auto key, auto value) { return AddRow(key, value); });
      if (status.ok()) return FinishBitmap();
      if (!absl::IsAborted(status)) return status;
      NTHBIT_RETURN_IF_ERROR(LoadSlices());
    }
  }

 private:
  // Gives ABORTED at the header of a large bitmap.
  absl::Status AddRow(std::string_view key, std::string_view value) {
    if (loader_ && key.size() == prefix_.size() + keys::kNumberBytes && key.starts_with(prefix_)) {
      return AddCell(key, value, *loader_);
    }
    NTHBIT_RETURN_IF_ERROR(FinishBitmap());
    prefix_ = key;
    name_ = key.substr(1, key.size() - 2);
    if (key != keys::Bitmap(name_) || !CheckName(name_).ok() || !Parse(value, header_) ||
        !CheckSize(header_.size()).ok()) {
      return Damage("the checkpoint has a row that belongs to no bitmap");
    }
    loader_.emplace(header_.size(), state_.bitmap_options);
    constexpr uint64_t kManyBits = uint64_t{1} << 22;
    const bool large = std::min(header_.ones(), header_.size() - header_.ones()) >= kManyBits;
    return large ? absl::AbortedError("") : absl::OkStatus();
  }

  absl::Status AddCell(std::string_view key, std::string_view value, CellLoader& loader) const {
    const absl::Status added = loader.Add(keys::NumberOf(key), value);
    if (!added.ok()) return Damage("bitmap ", Quoted(name_), ": ", added.message());
    return CheckFits(state_.budget, recovered_, mixed_);
  }

  absl::Status LoadSlices() {
    // More than there are cores, so that some compute while others wait for the disk.
    const uint64_t slices = std::clamp(2 * std::thread::hardware_concurrency(), 2U, 16U);
    const uint64_t cells = (CellCount(header_.size()) + slices - 1) / slices;
    std::vector<CellLoader> loaders(slices, CellLoader(header_.size(), state_.bitmap_options));
    std::vector<std::future<absl::Status>> loads(slices);
    for (uint64_t i = 0; i < slices; ++i) {
      loads[i] = std::async(std::launch::async, [&, i] {
        const MemoryBudget::ScopedAllowance checked_here(MemoryBudget::Allowance::kUnlimited);
        return store_.ReadRows(
            keys::Cell(name_, i * cells), keys::Cell(name_, (i + 1) * cells),
            [&](auto key, auto value) { return AddCell(key, value, loaders[i]); });
      });
    }
    for (uint64_t i = 0; i < slices; ++i) {
      NTHBIT_RETURN_IF_ERROR(loads[i].get());
      loader_.value().Append(std::move(loaders[i]));
    }
    return absl::OkStatus();
  }

  absl::Status FinishBitmap() {
    if (!loader_) return absl::OkStatus();
    Bitmap bits = std::move(*loader_).Finish();
    loader_.reset();
    if (bits.ones() != header_.ones()) {
      return Damage("bitmap ", Quoted(name_), " has ", bits.ones(), " ones, not ", header_.ones());
    }
    const EntryLock locked = state_.catalog.AcquireBlocking(name_, Access::kWrite);
    state_.catalog.Put(*locked, std::move(bits));
    locked->set_expire_time_ms(header_.expire_time_ms());
    state_.catalog.Publish(*locked, header_.version(), 0);
    return CheckFits(state_.budget, recovered_, mixed_);
  }

  CheckpointStore& store_;
  State& state_;
  const Recovered& recovered_;
  const bool mixed_;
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

  NTHBIT_RETURN_IF_ERROR(BitmapLoader(store, state, recovered).LoadAll());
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

Playback::Playback(State& state, Unsaved& unsaved, Recovered& recovered, Author author)
    : state_(state), unsaved_(unsaved), recovered_(recovered), author_(author) {
  for (const auto& ahead : recovered.checkpoint.ahead()) {
    saved_through_[ahead.name()] = ahead.sequence();
    last_saved_ = std::max(last_saved_, ahead.sequence());
  }
}

absl::Status Playback::ApplyLog(Log& log) {
  const auto missing = [&] { return Damage("record ", recovered_.last + 1, " is missing"); };
  const auto apply = [&](Ticket ticket, std::string_view bytes) {
    if (ticket != recovered_.last + 1) return missing();
    NTHBIT_RETURN_IF_ERROR(Apply(bytes));
    return CheckFits(state_.budget, recovered_, ticket < last_saved_ || replayer_.has_unfinished());
  };
  NTHBIT_RETURN_IF_ERROR(log.Read(recovered_.last, apply));
  saved_through_.clear();
  return recovered_.last < last_saved_ ? missing() : absl::OkStatus();
}

absl::Status Playback::Apply(std::string_view bytes) {
  const MemoryBudget::ScopedAllowance unchecked(MemoryBudget::Allowance::kUnlimited);
  const Ticket ticket = recovered_.last + 1;
  if (!Parse(bytes, record_) || !(record_.has_term() || CheckName(record_.name()).ok())) {
    return Damage("record ", ticket, " does not parse");
  }
  if (record_.has_term()) {
    replayer_.DropUnfinished();
  } else {
    NTHBIT_RETURN_IF_ERROR(ApplyWrite(ticket));
  }
  RaiseVersion(state_, record_.version());
  recovered_.last = ticket;
  recovered_.log_bytes += bytes.size();
  return absl::OkStatus();
}

absl::Status Playback::ApplyWrite(Ticket ticket) {
  const auto is_saved = [&](const std::string& name) {
    const auto saved = saved_through_.find(name);
    return saved != saved_through_.end() && ticket <= saved->second;
  };
  const absl::Status applied =
      replayer_.Apply(record_, ticket, is_saved,
                      [&](const Change& change) { unsaved_.Add(change).ticket = ticket; });
  if (!applied.ok()) return Damage("record ", ticket, " is wrong: ", applied.message());
  if (!record_.has_receipt()) return absl::OkStatus();
  if (author_ == Author::kAnyServer) record_.mutable_receipt()->set_time_ms(state_.receipts.Now());
  RestoreReceipt(record_.receipt(), record_.name(), ticket, state_.receipts);
  return absl::OkStatus();
}

absl::Status ReplayLog(Log& log, State& state, Unsaved& unsaved, Recovered& recovered) {
  NTHBIT_RETURN_IF_ERROR(
      Playback(state, unsaved, recovered, Playback::Author::kThisServer).ApplyLog(log));
  return CheckFits(state.budget, recovered, false);
}

}  // namespace nthbit::server
