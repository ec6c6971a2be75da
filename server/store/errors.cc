#include "store/errors.h"

#include <absl/strings/cord.h>

#include "store/limits.h"
#include "store/validate.h"

namespace nthbit::server {
namespace {

constexpr char kReasonPayload[] = "nthbit-reason";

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
  return Error({ReasonOf(status).c_str(), status.code()}, prefix, status.message());
}

absl::Status AboutBitmap(std::string_view name, absl::Status status) {
  if (status.ok()) return status;
  return Prefixed(absl::StrCat("bitmap ", Quoted(name), ": "), status);
}

std::string Quoted(std::string_view text) {
  std::string quoted = "\"";
  for (size_t i = 0; i < text.size(); ++i) {
    const bool starts_character = (text[i] & 0xC0) != 0x80;
    if (i >= kMaxNameBytes && starts_character) return quoted + "\"...";
    if (const size_t length = ControlCharacterLength(text.substr(i))) {
      i += length - 1;  // Its last byte is its code point.
      absl::StrAppend(&quoted, "\\u", absl::Hex(static_cast<uint8_t>(text[i]), absl::kZeroPad4));
      continue;
    }
    if (text[i] == '"' || text[i] == '\\') quoted += '\\';
    quoted += text[i];
  }
  return quoted + '"';
}

}  // namespace nthbit::server
