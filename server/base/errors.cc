#include "base/errors.h"

#include <absl/strings/cord.h>

#include <algorithm>
#include <bit>

namespace nthbit::server {
namespace {

constexpr char kReasonPayload[] = "nthbit-reason";
constexpr size_t kMaxQuotedBytes = 256;  // The longest name of a bitmap fits.

// Whether `bytes` is one character in UTF-8. Its size is what its first byte announces, or 1.
bool IsUtf8Character(std::string_view bytes) {
  const auto first = static_cast<uint8_t>(bytes.front());
  if (bytes.size() == 1) return first < 0x80;
  if (bytes.size() > 4) return false;
  uint32_t code_point = first & (0x7F >> bytes.size());
  for (const char byte : bytes.substr(1)) {
    if ((byte & 0xC0) != 0x80) return false;
    code_point = code_point << 6 | (byte & 0x3F);
  }
  constexpr uint32_t kLeastOfSize[] = {0, 0, 0x80, 0x800, 0x10000};
  const bool is_surrogate = code_point >= 0xD800 && code_point <= 0xDFFF;
  return code_point >= kLeastOfSize[bytes.size()] && code_point <= 0x10FFFF && !is_surrogate;
}

}  // namespace

absl::Status MakeError(Reason reason, const std::string& message) {
  absl::Status status(reason.code, message);
  status.SetPayload(kReasonPayload, absl::Cord(reason.name));
  return status;
}

std::string ReasonOf(const absl::Status& status) {
  return std::string(status.GetPayload(kReasonPayload).value_or(absl::Cord()));
}

absl::Status Prefixed(const std::string& prefix, const absl::Status& status) {
  if (status.ok()) return status;
  const std::string reason = ReasonOf(status);
  const std::string message = absl::StrCat(prefix, status.message());
  if (reason.empty()) return {status.code(), message};
  return MakeError({reason.c_str(), status.code()}, message);
}

absl::Status AboutBitmap(std::string_view name, absl::Status status) {
  if (status.ok()) return status;
  return Prefixed(absl::StrCat("bitmap ", Quoted(name), ": "), status);
}

size_t ControlCharacterLength(std::string_view text) {
  const auto first = static_cast<uint8_t>(text.front());
  if (first < 0x20 || first == 0x7F) return 1;
  return first == 0xC2 && text.size() > 1 && static_cast<uint8_t>(text[1]) < 0xA0 ? 2 : 0;
}

std::string Escaped(std::string_view text, bool for_quotes) {
  std::string escaped;
  for (size_t length = 0; !text.empty(); text.remove_prefix(length)) {
    length = std::max(1, std::countl_one(static_cast<uint8_t>(text.front())));
    if (length > text.size() || !IsUtf8Character(text.substr(0, length))) {
      escaped += "\\ufffd";
      length = 1;
    } else if (ControlCharacterLength(text) != 0) {
      const auto code_point = static_cast<uint8_t>(text[length - 1]);
      absl::StrAppend(&escaped, "\\u", absl::Hex(code_point, absl::kZeroPad4));
    } else {
      if (for_quotes && (text.front() == '"' || text.front() == '\\')) escaped += '\\';
      escaped += text.substr(0, length);
    }
  }
  return escaped;
}

std::string Quoted(std::string_view text) {
  size_t end = std::min<size_t>(text.size(), kMaxQuotedBytes);
  while (end < std::min<size_t>(text.size(), kMaxQuotedBytes + 3) && (text[end] & 0xC0) == 0x80)
    ++end;
  return '"' + Escaped(text.substr(0, end), true) + (end < text.size() ? "\"..." : "\"");
}

}  // namespace nthbit::server
