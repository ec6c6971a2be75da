#include <google/protobuf/descriptor.pb.h>

#include "dispatch/dispatcher.h"
#include "rpc/reflection.pb.h"
#include "rpc/standard_services.h"

namespace nthbit::server {
namespace {

using google::protobuf::DescriptorPool;
using google::protobuf::FileDescriptor;
using ReflectionRequest = grpc::reflection::v1alpha::ServerReflectionRequest;
using ReflectionResponse = grpc::reflection::v1alpha::ServerReflectionResponse;

void Answer(const std::vector<std::string>& services, const ReflectionRequest& request,
            ReflectionResponse& response) {
  const DescriptorPool& pool = *DescriptorPool::generated_pool();
  response.set_valid_host(request.host());
  *response.mutable_original_request() = request;
  const FileDescriptor* file = nullptr;
  if (request.has_file_by_filename()) file = pool.FindFileByName(request.file_by_filename());
  if (request.has_file_containing_symbol()) {
    file = pool.FindFileContainingSymbol(request.file_containing_symbol());
  }
  if (file != nullptr) {
    google::protobuf::FileDescriptorProto proto;  // None of ours imports another.
    file->CopyTo(&proto);
    file->CopyJsonNameTo(&proto);
    response.mutable_file_descriptor_response()->add_file_descriptor_proto(
        proto.SerializeAsString());
  } else if (request.has_list_services()) {
    for (const std::string& name : services) {
      response.mutable_list_services_response()->add_service()->set_name(name);
    }
  } else if (pool.FindMessageTypeByName(request.all_extension_numbers_of_type()) != nullptr) {
    response.mutable_all_extension_numbers_response()->set_base_type_name(
        request.all_extension_numbers_of_type());
  } else {
    response.mutable_error_response()->set_error_code(
        static_cast<int>(absl::StatusCode::kNotFound));
    response.mutable_error_response()->set_error_message("the server has no such file or symbol");
  }
}

void ServeReflection(const std::vector<std::string>& services, Dispatcher& dispatcher,
                     const std::shared_ptr<Call>& call) {
  const auto request = std::make_shared<ReflectionRequest>();
  dispatcher.Read(*call, *request, [&services, &dispatcher, call, request](Received received) {
    if (received.kind != Received::kMessage) return call->Finish(received.status);
    // The time that protobuf takes to find a symbol grows with the square of its length.
    if (request->ByteSizeLong() > 1024) {
      return call->Finish(Error(kLimitExceeded, "a reflection request is over 1 KiB"));
    }
    ReflectionResponse response;
    Answer(services, *request, response);
    call->Write(response,
                [&services, &dispatcher, call, held = std::move(received.memory)](bool ok) {
                  return ok ? ServeReflection(services, dispatcher, call)
                            : call->Finish(absl::CancelledError());
                });
  });
}

}  // namespace

void AddReflection(std::vector<Service>& services) {
  const std::vector<std::string> versions = {"grpc.reflection.v1.ServerReflection",
                                             "grpc.reflection.v1alpha.ServerReflection"};
  std::vector<std::string> names = versions;
  for (const Service& service : services) names.push_back(service.name);
  const Method method = {.row = WithoutBitmaps(32 << 10),
                         .serve = std::bind_front(ServeReflection, names)};
  for (const std::string& version : versions) {
    services.push_back(
        MakeService(ReflectionRequest::descriptor(), ServiceKind::kReflection, {method}));
    services.back().name = version;
  }
}

}  // namespace nthbit::server
