// Blocking calls of a gRPC method by its path. The server has no generated stubs, and the helpers
// behind those are internal to gRPC, so these use its generic stub.

#ifndef NTHBIT_SERVER_CLUSTER_BLOCKING_CALLS_H_
#define NTHBIT_SERVER_CLUSTER_BLOCKING_CALLS_H_

#include <absl/functional/function_ref.h>
#include <google/protobuf/message_lite.h>
#include <grpcpp/client_context.h>
#include <grpcpp/completion_queue.h>
#include <grpcpp/generic/generic_stub.h>
#include <grpcpp/support/proto_buffer_reader.h>

#include <memory>

namespace nthbit::server {
namespace blocking_calls {

inline grpc::ByteBuffer Serialize(const google::protobuf::MessageLite& message) {
  grpc::Slice slice(message.ByteSizeLong());
  message.SerializeWithCachedSizesToArray(const_cast<uint8_t*>(slice.begin()));
  return {&slice, 1};
}

inline grpc::Status Parse(grpc::ByteBuffer& bytes, google::protobuf::MessageLite& message) {
  if (bytes.Valid()) {
    grpc::ProtoBufferReader reader(&bytes);
    if (message.ParseFromZeroCopyStream(&reader)) return grpc::Status::OK;
  }
  return {grpc::INTERNAL, "the reply is missing or does not parse"};
}

// Waits for the one operation that is pending on `queue`, and returns whether it succeeded.
inline bool Await(grpc::CompletionQueue& queue) {
  void* tag = nullptr;
  bool ok = false;
  return queue.Next(&tag, &ok) && ok;
}

}  // namespace blocking_calls

// Calls a method that has one reply.
inline grpc::Status CallUnary(const std::shared_ptr<grpc::Channel>& channel, const char* method,
                              grpc::ClientContext& context,
                              const google::protobuf::MessageLite& request,
                              google::protobuf::MessageLite& reply) {
  grpc::CompletionQueue queue;
  const auto call = grpc::GenericStub(channel).PrepareUnaryCall(
      &context, method, blocking_calls::Serialize(request), &queue);
  grpc::ByteBuffer bytes;
  grpc::Status status;
  call->StartCall();
  call->Finish(&bytes, &status, &queue);
  blocking_calls::Await(queue);
  return status.ok() ? blocking_calls::Parse(bytes, reply) : status;
}

// Calls a method that streams its replies. Parses each into `reply`, and then calls `on_reply`.
// To end the call early, cancel `context`.
inline grpc::Status CallStreaming(const std::shared_ptr<grpc::Channel>& channel, const char* method,
                                  grpc::ClientContext& context,
                                  const google::protobuf::MessageLite& request,
                                  google::protobuf::MessageLite& reply,
                                  absl::FunctionRef<void()> on_reply) {
  using blocking_calls::Await;
  grpc::CompletionQueue queue;
  const auto call = grpc::GenericStub(channel).PrepareCall(&context, method, &queue);
  call->StartCall(&queue);
  if (Await(queue)) {
    call->WriteLast(blocking_calls::Serialize(request), {}, &queue);
    Await(queue);  // If the write failed, the call's status says why.
  }
  grpc::Status parsed;
  while (true) {
    grpc::ByteBuffer bytes;
    call->Read(&bytes, &queue);
    if (!Await(queue)) break;
    if (parsed.ok()) parsed = blocking_calls::Parse(bytes, reply);
    parsed.ok() ? on_reply() : context.TryCancel();
  }
  grpc::Status status;
  call->Finish(&status, &queue);
  Await(queue);
  return parsed.ok() ? status : parsed;
}

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_CLUSTER_BLOCKING_CALLS_H_
