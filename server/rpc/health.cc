#include <mutex>

#include "dispatch/dispatcher.h"
#include "rpc/health.pb.h"
#include "rpc/standard_services.h"

namespace nthbit::server {
namespace {

using HealthRequest = grpc::health::v1::HealthCheckRequest;
using HealthResponse = grpc::health::v1::HealthCheckResponse;

bool IsKnown(const Dispatcher& dispatcher, const HealthRequest& request) {
  return request.service().empty() || request.service() == "nthbit.v1.BitmapService" ||
         (request.service() == "nthbit.v1.ClusterService" && dispatcher.router() != nullptr);
}

HealthResponse::ServingStatus StatusOf(const Dispatcher& dispatcher, bool known) {
  if (!known) return HealthResponse::SERVICE_UNKNOWN;
  return dispatcher.IsReady() ? HealthResponse::SERVING : HealthResponse::NOT_SERVING;
}

void Check(Dispatcher& dispatcher, Message& request, Message& response, Done done) {
  const HealthResponse::ServingStatus status =
      StatusOf(dispatcher, IsKnown(dispatcher, static_cast<HealthRequest&>(request)));
  static_cast<HealthResponse&>(response).set_status(status);
  done(status == HealthResponse::SERVICE_UNKNOWN ? absl::NotFoundError("the service is unknown")
                                                 : absl::OkStatus(),
       0);
}

// Sends the status, and each change of it, until the server stops.
class Watch : public std::enable_shared_from_this<Watch> {
 public:
  Watch(Dispatcher& dispatcher, std::shared_ptr<Call> call)
      : dispatcher_(dispatcher), call_(std::move(call)) {}

  void Start() {
    call_->KeepUntilOver(shared_from_this());
    dispatcher_.Read(*call_, request_, [self = shared_from_this()](const Received& received) {
      if (received.kind != Received::kMessage) {
        return self->call_->Finish(received.Required(*self->call_));
      }
      self->known_ = IsKnown(self->dispatcher_, self->request_);
      HealthRequest().Swap(&self->request_);  // Anyone may watch, so a watch must stay small.
      self->call_->OnPhase([weak = self->weak_from_this()] {
        if (const auto watch = weak.lock()) watch->Update(false);
      });
    });
  }

 private:
  void Update(bool written) {
    const std::lock_guard lock(mutex_);
    if (busy_ && !written) return;
    const bool stopping = dispatcher_.phase() == Dispatcher::Phase::kStopping;
    const HealthResponse::ServingStatus status = StatusOf(dispatcher_, known_);
    busy_ = stopping || status != sent_.status();
    if (status != sent_.status()) {
      sent_.set_status(status);
      call_->Write(sent_, [self = shared_from_this()](bool) { self->Update(true); });
    } else if (stopping) {
      call_->Finish(dispatcher_.CheckServing());
    }
  }

  Dispatcher& dispatcher_;
  const std::shared_ptr<Call> call_;
  HealthRequest request_;
  bool known_ = false;

  std::mutex mutex_;  // Guards all below.
  HealthResponse sent_;
  bool busy_ = false;  // Writing, or finished.
};

}  // namespace

Service HealthService() {
  const auto watch = [](Dispatcher& dispatcher, std::shared_ptr<Call> call) {
    std::make_shared<Watch>(dispatcher, std::move(call))->Start();
  };
  return MakeService(
      HealthRequest::descriptor(), ServiceKind::kHealth,
      {{.row = WithoutBitmaps(0), .run = Check}, {.row = WithoutBitmaps(0), .serve = watch}});
}

}  // namespace nthbit::server
