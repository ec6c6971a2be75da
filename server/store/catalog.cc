#include "store/catalog.h"

#include <algorithm>
#include <bit>
#include <future>

namespace nthbit::server {
namespace {

// The map's node and the name, as an allocator would round them.
uint64_t EntryBytes(const std::string& name) {
  constexpr uint64_t kNodeBytes = 4 * sizeof(void*) + sizeof(std::string) + sizeof(Entry);
  const auto rounded = [](uint64_t bytes) {
    const uint64_t step = std::max<uint64_t>(16, std::bit_floor(bytes) / 8);
    return (bytes + step - 1) / step * step;
  };
  return rounded(kNodeBytes) + (name.size() < 16 ? 0 : rounded(name.size() + 1));
}

}  // namespace

void Entry::Describe(v1::BitmapInfo& info) const { Catalog::Describe(name(), published_, info); }

EntryLock& EntryLock::operator=(EntryLock&& other) noexcept {
  EntryLock taken(std::move(other));
  std::swap(catalog_, taken.catalog_);
  std::swap(entry_, taken.entry_);
  return *this;
}

EntryLock::~EntryLock() {
  if (entry_ != nullptr) catalog_->Release(*entry_);
}

Entry& Catalog::Pin(std::string_view name) {
  const std::lock_guard lock(mutex_);
  auto found = entries_.find(name);
  if (found == entries_.end()) {
    found = entries_.try_emplace(std::string(name)).first;
    found->second.name_ = &found->first;
  }
  ++found->second.pins_;
  return found->second;
}

void Catalog::Unpin(Entry& entry) {
  const std::lock_guard lock(mutex_);
  if (--entry.pins_ == 0 && entry.published_.size == 0) entries_.erase(entries_.find(entry.name()));
}

EntryLock Catalog::TryAcquire(std::string_view name, Access access) {
  Entry& entry = Pin(name);
  if (entry.lock_.TryLock(access)) return {*this, entry};
  Unpin(entry);
  return {};
}

void Catalog::Acquire(std::string_view name, Access access,
                      absl::AnyInvocable<void(EntryLock)> then) {
  Entry* const entry = &Pin(name);
  if (entry->lock_.TryLock(access)) return then(EntryLock(*this, *entry));
  entry->lock_.Lock(
      access, [this, entry, then = std::move(then)]() mutable { then(EntryLock(*this, *entry)); });
}

EntryLock Catalog::AcquireBlocking(std::string_view name, Access access) {
  std::promise<EntryLock> promise;
  std::future<EntryLock> future = promise.get_future();
  Acquire(name, access, [promise = std::move(promise)](EntryLock locked) mutable {
    promise.set_value(std::move(locked));
  });
  return future.get();
}

void Catalog::Release(Entry& entry) {
  entry.lock_.Unlock(pool_);
  Unpin(entry);
}

void Catalog::Put(Entry& entry, Bitmap&& bits) {
  if (!entry.exists()) {
    budget_.Charge(EntryBytes(entry.name()));
    ++bitmaps_;
  }
  entry.bits_ = std::move(bits);
}

void Catalog::Remove(Entry& entry) {
  entry.bits_.reset();
  entry.expire_time_ms_ = 0;
  budget_.Release(EntryBytes(entry.name()));
  --bitmaps_;
}

void Catalog::Clear() {
  while (bitmaps() > 0) {
    v1::ListBitmapsResponse some;
    List("", "", 1024, some);
    for (const v1::BitmapInfo& bitmap : some.bitmaps()) {
      const EntryLock locked = AcquireBlocking(bitmap.name(), Access::kWrite);
      Remove(*locked);
      Publish(*locked, 0, 0);
    }
  }
}

Entry::Published Catalog::Summarize(Entry& entry, uint64_t version) {
  if (!entry.exists()) return {};
  const Bitmap& bits = entry.bits();
  return {bits.size(), bits.ones(), version, EntryBytes(entry.name()) + bits.memory_bytes(),
          entry.expire_time_ms()};
}

void Catalog::Describe(const std::string& name, const Entry::Published& published,
                       v1::BitmapInfo& info) {
  info.set_name(name);
  info.set_size(published.size);
  info.set_ones(published.ones);
  info.set_version(published.version);
  info.set_memory_bytes(published.memory_bytes);
  info.set_expire_time_ms(published.expire_time_ms);
}

void Catalog::Preview(Entry& entry, uint64_t version, v1::BitmapInfo& info) {
  Describe(entry.name(), Summarize(entry, version), info);
}

void Catalog::Publish(std::span<Entry* const> entries, uint64_t version, Ticket ticket) {
  const std::lock_guard lock(mutex_);
  for (Entry* entry : entries) {
    entry->ticket_ = ticket;
    const uint64_t old_time = entry->published_.expire_time_ms;
    entry->published_ = Summarize(*entry, version);
    if (old_time == entry->expire_time_ms_) continue;
    expiring_.erase({old_time, entry});
    if (entry->expire_time_ms_ != 0) expiring_.emplace(entry->expire_time_ms_, entry);
  }
}

std::vector<std::string> Catalog::ExpiredAt(uint64_t time_ms, size_t limit) const {
  std::vector<std::string> names;
  const std::lock_guard lock(mutex_);
  for (const auto& [time, entry] : expiring_) {
    if (time > time_ms || names.size() == limit) break;
    names.push_back(entry->name());
  }
  return names;
}

uint64_t Catalog::expiring() const {
  const std::lock_guard lock(mutex_);
  return expiring_.size();
}

uint64_t Catalog::first_expire_time_ms() const {
  const std::lock_guard lock(mutex_);
  return expiring_.empty() ? 0 : expiring_.begin()->first;
}

template <class Visit>
bool Catalog::ForEach(std::string_view prefix, std::string_view after, size_t limit,
                      Visit visit) const {
  const std::lock_guard lock(mutex_);
  auto next = after < prefix ? entries_.lower_bound(prefix) : entries_.upper_bound(after);
  for (; next != entries_.end() && next->first.starts_with(prefix); ++next) {
    if (next->second.published_.size == 0) continue;
    if (limit-- == 0) return true;
    visit(next->second);
  }
  return false;
}

bool Catalog::List(std::string_view prefix, std::string_view after, size_t limit,
                   v1::ListBitmapsResponse& response) const {
  return ForEach(prefix, after, limit,
                 [&](const Entry& entry) { entry.Describe(*response.add_bitmaps()); });
}

std::vector<std::string> Catalog::Names(std::string_view prefix, std::string_view after,
                                        size_t limit) const {
  std::vector<std::string> names;
  ForEach(prefix, after, limit, [&](const Entry& entry) { names.push_back(entry.name()); });
  return names;
}

}  // namespace nthbit::server
