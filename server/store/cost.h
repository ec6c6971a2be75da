#ifndef NTHBIT_SERVER_STORE_COST_H_
#define NTHBIT_SERVER_STORE_COST_H_

#include "nthbit/bitmap.h"
#include "nthbit/v1/bitmap_service.pb.h"

namespace nthbit::server {

// Whether the batch may run for more than about a millisecond, which is too long for a thread
// that other calls wait for.
bool IsLong(const v1::BatchRequest& batch, const Bitmap& bits);

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_STORE_COST_H_
