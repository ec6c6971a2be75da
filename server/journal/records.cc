#include "journal/records.h"

#include <algorithm>

#include "base/errors.h"
#include "store/locker.h"
#include "store/validate.h"

namespace nthbit::server {
namespace {

using format::Record;
using Kind = Change::Kind;

// Small enough that other writes do not wait long behind one.
constexpr size_t kPartBytes = size_t{512} << 10;

template <class T>
void Store(std::span<const uint64_t> positions, google::protobuf::RepeatedField<T>& field) {
  field.Reserve(static_cast<int>(positions.size()));
  std::ranges::copy(positions, field.AddNAlreadyReserved(static_cast<int>(positions.size())));
}

void EncodeEdit(const Edit& edit, uint64_t size, Record::Edit& stored) {
  if (edit.is_fill()) {
    stored.set_mode(Record::Edit::MODE_FLIP);
    if (edit.mode == FillMode::kSet) stored.set_mode(Record::Edit::MODE_SET);
    if (edit.mode == FillMode::kClear) stored.set_mode(Record::Edit::MODE_CLEAR);
    stored.set_begin(edit.fill.begin);
    stored.set_end(edit.fill.end);
  } else if (size <= uint64_t{1} << 32) {
    Store(edit.flips(), *stored.mutable_narrow_positions());
  } else {
    Store(edit.flips(), *stored.mutable_wide_positions());
  }
}

absl::Status ApplyEdit(const Record::Edit& stored, Bitmap& bits, Edit& edit) {
  if (stored.mode() == Record::Edit::MODE_FLIP_POSITIONS) {
    edit.own_flips.assign(stored.narrow_positions().begin(), stored.narrow_positions().end());
    edit.own_flips.insert(edit.own_flips.end(), stored.wide_positions().begin(),
                          stored.wide_positions().end());
    NTHBIT_RETURN_IF_ERROR(CheckPositions(edit.own_flips, bits.size()));
    bits.FlipMany(edit.own_flips);
    return absl::OkStatus();
  }
  if (!Record::Edit::Mode_IsValid(stored.mode())) return absl::DataLossError("its mode is unknown");
  NTHBIT_RETURN_IF_ERROR(CheckRange(stored.begin(), true, stored.end(), bits.size()));
  edit.fill = {stored.begin(), stored.end()};
  if (stored.mode() == Record::Edit::MODE_SET) edit.mode = FillMode::kSet;
  if (stored.mode() == Record::Edit::MODE_CLEAR) edit.mode = FillMode::kClear;
  bits.Fill(edit.fill, edit.mode);
  return absl::OkStatus();
}

// Emits all parts but the last, which it leaves in `record`.
void EncodeParts(const Bitmap& bits, uint32_t format, Record& record,
                 absl::FunctionRef<void(std::string, bool)> emit) {
  Record::Part& part = *record.mutable_part();
  part.set_size(bits.size());
  size_t bytes = 0;
  const auto add = [&](uint64_t number, std::string_view content) {
    if (bytes >= kPartBytes) {
      emit(record.SerializeAsString(), false);
      part.set_index(part.index() + 1);
      part.clear_cells();
      bytes = 0;
    }
    Record::Part::Cell& cell = *part.add_cells();
    cell.set_number(number);
    cell.mutable_content()->assign(content);
    bytes += content.size() + 16;
    return true;
  };
  ForEachCell(bits, {0, CellCount(bits.size())}, format, add);
  part.set_last(true);
}

void EncodeChange(const Change& change, uint32_t format, Record& record,
                  absl::FunctionRef<void(std::string, bool)> emit) {
  Entry& entry = *change.entry;
  record.set_name(entry.name());
  switch (change.kind) {
    case Kind::kEdit:
      record.mutable_edits()->set_create_size(change.old_size == 0 ? entry.bits().size() : 0);
      for (const Edit& edit : change.edits) {
        if (!edit.is_fill() && edit.flips().empty()) continue;
        EncodeEdit(edit, entry.bits().size(), *record.mutable_edits()->add_edits());
      }
      break;
    case Kind::kReplace:
      record.mutable_part()->set_patch(change.patch.has_value());
      EncodeParts(change.patch ? *change.patch : entry.bits(), format, record, emit);
      break;
    case Kind::kResize:
      record.set_resize(entry.bits().size());
      break;
    case Kind::kDelete:
      record.mutable_delete_();
      break;
  }
  if (entry.exists()) record.set_ones(entry.bits().ones());
  record.set_expire_time_ms(entry.expire_time_ms());
}

// The writes of a record, each to one bitmap.
absl::StatusOr<std::span<const Record* const>> WritesOf(const Record* const& record) {
  if (!record->has_transaction()) return std::span(&record, 1);
  const auto& writes = record->transaction().writes();
  for (int i = 0; i < writes.size(); ++i) {
    if (!writes[i].has_edits() || !CheckName(writes[i].name()).ok() ||
        (i > 0 && writes[i - 1].name() >= writes[i].name())) {
      return absl::DataLossError("its transaction breaks the format");
    }
  }
  return std::span(writes.data(), writes.size());
}

}  // namespace

void EncodeWrite(const AppliedWrite& write, uint32_t format,
                 absl::FunctionRef<void(std::string, bool)> emit) {
  Record record;
  record.set_version(write.version);
  const Change& first = write.changes.front();
  const std::string& scope = write.receipt != nullptr ? write.receipt->name : first.entry->name();
  if (write.changes.size() == 1 && scope == first.entry->name()) {
    EncodeChange(first, format, record, emit);
  } else {
    record.set_name(scope);
    for (const Change& change : write.changes) {
      EncodeChange(change, format, *record.mutable_transaction()->add_writes(), emit);
    }
  }
  if (write.receipt != nullptr) EncodeReceipt(*write.receipt, *record.mutable_receipt());
  emit(record.SerializeAsString(), true);
}

void EncodeReceipt(const Receipt& receipt, format::Receipt& stored) {
  stored.set_request_id(receipt.request_id);
  stored.set_fingerprint(receipt.fingerprint);
  stored.set_reply(receipt.reply);
  stored.set_time_ms(receipt.time_ms);
}

void RestoreReceipt(const format::Receipt& stored, const std::string& name, Ticket ticket,
                    Receipts& receipts) {
  receipts.Restore(stored.time_ms(), Receipts::kNever);
  receipts.Add(
      {name, stored.request_id(), stored.fingerprint(), stored.reply(), stored.time_ms(), ticket});
}

Ticket Replayer::FirstUnfinished() const {
  Ticket first = UINT64_MAX;
  for (const auto& [name, unfinished] : unfinished_) first = std::min(first, unfinished.first);
  return first;
}

absl::Status Replayer::AddPart(const Record::Part& part, Ticket ticket, Change& change) {
  Entry& entry = *change.entry;
  if (part.index() == 0) {
    NTHBIT_RETURN_IF_ERROR(CheckSize(part.size()));
    unfinished_.insert_or_assign(entry.name(),
                                 Unfinished{{part.size(), state_.bitmap_options}, ticket});
  }
  const auto found = unfinished_.find(entry.name());
  if (found == unfinished_.end() || found->second.parts++ != part.index()) {
    return absl::DataLossError("the part before it is missing");
  }
  for (const Record::Part::Cell& cell : part.cells()) {
    NTHBIT_RETURN_IF_ERROR(found->second.loader.Add(cell.number(), cell.content()));
  }
  if (!part.last()) return absl::OkStatus();
  Bitmap bits = std::move(found->second.loader).Finish();
  change.kind = Kind::kReplace;
  if (part.patch()) {
    if (!entry.exists()) return absl::DataLossError("its bitmap does not exist");
    bits = Patched(entry.bits(), change.patch.emplace(std::move(bits)), state_.bitmap_options);
  }
  state_.catalog.Put(entry, std::move(bits));
  return absl::OkStatus();
}

// For any write but a part.
absl::Status Replayer::ApplyToBitmap(const Record& record, Change& change) {
  Entry& entry = *change.entry;
  if (const uint64_t size = record.edits().create_size(); size != 0) {
    NTHBIT_RETURN_IF_ERROR(CheckSize(size));
    if (entry.exists()) return absl::DataLossError("its bitmap exists already");
    state_.catalog.Put(entry, Bitmap(size, state_.bitmap_options));
  }
  if (!entry.exists()) return absl::DataLossError("its bitmap does not exist");
  if (record.has_edits()) {
    for (const Record::Edit& edit : record.edits().edits()) {
      NTHBIT_RETURN_IF_ERROR(ApplyEdit(edit, entry.bits(), change.edits.emplace_back()));
    }
  } else if (record.has_resize()) {
    NTHBIT_RETURN_IF_ERROR(CheckSize(record.resize()));
    change.kind = Kind::kResize;
    entry.bits().Resize(record.resize());
  } else if (record.has_delete_()) {
    change.kind = Kind::kDelete;
    state_.catalog.Remove(entry);
  } else {
    return absl::DataLossError("its kind is unknown");
  }
  return absl::OkStatus();
}

absl::Status Replayer::Apply(const Record& record, Ticket ticket,
                             absl::FunctionRef<bool(const std::string&)> is_applied,
                             absl::FunctionRef<void(const Change&)> on_change) {
  const Record* const whole = &record;
  const auto writes = WritesOf(whole);
  NTHBIT_RETURN_IF_ERROR(writes.status());
  // A follower's readers must see all of a transaction or none, so it keeps each lock to the end.
  Locks locks;
  absl::InlinedVector<Entry*, 1> written;
  absl::Status counted;
  for (const Record* write : *writes) {
    if (is_applied(write->name())) continue;
    Entry& entry =
        *locks.emplace_back(state_.catalog.AcquireBlocking(write->name(), Access::kWrite));
    if (record.version() <= entry.version()) return absl::DataLossError("its version is not new");
    Change change(entry, Kind::kEdit);
    NTHBIT_RETURN_IF_ERROR(write->has_part() ? AddPart(write->part(), ticket, change)
                                             : ApplyToBitmap(*write, change));
    if (write->has_part() && !write->part().last()) return absl::OkStatus();
    // Any parts that are left were cut off by a crash.
    unfinished_.erase(entry.name());
    if (entry.exists()) entry.set_expire_time_ms(write->expire_time_ms());
    if (entry.exists() && entry.bits().ones() != write->ones()) {
      counted = absl::DataLossError("it leaves another number of ones than it did when written");
    }
    on_change(change);
    written.push_back(&entry);
  }
  state_.catalog.Publish(written, record.version(), ticket);
  return counted;
}

}  // namespace nthbit::server
