#ifndef NTHBIT_SERVER_DISPATCH_REAPER_H_
#define NTHBIT_SERVER_DISPATCH_REAPER_H_

#include <thread>

#include "base/clock.h"
#include "dispatch/dispatcher.h"

namespace nthbit::server {

// Deletes the expired bitmaps that no request asks for, on a thread of its own. Like a write, it
// runs only while the server serves, and in a cluster only under a leader's pass.
class Reaper {
 public:
  // `router` is null on a single server. It and the dispatcher must outlive the reaper.
  Reaper(Dispatcher& dispatcher, Router* router) : dispatcher_(dispatcher), router_(router) {}

 private:
  // Requests get the catalog and the journal to themselves between turns.
  static constexpr size_t kBitmapsInATurn = 64;
  static constexpr std::chrono::milliseconds kBetweenTurns{1};

  size_t TakeTurn() const {
    if (!dispatcher_.CheckServing().ok()) return 0;
    Route route;
    if (router_ != nullptr) {
      router_->FindRoute(router_->own_shard(), false, true,
                         [&](Route found) { route = std::move(found); });
    }
    return route.status.ok() ? dispatcher_.store().ExpireSome(kBitmapsInATurn) : 0;
  }

  Dispatcher& dispatcher_;
  Router* const router_;
  const Ticker ticker_{std::chrono::milliseconds(100), [this] {
                         while (TakeTurn() > 0) std::this_thread::sleep_for(kBetweenTurns);
                       }};
};

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_DISPATCH_REAPER_H_
