// The C++ client of nthbitd. The proto file says what each operation means.

#ifndef NTHBIT_CLIENT_H_
#define NTHBIT_CLIENT_H_

#include <absl/status/status.h>
#include <absl/status/statusor.h>

#include <chrono>
#include <concepts>
#include <cstdint>
#include <functional>
#include <initializer_list>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "nthbit/paged.h"
#include "nthbit/v1/bitmap_service.pb.h"

// Only a program that sets the options of these types needs gRPC's headers.
namespace grpc {
class ChannelArguments;
namespace experimental {
class ClientInterceptorFactoryInterface;
}
}  // namespace grpc

namespace nthbit::client {

namespace internal {
class Merger;
class Transport;
}  // namespace internal

// An error's reason, such as "BITMAP_NOT_FOUND". Empty if the server gave none.
std::string ReasonOf(const absl::Status& status);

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

  // If not null, gets the version that a successful call saw or made.
  uint64_t* version = nullptr;
};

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

// [begin, end). An absent end means the bitmap's size.
struct Range {
  uint64_t begin = 0;
  std::optional<Integer> end;
};

struct ScanQuery {
  Range range;
  uint64_t skip = 0;
  uint64_t limit = 0;  // 0 means 1,000.
  bool zeros = false;
  bool reverse = false;
};

struct ScanPage {
  std::vector<uint64_t> positions;
  bool more = false;
};

struct SampleQuery {
  uint64_t count = 1;
  Range range;
  bool zeros = false;
  std::optional<uint64_t> seed;
};

struct ClaimQuery {
  uint64_t count = 1;
  Range range;
  bool random = false;
};

using Values = std::span<const uint64_t>;

// Operations that run on one bitmap, in order, all or none.
class Batch {
 public:
  Batch& Flip(Values positions);
  Batch& Set(Values positions);
  Batch& Clear(Values positions);
  Batch& Get(Values positions);
  Batch& Rank(Values positions);
  Batch& RankZeros(Values positions);
  Batch& Select(Values indexes);
  Batch& SelectZero(Values indexes);
  Batch& Count(Range range = {});
  Batch& CountZeros(Range range = {});
  Batch& Scan(const ScanQuery& query);
  Batch& Sample(const SampleQuery& query);
  Batch& Claim(const ClaimQuery& query);
  Batch& Fill(Range range, v1::FillMode mode);
  Batch& Add(v1::Operation operation);

 private:
  friend class RemoteBitmap;
  friend class BatchStream;

  v1::BatchRequest request_;
};

struct ImportOptions {
  // Absent means that the bitmap ends at its highest one.
  std::optional<Integer> size;
  bool replace = false;
};

// Takes the ones of an import, in any order and amount. After an error, the
// producer should return that error.
class ImportWriter {
 public:
  absl::Status AddPositions(Values positions);
  // `begin` is a multiple of 8. The least significant bit of each byte is first.
  absl::Status AddBits(Integer begin, std::string_view bytes);
  absl::Status AddRun(Integer begin, Integer end);
  virtual absl::Status AddChunk(v1::Chunk chunk) = 0;

 protected:
  ~ImportWriter() = default;
};

// A name on a server. It need not have a bitmap. Cheap to copy, and thread-safe.
class RemoteBitmap {
 public:
  template <class T>
  using Or = absl::StatusOr<T>;
  using Options = const CallOptions&;

  const std::string& name() const { return name_; }

  Or<v1::BitmapInfo> Create(Integer size, Options options = {}) const;
  Or<v1::BitmapInfo> Info(Options options = {}) const;
  // A shrink that would drop a one needs `force`.
  Or<v1::BitmapInfo> Resize(Integer size, bool force = false, Options options = {}) const;
  absl::Status Delete(Options options = {}) const;

  // Flip gives the bit after; Set and Clear give the bit before.
  Or<bool> Flip(Integer position, Options options = {}) const;
  Or<bool> Set(Integer position, Options options = {}) const;
  Or<bool> Clear(Integer position, Options options = {}) const;
  Or<bool> Get(Integer position, Options options = {}) const;
  Or<uint64_t> Rank(Integer position, Options options = {}) const;
  Or<uint64_t> RankZeros(Integer position, Options options = {}) const;
  Or<uint64_t> Select(Integer index, Options options = {}) const;
  Or<uint64_t> SelectZero(Integer index, Options options = {}) const;

  // Each is one atomic request, of up to 262,144 values.
  Or<std::vector<bool>> FlipMany(Values positions, Options options = {}) const;
  Or<std::vector<bool>> SetMany(Values positions, Options options = {}) const;
  Or<std::vector<bool>> ClearMany(Values positions, Options options = {}) const;

  // These take any number, as one request after another. They stop at the first
  // that fails, and leave those before it applied.
  Or<std::vector<bool>> FlipNonAtomic(Values positions, Options options = {}) const;
  Or<std::vector<bool>> SetNonAtomic(Values positions, Options options = {}) const;
  Or<std::vector<bool>> ClearNonAtomic(Values positions, Options options = {}) const;

  // More than 262,144 values are read in pipelined parts, which may see different versions.
  Or<std::vector<bool>> GetMany(Values positions, Options options = {}) const;
  Or<std::vector<uint64_t>> RankMany(Values positions, Options options = {}) const;
  Or<std::vector<uint64_t>> RankZerosMany(Values positions, Options options = {}) const;
  Or<std::vector<uint64_t>> SelectMany(Values indexes, Options options = {}) const;
  Or<std::vector<uint64_t>> SelectZeroMany(Values indexes, Options options = {}) const;

