// gRPC calls by a method's path, with messages as bytes. The server has no generated stubs, and the
// helpers behind those are internal to gRPC.

#ifndef NTHBIT_SERVER_CLUSTER_RAW_CALLS_H_
#define NTHBIT_SERVER_CLUSTER_RAW_CALLS_H_

#include <absl/functional/function_ref.h>
#include <google/protobuf/message_lite.h>
#include <grpcpp/channel.h>
#include <grpcpp/client_context.h>
#include <grpcpp/completion_queue.h>
#include <grpcpp/generic/generic_stub.h>
#include <grpcpp/support/proto_buffer_reader.h>

#include <memory>

namespace nthbit::server {

inline grpc::ByteBuffer Serialize(const google::protobuf::MessageLite& message) {
  grpc::Slice slice(message.ByteSizeLong());
  message.SerializeWithCachedSizesToArray(const_cast<uint8_t*>(slice.begin()));
  return {&slice, 1};
}

// Empties `bytes`.
inline grpc::Status Parse(grpc::ByteBuffer& bytes, google::protobuf::MessageLite& message) {
  grpc::ByteBuffer taken;
  taken.Swap(&bytes);
  grpc::ProtoBufferReader reader(&taken);
  if (reader.status().ok() && message.ParseFromZeroCopyStream(&reader)) return grpc::Status::OK;
  return {grpc::INTERNAL, "the reply is missing or does not parse"};
}

// Waits for the one operation that is pending on `queue`, and returns whether it succeeded.
inline bool AwaitEvent(grpc::CompletionQueue& queue) {
  void* tag = nullptr;
  bool ok = false;
  return queue.Next(&tag, &ok) && ok;
}

// Calls a method that has one reply, and blocks until that comes.
inline grpc::Status CallUnary(const std::shared_ptr<grpc::Channel>& channel, const char* method,
                              grpc::ClientContext& context,
                              const google::protobuf::MessageLite& request,
                              google::protobuf::MessageLite& reply) {
  grpc::CompletionQueue queue;
  const auto call =
      grpc::GenericStub(channel).PrepareUnaryCall(&context, method, Serialize(request), &queue);
  grpc::ByteBuffer bytes;
  grpc::Status status;
  call->StartCall();
  call->Finish(&bytes, &status, &queue);
  AwaitEvent(queue);
  return status.ok() ? Parse(bytes, reply) : status;
}

// Calls a method that streams its replies. Parses each into `reply`, and then calls `on_reply`.
// To end the call early, cancel `context`.
inline grpc::Status CallStreaming(const std::shared_ptr<grpc::Channel>& channel, const char* method,
                                  grpc::ClientContext& context,
                                  const google::protobuf::MessageLite& request,
                                  google::protobuf::MessageLite& reply,
                                  absl::FunctionRef<void()> on_reply) {
  grpc::CompletionQueue queue;
  const auto call = grpc::GenericStub(channel).PrepareCall(&context, method, &queue);
  call->StartCall(&queue);
  if (AwaitEvent(queue)) {
    call->WriteLast(Serialize(request), {}, &queue);
    AwaitEvent(queue);  // If the write failed, the call's status says why.
  }
  grpc::Status parsed;
  while (true) {
    grpc::ByteBuffer bytes;
    call->Read(&bytes, &queue);
    if (!AwaitEvent(queue)) break;
    if (parsed.ok()) parsed = Parse(bytes, reply);
    parsed.ok() ? on_reply() : context.TryCancel();
  }
  grpc::Status status;
  call->Finish(&status, &queue);
  AwaitEvent(queue);
  return parsed.ok() ? status : parsed;
}

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_CLUSTER_RAW_CALLS_H_
