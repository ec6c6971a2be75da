#ifndef NTHBIT_SERVER_CLUSTER_PEER_H_
#define NTHBIT_SERVER_CLUSTER_PEER_H_

#include <list>
#include <memory>
#include <mutex>
#include <string>

#include "access/certificates.h"
#include "cluster/cluster.pb.h"

namespace grpc {
class Channel;
class ClientContext;
}  // namespace grpc

namespace nthbit::server {

inline constexpr char kPeerHeader[] = "nthbit-peer";
inline constexpr char kFetchMethod[] = "/nthbit.cluster.PeerService/Fetch";

// What that header holds in a call to `replica`. It is of no use at any other.
std::string PeerProof(const cluster::Config& config, const std::string& replica);

// A connection to another server of the cluster. Thread-safe.
class Peer {
 public:
  // Makes a call one of this peer's, for as long as it lives.
  class Tie {
   public:
    Tie(std::shared_ptr<Peer> peer, grpc::ClientContext& context);
    Tie(const Tie&) = delete;
    ~Tie();

   private:
    const std::shared_ptr<Peer> peer_;
    std::list<grpc::ClientContext*>::iterator place_;
  };

  // `own` is null without TLS. With it, only the certificate that the member has
  // reported to etcd is trusted.
  Peer(const cluster::Config& config, const cluster::Member& member, const Certificates* own);

  const std::string& address() const { return address_; }
  const std::shared_ptr<grpc::Channel>& channel() const { return channel_; }

  // Cancels its calls, now and later.
  void Retire();

 private:
  const std::string address_;
  const std::string proof_;
  const std::shared_ptr<grpc::Channel> channel_;

  std::mutex mutex_;  // Guards all below.
  std::list<grpc::ClientContext*> calls_;
  bool retired_ = false;
};

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_CLUSTER_PEER_H_
