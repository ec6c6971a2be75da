// A time to live, from the caller's type to the request's.

#ifndef NTHBIT_CLIENT_CPP_EXPIRY_H_
#define NTHBIT_CLIENT_CPP_EXPIRY_H_

#include "nthbit/client.h"

namespace nthbit::client::internal {

// Refuses what a request would take for "never", though the caller meant "now".
absl::Status CheckTtl(const std::optional<Ttl>& ttl);

// Checks the ttl of `create`.
absl::Status CheckCreate(const std::optional<CreateIfMissing>& create);

// These require that the check has passed.
uint64_t TtlMs(const std::optional<Ttl>& ttl);
v1::CreateIfMissing ToProto(const CreateIfMissing& create);

}  // namespace nthbit::client::internal

#endif  // NTHBIT_CLIENT_CPP_EXPIRY_H_
