#ifndef NTHBIT_CLIENT_CLI_NUMBERS_H_
#define NTHBIT_CLIENT_CLI_NUMBERS_H_

#include <cstdint>
#include <optional>
#include <string_view>

namespace nthbit::cli {

// Digits only. Empty if there is anything else, or the value is past 64 bits.
std::optional<uint64_t> ParseDigits(std::string_view text);

// An argument: digits, or an exact power such as 1e9 or 2^32. Throws a Failure
// that names `what`.
uint64_t ParseNumber(std::string_view what, std::string_view text);

}  // namespace nthbit::cli

#endif  // NTHBIT_CLIENT_CLI_NUMBERS_H_
