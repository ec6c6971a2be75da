#include "nthbit/client.h"
#include "requests.h"

namespace nthbit::client {

Batch& Batch::Flip(Values positions) {
  *request_.add_operations()->mutable_flip() = internal::WithPositions<v1::FlipRequest>(positions);
  return *this;
}

Batch& Batch::Set(Values positions) {
  *request_.add_operations()->mutable_set() = internal::WithPositions<v1::SetRequest>(positions);
  return *this;
}

Batch& Batch::Clear(Values positions) {
  *request_.add_operations()->mutable_clear() =
      internal::WithPositions<v1::ClearRequest>(positions);
  return *this;
}

Batch& Batch::Get(Values positions) {
  *request_.add_operations()->mutable_get() = internal::WithPositions<v1::GetRequest>(positions);
  return *this;
}

Batch& Batch::Rank(Values positions) {
  *request_.add_operations()->mutable_rank() = internal::RankRequest(positions, false);
  return *this;
}

Batch& Batch::RankZeros(Values positions) {
  *request_.add_operations()->mutable_rank() = internal::RankRequest(positions, true);
  return *this;
}

Batch& Batch::Select(Values indexes) {
  *request_.add_operations()->mutable_select() = internal::SelectRequest(indexes, false);
  return *this;
}

Batch& Batch::SelectZero(Values indexes) {
  *request_.add_operations()->mutable_select() = internal::SelectRequest(indexes, true);
  return *this;
}

Batch& Batch::Count(Range range) {
  *request_.add_operations()->mutable_count() = internal::CountRequest(range, false);
  return *this;
}

Batch& Batch::CountZeros(Range range) {
  *request_.add_operations()->mutable_count() = internal::CountRequest(range, true);
  return *this;
}

Batch& Batch::Scan(const ScanQuery& query) {
  *request_.add_operations()->mutable_scan() = internal::ScanRequest(query);
  return *this;
}

Batch& Batch::Sample(const SampleQuery& query) {
  *request_.add_operations()->mutable_sample() = internal::SampleRequest(query);
  return *this;
}

Batch& Batch::Claim(const ClaimQuery& query) {
  *request_.add_operations()->mutable_claim() = internal::ClaimRequest(query);
  return *this;
}

Batch& Batch::Fill(Range range, v1::FillMode mode) {
  *request_.add_operations()->mutable_fill() = internal::FillRequest(range, mode);
  return *this;
}

Batch& Batch::Add(v1::Operation operation) {
  *request_.add_operations() = std::move(operation);
  return *this;
}

}  // namespace nthbit::client