  Or<uint64_t> Count(Range range = {}, Options options = {}) const;
  Or<uint64_t> CountZeros(Range range = {}, Options options = {}) const;
  Or<ScanPage> Scan(const ScanQuery& query = {}, Options options = {}) const;
  // All that the query finds, in pages of its `limit`, which may see different versions.
  Paged<uint64_t> ScanAll(ScanQuery query = {}, Options options = {}) const;
  Or<std::vector<uint64_t>> Sample(const SampleQuery& query, Options options = {}) const;
  Or<std::vector<uint64_t>> Claim(const ClaimQuery& query, Options options = {}) const;
  // Gives the number of bits that changed.
  Or<uint64_t> Fill(Range range, v1::FillMode mode, Options options = {}) const;

  Or<v1::BatchResponse> Run(Batch batch, Options options = {}) const;

  // Makes the bitmap from what `produce` writes. If that returns an error, nothing
  // changes. For a retry it is called again, and must write the same or fail.
  Or<v1::BitmapInfo> Import(const ImportOptions& import,
                            const std::function<absl::Status(ImportWriter&)>& produce,
                            Options options = {}) const;

  // Gives one version to `begin`, and its chunks, ascending, to `consume`. A retry
  // calls `begin` again, which must then start over or fail.
  absl::Status Export(const std::function<absl::Status(const v1::BitmapInfo&)>& begin,
                      const std::function<absl::Status(const v1::Chunk&)>& consume,
                      Options options = {}) const;

 private:
  friend class Client;

  RemoteBitmap(std::shared_ptr<internal::Transport> transport,
               std::shared_ptr<internal::Merger> merger, std::string name)
      : transport_(std::move(transport)), merger_(std::move(merger)), name_(std::move(name)) {}

  template <class Response, class Request>
  Or<Response> Call(Request request, Options options) const;
  template <class Response, class Request, class Field>
  auto Fetch(Request request, Field (Response::*field)() const, Options options) const;
  Or<uint64_t> CountOf(Range range, bool zeros, Options options) const;
  Or<std::vector<uint64_t>> Ranks(Values positions, bool zeros, Options options) const;
  Or<std::vector<uint64_t>> Selects(Values indexes, bool zeros, Options options) const;

  std::shared_ptr<internal::Transport> transport_;
  std::shared_ptr<internal::Merger> merger_;
  std::string name_;
};

// Batches sent without waiting for the replies, which come in order. One thread
// may use it at a time. Destroying it abandons the batches in flight.
//
// If the stream breaks, those batches are sent again. A write among them is
// applied once. A read, or a batch that had failed, runs again, and may then see
// writes that were sent after it.
class BatchStream {
 public:
  BatchStream(BatchStream&&) noexcept;
  BatchStream& operator=(BatchStream&&) noexcept;
  ~BatchStream();

  size_t in_flight() const;
  bool full() const;

  // Fails, and sends nothing, if full() or if the batch is over 4 MiB.
  // CallOptions::version is not set: the reply has it.
  absl::Status Send(std::string name, Batch batch, const CallOptions& options = {});

  // Waits for the outcome of the oldest batch in flight.
  absl::StatusOr<v1::BatchResponse> Receive();

  // Waits until Receive would not wait, or until `time`. Returns which.
  bool AwaitReply(std::chrono::steady_clock::time_point time);

 private:
  friend class Client;
  friend class RemoteBitmap;
  class State;

  BatchStream(std::shared_ptr<internal::Transport> transport, size_t max_in_flight);

  std::unique_ptr<State> state_;
};

// A connection to a server, made when first needed and remade when lost. Copies
// share it. Thread-safe.
class Client {
 public:
  // `address` is HOST:PORT.
  explicit Client(const std::string& address, const ClientOptions& options = {});

  // Uses one address until it fails, and then the next. They must serve the same bitmaps.
  explicit Client(const std::vector<std::string>& addresses, const ClientOptions& options = {});
  Client(std::initializer_list<std::string> addresses, const ClientOptions& options = {})
      : Client(std::vector(addresses), options) {}

  // UNAVAILABLE unless a connection is made within `timeout`.
  absl::Status AwaitConnection(std::chrono::milliseconds timeout) const;

  RemoteBitmap Bitmap(std::string name) const { return {transport_, merger_, std::move(name)}; }

  // One page of the bitmaps whose names start with `prefix`.
  absl::StatusOr<v1::ListBitmapsResponse> ListPage(const std::string& prefix, uint32_t page_size,
                                                   const std::string& page_token,
                                                   const CallOptions& options = {}) const;

  // All of them, fetched as they are read. A `page_size` of 0 means 100.
  Paged<v1::BitmapInfo> ListAll(const std::string& prefix = "", uint32_t page_size = 1000,
                                const CallOptions& options = {}) const;

  // All of them at once.
  absl::StatusOr<std::vector<v1::BitmapInfo>> List(const std::string& prefix = "",
                                                   const CallOptions& options = {}) const;

  // Gives the ones of the result. An empty destination only counts them.
  absl::StatusOr<uint64_t> Combine(v1::SetOperation operation,
                                   const std::vector<std::string>& sources,
                                   const std::string& destination = "",
                                   const CallOptions& options = {}) const;

  BatchStream OpenStream(size_t max_in_flight = 16) const { return {transport_, max_in_flight}; }

 private:
  std::shared_ptr<internal::Transport> transport_;
  std::shared_ptr<internal::Merger> merger_;
};

}  // namespace nthbit::client

#endif  // NTHBIT_CLIENT_H_
