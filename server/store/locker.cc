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

Locks Locker::TryLock(const Name& name) {
  Locks locks;
  EntryLock lock = state_.catalog.TryAcquire(*name.text, name.access);
  if (lock && !IsDue(lock->expire_time_ms())) locks.push_back(std::move(lock));
  return locks;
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
  bool lacks_access = false;
  for (size_t i = 0; i < locking->held.size(); ++i) {
    if (!IsDue(locking->held[i]->expire_time_ms())) continue;
    due.push_back(&*locking->held[i]);
    lacks_access = lacks_access || locking->names[i].access == Access::kRead;
    locking->names[i].access = Access::kWrite;
  }
  if (due.empty()) return locking->then(std::move(locking->held));
  if (lacks_access) {
    due.clear();
    locking->held.clear();  // It starts again, to lock those for writing.
  }
  // Freeing a bitmap may take long.
  state_.long_work.Post([this, due, locking = std::move(locking)]() mutable {
    absl::Status expired;
    for (Entry* entry : due) expired.Update(Expire(*entry));
    if (expired.ok()) return Continue(std::move(locking));
    locking->held.clear();
    locking->then(expired);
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
