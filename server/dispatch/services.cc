#include "dispatch/services.h"

#include <future>

#include "cluster/cluster.h"
#include "dispatch/dispatcher.h"

namespace nthbit::server {
namespace {

// `done`, which after a success first calls `on_success`.
template <class OnSuccess>
Done After(OnSuccess on_success, Done done) {
  auto ran = [on_success = std::move(on_success), tell = std::move(done.tell)](
                 absl::Status status, Ticket ticket) mutable {
    if (status.ok()) on_success();
    tell(std::move(status), ticket);
  };
  return {std::move(ran), done.deadline};
}

// Runs an operation as a batch of one, to which it gives its name and its common fields.
template <class Request, class Response>
void RunOperation(Dispatcher& dispatcher, Request& request, Response& response, Done done) {
  auto owned = std::make_unique<std::pair<v1::BatchRequest, v1::BatchResponse>>();
  auto& [batch, results] = *owned;
  batch.mutable_name()->swap(*request.mutable_name());
  if constexpr (requires { request.request_id(); }) {
    if (request.has_if_version()) batch.set_if_version(request.if_version());
    batch.mutable_request_id()->swap(*request.mutable_request_id());
    batch.set_request_age_ms(request.request_age_ms());
    batch.set_allocated_create(request.release_create());
    request.clear_if_version();
    request.clear_request_age_ms();
  } else {
    batch.set_allow_stale(request.allow_stale());
    request.clear_allow_stale();
  }
  PartOf<Request>(*batch.add_operations()).Swap(&request);
  auto answer = [&metrics = dispatcher.metrics(), &response, owned = std::move(owned)] {
    metrics.CountOperations(owned->first, owned->second);
    response.Swap(&PartOf<Response>(*owned->second.mutable_results(0)));
    response.set_version(owned->second.version());
  };
  dispatcher.store().Call(batch, results, After(std::move(answer), std::move(done)),
                          BatchForm::kUnary);
}

template <class Request, class Response>
Method MethodOf() {
  Method method = {.row = [](Message& request) { return RowOf(static_cast<Request&>(request)); }};
  if constexpr (std::is_same_v<Request, v1::StreamBatchesRequest>) {
    method.serve = ServeBatches;
    method.may_idle = true;
  } else if constexpr (std::is_same_v<Request, v1::MultiplexBatchesRequest>) {
    method.serve = ServeMultiplexed;
    method.may_idle = method.is_multiplexed = true;
  } else if constexpr (std::is_same_v<Request, v1::ImportBitmapRequest>) {
    method.serve = ServeImport;
  } else if constexpr (std::is_same_v<Request, v1::ExportBitmapRequest>) {
    method.serve = ServeExport;
  } else {
    method.run = [](Dispatcher& dispatcher, Message& in, Message& out, Done done) {
      auto& request = static_cast<Request&>(in);
      auto& response = static_cast<Response&>(out);
      if constexpr (IsOperation<Request>) {
        RunOperation(dispatcher, request, response, std::move(done));
      } else if constexpr (requires { dispatcher.metrics().CountOperations(request, response); }) {
        const auto count = [&] { dispatcher.metrics().CountOperations(request, response); };
        dispatcher.store().Call(request, response, After(count, std::move(done)));
      } else {
        dispatcher.store().Call(request, response, std::move(done));
      }
    };
  }
  return method;
}

bool WriteAndWait(Call& call, const Message& message) {
  std::promise<bool> promise;
  std::future<bool> written = promise.get_future();
  call.Write(message, [promise = std::move(promise)](bool ok) mutable { promise.set_value(ok); });
  return written.get();
}

void ServeFetch(Cluster& cluster, Dispatcher& dispatcher, const std::shared_ptr<Call>& call) {
  const auto request = std::make_shared<cluster::FetchRequest>();
  dispatcher.Read(*call, *request, [&cluster, &dispatcher, call, request](Received received) {
    if (received.kind != Received::kMessage) return call->Finish(received.Required(*call));
    if (request->sequence() == kProbeSequence) {
      return call->Finish(Error(kNotServing, "it has nothing newer"));
    }
    dispatcher.store().RunInBackground([&cluster, &dispatcher, call, request,
                                        memory = std::move(received.memory)] {
      call->Finish(cluster.ServeFetch(*request, [&](const Message& message) {
        return dispatcher.phase() != Dispatcher::Phase::kStopping && WriteAndWait(*call, message);
      }));
    });
  });
}

}  // namespace

Service MakeService(const google::protobuf::Descriptor* message, ServiceKind kind,
                    std::vector<Method> methods) {
  const google::protobuf::ServiceDescriptor& service = *message->file()->service(0);
  auto& factory = *google::protobuf::MessageFactory::generated_factory();
  for (int i = 0; i < service.method_count(); ++i) {
    Method& method = methods.at(i);
    method.kind = kind;
    method.descriptor = service.method(i);
    method.request = factory.GetPrototype(method.descriptor->input_type());
    method.response = factory.GetPrototype(method.descriptor->output_type());
  }
  return {service.full_name(), std::move(methods)};
}

Service BitmapService() {
  // CMake writes a MethodOf<Request, Response>() for each RPC of the .proto file.
  return MakeService(v1::Operation::descriptor(), ServiceKind::kBitmaps,
                     {
#include "dispatch/bitmap_methods.inc"
                     });
}

Service ClusterService(Cluster& cluster) {
  const auto describe = [&cluster](Dispatcher&, Message&, Message& response, Done done) {
    cluster.Describe(
        static_cast<v1::GetClusterResponse&>(response), done.deadline.time,
        [tell = std::move(done.tell)](absl::Status status) mutable { tell(std::move(status), 0); });
  };
  return MakeService(v1::GetClusterRequest::descriptor(), ServiceKind::kCluster,
                     {{.row = WithoutBitmaps(256 << 10), .run = describe}});
}

Service PeerService(Cluster& cluster) {
  return MakeService(
      cluster::FetchRequest::descriptor(), ServiceKind::kPeers,
      {{.row = WithoutBitmaps(4 << 20), .serve = std::bind_front(ServeFetch, std::ref(cluster))}});
}

}  // namespace nthbit::server
