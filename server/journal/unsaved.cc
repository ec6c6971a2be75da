#include "journal/unsaved.h"

#include <algorithm>
#include <array>

#include "journal/cells.h"

namespace nthbit::server {

void Difference::Add(const Change& change) {
  const bool is_new = change.kind == Change::Kind::kReplace && !change.patch;
  if (is_new || change.kind == Change::Kind::kDelete) cells.reset();
  if (!cells) return;
  if (change.old_size != change.entry->bits().size()) {
    const uint64_t old_count = CellCount(change.old_size);
    const uint64_t new_count = CellCount(change.entry->bits().size());
    cells->Resize(std::max(cells->size(), new_count));
    cells->Fill({std::min(old_count, new_count) - 1, std::max(old_count, new_count)},
                FillMode::kSet);
  }
  if (const std::optional<Bitmap>& patch = change.patch) {
    for (uint64_t one = NextBit(*patch, 0, true); one < patch->size();) {
      const uint64_t end = CellCount(NextBit(*patch, one, false));
      cells->Fill({one >> kCellShift, end}, FillMode::kSet);
      one = NextBit(*patch, std::min(end << kCellShift, patch->size()), true);
    }
  }
  for (const Edit& edit : change.edits) {
    if (cells->zeros() == 0) return;
    if (edit.is_fill()) {
      cells->Fill({edit.fill.begin >> kCellShift, CellCount(edit.fill.end)}, FillMode::kSet);
    }
    std::vector<uint64_t> numbers(edit.flips().begin(), edit.flips().end());
    for (uint64_t& number : numbers) number >>= kCellShift;
    cells->SetMany(numbers);
  }
}

Difference& Unsaved::Add(const Change& change) {
  std::unique_lock lock(mutex_);
  const auto [found, is_new] = by_name_.try_emplace(change.entry->name());
  lock.unlock();
  Difference& difference = found->second;
  if (is_new && change.old_size != 0) {
    difference.was_saved = true;
    difference.cells.emplace(CellCount(change.old_size));
  }
  difference.Add(change);
  return difference;
}

std::vector<std::string> Unsaved::Names() const {
  const std::lock_guard lock(mutex_);
  std::vector<std::string> names;
  names.reserve(by_name_.size());
  for (const auto& [name, difference] : by_name_) names.push_back(name);
  return names;
}

uint64_t Unsaved::ChangedCells(const Entry& entry) const {
  const std::lock_guard lock(mutex_);
  const std::optional<Bitmap>& cells = by_name_.at(entry.name()).cells;
  return cells ? cells->ones() : 0;
}

Difference Unsaved::Take(const Entry& entry) {
  const std::lock_guard lock(mutex_);
  return std::move(by_name_.extract(entry.name()).mapped());
}

void Unsaved::PutBack(const Entry& entry, Difference taken) {
  const std::lock_guard lock(mutex_);
  if (const auto later = by_name_.find(entry.name()); later != by_name_.end()) {
    taken.ticket = later->second.ticket;
    if (taken.cells && later->second.cells) {
      taken.cells =
          Bitmap::Combine(SetOperation::kOr, std::array{*taken.cells, *later->second.cells});
    } else {
      taken.cells.reset();
    }
  }
  by_name_.insert_or_assign(entry.name(), std::move(taken));
}

}  // namespace nthbit::server
