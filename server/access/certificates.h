#ifndef NTHBIT_SERVER_ACCESS_CERTIFICATES_H_
#define NTHBIT_SERVER_ACCESS_CERTIFICATES_H_

#include <absl/status/statusor.h>

#include <cstdint>
#include <optional>
#include <string>

namespace nthbit::server {

// The server's TLS certificate chain, key and client CAs, as validated PEM text.
struct Certificates {
  // Validates the PEM text. An error names the flag of the faulty file, and `flags` is the prefix
  // of those flags' names.
  static absl::StatusOr<Certificates> Parse(std::string chain, std::string key,
                                            std::optional<std::string> client_cas,
                                            const std::string& flags = "--tls");

  // OK if there are no client CAs, or if they accept this certificate as a client's. Replicas need
  // that to call each other.
  absl::Status CheckPassesAsClient() const;

  std::string chain;
  std::string key;
  std::optional<std::string> client_cas;
  int64_t expiry = 0;       // When the server's certificate expires, in seconds since 1970.
  std::string fingerprint;  // The SHA-256 of the server's certificate.
};

// Validates PEM text that holds CA certificates. `flag` names the file in an error.
absl::Status CheckCas(const std::string& flag, const std::string& cas);

// The SHA-256 of the first PEM certificate. Empty if there is none.
std::string FingerprintOf(const std::string& pem);

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_ACCESS_CERTIFICATES_H_
