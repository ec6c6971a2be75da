#ifndef NTHBIT_SERVER_DISPATCH_SERVICES_H_
#define NTHBIT_SERVER_DISPATCH_SERVICES_H_

#include <google/protobuf/descriptor.h>
#include <google/protobuf/message.h>

#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "store/executor.h"
#include "store/requests.h"

namespace nthbit::server {

using Message = google::protobuf::Message;

class Call;
class Cluster;
class Dispatcher;

// The kind of a service decides how its calls are admitted.
enum class ServiceKind {
  kBitmaps,     // Needs a token and a server that is ready. Counted in the metrics.
  kCluster,     // Needs a token and a server that is ready.
  kReflection,  // Needs a token.
  kPeers,       // Only for the servers of the cluster.
  kHealth,      // Open to all, and outside the limits on load.
};

// One RPC. It has either `run` or `serve`.
struct Method {
  bool is_unary() const { return run != nullptr; }

  std::function<Row(Message& request)> row;

  // Runs a unary request on this server. It may change the request.
  std::function<void(Dispatcher&, Message& request, Message& response, Done)> run;

  // Takes over a stream that has been admitted.
  std::function<void(Dispatcher&, std::shared_ptr<Call>)> serve;

  bool may_idle = false;        // Whether the client may take any time over its next message.
  bool is_multiplexed = false;  // Every client keeps one open, so it is outside --max-streams.

  // MakeService sets the rest.
  ServiceKind kind = ServiceKind::kBitmaps;
  const google::protobuf::MethodDescriptor* descriptor = nullptr;
  const Message* request = nullptr;  // Prototypes.
  const Message* response = nullptr;
};

struct Service {
  std::string name;
  std::vector<Method> methods;
};

// The one service in the .proto file of `message`. `methods` are in that file's order.
Service MakeService(const google::protobuf::Descriptor* message, ServiceKind kind,
                    std::vector<Method> methods);

Service BitmapService();

// Only a server of a cluster has these two. `cluster` must outlive them.
Service ClusterService(Cluster& cluster);
Service PeerService(Cluster& cluster);

// The row of a request that touches no bitmap.
inline auto WithoutBitmaps(uint64_t reply_bytes) {
  return [=](Message& /*request*/) {
    return Row({}, Staleness::kFresh, Cost::kShort, reply_bytes, kFirstFormat);
  };
}

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_DISPATCH_SERVICES_H_
