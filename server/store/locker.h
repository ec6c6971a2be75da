#ifndef NTHBIT_SERVER_STORE_LOCKER_H_
#define NTHBIT_SERVER_STORE_LOCKER_H_

#include <absl/container/inlined_vector.h>
#include <absl/status/statusor.h>

#include <memory>
#include <span>
#include <string_view>

#include "store/journal.h"
#include "store/requests.h"
#include "store/state.h"

namespace nthbit::server {

// Entries that are locked, in the order of their names.
using Locks = absl::InlinedVector<EntryLock, 1>;

// Requires that `locks` has the name.
Entry& EntryOf(const Locks& locks, std::string_view name);

// Locks a request's entries, and first deletes those that have expired. Thread-safe.
//
// An expiry is a delete in the journal, for which the reply waits like any other. So a bitmap that
// has been shown gone stays gone, whatever the clock does. Only a server that may write expires
// anything: a follower shows a bitmap until the leader's delete arrives.
class Locker {
 public:
  // It gets an error only if the journal has no room for an expiry.
  using Then = absl::AnyInvocable<void(absl::StatusOr<Locks>)>;

  Locker(State& state, Journal& journal) : state_(state), journal_(journal) {}

  // Calls `then` once all are locked, at once if they are free. A name may repeat. Its text must
  // live until then.
  void LockAll(std::span<const Name> names, Then then);

  // The same for one name, with less overhead.
  template <class Function>
  void Lock(const Name& name, Function then) {
    auto locked = [this, name, then = std::move(then)](EntryLock lock) mutable {
      if (IsDue(lock->expire_time_ms())) {
        lock = {};
        return LockAll({&name, 1}, std::move(then));
      }
      Locks locks;
      locks.push_back(std::move(lock));
      then(std::move(locks));
    };
    state_.catalog.Acquire(*name.text, name.access, std::move(locked));
  }

  // Empty if the lock is not free, or the bitmap must be deleted first.
  Locks TryLock(const Name& name);

  // Whether a bitmap with this expiry must be deleted before a reply may tell of it.
  bool IsDue(uint64_t expire_time_ms) const {
    return expire_time_ms != 0 && expire_time_ms <= state_.wall_ms() && journal_.is_writable();
  }

  // Deletes up to `most` expired bitmaps that no request is using, and returns how many. It never
  // waits for a lock, but may take long to free their memory.
  size_t ExpireSome(size_t most);

 private:
  struct Locking;

  void Continue(std::unique_ptr<Locking> locking);
  void Finish(std::unique_ptr<Locking> locking);

  // Requires the entry's lock for writing.
  absl::Status Expire(Entry& entry);

  State& state_;
  Journal& journal_;
};

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_STORE_LOCKER_H_
