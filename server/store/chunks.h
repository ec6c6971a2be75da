// Chunks into a bitmap, and out of one.

#ifndef NTHBIT_SERVER_STORE_CHUNKS_H_
#define NTHBIT_SERVER_STORE_CHUNKS_H_

#include <absl/status/status.h>

#include <deque>
#include <span>
#include <vector>

#include "nthbit/bitmap.h"
#include "nthbit/v1/bitmap_service.pb.h"

namespace nthbit::server {

// Sets the ones of `chunk`. With `grow`, first makes `bits` large enough for
// them. May throw std::bad_alloc, after which the same call may be made again.
absl::Status AddChunk(const v1::Chunk& chunk, bool grow, Bitmap& bits);

// Whether AddChunk may run for more than about a millisecond.
bool IsLong(const v1::Chunk& chunk, const Bitmap& bits);

// Cuts a snapshot into ascending chunks, each with at least one one.
class ChunkReader {
 public:
  explicit ChunkReader(Bitmap bits) : bits_(std::move(bits)) {}

  // Returns false after the last chunk.
  bool Next(v1::Chunk& chunk);

 private:
  void AddStretch(const Stretch& stretch);
  void GatherRun(Range run);
  // Adds the gathered runs in the form that is cheapest to send.
  void EndBlock();
  void AddBits(Range range);
  void AddPositions(std::span<const uint64_t> positions);
  void AddRun(Range run);

  const Bitmap bits_;
  uint64_t position_ = 0;
  std::vector<Range> runs_;      // They begin in one block, and come after all that is ready.
  std::deque<v1::Chunk> ready_;  // The last one may still grow.
};

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_STORE_CHUNKS_H_
