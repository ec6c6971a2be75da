#include "nthbit/client.h"

#include "retry.h"

namespace nthbit::client {

Client::Client(const std::string& address, const ClientOptions& options)
    : transport_(std::make_shared<internal::Transport>(address, options)) {}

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

absl::StatusOr<std::vector<v1::BitmapInfo>> Client::List(const std::string& prefix,
                                                         const CallOptions& options) const {
  std::vector<v1::BitmapInfo> bitmaps;
  std::string token;
  do {
    const auto page = ListPage(prefix, 1000, token, options);
    if (!page.ok()) return page.status();
    bitmaps.insert(bitmaps.end(), page->bitmaps().begin(), page->bitmaps().end());
    token = page->next_page_token();
  } while (!token.empty());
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
  const auto reply = internal::CallWithRetries<v1::CombineResponse>(*transport_, request, options);
  if (!reply.ok()) return reply.status();
  return reply->ones();
}

}  // namespace nthbit::client
