// Helps to build requests.

#ifndef NTHBIT_CLIENT_CPP_REQUESTS_H_
#define NTHBIT_CLIENT_CPP_REQUESTS_H_

#include <algorithm>
#include <cstdlib>

#include "nthbit/client.h"

namespace nthbit::client::internal {

inline void Assign(Values values, google::protobuf::RepeatedField<uint64_t>* field) {
  if (values.empty()) return;
  field->Reserve(static_cast<int>(values.size()));
  std::ranges::copy(values, field->AddNAlreadyReserved(static_cast<int>(values.size())));
}

template <class Request>
Request WithRange(Range range) {
  Request request;
  request.set_begin(range.begin);
  if (range.end) request.set_end(*range.end);
  return request;
}

// The request as an operation of a batch.
template <class Request>
v1::Operation OperationOf(Request request) {
  static const google::protobuf::FieldDescriptor* const kind = [] {
    const google::protobuf::Descriptor& kinds = *v1::Operation::descriptor();
    for (int i = 0; i < kinds.field_count(); ++i) {
      if (kinds.field(i)->message_type() == Request::descriptor()) return kinds.field(i);
    }
    std::abort();  // The proto allows no such request in a batch.
  }();
  v1::Operation operation;
  v1::Operation::GetReflection()->SetAllocatedMessage(&operation, new Request(std::move(request)),
                                                      kind);
  return operation;
}

}  // namespace nthbit::client::internal

#endif  // NTHBIT_CLIENT_CPP_REQUESTS_H_
