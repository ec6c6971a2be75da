#ifndef NTHBIT_SERVER_CLUSTER_OPTIONS_H_
#define NTHBIT_SERVER_CLUSTER_OPTIONS_H_

#include <absl/time/time.h>

#include <chrono>
#include <cstdint>
#include <string>
#include <vector>

namespace nthbit::etcd {
class Transaction;
}

namespace nthbit::server {

struct EtcdOptions {
  std::vector<std::string> addresses;
  // Paths. An empty one is not in use, and there is no TLS without a CA.
  std::string ca;
  std::string cert;
  std::string key;
  std::string password_file;

  std::string user;  // Empty without a password.
  bool compacts_itself = false;
};

// What a leader's safety rests on. Tests take each away, to show that they would notice.
struct Safeguards {
  // Null means CLOCK_BOOTTIME, which goes on while the machine is suspended.
  std::chrono::nanoseconds (*lease_clock)() = nullptr;
  // Sees each append before it is sent.
  void (*on_append)(etcd::Transaction&) = nullptr;
};

struct ClusterOptions {
  bool enabled() const { return !etcd.addresses.empty(); }

  EtcdOptions etcd;
  std::string name = "nthbit";
  int shard = 0;
  int shards = 1;
  std::string advertise;
  std::chrono::milliseconds lease{3000};
  uint64_t journal_bytes = uint64_t{128} << 20;
  uint64_t catch_up_bytes = uint64_t{256} << 20;
  // Until when a new replica may make the cluster, if etcd has none.
  absl::Time create_until = absl::InfiniteFuture();
  Safeguards safeguards;
};

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_CLUSTER_OPTIONS_H_
