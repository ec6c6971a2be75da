#include "expiry.h"

#include <absl/strings/str_cat.h>

#include <cmath>
#include <limits>

#include "transport.h"

namespace nthbit::client {

std::optional<ExpireTime> ExpireTimeOf(const v1::BitmapInfo& info) {
  if (info.expire_time_ms() == 0) return kNever;
  return ExpireTime(std::chrono::milliseconds(info.expire_time_ms()));
}

namespace internal {

absl::Status CheckTtl(const std::optional<Ttl>& ttl) {
  if (!ttl || ttl->count() > 0) return absl::OkStatus();
  return Refusal("MALFORMED_REQUEST",
                 absl::StrCat("the ttl is ", ttl->count(), " ms, but must be positive, or kNever"));
}

absl::Status CheckCreate(const std::optional<CreateIfMissing>& create) {
  return create ? CheckTtl(create->ttl) : absl::OkStatus();
}

uint64_t TtlMs(const std::optional<Ttl>& ttl) {
  if (!ttl) return 0;
  // The server refuses one that is too long, and names its limit.
  if (ttl->count() >= 0x1p64) return std::numeric_limits<uint64_t>::max();
  return static_cast<uint64_t>(std::ceil(ttl->count()));
}

v1::CreateIfMissing ToProto(const CreateIfMissing& create) {
  v1::CreateIfMissing proto;
  proto.set_size(create.size);
  proto.set_ttl_ms(TtlMs(create.ttl));
  return proto;
}

}  // namespace internal
}  // namespace nthbit::client
