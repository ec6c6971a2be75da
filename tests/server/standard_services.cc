#include "server/standard_services.h"

#include <grpcpp/create_channel.h>
#include <grpcpp/generic/generic_stub.h>

namespace nthbit::test {
namespace {

constexpr char kReflection[] = "/grpc.reflection.v1alpha.ServerReflection/ServerReflectionInfo";

// Sends a message that has one short string field, and gives each reply to `take`
// until that returns false.
void Stream(const std::string& address, const std::string& path, int field, const std::string& text,
            const std::function<bool(const std::string&)>& take) {
  const grpc::Slice request(
      std::string{static_cast<char>(field << 3 | 2), static_cast<char>(text.size())} + text);
  grpc::CompletionQueue queue;
  const auto succeeds = [&] {
    void* tag = nullptr;
    bool ok = false;
    return queue.Next(&tag, &ok) && ok;
  };
  grpc::ClientContext context;
  const auto call =
      grpc::GenericStub(grpc::CreateChannel(address, grpc::InsecureChannelCredentials()))
          .PrepareCall(&context, path, &queue);
  call->StartCall(&queue);
  if (!succeeds()) return;
  call->WriteLast(grpc::ByteBuffer(&request, 1), {}, &queue);
  succeeds();
  for (bool more = true; more;) {
    grpc::ByteBuffer reply;
    grpc::Slice bytes;
    call->Read(&reply, &queue);
    more = succeeds() && reply.DumpToSingleSlice(&bytes).ok() && take({bytes.begin(), bytes.end()});
  }
}

std::string Call(const std::string& address, const std::string& path, int field,
                 const std::string& text) {
  std::string first;
  Stream(address, path, field, text, [&](const std::string& reply) {
    first = reply;
    return false;
  });
  return first;
}

std::string HealthName(const std::string& reply) {
  if (reply == "\x08\x01") return "SERVING";
  return reply == "\x08\x02" ? "NOT_SERVING" : "";
}

}  // namespace

std::string CheckHealth(const std::string& address, const std::string& service) {
  return HealthName(Call(address, "/grpc.health.v1.Health/Check", 1, service));
}

void WatchHealth(const std::string& address, const std::function<bool(const std::string&)>& seen) {
  Stream(address, "/grpc.health.v1.Health/Watch", 1, "",
         [&](const std::string& reply) { return seen(HealthName(reply)); });
}

std::string ReflectServices(const std::string& address) {
  return Call(address, kReflection, 7, "*");
}

std::string ReflectSymbol(const std::string& address, const std::string& symbol) {
  return Call(address, kReflection, 4, symbol);
}

}  // namespace nthbit::test
