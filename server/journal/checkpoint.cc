#include "journal/checkpoint.h"

#include <algorithm>

#include "base/errors.h"
#include "journal/cells.h"
#include "journal/keys.h"
#include "journal/records.h"
#include "nthbit/internal/page_reserve.h"

namespace nthbit::server {
namespace {

// Up to this many cells are deleted one by one, as ranges slow down reading.
constexpr uint64_t kFewCells = 64;

}  // namespace

void CheckpointWriter::WithoutSnapshot(Task work) {
  ++waiting_writes_;
  const std::lock_guard lock(snapshot_mutex_);
  --waiting_writes_;
  work();
}

Ticket CheckpointWriter::furthest() const {
  Ticket furthest = header_.sequence();
  for (const auto& ahead : header_.ahead()) furthest = std::max(furthest, ahead.sequence());
  return furthest;
}

absl::Status CheckpointWriter::Write(Ticket through,
                                     absl::FunctionRef<absl::Status()> await_durable) {
  format::CheckpointHeader header;
  header.set_sequence(through);
  header.set_bitmaps(header_.bitmaps());
  Taken taken;
  absl::Status status = Save(header, taken, await_durable);
  if (status.ok()) {
    header_ = std::move(header);
    in_doubt_ = false;
    return status;
  }
  for (auto& [name, difference] : taken) {
    unsaved_.PutBack(*state_.catalog.AcquireBlocking(name, Access::kRead), std::move(difference));
  }
  return status;
}

absl::Status CheckpointWriter::Save(format::CheckpointHeader& header, Taken& taken,
                                    absl::FunctionRef<absl::Status()> await_durable) {
  const std::unique_ptr<CheckpointUpdate> update = store_.BeginUpdate();
  for (const std::string& name : unsaved_.Names()) {
    SaveBitmap(name, *update, header, taken);
    NTHBIT_RETURN_IF_ERROR(update->status());
    if (interrupted_) return absl::CancelledError("the server is stopping");
  }

  // Each write up to header.sequence() has now released its lock, and so has
  // added its receipt.
  const Receipts::Cut cut = state_.receipts.TakeCut(header_.sequence(), header.sequence());
  header.set_last_version(state_.last_version);
  header.set_time_ms(state_.receipts.Now());
  header.set_forgotten_ms(cut.forgotten_ms);
  update->StartSection();
  update->Put(keys::kHeader, header.SerializeAsString());
  update->DeleteRange(keys::kReceiptsBegin, keys::Receipt(cut.oldest));
  for (const auto& receipt : cut.added) {
    format::Receipt stored;
    stored.set_name(receipt->name);
    EncodeReceipt(*receipt, stored);
    update->Put(keys::Receipt(receipt->ticket), stored.SerializeAsString());
  }
  NTHBIT_RETURN_IF_ERROR(await_durable());
  NTHBIT_RETURN_IF_ERROR(update->status());
  in_doubt_ = true;
  return update->Publish();
}

// Writers will probably go on changing what they have been changing.
uint64_t CheckpointWriter::ExpectedCopies(const std::string& name) {
  constexpr uint64_t kMostBytes = uint64_t{64} << 20;
  const EntryLock locked = state_.catalog.AcquireBlocking(name, Access::kRead);
  const uint64_t cells = unsaved_.ChangedCells(*locked);
  if (cells == 0) return 0;
  const MemoryBudget& budget = state_.budget;
  const uint64_t free = budget.limit() - std::min(budget.limit(), budget.used());
  return std::min({cells << (kCellShift - 3), locked->bits().memory_bytes(), free / 2, kMostBytes});
}

void CheckpointWriter::SaveBitmap(const std::string& name, CheckpointUpdate& update,
                                  format::CheckpointHeader& header, Taken& taken) {
  const internal::PageReserve reserve(ExpectedCopies(name));
  EntryLock locked = state_.catalog.AcquireBlocking(name, Access::kRead);
  const Difference& difference = taken.emplace_back(name, unsaved_.Take(*locked)).second;
  if (difference.ticket > header.sequence()) {
    format::CheckpointHeader::Ahead& ahead = *header.add_ahead();
    ahead.set_name(name);
    ahead.set_sequence(difference.ticket);
  }
  header.set_bitmaps(header.bitmaps() + (locked->exists() ? 1 : 0) -
                     (difference.was_saved ? 1 : 0));
  if (!difference.cells && (difference.was_saved || in_doubt_)) {
    update.DeleteRange(keys::Bitmap(name), keys::BitmapEnd(name));
  }
  if (!locked->exists()) return;

  const std::lock_guard lock(snapshot_mutex_);
  ++snapshot_phase_;
  {
    const Bitmap bits = locked->bits();
    format::BitmapHeader stored;
    stored.set_size(bits.size());
    stored.set_ones(bits.ones());
    stored.set_version(locked->version());
    stored.set_expire_time_ms(locked->expire_time_ms());
    locked = {};
    update.Put(keys::Bitmap(name), stored.SerializeAsString());
    if (difference.cells) {
      SaveChangedCells(name, bits, *difference.cells, update);
    } else {
      SaveCells(name, bits, {0, CellCount(bits.size())}, update);
    }
  }
  ++snapshot_phase_;
}

void CheckpointWriter::SaveCells(const std::string& name, const Bitmap& bits, Range cells,
                                 CheckpointUpdate& update) {
  ForEachCell(bits, cells, state_.format, [&](uint64_t cell, std::string_view content) {
    update.Put(keys::Cell(name, cell), content);
    pacer_.Wrote(content.size());
    return update.status().ok() && !interrupted_;
  });
}

void CheckpointWriter::SaveChangedCells(const std::string& name, const Bitmap& bits,
                                        const Bitmap& changed, CheckpointUpdate& update) {
  for (uint64_t begin = NextBit(changed, 0, true); begin < changed.size() && !interrupted_;) {
    const uint64_t unchanged = NextBit(changed, begin, false);
    // Whether a uniform cell is stored depends on the bit before it.
    const uint64_t end = unchanged + (CellIsMixed(bits, unchanged) ? 0 : 1);
    if (end - begin > kFewCells) {
      update.DeleteRange(keys::Cell(name, begin), keys::Cell(name, end));
      SaveCells(name, bits, {begin, end}, update);
    } else {
      ForEachCell(bits, {begin, end}, state_.format, [&](uint64_t cell, std::string_view content) {
        while (begin < cell) update.Delete(keys::Cell(name, begin++));
        update.Put(keys::Cell(name, begin++), content);
        pacer_.Wrote(content.size());
        return true;
      });
      while (begin < end) update.Delete(keys::Cell(name, begin++));
    }
    begin = NextBit(changed, unchanged, true);
  }
}

}  // namespace nthbit::server
