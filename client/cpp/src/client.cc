#include "nthbit/client.h"

#include <algorithm>

#include "expiry.h"
#include "merger.h"
#include "retry.h"

namespace nthbit::client {
namespace {

absl::StatusOr<uint64_t> SendCombine(const internal::Transport& transport,
                                     v1::CombineRequest request, const CallOptions& options) {
  const auto reply =
      internal::CallWithRetries<v1::CombineResponse>(transport, std::move(request), options);
  if (!reply.ok()) return reply.status();
  return reply->ones();
}

absl::StatusOr<v1::CountEachResponse> SendCountEach(const internal::Transport& transport,
                                                    v1::CountEachRequest request,
                                                    const CountEachQuery& query,
                                                    const CallOptions& options) {
  if (query.filter) {
    if (!query.filter->status().ok()) return query.filter->status();
    *request.mutable_filter() = query.filter->proto();
  }
  request.set_missing_is_empty(query.missing_is_empty);
  request.set_limit(query.limit);
  return internal::CallWithRetries<v1::CountEachResponse>(transport, std::move(request), options);
}

}  // namespace

Client::Client(const std::string& address, const ClientOptions& options)
    : Client(std::vector{address}, options) {}

Client::Client(const std::vector<std::string>& addresses, const ClientOptions& options)
    : transport_(std::make_shared<internal::Transport>(addresses, options)),
      merger_(std::make_shared<internal::Merger>(transport_)) {}

absl::Status Client::AwaitConnection(std::chrono::milliseconds timeout) const {
  return transport_->AwaitConnection(DeadlineOf(*transport_, {.timeout = timeout}));
}

absl::StatusOr<v1::ListBitmapsResponse> Client::ListPage(const std::string& prefix,
                                                         uint32_t page_size,
                                                         const std::string& page_token,
                                                         const CallOptions& options) const {
  v1::ListBitmapsRequest request;
  request.set_prefix(prefix);
  request.set_page_size(page_size);
  request.set_page_token(page_token);
  return internal::CallWithRetries<v1::ListBitmapsResponse>(*transport_, request, options);
}

Paged<v1::BitmapInfo> Client::ListAll(const std::string& prefix, uint32_t page_size,
                                      const CallOptions& options) const {
  return Paged<v1::BitmapInfo>(
      [=, *this, token = std::string()](
          std::vector<v1::BitmapInfo>& bitmaps) mutable -> absl::StatusOr<bool> {
        const auto page = ListPage(prefix, page_size, token, options);
        if (!page.ok()) return page.status();
        bitmaps.assign(page->bitmaps().begin(), page->bitmaps().end());
        token = page->next_page_token();
        return !token.empty();
      });
}

absl::StatusOr<std::vector<v1::BitmapInfo>> Client::List(const std::string& prefix,
                                                         const CallOptions& options) const {
  std::vector<v1::BitmapInfo> bitmaps;
  for (absl::StatusOr<v1::BitmapInfo> bitmap : ListAll(prefix, 1000, options)) {
    if (!bitmap.ok()) return bitmap.status();
    bitmaps.push_back(*std::move(bitmap));
  }
  return bitmaps;
}

absl::StatusOr<uint64_t> Client::Combine(v1::SetOperation operation,
                                         const std::vector<std::string>& sources,
                                         const std::string& destination,
                                         const CallOptions& options) const {
  v1::CombineRequest request;
  request.set_operation(operation);
  request.mutable_sources()->Add(sources.begin(), sources.end());
  request.set_destination(destination);
  return SendCombine(*transport_, std::move(request), options);
}

absl::StatusOr<uint64_t> Client::CombineExpr(const Expr& expr, const CombineOptions& combine,
                                             const CallOptions& options) const {
  if (!expr.status().ok()) return expr.status();
  if (absl::Status bad = internal::CheckTtl(combine.ttl); !bad.ok()) return bad;
  v1::CombineRequest request;
  *request.mutable_expression() = expr.proto();
  request.set_destination(combine.destination);
  request.set_missing_is_empty(combine.missing_is_empty);
  request.set_ttl_ms(internal::TtlMs(combine.ttl));
  return SendCombine(*transport_, std::move(request), options);
}

absl::StatusOr<v1::CountEachResponse> Client::CountEach(const std::vector<std::string>& names,
                                                        const CountEachQuery& query,
                                                        const CallOptions& options) const {
  if (names.empty()) return v1::CountEachResponse();
  v1::CountEachRequest request;
  request.mutable_names()->Add(names.begin(), names.end());
  return SendCountEach(*transport_, std::move(request), query, options);
}

absl::StatusOr<v1::CountEachResponse> Client::CountEachWithPrefix(
    const std::string& prefix, const CountEachQuery& query, const CallOptions& options) const {
  v1::CountEachRequest request;
  request.set_prefix(prefix);
  return SendCountEach(*transport_, std::move(request), query, options);
}

absl::StatusOr<v1::TransactResponse> Client::Transact(std::vector<TransactionStep> steps,
                                                      const CallOptions& options) const {
  if (options.if_version || options.create) {
    return internal::Refusal("MALFORMED_REQUEST",
                             "if_version and create belong to a step, not to the transaction");
  }
  v1::TransactRequest request;
  for (TransactionStep& step : steps) {
    if (absl::Status bad = internal::CheckCreate(step.create); !bad.ok()) return bad;
    v1::BatchRequest& batch = *request.add_batches() = std::move(step.batch.request_);
    batch.set_name(std::move(step.name));
    if (step.if_version) batch.set_if_version(*step.if_version);
    if (step.create) *batch.mutable_create() = internal::ToProto(*step.create);
  }
  auto reply =
      internal::CallWithRetries<v1::TransactResponse>(*transport_, std::move(request), options);
  if (reply.ok() && options.version != nullptr && !reply->batches().empty()) {
    *options.version =
        std::ranges::max_element(reply->batches(), {}, &v1::BatchResponse::version)->version();
  }
  return reply;
}

}  // namespace nthbit::client
