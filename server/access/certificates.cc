#include "access/certificates.h"

#include <absl/strings/str_cat.h>
#include <openssl/err.h>
#include <openssl/pem.h>
#include <openssl/ssl.h>
#include <openssl/x509v3.h>

#include <ctime>
#include <memory>
#include <vector>

#include "base/errors.h"

namespace nthbit::server {
namespace {

template <class T>
using Owned = std::unique_ptr<T, void (*)(T*)>;

Owned<BIO> Reader(const std::string& text) {
  return {BIO_new_mem_buf(text.data(), static_cast<int>(text.size())), BIO_vfree};
}

// Without this, OpenSSL would ask on the terminal.
int NoPassword(char* /*buffer*/, int /*size*/, int /*writing*/, void* /*data*/) { return -1; }

absl::Status Refusal(const std::string& message) {
  const char* cause = ERR_reason_error_string(ERR_peek_error());
  return absl::InvalidArgumentError(cause ? absl::StrCat(message, " (", cause, ")") : message);
}

// Empty unless every one is whole.
std::vector<Owned<X509>> ReadCertificates(const std::string& text) {
  std::vector<Owned<X509>> certificates;
  const Owned<BIO> reader = Reader(text);
  while (X509* next = PEM_read_bio_X509_AUX(reader.get(), nullptr, NoPassword, nullptr)) {
    certificates.emplace_back(next, X509_free);
  }
  if (ERR_GET_REASON(ERR_peek_last_error()) != PEM_R_NO_START_LINE) return {};
  ERR_clear_error();
  return certificates;
}

}  // namespace

absl::Status CheckCas(const std::string& flag, const std::string& cas) {
  ERR_clear_error();
  if (!ReadCertificates(cas).empty()) return absl::OkStatus();
  return Refusal(flag + " must hold whole PEM certificates");
}

std::string FingerprintOf(const std::string& pem) {
  const std::vector<Owned<X509>> certificates = ReadCertificates(pem);
  std::string digest(EVP_MAX_MD_SIZE, '\0');
  unsigned size = 0;
  if (!certificates.empty()) {
    X509_digest(certificates.front().get(), EVP_sha256(),
                reinterpret_cast<unsigned char*>(digest.data()), &size);
  }
  return digest.substr(0, size);
}

absl::Status Certificates::CheckPassesAsClient() const {
  if (!client_cas) return absl::OkStatus();
  const Owned<X509_STORE> trusted(X509_STORE_new(), X509_STORE_free);
  for (const Owned<X509>& ca : ReadCertificates(*client_cas)) {
    X509_STORE_add_cert(trusted.get(), ca.get());
  }
  const std::vector<Owned<X509>> own = ReadCertificates(chain);
  const Owned<STACK_OF(X509)> links(sk_X509_new_null(),
                                    [](STACK_OF(X509) * stack) { sk_X509_free(stack); });
  for (const Owned<X509>& link : own) sk_X509_push(links.get(), link.get());
  const Owned<X509_STORE_CTX> check(X509_STORE_CTX_new(), X509_STORE_CTX_free);
  X509_STORE_CTX_init(check.get(), trusted.get(), own.front().get(), links.get());
  X509_STORE_CTX_set_purpose(check.get(), X509_PURPOSE_SSL_CLIENT);
  if (X509_verify_cert(check.get()) == 1) return absl::OkStatus();
  return absl::InvalidArgumentError(absl::StrCat(
      "in a cluster, a server calls its peers with --tls-cert, which must so pass as a client's "
      "under --tls-client-ca (",
      X509_verify_cert_error_string(X509_STORE_CTX_get_error(check.get())), ")"));
}

absl::StatusOr<Certificates> Certificates::Parse(std::string chain, std::string key,
                                                 std::optional<std::string> client_cas,
                                                 const std::string& flags) {
  ERR_clear_error();
  if (client_cas) NTHBIT_RETURN_IF_ERROR(CheckCas(flags + "-client-ca", *client_cas));
  const std::string cert_flag = flags + "-cert";
  const std::vector<Owned<X509>> certificates = ReadCertificates(chain);
  if (certificates.empty()) return Refusal(cert_flag + " must hold whole PEM certificates");
  const Owned<EVP_PKEY> private_key(
      PEM_read_bio_PrivateKey(Reader(key).get(), nullptr, NoPassword, nullptr), EVP_PKEY_free);
  if (!private_key) return Refusal(flags + "-key must hold a PEM private key without a password");

  X509* own = certificates.front().get();
  if (X509_check_private_key(own, private_key.get()) != 1) {
    return Refusal(flags + "-key is not the key of the first certificate in " + cert_flag);
  }
  // As gRPC will, which applies the system's policy on weak keys.
  const Owned<SSL_CTX> context(SSL_CTX_new(TLS_server_method()), SSL_CTX_free);
  for (const Owned<X509>& one : certificates) {
    const bool taken = one.get() == own ? SSL_CTX_use_certificate(context.get(), own) == 1
                                        : SSL_CTX_add1_chain_cert(context.get(), one.get()) == 1;
    if (!taken) return Refusal("OpenSSL does not take a certificate in " + cert_flag);
  }
  std::tm end = {};
  ASN1_TIME_to_tm(X509_get0_notAfter(own), &end);
  const int64_t expiry = timegm(&end);
  if (expiry < std::time(nullptr))
    return Refusal("the certificate in " + cert_flag + " has expired");
  std::string fingerprint = FingerprintOf(chain);
  return Certificates{std::move(chain), std::move(key), std::move(client_cas), expiry,
                      std::move(fingerprint)};
}

}  // namespace nthbit::server
