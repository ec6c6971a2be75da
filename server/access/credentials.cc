#include "access/credentials.h"

#include <absl/strings/ascii.h>
#include <absl/strings/match.h>

#include "base/errors.h"

namespace nthbit::server {

template <class T>
absl::Status Credentials::Replace(absl::StatusOr<T> parsed, std::shared_ptr<const T>& current) {
  NTHBIT_RETURN_IF_ERROR(parsed.status());
  const std::lock_guard lock(mutex_);
  current = std::make_shared<const T>(*std::move(parsed));
  return absl::OkStatus();
}

Credentials::Credentials(const CredentialFiles& files)
    : token_file_("tokens", {files.tokens},
                  [this](const auto& text) { return Replace(Tokens::Parse(text[0]), tokens_); }),
      tls_files_("certificates", {files.tls_cert, files.tls_key, files.tls_client_ca},
                 [this, has_peers = files.has_peers](const auto& text) {
                   auto cas = text.size() > 2 ? std::optional(text[2]) : std::nullopt;
                   auto parsed = Certificates::Parse(text[0], text[1], std::move(cas));
                   if (parsed.ok() && has_peers)
                     NTHBIT_RETURN_IF_ERROR(parsed->CheckPassesAsClient());
                   return Replace(std::move(parsed), certificates_);
                 }) {}

absl::Status Credentials::Load() {
  NTHBIT_RETURN_IF_ERROR(token_file_.Load());
  return tls_files_.Load();
}

void Credentials::Poll() {
  token_file_.Poll();
  tls_files_.Poll();
}

std::shared_ptr<const Tokens> Credentials::tokens() const {
  const std::lock_guard lock(mutex_);
  return tokens_;
}

std::shared_ptr<const Certificates> Credentials::certificates() const {
  const std::lock_guard lock(mutex_);
  return certificates_;
}

Caller::Caller(const Credentials& credentials, std::optional<std::string_view> authorization)
    : credentials_(credentials) {
  constexpr char kScheme[] = "Bearer ";
  if (!authorization) return;
  const absl::string_view header(authorization->data(), authorization->size());
  if (!absl::StartsWithIgnoreCase(header, kScheme)) return;
  const absl::string_view token = absl::StripAsciiWhitespace(header.substr(sizeof(kScheme) - 1));
  digest_ = Tokens::DigestOf({token.data(), token.size()});
}

absl::StatusOr<const Grant*> Caller::Identify() {
  static const auto* const everything = new Grant{.may_write = true};
  std::shared_ptr<const Tokens> tokens = credentials_.tokens();
  if (tokens == nullptr) return everything;
  if (!digest_) {
    return Error(kInvalidToken, "the server needs the header \"authorization: Bearer TOKEN\"");
  }
  if (tokens != tokens_) {
    tokens_ = std::move(tokens);
    grant_ = tokens_->Find(*digest_);
  }
  if (grant_ == nullptr) return Error(kInvalidToken, "the server does not know this token");
  return grant_;
}

}  // namespace nthbit::server
