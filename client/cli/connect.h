// From the command line to the client library.

#ifndef NTHBIT_CLIENT_CLI_CONNECT_H_
#define NTHBIT_CLIENT_CLI_CONNECT_H_

#include "arguments.h"
#include "nthbit/client.h"

namespace nthbit::cli {

// These throw a Failure for a bad --server, or bad TLS files.
std::vector<std::string> AddressesOf(const Arguments& arguments);
client::ClientOptions OptionsOf(const Arguments& arguments);

// A client whose server has answered. If none does, the Failure says what is missing.
client::Client Connect(const Arguments& arguments);

// The options of a call, which leaves its version in `version` unless that is null.
client::CallOptions CallOf(const Arguments& arguments, uint64_t* version = nullptr);

// What a command on bits asks for.
client::Range RangeOf(const Arguments& arguments);
client::ScanQuery ScanOf(const Arguments& arguments);
client::SampleQuery SampleOf(const Arguments& arguments);
client::ClaimQuery ClaimOf(const Arguments& arguments);
v1::FillMode FillModeOf(const Arguments& arguments);

// Throws a Failure unless the status is OK.
void Check(const absl::Status& status);

template <class T>
T Check(absl::StatusOr<T> result) {
  Check(result.status());
  return *std::move(result);
}

}  // namespace nthbit::cli

#endif  // NTHBIT_CLIENT_CLI_CONNECT_H_
