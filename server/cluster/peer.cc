#include "cluster/peer.h"

#include <absl/strings/escaping.h>
#include <grpcpp/client_context.h>
#include <grpcpp/create_channel.h>
#include <grpcpp/security/credentials.h>
#include <openssl/hmac.h>

#include "cluster/channels.h"

namespace nthbit::server {
namespace {

namespace tls = grpc::experimental;

class PinnedCertificate final : public tls::ExternalCertificateVerifier {
 public:
  explicit PinnedCertificate(std::string fingerprint) : fingerprint_(std::move(fingerprint)) {}

  bool Verify(tls::TlsCustomVerificationCheckRequest* request,
              std::function<void(grpc::Status)> /*later*/, grpc::Status* verdict) override {
    const grpc::string_ref shown = request->peer_cert();
    if (fingerprint_.empty() || FingerprintOf({shown.begin(), shown.end()}) != fingerprint_) {
      *verdict = {grpc::UNAUTHENTICATED, "its certificate is not the one that it reported to etcd"};
    }
    return true;
  }

  void Cancel(tls::TlsCustomVerificationCheckRequest* /*request*/) override {}

 private:
  const std::string fingerprint_;
};

std::shared_ptr<grpc::Channel> ChannelTo(const cluster::Member& member, const Certificates* own) {
  std::shared_ptr<grpc::ChannelCredentials> credentials = grpc::InsecureChannelCredentials();
  if (own != nullptr) {
    tls::TlsChannelCredentialsOptions options;
    // gRPC insists on CAs even when it checks nothing against them.
    options.set_certificate_provider(std::make_shared<tls::StaticDataCertificateProvider>(
        own->chain, std::vector<tls::IdentityKeyCertPair>{{own->key, own->chain}}));
    options.watch_root_certs();
    options.watch_identity_key_cert_pairs();
    options.set_verify_server_certs(false);
    options.set_check_call_host(false);
    options.set_certificate_verifier(
        tls::ExternalCertificateVerifier::Create<PinnedCertificate>(member.fingerprint()));
    credentials = tls::TlsCredentials(options);
  }
  grpc::ChannelArguments arguments = WatchfulChannel();
  // A fixed window bounds what gRPC buffers for a client that has stopped reading.
  arguments.SetInt(GRPC_ARG_HTTP2_BDP_PROBE, 0);
  arguments.SetInt(GRPC_ARG_HTTP2_STREAM_LOOKAHEAD_BYTES, 1 << 20);
  return grpc::CreateCustomChannel("dns:///" + member.address(), credentials, arguments);
}

}  // namespace

std::string PeerProof(const cluster::Config& config, const std::string& replica) {
  std::string code(EVP_MAX_MD_SIZE, '\0');
  unsigned size = 0;
  HMAC(EVP_sha256(), config.secret().data(), static_cast<int>(config.secret().size()),
       reinterpret_cast<const unsigned char*>(replica.data()), replica.size(),
       reinterpret_cast<unsigned char*>(code.data()), &size);
  // The log leaves out gRPC's lines that have this word.
  return "Bearer " + absl::WebSafeBase64Escape(code.substr(0, size));
}

Peer::Peer(const cluster::Config& config, const cluster::Member& member, const Certificates* own)
    : address_(member.address()),
      format_(std::max(member.format(), kFirstFormat)),
      proof_(PeerProof(config, member.replica())),
      channel_(ChannelTo(member, own)) {}

void Peer::Retire() {
  const std::lock_guard lock(mutex_);
  retired_ = true;
  for (grpc::ClientContext* call : calls_) call->TryCancel();
}

Peer::Tie::Tie(std::shared_ptr<Peer> peer, grpc::ClientContext& context) : peer_(std::move(peer)) {
  context.AddMetadata(kPeerHeader, peer_->proof_);
  const std::lock_guard lock(peer_->mutex_);
  place_ = peer_->calls_.insert(peer_->calls_.end(), &context);
  if (peer_->retired_) context.TryCancel();
}

Peer::Tie::~Tie() {
  const std::lock_guard lock(peer_->mutex_);
  peer_->calls_.erase(place_);
}

}  // namespace nthbit::server
