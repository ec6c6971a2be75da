// The C++ client of nthbitd. The proto file says what each operation means.

#ifndef NTHBIT_CLIENT_H_
#define NTHBIT_CLIENT_H_

#include <absl/status/status.h>
#include <absl/status/statusor.h>

#include <chrono>
#include <cstdint>
#include <initializer_list>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "nthbit/client/batch.h"
#include "nthbit/client/expr.h"
#include "nthbit/client/options.h"
#include "nthbit/client/remote_bitmap.h"
#include "nthbit/client/remote_expression.h"
#include "nthbit/paged.h"
#include "nthbit/v1/bitmap_service.pb.h"

namespace nthbit::client {

// An error's reason, such as "BITMAP_NOT_FOUND". Empty if the server gave none.
std::string ReasonOf(const absl::Status& status);

struct CombineOptions {
  std::string destination;  // Made or replaced. Empty means count only.
  bool missing_is_empty = false;
  std::optional<Ttl> ttl = kNever;  // The destination's.
};

struct CountEachQuery {
  std::optional<Expr> filter = std::nullopt;  // Absent means that all ones count.
  bool missing_is_empty = false;              // For the names, and for those in the filter.
  uint64_t limit = 0;                         // 0 means 1,000.
};

// A connection to a server, made when first needed and remade when lost. Copies
// share it. Thread-safe.
class Client {
 public:
  // `address` is HOST:PORT.
  explicit Client(const std::string& address, const ClientOptions& options = {});

  // Uses one address until it fails, and then the next. They must serve the same bitmaps.
  explicit Client(const std::vector<std::string>& addresses, const ClientOptions& options = {});
  Client(std::initializer_list<std::string> addresses, const ClientOptions& options = {})
      : Client(std::vector(addresses), options) {}

  // UNAVAILABLE unless a connection is made within `timeout`.
  absl::Status AwaitConnection(std::chrono::milliseconds timeout) const;

  RemoteBitmap Bitmap(std::string name) const { return {transport_, merger_, std::move(name)}; }

  // A handle that reads an expression as if it were a bitmap.
  RemoteExpression Query(Expr expr, QueryOptions query = {}) const {
    return {transport_, std::move(expr), query};
  }

  // One page of the bitmaps whose names start with `prefix`.
  absl::StatusOr<v1::ListBitmapsResponse> ListPage(const std::string& prefix, uint32_t page_size,
                                                   const std::string& page_token,
                                                   const CallOptions& options = {}) const;

  // All of them, fetched as they are read. A `page_size` of 0 means 100.
  Paged<v1::BitmapInfo> ListAll(const std::string& prefix = "", uint32_t page_size = 1000,
                                const CallOptions& options = {}) const;

  // All of them at once.
  absl::StatusOr<std::vector<v1::BitmapInfo>> List(const std::string& prefix = "",
                                                   const CallOptions& options = {}) const;

  // Takes up to 1,024 sources. Gives the ones of the result. An empty destination only counts them.
  absl::StatusOr<uint64_t> Combine(v1::SetOperation operation,
                                   const std::vector<std::string>& sources,
                                   const std::string& destination = "",
                                   const CallOptions& options = {}) const;

  // The same for an expression.
  absl::StatusOr<uint64_t> CombineExpr(const Expr& expr, const CombineOptions& combine = {},
                                       const CallOptions& options = {}) const;

  // The ones that each bitmap has in common with a filter: the highest count first, and none that
  // is 0. No names give no counts, but an empty prefix matches every bitmap.
  absl::StatusOr<v1::CountEachResponse> CountEach(const std::vector<std::string>& names,
                                                  const CountEachQuery& query = {},
                                                  const CallOptions& options = {}) const;
  absl::StatusOr<v1::CountEachResponse> CountEachWithPrefix(const std::string& prefix,
                                                            const CountEachQuery& query = {},
                                                            const CallOptions& options = {}) const;

  // Runs up to 64 batches in order, all or none. `if_version` and `create` belong to a step, and
  // are refused in `options`. Its `version` gets the highest of the replies'.
  absl::StatusOr<v1::TransactResponse> Transact(std::vector<TransactionStep> steps,
                                                const CallOptions& options = {}) const;

  BatchStream OpenStream(size_t max_in_flight = 16) const { return {transport_, max_in_flight}; }

 private:
  std::shared_ptr<internal::Transport> transport_;
  std::shared_ptr<internal::Merger> merger_;
};

}  // namespace nthbit::client

#endif  // NTHBIT_CLIENT_H_
