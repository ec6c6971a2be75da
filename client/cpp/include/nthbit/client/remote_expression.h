// The reads of an expression. Include nthbit/client.h, not this.

#ifndef NTHBIT_CLIENT_REMOTE_EXPRESSION_H_
#define NTHBIT_CLIENT_REMOTE_EXPRESSION_H_

#include <absl/status/statusor.h>

#include <cstdint>
#include <memory>
#include <vector>

#include "nthbit/client/batch.h"
#include "nthbit/client/expr.h"
#include "nthbit/client/options.h"
#include "nthbit/paged.h"
#include "nthbit/v1/bitmap_service.pb.h"

namespace nthbit::client {

struct QueryOptions {
  bool missing_is_empty = false;  // A name without a bitmap has no ones, and is no error.
};

// An expression on a server, with the reads of a RemoteBitmap. Each call evaluates it afresh, at
// one instant, and stores nothing. Cheap to copy, and thread-safe.
class RemoteExpression {
 public:
  template <class T>
  using Or = absl::StatusOr<T>;
  using Options = const CallOptions&;

  Or<bool> Get(Integer position, Options options = {}) const;
  Or<uint64_t> Rank(Integer position, Options options = {}) const;
  Or<uint64_t> RankZeros(Integer position, Options options = {}) const;
  Or<uint64_t> Select(Integer index, Options options = {}) const;
  Or<uint64_t> SelectZero(Integer index, Options options = {}) const;

  // More than 262,144 values are read in parts, each at an instant of its own.
  Or<std::vector<bool>> GetMany(Values positions, Options options = {}) const;
  Or<std::vector<uint64_t>> RankMany(Values positions, Options options = {}) const;
  Or<std::vector<uint64_t>> RankZerosMany(Values positions, Options options = {}) const;
  Or<std::vector<uint64_t>> SelectMany(Values indexes, Options options = {}) const;
  Or<std::vector<uint64_t>> SelectZeroMany(Values indexes, Options options = {}) const;

  Or<uint64_t> Count(Range range = {}, Options options = {}) const;
  Or<uint64_t> CountZeros(Range range = {}, Options options = {}) const;
  Or<ScanPage> Scan(const ScanQuery& query = {}, Options options = {}) const;
  // All that the query finds, in pages of its `limit`, each at an instant of its own.
  Paged<uint64_t> ScanAll(ScanQuery query = {}, Options options = {}) const;
  Or<std::vector<uint64_t>> Sample(const SampleQuery& query, Options options = {}) const;

  // Runs a batch of reads on one evaluation. The reply also has the expression's size.
  Or<v1::QueryResponse> Run(Batch reads, Options options = {}) const;

 private:
  friend class Client;

  RemoteExpression(std::shared_ptr<internal::Transport> transport, Expr expr, QueryOptions query)
      : transport_(std::move(transport)),
        expr_(std::make_shared<const Expr>(std::move(expr))),
        query_(query) {}

  std::shared_ptr<internal::Transport> transport_;
  std::shared_ptr<const Expr> expr_;
  QueryOptions query_;
};

}  // namespace nthbit::client

#endif  // NTHBIT_CLIENT_REMOTE_EXPRESSION_H_
