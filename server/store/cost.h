// Whether a request may run for more than about a millisecond, which is too long for a thread that
// other calls wait for.

#ifndef NTHBIT_SERVER_STORE_COST_H_
#define NTHBIT_SERVER_STORE_COST_H_

#include "nthbit/bitmap.h"
#include "store/catalog.h"

namespace nthbit::server {

// Of batches that run as one request.
class Estimate {
 public:
  void Add(const v1::BatchRequest& batch, const Bitmap& bits);
  void Add(const v1::BatchRequest& batch, Entry& entry);
  bool is_long() const;

 private:
  uint64_t cost_ = 0;
  bool after_fill_ = false;  // The request then keeps a snapshot of its own, to undo that.
};

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_STORE_COST_H_
