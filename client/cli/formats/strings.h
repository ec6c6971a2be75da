// Text in messages and results.

#ifndef NTHBIT_CLIENT_CLI_FORMATS_STRINGS_H_
#define NTHBIT_CLIENT_CLI_FORMATS_STRINGS_H_

#include <concepts>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace nthbit::cli {

// Joins strings and unsigned numbers.
template <class... Parts>
std::string Text(const Parts&... parts) {
  std::string text;
  const auto append = [&]<class Part>(const Part& part) {
    if constexpr (std::unsigned_integral<Part>) {
      text += std::to_string(part);
    } else {
      text += part;
    }
  };
  (append(parts), ...);
  return text;
}

// Digits only. Empty if there is anything else, or the value is past 64 bits.
std::optional<uint64_t> ParseDigits(std::string_view text);

// `text` with bytes that are not UTF-8 escaped, and characters that would steer a terminal.
std::string Printable(std::string_view text);

// The start of `text`, printable and in quotes, for a message.
std::string Quoted(std::string_view text);

// `text` as a JSON string that is safe on a terminal. A byte that is not UTF-8 becomes U+FFFD.
std::string JsonString(std::string_view text);

// The bytes of the character that starts `text`, which is not empty. 0 if they are not UTF-8.
size_t CharacterBytes(std::string_view text);

// The columns that printable text takes on a terminal.
size_t Columns(std::string_view text);

// `text` in lower case. A byte that is not UTF-8 is taken as Latin-1.
std::u32string LowerCase(std::string_view text);

}  // namespace nthbit::cli

#endif  // NTHBIT_CLIENT_CLI_FORMATS_STRINGS_H_
