#include "store/locker.h"

#include <algorithm>
#include <vector>

namespace nthbit::server {

Entry& EntryOf(const Locks& locks, std::string_view name) {
  const auto name_of = [](const EntryLock& lock) { return std::string_view(lock->name()); };
  return **std::ranges::lower_bound(locks, name, {}, name_of);
}

struct Locker::Locking {
  // Taking locks in the order of their names rules out a deadlock.
  std::vector<Name> names;
  Locks held;  // Of the first names.
  Then then;
  // Waiting with locks held would make their other users wait for one busy bitmap. So it first
  // waits with none, and starts again. It does that only so often, or it might never get them all.
  int retreats_left = 2;
};

void Locker::LockAll(std::span<const Name> names, Then then) {
  auto locking = std::make_unique<Locking>(Locking{{names.begin(), names.end()}});
  locking->then = std::move(then);
  std::vector<Name>& sorted = locking->names;
  const auto comes_first = [](const Name& a, const Name& b) {
    const int order = a.text->compare(*b.text);
    return order != 0 ? order < 0 : a.access > b.access;  // A write comes first, and is kept.
  };
  if (!std::ranges::is_sorted(sorted, comes_first)) std::ranges::sort(sorted, comes_first);
  const auto repeats =
      std::ranges::unique(sorted, [](const Name& a, const Name& b) { return *a.text == *b.text; });
  sorted.erase(repeats.begin(), repeats.end());
  locking->held.reserve(sorted.size());
  Continue(std::move(locking));
}

void Locker::Continue(std::unique_ptr<Locking> locking) {
  Locks& held = locking->held;
  while (held.size() < locking->names.size()) {
    const Name next = locking->names[held.size()];
    if (EntryLock lock = state_.catalog.TryAcquire(*next.text, next.access)) {
      held.push_back(std::move(lock));
      continue;
    }
    const bool retreats = !held.empty() && locking->retreats_left-- > 0;
    if (retreats) held.clear();
    auto resume = [this, retreats, locking = std::move(locking)](EntryLock lock) mutable {
      if (!retreats) locking->held.push_back(std::move(lock));
      lock = {};
      Continue(std::move(locking));
    };
    return state_.catalog.Acquire(*next.text, next.access, std::move(resume));
  }
  Finish(std::move(locking));
}

void Locker::Finish(std::unique_ptr<Locking> locking) {
  std::vector<Entry*> due;
  bool may_delete = true;
  for (size_t i = 0; i < locking->held.size(); ++i) {
    if (!IsDue(locking->held[i]->expire_time_ms())) continue;
    due.push_back(&*locking->held[i]);
    if (std::exchange(locking->names[i].access, Access::kWrite) == Access::kRead)
      may_delete = false;
  }
  if (due.empty()) return locking->then(std::move(locking->held));
  // Freeing a bitmap may take long.
  state_.long_work.Post([this, due, may_delete, locking = std::move(locking)]() mutable {
    absl::Status expired;
    for (size_t i = 0; may_delete && i < due.size(); ++i) expired.Update(Expire(*due[i]));
    if (!may_delete || !expired.ok()) locking->held.clear();
    expired.ok() ? Continue(std::move(locking)) : locking->then(expired);
  });
}

absl::Status Locker::Expire(Entry& entry) {
  const Change change(entry, Change::Kind::kDelete);
  NTHBIT_RETURN_IF_ERROR(AboutBitmap(entry.name(), journal_.Admit(change.kind, 0)));
  state_.catalog.Remove(entry);
  const uint64_t version = ++state_.last_version;
  state_.catalog.Publish(entry, version, journal_.Append({{&change, 1}, version}));
  ++state_.expired;
  return absl::OkStatus();
}

size_t Locker::ExpireSome(size_t most) {
  size_t count = 0;
  for (const std::string& name : state_.catalog.ExpiredAt(state_.wall_ms(), most)) {
    const EntryLock lock = state_.catalog.TryAcquire(name, Access::kWrite);
    if (lock && IsDue(lock->expire_time_ms()) && Expire(*lock).ok()) ++count;
  }
  return count;
}

}  // namespace nthbit::server
