#include "failure.h"

#include <absl/strings/str_cat.h>
#include <google/protobuf/stubs/common.h>

#include <bit>
#include <cerrno>
#include <system_error>

#include "nthbit/client.h"

namespace nthbit::cli {
namespace {

// The bytes of the printable UTF-8 character that `text` starts with, or 0.
size_t PrintableLength(std::string_view text) {
  const auto first = static_cast<uint8_t>(text.front());
  if (first < 0x80) return first >= 0x20 && first != 0x7F ? 1 : 0;
  const auto length = static_cast<size_t>(std::countl_one(first));
  if (length > text.size() ||
      !google::protobuf::internal::IsStructurallyValidUTF8(text.data(), static_cast<int>(length))) {
    return 0;
  }
  return first == 0xC2 && static_cast<uint8_t>(text[1]) < 0xA0 ? 0 : length;
}

}  // namespace

Failure FileFailure(const std::string& doing, const std::string& path) {
  const std::string cause = std::generic_category().message(errno);
  return Failure("cannot " + doing + " " + path + ": " + cause);
}

void Check(const absl::Status& status) {
  if (status.ok()) return;
  const std::string reason = client::ReasonOf(status);
  const bool unreachable = absl::IsUnavailable(status) || absl::IsDeadlineExceeded(status);
  throw Failure(absl::StrCat(status.message(), reason.empty() ? "" : " (" + reason + ")"),
                unreachable ? kExitUnreachable : kExitFailure);
}

std::string Printable(std::string_view text) {
  std::string printable;
  while (!text.empty()) {
    const size_t length = PrintableLength(text);
    if (length == 0) {
      absl::StrAppend(&printable, "\\x", absl::Hex(static_cast<uint8_t>(text[0]), absl::kZeroPad2));
    }
    printable += text.substr(0, length);
    text.remove_prefix(std::max<size_t>(length, 1));
  }
  return printable;
}

}  // namespace nthbit::cli
