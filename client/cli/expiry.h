// Times to live in arguments, and times of expiry in results.

#ifndef NTHBIT_CLIENT_CLI_EXPIRY_H_
#define NTHBIT_CLIENT_CLI_EXPIRY_H_

#include <optional>
#include <string>
#include <string_view>

#include "nthbit/client.h"

namespace nthbit::cli {

// A duration such as 30d or 1h30m, or "never". Throws a Failure that names `what`.
std::optional<client::Ttl> ParseTtl(std::string_view what, std::string_view text);

// In UTC, to the second, as in 2027-01-23T17:38:06Z.
std::string TimeText(client::ExpireTime time);

// For a bitmap that was made with an expiry. Throws a Failure if it has none, since a server of
// the first release ignores the fields that it does not know.
void RequireExpiry(const v1::BitmapInfo& made);

}  // namespace nthbit::cli

#endif  // NTHBIT_CLIENT_CLI_EXPIRY_H_
