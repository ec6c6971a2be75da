// Builds each operation's request, for a unary call or a batch.

#ifndef NTHBIT_CLIENT_CPP_REQUESTS_H_
#define NTHBIT_CLIENT_CPP_REQUESTS_H_

#include <algorithm>

#include "nthbit/client.h"

namespace nthbit::client::internal {

inline void Assign(Values values, google::protobuf::RepeatedField<uint64_t>* field) {
  if (values.empty()) return;
  field->Reserve(static_cast<int>(values.size()));
  std::ranges::copy(values, field->AddNAlreadyReserved(static_cast<int>(values.size())));
}

template <class Request>
Request WithPositions(Values positions) {
  Request request;
  Assign(positions, request.mutable_positions());
  return request;
}

template <class Request>
Request WithRange(Range range) {
  Request request;
  request.set_begin(range.begin);
  if (range.end) request.set_end(*range.end);
  return request;
}

inline v1::RankRequest RankRequest(Values positions, bool zeros) {
  auto request = WithPositions<v1::RankRequest>(positions);
  request.set_zeros(zeros);
  return request;
}

inline v1::SelectRequest SelectRequest(Values indexes, bool zeros) {
  v1::SelectRequest request;
  Assign(indexes, request.mutable_indexes());
  request.set_zeros(zeros);
  return request;
}

inline v1::CountRequest CountRequest(Range range, bool zeros) {
  auto request = WithRange<v1::CountRequest>(range);
  request.set_zeros(zeros);
  return request;
}

inline v1::ScanRequest ScanRequest(const ScanQuery& query) {
  auto request = WithRange<v1::ScanRequest>(query.range);
  request.set_skip(query.skip);
  request.set_limit(query.limit);
  request.set_zeros(query.zeros);
  request.set_reverse(query.reverse);
  return request;
}

inline v1::SampleRequest SampleRequest(const SampleQuery& query) {
  auto request = WithRange<v1::SampleRequest>(query.range);
  request.set_count(query.count);
  request.set_zeros(query.zeros);
  if (query.seed) request.set_seed(*query.seed);
  return request;
}

inline v1::ClaimRequest ClaimRequest(const ClaimQuery& query) {
  auto request = WithRange<v1::ClaimRequest>(query.range);
  request.set_count(query.count);
  request.set_random(query.random);
  return request;
}

inline v1::FillRequest FillRequest(Range range, v1::FillMode mode) {
  auto request = WithRange<v1::FillRequest>(range);
  request.set_mode(mode);
  return request;
}

}  // namespace nthbit::client::internal

#endif  // NTHBIT_CLIENT_CPP_REQUESTS_H_
