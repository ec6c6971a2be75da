// Helps to read the replies of a bitmap or an expression, which may come in parts or pages.

#ifndef NTHBIT_CLIENT_CPP_REPLIES_H_
#define NTHBIT_CLIENT_CPP_REPLIES_H_

#include <absl/strings/str_cat.h>

#include <algorithm>

#include "transport.h"

namespace nthbit::client::internal {

inline constexpr size_t kMaxValues = 262'144;  // In one request.

inline Values PartAt(Values values, size_t first, size_t most) {
  return values.subspan(first, std::min(most, values.size() - first));
}

inline absl::Status InPart(size_t first, const absl::Status& status) {
  return MakeError(status.raw_code(), ReasonOf(status),
                   absl::StrCat("in the part from value ", first, " on: ", status.message()));
}

template <class T, class Field>
absl::Status Append(const Field& field, size_t expected, std::vector<T>& results) {
  results.insert(results.end(), field.begin(), field.end());
  return static_cast<size_t>(field.size()) == expected ? absl::OkStatus() : WrongValueCount();
}

// The answers of a get, a rank and a select.
inline const auto& BitsIn(const v1::OperationResult& result) { return result.get().values(); }
inline const auto& RanksIn(const v1::OperationResult& result) { return result.rank().ranks(); }
inline const auto& SelectedIn(const v1::OperationResult& result) {
  return result.select().positions();
}

inline ScanPage PageOf(const v1::ScanResponse& reply) {
  return {{reply.positions().begin(), reply.positions().end()}, reply.more()};
}

// Calls a handle's Scan for one page after another.
template <class Handle>
Paged<uint64_t> ScanPages(const Handle& handle, ScanQuery query, const CallOptions& options) {
  return Paged<uint64_t>(
      [handle, query, options](std::vector<uint64_t>& positions) mutable -> absl::StatusOr<bool> {
        absl::StatusOr<ScanPage> page = handle.Scan(query, options);
        if (!page.ok()) return page.status();
        positions = std::move(page->positions);
        if (positions.empty()) return false;
        query.skip = 0;
        if (query.reverse) {
          query.range.end = positions.back();
        } else {
          query.range.begin = positions.back() + 1;
        }
        return page->more;
      });
}

}  // namespace nthbit::client::internal

#endif  // NTHBIT_CLIENT_CPP_REPLIES_H_
