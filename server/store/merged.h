// Merged batches, whose values belong to different callers and so fail one by one.

#ifndef NTHBIT_SERVER_STORE_MERGED_H_
#define NTHBIT_SERVER_STORE_MERGED_H_

#include <absl/status/status.h>

#include <optional>

#include "nthbit/bitmap.h"
#include "nthbit/v1/bitmap_service.pb.h"

namespace nthbit::server {

using Places = google::protobuf::RepeatedField<uint32_t>;

// MALFORMED_REQUEST if the batch says `merged`, but is not one operation that can be.
absl::Status CheckMerged(const v1::BatchRequest& batch);

// A merged batch without the values that would fail on `bits`, whose places go to `skipped`. Empty
// if the batch should run as it is, because none of its values would fail or all would.
std::optional<v1::BatchRequest> WithoutFailingValues(const v1::BatchRequest& batch,
                                                     const Bitmap& bits, Places& skipped);

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_STORE_MERGED_H_
