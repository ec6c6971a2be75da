#ifndef NTHBIT_SERVER_FLAGS_H_
#define NTHBIT_SERVER_FLAGS_H_

#include <cstdint>
#include <string>
#include <variant>

#include "access/credentials.h"
#include "cluster/options.h"
#include "dispatch/load.h"
#include "journal/disk_log.h"
#include "store/state.h"

namespace nthbit::server {

struct Address {
  std::string ToString() const;

  std::string host;  // Without the brackets of an IPv6 address.
  int port = 0;
};

// nthbitd's settings, from its command line and environment.
struct Flags {
  Address listen;
  Address metrics_listen;
  std::string data_dir = "./nthbit-data";
  bool in_memory = false;
  bool repair = false;
  CredentialFiles credentials;
  bool allow_anonymous = false;
  ClusterOptions cluster;
  LoadLimits limits;
  JournalOptions journal;
  StateOptions state;
  int threads = 0;
  int drain_seconds = 10;
  std::string log_level = "info";
  bool log_json = false;
};

// Returns the flags, or an exit code if it has printed help or an error.
std::variant<Flags, int> ParseFlags(int argc, char** argv);

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_FLAGS_H_
