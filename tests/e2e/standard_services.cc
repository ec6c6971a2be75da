#include "e2e/standard_services.h"

#include <grpcpp/create_channel.h>
#include <grpcpp/generic/generic_stub.h>

namespace nthbit::test {
namespace {

constexpr char kReflection[] = "/grpc.reflection.v1alpha.ServerReflection/ServerReflectionInfo";

// Sends a message that has one short string field.
std::string Call(const std::string& address, const std::string& path, int field,
                 const std::string& text) {
  const grpc::Slice request(
      std::string{static_cast<char>(field << 3 | 2), static_cast<char>(text.size())} + text);
  grpc::CompletionQueue queue;
  grpc::ClientContext context;
  const auto call =
      grpc::GenericStub(grpc::CreateChannel(address, grpc::InsecureChannelCredentials()))
          .PrepareUnaryCall(&context, path, grpc::ByteBuffer(&request, 1), &queue);
  grpc::ByteBuffer reply;
  grpc::Status status;
  call->StartCall();
  call->Finish(&reply, &status, nullptr);
  void* tag = nullptr;
  bool ok = false;
  queue.Next(&tag, &ok);
  grpc::Slice bytes;
  if (!status.ok() || !reply.DumpToSingleSlice(&bytes).ok()) return "";
  return {bytes.begin(), bytes.end()};
}

}  // namespace

std::string CheckHealth(const std::string& address, const std::string& service) {
  const std::string reply = Call(address, "/grpc.health.v1.Health/Check", 1, service);
  if (reply == "\x08\x01") return "SERVING";
  return reply == "\x08\x02" ? "NOT_SERVING" : "";
}

std::string ReflectServices(const std::string& address) {
  return Call(address, kReflection, 7, "*");
}

std::string ReflectSymbol(const std::string& address, const std::string& symbol) {
  return Call(address, kReflection, 4, symbol);
}

}  // namespace nthbit::test
