#ifndef NTHBIT_CLIENT_CLI_FORMATS_BLOCK_WRITER_H_
#define NTHBIT_CLIENT_CLI_FORMATS_BLOCK_WRITER_H_

#include <array>
#include <bit>

#include "formats/formats.h"

namespace nthbit::cli {

// Words are stored as they are in memory.
static_assert(std::endian::native == std::endian::little);

// The span of a Roaring container.
inline constexpr uint64_t kBlockBits = 65'536;
inline constexpr uint64_t kBlockBytes = kBlockBits / 8;

struct Block {
  // Sets the bits from `first` to `last`, both included.
  void Fill(uint64_t first, uint64_t last);

  std::span<char> bytes() { return {reinterpret_cast<char*>(words.data()), kBlockBytes}; }

  std::array<uint64_t, kBlockBits / 64> words = {};

  // Only these words may hold a one. A sparse bitmap has a block for each position.
  size_t first_word = words.size();
  size_t end_word = 0;
};

// A writer that sees a bitmap as its blocks of plain bits.
class BlockWriter : public Writer {
 public:
  void AddPositions(std::span<const uint64_t> positions) final;
  void AddBits(uint64_t begin, std::string_view bytes) final;
  void AddRun(uint64_t begin, uint64_t end) final;
  void Finish() final;

 private:
  // Gets ascending blocks, each with a one. It may change the words that hold ones.
  virtual void WriteBlock(uint64_t index, Block& block) = 0;
  // May take the place of WriteBlock for a block of all ones. Returns whether it did.
  virtual bool WriteFullBlock(uint64_t /*index*/) { return false; }
  virtual void WriteEnd() = 0;

  // Makes the block of a position the current one, and gives the offset in it.
  uint64_t MoveTo(uint64_t position);
  void Flush();

  uint64_t index_ = 0;
  Block block_;
};

}  // namespace nthbit::cli

#endif  // NTHBIT_CLIENT_CLI_FORMATS_BLOCK_WRITER_H_
