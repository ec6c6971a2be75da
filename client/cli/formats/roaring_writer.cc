#include "formats/block_writer.h"
#include "formats/roaring.h"
#include "formats/spool.h"

namespace nthbit::cli {
namespace {

template <class T>
void Append(uint64_t value, std::string& bytes) {
  const auto narrow = static_cast<T>(value);
  bytes.append(reinterpret_cast<const char*>(&narrow), sizeof(narrow));
}

// Calls `visit(offset)` for each one of `pick(word, below)`, where `below` holds the bit
// before each bit of the word.
template <class Pick, class Visit>
void ForEachBit(const Block& block, Pick pick, Visit visit) {
  uint64_t carry = 0;
  for (size_t i = block.first_word; i <= block.end_word; ++i) {
    const uint64_t word = i < block.end_word ? block.words[i] : 0;
    for (uint64_t bits = pick(word, word << 1 | carry); bits != 0; bits &= bits - 1) {
      visit(i * 64 + std::countr_zero(bits));
    }
    carry = word >> 63;
  }
}

class RoaringWriter final : public BlockWriter {
 public:
  RoaringWriter(Format format, ByteSink sink)
      : wide_(format == Format::kRoaring64), sink_(std::move(sink)) {}

 private:
  struct Container {
    uint16_t key;
    uint32_t ones;
    bool is_runs;
    uint64_t offset;  // In containers_.
  };

  void StartContainer(uint64_t index, uint32_t ones, bool is_runs) {
    if (index >> 16 != bucket_) {
      if (!wide_) {
        throw FormatError(
            "it has ones past position 2^32 - 1, which roaring cannot hold; use --format "
            "roaring64");
      }
      EndBucket();
      bucket_ = index >> 16;
    }
    header_.push_back({static_cast<uint16_t>(index), ones, is_runs, containers_.size()});
  }

  bool WriteFullBlock(uint64_t index) override {
    StartContainer(index, kBlockBits, true);
    std::string bytes;
    for (const uint64_t count_first_last : {1, 0, 65'535})
      Append<uint16_t>(count_first_last, bytes);
    containers_.Write(bytes);
    return true;
  }

  void WriteBlock(uint64_t index, Block& block) override {
    uint32_t ones = 0;
    uint32_t runs = 0;
    for (uint64_t i = block.first_word, carry = 0; i < block.end_word; ++i) {
      const uint64_t word = block.words[i];
      ones += std::popcount(word);
      runs += std::popcount(word & ~(word << 1 | carry));
      carry = word >> 63;
    }
    const bool is_runs = 2 + 4 * runs < std::min<uint64_t>(2 * ones, kBlockBytes);
    StartContainer(index, ones, is_runs);

    std::string bytes;
    if (is_runs) {
      Append<uint16_t>(runs, bytes);
      uint64_t first = 0;
      bool inside = false;
      ForEachBit(block, std::bit_xor<>(), [&](uint64_t edge) {
        Append<uint16_t>(inside ? edge - first - 1 : edge, bytes);
        first = edge;
        inside = !inside;
      });
    } else if (ones <= roaring::kMaxOnesInArray) {
      ForEachBit(
          block, [](uint64_t word, uint64_t) { return word; },
          [&](uint64_t offset) { Append<uint16_t>(offset, bytes); });
    } else {
      bytes.assign(block.bytes().data(), kBlockBytes);
    }
    containers_.Write(bytes);
  }

  void WriteEnd() override {
    if (!wide_) return WriteBitmap(sink_);
    EndBucket();
    std::string count;
    Append<uint64_t>(bucket_count_, count);
    sink_(count);
    buckets_.Drain(sink_);
  }

  void EndBucket() {
    if (header_.empty()) return;
    std::string key;
    Append<uint32_t>(bucket_, key);
    buckets_.Write(key);
    WriteBitmap([&](std::string_view bytes) { buckets_.Write(bytes); });
    ++bucket_count_;
  }

  void WriteBitmap(const ByteSink& sink) {
    const size_t count = header_.size();
    const bool with_runs = std::ranges::any_of(header_, &Container::is_runs);
    std::string bytes;
    if (with_runs) {
      Append<uint32_t>(roaring::kCookieWithRuns | (count - 1) << 16, bytes);
      bytes.resize(4 + (count + 7) / 8);
      for (size_t i = 0; i < count; ++i) bytes[4 + i / 8] |= header_[i].is_runs ? 1 << i % 8 : 0;
    } else {
      Append<uint32_t>(roaring::kCookie, bytes);
      Append<uint32_t>(count, bytes);
    }
    for (const Container& container : header_) {
      Append<uint16_t>(container.key, bytes);
      Append<uint16_t>(container.ones - 1, bytes);
    }
    if (roaring::HasOffsets(with_runs, count)) {
      const size_t start = bytes.size() + count * 4;
      for (const Container& container : header_) Append<uint32_t>(start + container.offset, bytes);
    }
    sink(bytes);
    containers_.Drain(sink);
    header_.clear();
  }

  const bool wide_;
  const ByteSink sink_;

  // The 32-bit bitmap under way.
  uint64_t bucket_ = 0;
  std::vector<Container> header_;
  Spool containers_;

  // Those before it.
  uint64_t bucket_count_ = 0;
  Spool buckets_;
};

}  // namespace

std::unique_ptr<Writer> MakeRoaringWriter(Format format, ByteSink sink) {
  return std::make_unique<RoaringWriter>(format, std::move(sink));
}

}  // namespace nthbit::cli
