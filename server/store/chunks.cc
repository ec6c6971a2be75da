#include "store/chunks.h"

#include <algorithm>
#include <bit>
#include <utility>

#include "base/errors.h"
#include "store/limits.h"
#include "store/validate.h"

namespace nthbit::server {
namespace {

// A run is a message of its own, which costs about as much as this many bytes.
constexpr uint64_t kRunBytes = 1024;

// The runs within each block of this many bits are sent in one form.
constexpr uint64_t kBlockBits = 65'536;

// The size that a chunk is checked against.
uint64_t Bound(bool grow, const Bitmap& bits) { return grow ? Bitmap::kMaxSize : bits.size(); }

// Doubles the size, so that a whole import resizes only a few times.
void GrowTo(uint64_t size, Bitmap& bits) {
  if (size > bits.size()) bits.Resize(std::min(std::bit_ceil(size), Bitmap::kMaxSize));
}

absl::Status Add(const v1::Chunk::Bits& part, bool grow, Bitmap& bits) {
  NTHBIT_RETURN_IF_ERROR(CheckLimit("data's length", part.data().size(), kMaxChunkBytes));
  if (part.begin() % 8 != 0) {
    return Error(kMalformedRequest, "begin is ", part.begin(), ", but must be a multiple of 8");
  }
  NTHBIT_RETURN_IF_ERROR(CheckRange(part.begin(), false, 0, Bound(grow, bits)));
  const size_t last = part.data().find_last_not_of('\0');
  if (last == std::string::npos) return absl::OkStatus();
  const uint64_t end =
      part.begin() + last * 8 + std::bit_width(static_cast<uint8_t>(part.data()[last]));
  if (end > Bound(grow, bits)) {
    return Error(kPositionOutOfRange, "data[", last, "] sets position ", end - 1,
                 ", but it must be below the size, ", Bound(grow, bits));
  }
  GrowTo(end, bits);
  bits.SetBytes(part.begin(), std::as_bytes(std::span(part.data())));
  return absl::OkStatus();
}

absl::Status Add(const v1::Chunk::Positions& part, bool grow, Bitmap& bits) {
  const auto positions = AsSpan(part.positions());
  NTHBIT_RETURN_IF_ERROR(CheckLimit("positions' length", positions.size(), kMaxValues));
  NTHBIT_RETURN_IF_ERROR(CheckPositions(positions, Bound(grow, bits)));
  if (grow && !positions.empty()) GrowTo(std::ranges::max(positions) + 1, bits);
  bits.SetMany(positions);
  return absl::OkStatus();
}

absl::Status Add(const v1::Chunk::Run& run, bool grow, Bitmap& bits) {
  if (grow && !run.has_end()) return Error(kMalformedRequest, "end is needed with fit_size");
  NTHBIT_RETURN_IF_ERROR(CheckRange(run, Bound(grow, bits)));
  const Range range = RangeOf(run, bits.size());
  if (range.begin == range.end) return absl::OkStatus();
  GrowTo(range.end, bits);
  bits.Fill(range, FillMode::kSet);
  return absl::OkStatus();
}

}  // namespace

absl::Status AddChunk(const v1::Chunk& chunk, bool grow, Bitmap& bits) {
  if (chunk.has_bits()) return Prefixed("bits.", Add(chunk.bits(), grow, bits));
  if (chunk.has_positions()) return Prefixed("positions.", Add(chunk.positions(), grow, bits));
  if (chunk.has_run()) return Prefixed("run.", Add(chunk.run(), grow, bits));
  return Error(kMalformedRequest, "content is missing");
}

bool IsLong(const v1::Chunk& chunk, const Bitmap& bits) {
  if (!chunk.has_run()) return chunk.ByteSizeLong() > 65'536;
  const Range range = RangeOf(chunk.run(), bits.size());
  return std::min((range.end - range.begin) / 8, bits.memory_bytes()) > kMaxChunkBytes;
}

bool ChunkReader::Next(v1::Chunk& chunk) {
  while (ready_.size() < 2 && position_ < bits_.size()) {
    const Stretch stretch = bits_.StretchAt(position_);
    AddStretch(stretch);
    position_ = stretch.range.end;
    if (position_ == bits_.size()) EndBlock();
  }
  if (ready_.empty()) return false;
  chunk = std::move(ready_.front());
  ready_.pop_front();
  if (chunk.has_bits()) {
    std::string& data = *chunk.mutable_bits()->mutable_data();
    data.resize(data.find_last_not_of('\0') + 1);
  }
  return true;
}

void ChunkReader::AddStretch(const Stretch& stretch) {
  if (stretch.words.empty() && stretch.background) {
    uint64_t from = stretch.range.begin;
    for (const uint64_t zero : stretch.exceptions) GatherRun({std::exchange(from, zero + 1), zero});
    return GatherRun({from, stretch.range.end});
  }
  if (stretch.words.empty() && stretch.exceptions.empty()) return;
  EndBlock();
  if (stretch.words.empty()) return AddPositions(stretch.exceptions);
  AddBits(stretch.range);
}

// Cuts the run at the ends of blocks, but keeps whole blocks together.
void ChunkReader::GatherRun(Range run) {
  while (run.begin < run.end) {
    const uint64_t block = run.begin / kBlockBits * kBlockBits;
    if (!runs_.empty() && runs_.front().begin < block) EndBlock();
    const uint64_t whole_end = run.begin == block ? run.end / kBlockBits * kBlockBits : 0;
    runs_.push_back({run.begin, std::max(whole_end, std::min(run.end, block + kBlockBits))});
    run.begin = runs_.back().end;
  }
}

void ChunkReader::EndBlock() {
  uint64_t ones = 0;
  uint64_t as_runs = 0;
  for (const Range run : runs_) {
    ones += run.end - run.begin;
    // One at either end probably goes on in another block, and shares that one's message.
    if (run.begin % kBlockBits != 0 && run.end % kBlockBits != 0) as_runs += kRunBytes;
  }
  const uint64_t as_positions = std::min(ones, kBlockBits) * sizeof(uint64_t);
  if (as_runs <= std::min(as_positions, kBlockBits / 8)) {
    for (const Range run : runs_) AddRun(run);
  } else if (as_positions < kBlockBits / 8) {
    AddPositions(bits_.Scan({runs_.front().begin, runs_.back().end}));
  } else {
    const uint64_t block = runs_.front().begin / kBlockBits * kBlockBits;
    AddBits({block, std::min(block + kBlockBits, bits_.size())});
  }
  runs_.clear();
}

void ChunkReader::AddBits(Range range) {
  std::string data((range.end - range.begin + 7) / 8, '\0');
  bits_.GetBytes(range.begin, std::as_writable_bytes(std::span(data)));
  const size_t first = data.find_first_not_of('\0');
  if (first == std::string::npos) return;
  // Only a few zeros are worth sending to keep a chunk going.
  constexpr size_t kMaxGapBytes = 64;
  if (!ready_.empty() && ready_.back().has_bits() && first < kMaxGapBytes) {
    const uint64_t begin = ready_.back().bits().begin();
    std::string& held = *ready_.back().mutable_bits()->mutable_data();
    if (begin + held.size() * 8 == range.begin && held.size() + data.size() <= kMaxChunkBytes &&
        held.size() - held.find_last_not_of('\0') < kMaxGapBytes) {
      held += data;
      return;
    }
  }
  v1::Chunk::Bits& bits = *ready_.emplace_back().mutable_bits();
  bits.set_begin(range.begin + first * 8);
  bits.set_data(std::move(data.erase(0, first)));
}

void ChunkReader::AddPositions(std::span<const uint64_t> positions) {
  if (ready_.empty() || !ready_.back().has_positions() ||
      (ready_.back().positions().positions_size() + positions.size()) * 8 > kMaxChunkBytes) {
    ready_.emplace_back();
  }
  ready_.back().mutable_positions()->mutable_positions()->Add(positions.begin(), positions.end());
}

void ChunkReader::AddRun(Range run) {
  if (ready_.empty() || !ready_.back().has_run() || ready_.back().run().end() != run.begin) {
    ready_.emplace_back().mutable_run()->set_begin(run.begin);
  }
  ready_.back().mutable_run()->set_end(run.end);
}

}  // namespace nthbit::server
