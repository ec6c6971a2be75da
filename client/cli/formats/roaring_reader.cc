#include <cstring>

#include "formats/block_writer.h"
#include "formats/roaring.h"
#include "formats/strings.h"

namespace nthbit::cli {
namespace {

template <class T>
T Load(std::string_view bytes, size_t index = 0) {
  T value;
  std::memcpy(&value, bytes.data() + index * sizeof(T), sizeof(T));
  return value;
}

bool StartsWithCookie(std::string_view bytes) {
  return bytes.size() >= 4 && (Load<uint32_t>(bytes) == roaring::kCookie ||
                               Load<uint16_t>(bytes) == roaring::kCookieWithRuns);
}

class RoaringReader {
 public:
  RoaringReader(Input& input, Collector& ones) : input_(input), ones_(ones) {}

  void ReadBuckets() {
    const auto buckets = Take<uint64_t>();
    Require(buckets <= uint64_t{1} << 32, "it counts too many buckets");
    for (uint64_t i = 0, least = 0; i < buckets; ++i) {
      const uint64_t key = Take<uint32_t>();
      Require(key >= least, "its buckets are out of order");
      ReadBitmap(key << 32);
      least = key + 1;
    }
  }

  void ReadBitmap(uint64_t base) {
    const uint64_t start = input_.offset();
    const std::string_view cookie = Take(4);
    Require(StartsWithCookie(cookie), "a bitmap does not start as Roaring's do");
    const bool with_runs = Load<uint16_t>(cookie) == roaring::kCookieWithRuns;
    const size_t count = with_runs ? Load<uint16_t>(cookie, 1) + 1 : Take<uint32_t>();
    Require(count <= 65'536, "it counts too many containers");
    const std::string run_flags(Take(with_runs ? (count + 7) / 8 : 0));
    const std::string descriptions(Take(count * 4));
    const std::string offsets(Take(roaring::HasOffsets(with_runs, count) ? count * 4 : 0));
    for (size_t i = 0, least = 0; i < count; ++i) {
      const uint64_t key = Load<uint16_t>(descriptions, 2 * i);
      const uint32_t ones = Load<uint16_t>(descriptions, 2 * i + 1) + 1;
      taken_at_ = input_.offset();
      Require(key >= least, "its containers are out of order");
      Require(
          offsets.empty() || Load<uint32_t>(offsets, i) == static_cast<uint32_t>(taken_at_ - start),
          "a container is not where the header says");
      const uint64_t begin = base + key * kBlockBits;
      if (with_runs && (run_flags[i / 8] >> i % 8 & 1) != 0) {
        ReadRuns(begin, ones);
      } else if (ones <= roaring::kMaxOnesInArray) {
        ReadArray(begin, ones);
      } else {
        ReadBitset(begin, ones);
      }
      least = key + 1;
    }
  }

  void ReadEnd() {
    taken_at_ = input_.offset();
    Require(input_.Look().empty(), "bytes follow its end");
  }

 private:
  static constexpr char kWrongCount[] = "a container does not hold the ones that the header counts";

  void ReadArray(uint64_t begin, uint32_t ones) {
    const std::string_view bytes = Take(ones * 2);
    for (size_t i = 0, least = 0; i < ones; ++i) {
      const size_t offset = Load<uint16_t>(bytes, i);
      Require(offset >= least, "a container's values are out of order");
      ones_.Add(begin + offset);
      least = offset + 1;
    }
  }

  void ReadBitset(uint64_t begin, uint32_t ones) {
    const std::string_view bytes = Take(kBlockBytes);
    uint32_t found = 0;
    for (size_t i = 0; i < kBlockBytes / 8; ++i) found += std::popcount(Load<uint64_t>(bytes, i));
    Require(found == ones, kWrongCount);
    ones_.AddBits(begin, bytes);
  }

  // A run that goes on as a run costs a message, about as much as 128 positions do. So many or
  // short runs go as positions or bits.
  void ReadRuns(uint64_t begin, uint32_t ones) {
    const size_t count = Take<uint16_t>();
    const std::string_view bytes = Take(count * 4);
    std::optional<Block> block;
    uint32_t found = 0;
    for (size_t i = 0, least = 0; i < count; ++i) {
      const size_t first = Load<uint16_t>(bytes, 2 * i);
      const size_t last = first + Load<uint16_t>(bytes, 2 * i + 1);
      Require(first >= least && last < kBlockBits, "a container's runs overlap, or pass its end");
      found += last - first + 1;
      Require(found <= ones, kWrongCount);
      if (count * 128 <= std::min<size_t>(ones, kBlockBytes / 8)) {
        ones_.AddRun(begin + first, begin + last);
      } else if (ones <= kBlockBytes / 8) {
        for (size_t offset = first; offset <= last; ++offset) ones_.Add(begin + offset);
      } else {
        (block ? *block : block.emplace()).Fill(first, last);
      }
      least = last + 1;
    }
    Require(found == ones, kWrongCount);
    if (block) ones_.AddBits(begin, {block->bytes().data(), kBlockBytes});
  }

  std::string_view Take(size_t count) {
    static_assert(Input::kBufferBytes >= 65'536 * 4);
    taken_at_ = input_.offset();
    const std::string_view bytes = input_.Look(count);
    if (bytes.size() < count) {
      throw FormatError(Text("it is cut short at byte ", taken_at_ + bytes.size()));
    }
    input_.Skip(count);
    return bytes.substr(0, count);
  }

  template <class T>
  T Take() {
    return Load<T>(Take(sizeof(T)));
  }

  void Require(bool condition, const char* otherwise) const {
    if (!condition) throw FormatError(Text("it is damaged at byte ", taken_at_, ": ", otherwise));
  }

  Input& input_;
  Collector& ones_;
  uint64_t taken_at_ = 0;
};

}  // namespace

bool StartsAsRoaring(Format format, std::string_view head) {
  if (format == Format::kRoaring64) {
    return head.size() >= 16 && Load<uint32_t>(head, 1) == 0 && StartsWithCookie(head.substr(12));
  }
  // 12,346 buckets start as the empty 32-bit bitmap does, but more follows.
  return StartsWithCookie(head) &&
         (Load<uint32_t>(head) != roaring::kCookie || !StartsAsRoaring(Format::kRoaring64, head));
}

void ReadRoaring(Format format, Input& input, Collector& ones) {
  const bool wide = format == Format::kRoaring64;
  const std::string_view head = input.Look(16);
  if (!StartsAsRoaring(format, head) &&
      StartsAsRoaring(wide ? Format::kRoaring : Format::kRoaring64, head)) {
    throw FormatError(wide ? "it is a 32-bit Roaring file; pass --format roaring"
                           : "it is a 64-bit Roaring file; pass --format roaring64");
  }
  RoaringReader reader(input, ones);
  if (wide) {
    reader.ReadBuckets();
  } else {
    reader.ReadBitmap(0);
  }
  reader.ReadEnd();
}

}  // namespace nthbit::cli
