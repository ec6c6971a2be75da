#ifndef NTHBIT_SERVER_CLUSTER_ROUTER_H_
#define NTHBIT_SERVER_CLUSTER_ROUTER_H_

#include <memory>
#include <string_view>

#include "cluster/gate.h"
#include "store/formats.h"

namespace nthbit::server {

class Peer;

// The header with which a server proves that it belongs to the cluster.
inline constexpr char kPeerHeader[] = "nthbit-peer";

// Where a request runs: at `peer`, or here under `pass`, or nowhere if `status` is an error. On a
// single server, all three are empty and the request runs here.
struct Route {
  absl::Status status;
  Pass pass;
  std::shared_ptr<Peer> peer;
  uint32_t peer_format = kNewestFormat;  // The newest that `peer` reads.
};

// What the dispatcher asks of a cluster. Thread-safe. Only IsFromPeer may be called before the
// server is ready.
class Router {
 public:
  virtual ~Router() = default;

  // Whether `proof`, the value of kPeerHeader, was made by a server of the cluster for this one.
  virtual bool IsFromPeer(std::string_view proof) const = 0;

  // False while this replica has a problem, unless it leads because no other replica can.
  virtual bool IsFit() const = 0;

  virtual int own_shard() const = 0;
  virtual int shards() const = 0;
  virtual int ShardOf(std::string_view name) const = 0;

  // Calls `then` at once, except for a stale read during a change of role. A request that a peer
  // has `forwarded` is never routed to another peer.
  virtual void FindRoute(int shard, bool stale, bool forwarded,
                         absl::AnyInvocable<void(Route)> then) = 0;
};

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_CLUSTER_ROUTER_H_
