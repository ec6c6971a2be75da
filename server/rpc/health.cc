// The health service. gRPC has one built in, but it starts threads that poll the
// same sockets as ours, which halves the rate of unary calls.

#include <mutex>

#include "rpc/health.pb.h"
#include "rpc/service.h"

namespace nthbit::server {
namespace {

using HealthRequest = grpc::health::v1::HealthCheckRequest;
using HealthResponse = grpc::health::v1::HealthCheckResponse;

bool IsKnown(const HealthRequest& request) {
  return request.service().empty() || request.service() == "nthbit.v1.BitmapService";
}

HealthResponse::ServingStatus StatusOf(const Service& service, bool known) {
  if (!known) return HealthResponse::SERVICE_UNKNOWN;
  return service.IsReady() ? HealthResponse::SERVING : HealthResponse::NOT_SERVING;
}

void Check(Service& service, Message& request, Message& response, Done done) {
  const HealthResponse::ServingStatus status =
      StatusOf(service, IsKnown(static_cast<HealthRequest&>(request)));
  static_cast<HealthResponse&>(response).set_status(status);
  done(status == HealthResponse::SERVICE_UNKNOWN ? absl::NotFoundError("the service is unknown")
                                                 : absl::OkStatus(),
       0);
}

// Sends the status, and each change of it, until the server stops.
class Watch : public std::enable_shared_from_this<Watch> {
 public:
  Watch(Service& service, std::shared_ptr<Stream> stream)
      : service_(service), stream_(std::move(stream)) {}

  void Start() {
    stream_->KeepUntilOver(shared_from_this());
    stream_->Read(request_, [self = shared_from_this()](const Received& received) {
      if (received.kind != Received::kMessage) {
        return self->stream_->Finish(Malformed(self->request_));
      }
      self->known_ = IsKnown(self->request_);
      HealthRequest().Swap(&self->request_);  // Anyone may watch, so a watch must stay small.
      self->stream_->OnPhase([weak = self->weak_from_this()] {
        if (const auto watch = weak.lock()) watch->Update(false);
      });
    });
  }

 private:
  void Update(bool written) {
    const std::lock_guard lock(mutex_);
    if (busy_ && !written) return;
    const bool stopping = service_.phase == Service::Phase::kStopping;
    const HealthResponse::ServingStatus status = StatusOf(service_, known_);
    busy_ = stopping || status != sent_.status();
    if (status != sent_.status()) {
      sent_.set_status(status);
      stream_->Write(sent_, [self = shared_from_this()](bool) { self->Update(true); });
    } else if (stopping) {
      stream_->Finish(service_.CheckServing());
    }
  }

  Service& service_;
  const std::shared_ptr<Stream> stream_;
  HealthRequest request_;
  bool known_ = false;

  std::mutex mutex_;  // Guards all below.
  HealthResponse sent_;
  bool busy_ = false;  // Writing, or finished.
};

}  // namespace

Api HealthApi() {
  const auto watch = [](Service& service, std::shared_ptr<Stream> stream) {
    std::make_shared<Watch>(service, std::move(stream))->Start();
  };
  return {
      .name = "grpc.health.v1.Health",
      .descriptor = HealthRequest::descriptor()->file()->service(0),
      .methods = {{&HealthRequest::default_instance(), &HealthResponse::default_instance(), Check},
                  {.stream = watch}},
      .kind = Api::Kind::kHealth};
}

}  // namespace nthbit::server
