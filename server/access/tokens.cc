#include "access/tokens.h"

#include <openssl/crypto.h>
#include <openssl/sha.h>

#include <algorithm>

#include "base/errors.h"
#include "store/validate.h"

namespace nthbit::server {
namespace {

constexpr std::string_view kBlank = " \t";

void SkipBlanks(std::string_view& text) {
  text.remove_prefix(std::min(text.size(), text.find_first_not_of(kBlank)));
}

std::string_view TakeWord(std::string_view& text) {
  const std::string_view word = text.substr(0, text.find_first_of(kBlank));
  text.remove_prefix(word.size());
  SkipBlanks(text);
  return word;
}

// A prefix that was misread as a comment, or cut short, would reach too many names.
// So a comment needs a # that stands alone, and anything else that is odd is refused.
absl::StatusOr<std::string> ParsePrefix(std::string_view rest) {
  const auto is_end = [](std::string_view text) { return text.empty() || TakeWord(text) == "#"; };
  if (is_end(rest)) return "";
  std::string_view prefix;
  if (rest.starts_with('"')) {
    const size_t close = rest.find('"', 1);
    if (close == std::string_view::npos) return absl::InvalidArgumentError("a quote is not closed");
    prefix = rest.substr(1, close - 1);
    rest.remove_prefix(close + 1);
    SkipBlanks(rest);
  } else if (prefix = TakeWord(rest); prefix.starts_with('#')) {
    return absl::InvalidArgumentError(
        "put a space after the # of a comment, or double quotes around a prefix that starts with "
        "#");
  }
  if (!is_end(rest)) {
    return absl::InvalidArgumentError(
        "there is more after the prefix; put double quotes around one with spaces");
  }
  if (Escaped(prefix, false) != prefix || !CheckName(prefix).ok()) {
    return absl::InvalidArgumentError(
        "the prefix must be 1 to 256 bytes of UTF-8 without control characters");
  }
  return std::string(prefix);
}

}  // namespace

Tokens::Digest Tokens::DigestOf(std::string_view token) {
  Digest digest;
  SHA256(reinterpret_cast<const unsigned char*>(token.data()), token.size(), digest.data());
  return digest;
}

absl::StatusOr<Tokens> Tokens::Parse(std::string_view file) {
  if (file.starts_with("\xFF\xFE") || file.starts_with("\xFE\xFF")) {
    return absl::InvalidArgumentError("it is UTF-16; save it as UTF-8");
  }
  if (file.starts_with("\xEF\xBB\xBF")) file.remove_prefix(3);
  // That is more likely a write that failed than a wish to shut everyone out.
  if (file.find_first_not_of(" \t\r\n") == std::string_view::npos) {
    return absl::InvalidArgumentError("it is empty");
  }
  Tokens tokens;
  for (int number = 1; !file.empty(); ++number) {
    const std::string_view line = file.substr(0, file.find_first_of("\r\n"));
    if (const absl::Status added = tokens.AddLine(line); !added.ok()) {
      return absl::InvalidArgumentError(absl::StrCat("line ", number, ": ", added.message()));
    }
    file.remove_prefix(line.size());
    file.remove_prefix(file.starts_with("\r\n") ? 2 : std::min<size_t>(file.size(), 1));
  }
  return tokens;
}

absl::Status Tokens::AddLine(std::string_view line) {
  SkipBlanks(line);
  if (line.empty() || line.starts_with('#')) return absl::OkStatus();
  const std::string_view label = TakeWord(line);
  const std::string_view token = TakeWord(line);
  const std::string_view rights = TakeWord(line);
  if (rights != "read" && rights != "write") {
    return absl::InvalidArgumentError("it must be LABEL TOKEN read|write [NAME-PREFIX]");
  }
  if (!std::ranges::all_of(token, [](char c) { return c > ' ' && c <= '~'; })) {
    return absl::InvalidArgumentError("the token must be printable ASCII");
  }
  const Digest digest = DigestOf(token);
  if (Find(digest) != nullptr) return absl::InvalidArgumentError("an earlier line has this token");
  absl::StatusOr<std::string> prefix = ParsePrefix(line);
  NTHBIT_RETURN_IF_ERROR(prefix.status());
  entries_.push_back({digest, {std::string(label), rights == "write", *std::move(prefix)}});
  return absl::OkStatus();
}

const Grant* Tokens::Find(const Digest& digest) const {
  const Grant* found = nullptr;
  for (const auto& [known, grant] : entries_) {
    if (CRYPTO_memcmp(known.data(), digest.data(), digest.size()) == 0) found = &grant;
  }
  return found;
}

}  // namespace nthbit::server
