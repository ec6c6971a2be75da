#include "journal/records.h"

#include <algorithm>

#include "base/errors.h"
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

// For any record but a part.
absl::Status ApplyToBitmap(const Record& record, Catalog& catalog, Entry& entry, Change& change) {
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
    catalog.Remove(entry);
  } else {
    return absl::DataLossError("its kind is unknown");
  }
  return absl::OkStatus();
}

// Emits all parts but the last, which it leaves in `record`.
void EncodeParts(const Bitmap& bits, Record& record,
                 absl::FunctionRef<void(std::string, bool)> emit) {
  Record::Part& part = *record.mutable_part();
  part.set_size(bits.size());
  size_t bytes = 0;
  ForEachCell(bits, {0, CellCount(bits.size())}, [&](uint64_t number, std::string_view content) {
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
  });
  part.set_last(true);
}

}  // namespace

void EncodeChange(Entry& entry, const Change& change,
                  absl::FunctionRef<void(std::string, bool)> emit) {
  Record record;
  record.set_name(entry.name());
  record.set_version(change.version);
  switch (change.kind) {
    case Kind::kEdit:
      record.mutable_edits();
      for (const Edit& edit : change.edits) {
        if (!edit.is_fill() && edit.flips().empty()) continue;
        EncodeEdit(edit, entry.bits().size(), *record.mutable_edits()->add_edits());
      }
      break;
    case Kind::kReplace:
      EncodeParts(entry.bits(), record, emit);
      break;
    case Kind::kResize:
      record.set_resize(entry.bits().size());
      break;
    case Kind::kDelete:
      record.mutable_delete_();
      break;
  }
  if (entry.exists()) record.set_ones(entry.bits().ones());
  if (change.receipt != nullptr) EncodeReceipt(*change.receipt, *record.mutable_receipt());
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

absl::Status Replayer::AddPart(const Record::Part& part, Ticket ticket, Entry& entry) {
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
  if (part.last()) state_.catalog.Put(entry, std::move(found->second.loader).Finish());
  return absl::OkStatus();
}

absl::StatusOr<std::optional<Change>> Replayer::Apply(const Record& record, Ticket ticket,
                                                      Entry& entry) {
  if (record.version() <= entry.version()) return absl::DataLossError("its version is not new");
  Change change = {.old_size = entry.exists() ? entry.bits().size() : 0,
                   .version = record.version()};
  if (record.has_part()) {
    change.kind = Kind::kReplace;
    NTHBIT_RETURN_IF_ERROR(AddPart(record.part(), ticket, entry));
    if (!record.part().last()) return std::nullopt;
  } else {
    NTHBIT_RETURN_IF_ERROR(ApplyToBitmap(record, state_.catalog, entry, change));
  }
  // Any parts that are left were cut off by a crash.
  unfinished_.erase(entry.name());
  state_.catalog.Publish(entry, record.version(), ticket);
  if (entry.exists() && entry.bits().ones() != record.ones()) {
    return absl::DataLossError("it leaves another number of ones than it did when written");
  }
  return change;
}

}  // namespace nthbit::server
