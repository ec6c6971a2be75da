#ifndef NTHBIT_SERVER_ACCESS_CREDENTIALS_H_
#define NTHBIT_SERVER_ACCESS_CREDENTIALS_H_

#include <absl/status/statusor.h>

#include <memory>
#include <mutex>
#include <optional>
#include <string>

#include "access/certificates.h"
#include "access/tokens.h"
#include "access/watched_files.h"

namespace nthbit::server {

// File paths, empty if unused.
struct CredentialFiles {
  // Whether a client must show a token or a certificate.
  bool identify_clients() const { return !tokens.empty() || !tls_client_ca.empty(); }

  std::string tls_cert;
  std::string tls_key;
  std::string tls_client_ca;
  std::string tokens;
  bool has_peers = false;  // Whether the server also shows its certificate as a client, to peers.
};

// The current tokens and certificates, reloaded when their files change. The const methods are
// thread-safe.
class Credentials {
 public:
  explicit Credentials(const CredentialFiles& files);

  // See the methods of the same names in WatchedFiles.
  absl::Status Load();
  void Poll();

  // Each returns null if its files are not configured.
  std::shared_ptr<const Tokens> tokens() const;
  std::shared_ptr<const Certificates> certificates() const;

  bool tokens_failing() const { return token_file_.failing(); }
  bool certificates_failing() const { return tls_files_.failing(); }

 private:
  template <class T>
  absl::Status Replace(absl::StatusOr<T> parsed, std::shared_ptr<const T>& current);

  WatchedFiles token_file_;
  WatchedFiles tls_files_;
  mutable std::mutex mutex_;  // Guards all below.
  std::shared_ptr<const Tokens> tokens_;
  std::shared_ptr<const Certificates> certificates_;
};

// The client of one RPC. Only one thread at a time may use it.
class Caller {
 public:
  // `authorization` is the RPC's header of that name. `credentials` must outlive the Caller.
  Caller(const Credentials& credentials, std::optional<std::string_view> authorization);

  // Returns what the client may do under the current tokens, or INVALID_TOKEN. The grant stays
  // valid until the next call of Identify.
  absl::StatusOr<const Grant*> Identify();

 private:
  const Credentials& credentials_;
  std::optional<Tokens::Digest> digest_;
  std::shared_ptr<const Tokens> tokens_;
  const Grant* grant_ = nullptr;  // Points into tokens_.
};

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_ACCESS_CREDENTIALS_H_
