#ifndef NTHBIT_SERVER_CLUSTER_PEER_H_
#define NTHBIT_SERVER_CLUSTER_PEER_H_

#include <list>
#include <memory>
#include <mutex>
#include <string>

#include "access/certificates.h"
#include "cluster/cluster.pb.h"
#include "cluster/router.h"

namespace grpc {
class Channel;
class ClientContext;
}  // namespace grpc

namespace nthbit::server {

inline constexpr char kFetchMethod[] = "/nthbit.cluster.PeerService/Fetch";

// The value of kPeerHeader in a call to the replica with the id `replica`. It proves that the
// caller knows the cluster's secret, and no other replica accepts it.
std::string PeerProof(const cluster::Config& config, const std::string& replica);

// A connection to another server of the cluster. Thread-safe.
class Peer {
 public:
  // Registers a call with a peer, for the lifetime of the Tie: adds kPeerHeader to the call, and
  // lets Retire cancel it. `context` must outlive the Tie.
  class Tie {
   public:
    Tie(std::shared_ptr<Peer> peer, grpc::ClientContext& context);
    Tie(const Tie&) = delete;
    ~Tie();

   private:
    const std::shared_ptr<Peer> peer_;
    std::list<grpc::ClientContext*>::iterator place_;
  };

  // `own` holds this server's certificates, or is null without TLS. With TLS, the connection trusts
  // only the certificate that `member` has reported to etcd.
  Peer(const cluster::Config& config, const cluster::Member& member, const Certificates* own);

  const std::string& address() const { return address_; }
  uint32_t format() const { return format_; }  // The newest that it reads.
  const std::shared_ptr<grpc::Channel>& channel() const { return channel_; }

  // Cancels all calls to this peer, both running and future.
  void Retire();

 private:
  const std::string address_;
  const uint32_t format_;
  const std::string proof_;
  const std::shared_ptr<grpc::Channel> channel_;

  std::mutex mutex_;  // Guards all below.
  std::list<grpc::ClientContext*> calls_;
  bool retired_ = false;
};

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_CLUSTER_PEER_H_
