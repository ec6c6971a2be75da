// The two services that only a server of a cluster has.

#include <future>

#include "cluster/cluster.h"
#include "rpc/service.h"

namespace nthbit::server {
namespace {

void GetCluster(Service& service, Message& /*request*/, Message& response, Done done) {
  service.cluster->Describe(
      static_cast<v1::GetClusterResponse&>(response), done.deadline,
      [tell = std::move(done.tell)](absl::Status status) mutable { tell(std::move(status), 0); });
}

bool WriteAndWait(Stream& stream, const Message& message) {
  std::promise<bool> promise;
  std::future<bool> written = promise.get_future();
  stream.Write(message, [promise = std::move(promise)](bool ok) mutable { promise.set_value(ok); });
  return written.get();
}

void ServeFetch(Service& service, std::shared_ptr<Stream> stream) {
  auto request = std::make_shared<cluster::FetchRequest>();
  Stream& call = *stream;
  call.Read(*request, [&service, stream = std::move(stream), request](Received received) {
    if (received.kind == Received::kEnd) return stream->Finish(NoRequest(*stream));
    if (!received.status.ok()) return stream->Finish(received.status);
    if (request->sequence() == kProbeSequence) {
      return stream->Finish(Error(kNotServing, "it has nothing newer"));
    }
    service.store.RunInBackground([&service, stream, request, memory = std::move(received.memory)] {
      stream->Finish(service.cluster->ServeFetch(*request, [&](const Message& message) {
        return service.phase != Service::Phase::kStopping && WriteAndWait(*stream, message);
      }));
    });
  });
}

}  // namespace

Api ClusterApi() {
  const auto& service = *v1::GetClusterRequest::descriptor()->file()->service(0);
  return {.name = service.full_name(),
          .descriptor = &service,
          .methods = {{.request = &v1::GetClusterRequest::default_instance(),
                       .response = &v1::GetClusterResponse::default_instance(),
                       .call = GetCluster,
                       .authorize = AllowAnyGrant,
                       .reply_bytes = [](const Message&) { return uint64_t{256} << 10; }}},
          .kind = Api::Kind::kCluster};
}

Api PeerApi() {
  const auto& service = *cluster::FetchRequest::descriptor()->file()->service(0);
  return {.name = service.full_name(),
          .descriptor = &service,
          .methods = {{.stream = ServeFetch,
                       .reply_bytes = [](const Message&) { return uint64_t{4} << 20; }}},
          .kind = Api::Kind::kPeers};
}

}  // namespace nthbit::server
