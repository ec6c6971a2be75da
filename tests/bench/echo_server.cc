// A bare gRPC server, built like nthbitd: one completion queue, and tcmalloc. Its
// Rank gives back the positions.
//
//   echo_server HOST:PORT

#include <absl/synchronization/mutex.h>
#include <grpcpp/security/server_credentials.h>
#include <grpcpp/server_builder.h>

#include "nthbit/v1/bitmap_service.grpc.pb.h"

namespace {

namespace v1 = nthbit::v1;

struct Call {
  grpc::ServerContext context;
  v1::RankRequest request;
  grpc::ServerAsyncResponseWriter<v1::RankResponse> responder{&context};
  bool answered = false;
};

}  // namespace

int main(int argc, char** argv) {
  if (argc != 2) return 2;
  absl::SetMutexDeadlockDetectionMode(absl::OnDeadlockCycle::kIgnore);
  v1::BitmapService::AsyncService service;
  grpc::ServerBuilder builder;
  builder.AddListeningPort(argv[1], grpc::InsecureServerCredentials()).RegisterService(&service);
  const auto queue = builder.AddCompletionQueue();
  const auto server = builder.BuildAndStart();
  const auto await = [&] {
    auto* call = new Call;
    service.RequestRank(&call->context, &call->request, &call->responder, &*queue, &*queue, call);
  };
  for (int i = 0; i < 64; ++i) await();
  void* tag = nullptr;
  for (bool ok = false; queue->Next(&tag, &ok);) {
    auto* call = static_cast<Call*>(tag);
    if (!ok || std::exchange(call->answered, true)) {
      delete call;
      continue;
    }
    await();
    v1::RankResponse response;
    response.mutable_ranks()->Swap(call->request.mutable_positions());
    call->responder.Finish(response, grpc::Status::OK, call);
  }
}
