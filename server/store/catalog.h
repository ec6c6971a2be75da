#ifndef NTHBIT_SERVER_STORE_CATALOG_H_
#define NTHBIT_SERVER_STORE_CATALOG_H_

#include <absl/functional/any_invocable.h>

#include <array>
#include <atomic>
#include <cstdint>
#include <map>
#include <mutex>
#include <optional>
#include <set>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "nthbit/bitmap.h"
#include "nthbit/v1/bitmap_service.pb.h"
#include "store/fair_lock.h"

namespace nthbit::server {

// A record's sequence number in the journal. A reply waits until its ticket is durable.
using Ticket = uint64_t;

// A name, and its bitmap if it has one. It is reached only through an EntryLock.
class Entry {
 public:
  const std::string& name() const { return *name_; }
  bool exists() const { return bits_.has_value(); }

  // 0 without a bitmap.
  uint64_t version() const { return published_.version; }

  // 0 if it never expires, or has no bitmap. Setting it requires the lock for writing.
  uint64_t expire_time_ms() const { return expire_time_ms_; }
  void set_expire_time_ms(uint64_t time) { expire_time_ms_ = time; }

  // These require exists().
  Bitmap& bits() { return *bits_; }  // NOLINT(bugprone-unchecked-optional-access)
  void Describe(v1::BitmapInfo& info) const;

  // The ticket of its last write, or 0 if that came from a checkpoint.
  Ticket ticket() const { return ticket_; }

 private:
  friend class Catalog;

  // What a listing shows, which must not wait for the lock. Written under both
  // the lock and the catalog's mutex, and read under either.
  struct Published {
    uint64_t size = 0;  // 0 without a bitmap.
    uint64_t ones = 0;
    uint64_t version = 0;
    uint64_t memory_bytes = 0;
    uint64_t expire_time_ms = 0;
  };

  const std::string* name_ = nullptr;
  FairLock lock_;
  std::optional<Bitmap> bits_;   // Guarded by lock_.
  Ticket ticket_ = 0;            // Guarded by lock_.
  uint64_t expire_time_ms_ = 0;  // Guarded by lock_.
  Published published_;
  uint32_t pins_ = 0;  // Requests that hold or await lock_. Guarded by the catalog's mutex.
};

class Catalog;

// An entry, locked for as long as this lives.
class EntryLock {
 public:
  EntryLock() = default;
  EntryLock(EntryLock&& other) noexcept
      : catalog_(other.catalog_), entry_(std::exchange(other.entry_, nullptr)) {}
  EntryLock& operator=(EntryLock&& other) noexcept;
  ~EntryLock();

  explicit operator bool() const { return entry_ != nullptr; }
  Entry& operator*() const { return *entry_; }
  Entry* operator->() const { return entry_; }

 private:
  friend class Catalog;
  EntryLock(Catalog& catalog, Entry& entry) : catalog_(&catalog), entry_(&entry) {}

  Catalog* catalog_ = nullptr;
  Entry* entry_ = nullptr;
};

// The entries, by name. A name without a bitmap has an entry while a request holds or awaits
// its lock, so creating and deleting are writes like any other. Thread-safe.
class Catalog {
 public:
  // Requests that had to wait for a lock go on in `pool`.
  Catalog(MemoryBudget& budget, WorkerPool& pool) : budget_(budget), pool_(pool) {}

  // Calls `then` once the entry is locked: at once, if it is free.
  void Acquire(std::string_view name, Access access, absl::AnyInvocable<void(EntryLock)> then);

  // The same, but blocks the calling thread.
  EntryLock AcquireBlocking(std::string_view name, Access access);

  // Empty if the lock is not free.
  EntryLock TryAcquire(std::string_view name, Access access);

  // These require the lock for writing. Put throws MemoryBudgetExceeded,
  // and leaves `bits` as it is, if there is no room for a new name.
  void Put(Entry& entry, Bitmap&& bits);
  void Remove(Entry& entry);
  // Ends a write, and shows it to listings, on all its entries at once.
  void Publish(std::span<Entry* const> entries, uint64_t version, Ticket ticket);
  void Publish(Entry& entry, uint64_t version, Ticket ticket) {
    Publish(std::array{&entry}, version, ticket);
  }

  // Removes every bitmap. It may block.
  void Clear();

  // What `entry` will show once it is published at `version`.
  static void Preview(Entry& entry, uint64_t version, v1::BitmapInfo& info);

  // Adds up to `limit` bitmaps whose names start with `prefix` and come after
  // `after`. Returns whether there are more.
  bool List(std::string_view prefix, std::string_view after, size_t limit,
            v1::ListBitmapsResponse& response) const;

  // Just the names of those.
  std::vector<std::string> Names(std::string_view prefix, std::string_view after,
                                 size_t limit) const;

  uint64_t bitmaps() const { return bitmaps_.load(std::memory_order_relaxed); }

  // The names of up to `limit` bitmaps that expire at `time_ms` or before, the earliest first.
  std::vector<std::string> ExpiredAt(uint64_t time_ms, size_t limit) const;

  // The number of bitmaps that have an expiry, and the earliest, which is 0 without any.
  uint64_t expiring() const;
  uint64_t first_expire_time_ms() const;

 private:
  friend class Entry;
  friend class EntryLock;

  static Entry::Published Summarize(Entry& entry, uint64_t version);
  static void Describe(const std::string& name, const Entry::Published& published,
                       v1::BitmapInfo& info);
  template <class Visit>
  bool ForEach(std::string_view prefix, std::string_view after, size_t limit, Visit visit) const;
  Entry& Pin(std::string_view name);
  void Unpin(Entry& entry);
  void Release(Entry& entry);

  MemoryBudget& budget_;
  WorkerPool& pool_;
  mutable std::mutex mutex_;  // Guards the next two.
  std::map<std::string, Entry, std::less<>> entries_;
  std::set<std::pair<uint64_t, const Entry*>> expiring_;  // By the published time.
  std::atomic<uint64_t> bitmaps_ = 0;
};

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_STORE_CATALOG_H_
