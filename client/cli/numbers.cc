#include "numbers.h"

#include <charconv>
#include <string>

#include "failure.h"

namespace nthbit::cli {
namespace {

std::optional<uint64_t> ParsePower(std::string_view text) {
  const size_t sign = text.find_first_of("eE^");
  if (sign == std::string_view::npos) return ParseDigits(text);
  const std::optional<uint64_t> left = ParseDigits(text.substr(0, sign));
  const std::optional<uint64_t> exponent = ParseDigits(text.substr(sign + 1));
  if (!left || !exponent || *exponent > 64) return std::nullopt;
  uint64_t value = text[sign] == '^' ? 1 : *left;
  for (uint64_t i = 0; i < *exponent; ++i) {
    if (__builtin_mul_overflow(value, text[sign] == '^' ? *left : 10, &value)) return std::nullopt;
  }
  return value;
}

}  // namespace

std::optional<uint64_t> ParseDigits(std::string_view text) {
  uint64_t value = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value);
  if (error != std::errc() || end != text.data() + text.size()) return std::nullopt;
  return value;
}

uint64_t ParseNumber(std::string_view what, std::string_view text) {
  if (const std::optional<uint64_t> value = ParsePower(text)) return *value;
  throw Failure(std::string(what) + " is \"" + std::string(text) +
                    "\", but must be a whole number below 2^64, such as 1000, 1e9 or 2^32",
                kExitUsage);
}

}  // namespace nthbit::cli
