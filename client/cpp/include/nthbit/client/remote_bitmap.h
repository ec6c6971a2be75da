// The calls on one bitmap. Include nthbit/client.h, not this.

#ifndef NTHBIT_CLIENT_REMOTE_BITMAP_H_
#define NTHBIT_CLIENT_REMOTE_BITMAP_H_

#include <absl/status/status.h>
#include <absl/status/statusor.h>

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "nthbit/client/batch.h"
#include "nthbit/client/options.h"
#include "nthbit/paged.h"
#include "nthbit/v1/bitmap_service.pb.h"

namespace nthbit::client {

namespace internal {
class Merger;
}

// When a bitmap is deleted. Absent means never.
std::optional<ExpireTime> ExpireTimeOf(const v1::BitmapInfo& info);

struct ImportOptions {
  // Absent means that the bitmap ends at its highest one.
  std::optional<Integer> size;
  bool replace = false;

  // The bitmap expires this long after the import ends, or at this time. Give at most one.
  std::optional<Ttl> ttl = kNever;
  std::optional<ExpireTime> expire_time = kNever;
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
  Or<v1::BitmapInfo> CreateExpiring(Integer size, std::optional<Ttl> ttl,
                                    Options options = {}) const;
  Or<v1::BitmapInfo> Info(Options options = {}) const;
  // A shrink that would drop a one needs `force`.
  Or<v1::BitmapInfo> Resize(Integer size, bool force = false, Options options = {}) const;
  absl::Status Delete(Options options = {}) const;
  // Has the bitmap deleted after `ttl` from now. kNever removes its expiry.
  Or<v1::BitmapInfo> Expire(std::optional<Ttl> ttl, Options options = {}) const;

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

}  // namespace nthbit::client

#endif  // NTHBIT_CLIENT_REMOTE_BITMAP_H_
