// The operations of a batch. A unary call is a batch of one.

#ifndef NTHBIT_SERVER_STORE_OPERATIONS_H_
#define NTHBIT_SERVER_STORE_OPERATIONS_H_

#include <absl/status/status.h>

#include <cstdint>
#include <random>
#include <span>
#include <vector>

#include "nthbit/bitmap.h"
#include "store/requests.h"

namespace nthbit::server {

// Whether the client sent a batch or one operation. Errors name the field as the
// client wrote it.
enum class BatchForm { kBatch, kUnary };

// What one operation did to the bits, in a form that replays the same every
// time: flips, or a fill.
struct Edit {
  std::span<const uint64_t> flips() const { return own_flips.empty() ? lent_flips : own_flips; }
  bool is_fill() const { return fill.begin != fill.end; }

  std::span<const uint64_t> lent_flips;  // Points into the request.
  std::vector<uint64_t> own_flips;
  Range fill;
  FillMode mode = FillMode::kFlip;
};

// Where this thread's unseeded samples and random claims get their seeds.
std::mt19937_64& ThreadSeeds();

// The checks that need no bitmap.
absl::Status ValidateOperations(const v1::BatchRequest& batch, BatchForm form);

// Runs a validated batch whose row has `access`, setting `response` and `edits`. A failure, also
// one thrown as std::bad_alloc, leaves the bits as they were.
absl::Status RunOperations(const v1::BatchRequest& batch, BatchForm form, Access access,
                           Bitmap& bits, v1::BatchResponse& response, std::vector<Edit>& edits);

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_STORE_OPERATIONS_H_
