#include "nthbit/client.h"

#include "merger.h"
#include "retry.h"

namespace nthbit::client {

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
  const auto reply = internal::CallWithRetries<v1::CombineResponse>(*transport_, request, options);
  if (!reply.ok()) return reply.status();
  return reply->ones();
}

}  // namespace nthbit::client
