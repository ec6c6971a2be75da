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
  // File paths, empty if unused. TLS is on only if `ca` is set.
  std::string ca;
  std::string cert;
  std::string key;
  std::string password_file;

  std::string user;  // Empty without a password.
  bool compacts_itself = false;
};

// Test hooks into the two mechanisms that keep a deposed leader harmless: the lease and fencing.
// Tests disable each, to show that they would detect its failure.
struct Safeguards {
  // Null means CLOCK_BOOTTIME, which keeps counting while the machine is suspended.
  std::chrono::nanoseconds (*lease_clock)() = nullptr;
  // May alter each append's transaction before it is sent.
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
  // Until this time, a new replica may create the cluster if etcd has none.
  absl::Time create_until = absl::InfiniteFuture();
  Safeguards safeguards;
};

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_CLUSTER_OPTIONS_H_
