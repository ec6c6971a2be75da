// The options of a client and of its calls. Include nthbit/client.h, not this.

#ifndef NTHBIT_CLIENT_OPTIONS_H_
#define NTHBIT_CLIENT_OPTIONS_H_

#include <chrono>
#include <concepts>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

// Only a program that sets the options of these types needs gRPC's headers.
namespace grpc {
class ChannelArguments;
namespace experimental {
class ClientInterceptorFactoryInterface;
}
}  // namespace grpc

namespace nthbit::client {

// A position, index or size. It takes any integer, but no floating-point number, which
// would be rounded. A negative one lies past every size, so the server refuses it.
class Integer {
 public:
  template <std::integral T>
    requires(sizeof(T) <= sizeof(uint64_t))
  // NOLINTBEGIN(google-explicit-constructor): it stands in for a number.
  constexpr Integer(T value) : value_(static_cast<uint64_t>(value)) {}
  constexpr operator uint64_t() const { return value_; }
  // NOLINTEND(google-explicit-constructor)

 private:
  uint64_t value_;
};

// A time to live. Any std::chrono duration converts to it. It is rounded up to a whole
// millisecond, and refused unless it is positive.
using Ttl = std::chrono::duration<double, std::milli>;

// Stands for no Ttl: the bitmap does not expire.
inline constexpr std::nullopt_t kNever = std::nullopt;

// A time on the server's wall clock.
using ExpireTime = std::chrono::sys_time<std::chrono::milliseconds>;

// The bitmap that a write makes. One that exists keeps its size and its expiry.
struct CreateIfMissing {
  bool operator==(const CreateIfMissing&) const = default;

  Integer size = 0;  // 0 means the largest.
  std::optional<Ttl> ttl = kNever;
};

// Certificates and keys are PEM text, not paths.
struct TlsOptions {
  std::string ca_pem;  // Empty means the system's roots.

  // The client's own, for a server that asks for one.
  std::string cert_pem;
  std::string key_pem;

  std::string server_name;  // Empty means the host of the address.
};

struct ClientOptions {
  // For each call, with its retries. An import, an export or a call in parts may take
  // longer, as long as the server never keeps it waiting for this long. After its commit,
  // an import waits a second more for each MB that it has sent.
  std::chrono::milliseconds timeout = std::chrono::seconds(30);

  // Retry after UNAVAILABLE or CANCELLED, with backoff, until the timeout. Each write gets a
  // request id, so that it is applied once.
  bool retry = true;

  std::string token;              // Empty means none.
  std::optional<TlsOptions> tls;  // Absent means plain text.

  // Calls of one value that threads make at the same time travel together, on a stream that one
  // background thread serves. Each keeps its own answer, error and timeout.
  bool merge = true;

  // Called for the channel to each address. What it sets overrides the client's own settings,
  // except that gRPC's retries stay off.
  std::function<void(grpc::ChannelArguments&)> configure_channel;

  // They see each message as a grpc::ByteBuffer, and merged calls as one MultiplexBatches stream.
  std::vector<std::shared_ptr<grpc::experimental::ClientInterceptorFactoryInterface>> interceptors;
};

struct CallOptions {
  std::optional<std::chrono::milliseconds> timeout;

  // For a write: apply only at this version. 0 means only if there is no bitmap.
  std::optional<uint64_t> if_version;

  // For a write that the caller may repeat itself: its own id, and on a repeat
  // the time since the first attempt.
  std::string request_id;
  std::chrono::milliseconds request_age{0};

  // For a read: a replica may answer with an older version.
  bool allow_stale = false;

  // If not null, gets the version that a successful call saw or made. An expression has none.
  uint64_t* version = nullptr;

  // For a flip, set, clear, claim, fill or batch: make the bitmap if it is missing, in the same
  // atomic step. Write `.create = CreateIfMissing{}`, as `.create = {}` means absent.
  std::optional<CreateIfMissing> create = std::nullopt;
};

}  // namespace nthbit::client

#endif  // NTHBIT_CLIENT_OPTIONS_H_
