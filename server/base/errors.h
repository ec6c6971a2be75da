#ifndef NTHBIT_SERVER_BASE_ERRORS_H_
#define NTHBIT_SERVER_BASE_ERRORS_H_

#include <absl/functional/any_invocable.h>
#include <absl/status/status.h>
#include <absl/strings/str_cat.h>

#include <string>
#include <string_view>

namespace nthbit::server {

using StatusCallback = absl::AnyInvocable<void(absl::Status)>;

// Why a request failed: the name that clients see, and the code that goes with it.
struct Reason {
  const char* name;
  absl::StatusCode code;
};

// The gRPC trailer in which a failed call names its reason.
inline constexpr char kReasonTrailer[] = "nthbit-reason";

// clang-format off
inline constexpr Reason kMalformedRequest   = {"MALFORMED_REQUEST",     absl::StatusCode::kInvalidArgument};
inline constexpr Reason kLimitExceeded      = {"LIMIT_EXCEEDED",        absl::StatusCode::kInvalidArgument};
inline constexpr Reason kRequestIdReused    = {"REQUEST_ID_REUSED",     absl::StatusCode::kInvalidArgument};
inline constexpr Reason kBitmapNotFound     = {"BITMAP_NOT_FOUND",      absl::StatusCode::kNotFound};
inline constexpr Reason kBitmapExists       = {"BITMAP_EXISTS",         absl::StatusCode::kAlreadyExists};
inline constexpr Reason kPositionOutOfRange = {"POSITION_OUT_OF_RANGE", absl::StatusCode::kOutOfRange};
inline constexpr Reason kIndexOutOfRange    = {"INDEX_OUT_OF_RANGE",    absl::StatusCode::kOutOfRange};
inline constexpr Reason kNotEnoughZeros     = {"NOT_ENOUGH_ZEROS",      absl::StatusCode::kFailedPrecondition};
inline constexpr Reason kWouldDropOnes      = {"WOULD_DROP_ONES",       absl::StatusCode::kFailedPrecondition};
inline constexpr Reason kRequestIdExpired   = {"REQUEST_ID_EXPIRED",    absl::StatusCode::kFailedPrecondition};
inline constexpr Reason kCrossShard         = {"CROSS_SHARD",           absl::StatusCode::kFailedPrecondition};
inline constexpr Reason kUpgradePending     = {"UPGRADE_PENDING",       absl::StatusCode::kFailedPrecondition};
inline constexpr Reason kVersionMismatch    = {"VERSION_MISMATCH",      absl::StatusCode::kAborted};
inline constexpr Reason kMemoryFull         = {"MEMORY_FULL",           absl::StatusCode::kResourceExhausted};
inline constexpr Reason kJournalFull        = {"JOURNAL_FULL",          absl::StatusCode::kResourceExhausted};
inline constexpr Reason kOverloaded         = {"OVERLOADED",            absl::StatusCode::kResourceExhausted};
inline constexpr Reason kInvalidToken       = {"INVALID_TOKEN",         absl::StatusCode::kUnauthenticated};
inline constexpr Reason kNotAllowed         = {"NOT_ALLOWED",           absl::StatusCode::kPermissionDenied};
inline constexpr Reason kNotServing         = {"NOT_SERVING",           absl::StatusCode::kUnavailable};
// clang-format on

inline constexpr Reason kReasons[] = {
    kMalformedRequest,   kLimitExceeded,   kRequestIdReused, kBitmapNotFound, kBitmapExists,
    kPositionOutOfRange, kIndexOutOfRange, kNotEnoughZeros,  kWouldDropOnes,  kRequestIdExpired,
    kVersionMismatch,    kMemoryFull,      kJournalFull,     kOverloaded,     kInvalidToken,
    kNotAllowed,         kNotServing,      kCrossShard,      kUpgradePending};

absl::Status MakeError(Reason reason, const std::string& message);

// An error whose message is `parts`, joined.
template <class... Parts>
absl::Status Error(Reason reason, const Parts&... parts) {
  return MakeError(reason, absl::StrCat(parts...));
}

// The name of an error's reason. Empty if it has none.
std::string ReasonOf(const absl::Status& status);

// `status` with `prefix` before its message. An OK status stays as it is.
absl::Status Prefixed(const std::string& prefix, const absl::Status& status);

// `status`, naming the bitmap that it is about.
absl::Status AboutBitmap(std::string_view name, absl::Status status);

// The length in bytes of the control character that `text` starts with, or 0.
size_t ControlCharacterLength(std::string_view text);

// `text` as UTF-8 without control characters, which become \u escapes. Bytes that are
// not UTF-8 become \ufffd. With `for_quotes`, it is the inside of a JSON string.
std::string Escaped(std::string_view text, bool for_quotes);

// `text` escaped and in quotes, and cut if it is long.
std::string Quoted(std::string_view text);

}  // namespace nthbit::server

#define NTHBIT_RETURN_IF_ERROR(expression)                                     \
  do {                                                                         \
    if (absl::Status returned = (expression); !returned.ok()) return returned; \
  } while (false)

#endif  // NTHBIT_SERVER_BASE_ERRORS_H_
