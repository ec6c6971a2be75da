#include "journal/cells.h"

#include <google/protobuf/io/coded_stream.h>

#include <algorithm>
#include <array>
#include <bit>
#include <cstring>
#include <optional>

#include "base/errors.h"
#include "store/formats.h"

namespace nthbit::server {
namespace {

using google::protobuf::io::CodedInputStream;
using google::protobuf::io::CodedOutputStream;

// A cell's first byte.
constexpr char kListOfZeros = 0;
constexpr char kListOfOnes = 1;
constexpr char kBits = 2;
constexpr char kRuns = 3;

constexpr size_t kOnesAtATime = 65'536;

Range PositionsOf(uint64_t cell, uint64_t size) {
  return {cell << kCellShift, std::min(size, (cell + 1) << kCellShift)};
}

uint64_t BytesOf(Range range) { return (range.end - range.begin + 7) / 8; }

// The most positions that a cell lists. They take up to a quarter of the space of its bits.
uint64_t MostListed(Range range) { return BytesOf(range) / 8; }

void EncodeList(char kind, std::span<const uint64_t> positions, Range range, std::string& content) {
  content.assign(1, kind);
  uint64_t next = range.begin;
  for (const uint64_t position : positions) {
    uint8_t gap[5];
    content.append(gap, CodedOutputStream::WriteVarint32ToArray(position - next, gap));
    next = position + 1;
  }
}

std::optional<std::vector<uint64_t>> DecodeList(std::string_view gaps, Range range) {
  CodedInputStream input(reinterpret_cast<const uint8_t*>(gaps.data()),
                         static_cast<int>(gaps.size()));
  std::vector<uint64_t> listed;
  for (uint64_t next = range.begin; !input.ExpectAtEnd(); ++next) {
    uint32_t gap = 0;
    if (!input.ReadVarint32(&gap) || gap >= range.end - next) return std::nullopt;
    listed.push_back(next += gap);
  }
  return listed;
}

// A cell's *edges* are the positions whose bit differs from the one before, taken as 0 at its
// start. These are those of a cell whose bits equal `bit` just at `positions`.
std::vector<uint64_t> EdgesOfList(std::span<const uint64_t> positions, bool bit, Range range) {
  std::vector<uint64_t> edges;
  if (!bit) edges.push_back(range.begin);
  for (const uint64_t position : positions) {
    !edges.empty() && edges.back() == position ? edges.pop_back() : edges.push_back(position);
    if (position + 1 < range.end) edges.push_back(position + 1);
  }
  return edges;
}

// Nothing if they are over `most`.
std::optional<std::vector<uint64_t>> EdgesOfBits(std::string_view bytes, Range range, size_t most) {
  const auto for_each_word = [&](auto visit) {
    uint64_t carry = 0;
    for (size_t i = 0; i < bytes.size(); i += 8) {
      uint64_t word = 0;
      std::memcpy(&word, &bytes[i], bytes.size() - i >= 8 ? 8 : bytes.size() - i);
      const uint64_t changes = word ^ (word << 1 | std::exchange(carry, word >> 63));
      if (changes != 0 && !visit(range.begin + i * 8, changes)) return false;
    }
    return true;
  };
  size_t count = 0;
  if (!for_each_word(
          [&](uint64_t, uint64_t word) { return (count += std::popcount(word)) <= most; })) {
    return std::nullopt;
  }
  std::vector<uint64_t> edges;
  for_each_word([&](uint64_t base, uint64_t word) {
    for (; word != 0; word &= word - 1) edges.push_back(base + std::countr_zero(word));
    return true;
  });
  if (!edges.empty() && edges.back() == range.end) edges.pop_back();
  return edges;
}

void Encode(const Bitmap& bits, Range range, bool with_runs, std::string& content) {
  const uint64_t ones = bits.Count(range);
  const uint64_t zeros = range.end - range.begin - ones;
  if (std::min(ones, zeros) > MostListed(range)) {
    content.resize(1 + BytesOf(range));
    content[0] = kBits;
    bits.GetBytes(range.begin, std::as_writable_bytes(std::span(content).subspan(1)));
    if (!with_runs) return;
    const auto edges =
        EdgesOfBits(std::string_view(content).substr(1), range, 2 * MostListed(range));
    if (edges) EncodeList(kRuns, *edges, range, content);
    return;
  }
  const bool bit = zeros >= ones;
  const std::vector<uint64_t> listed = bits.Scan(range, {.zeros = !bit});
  size_t neighbours = 0;
  for (size_t i = 1; i < listed.size(); ++i) neighbours += listed[i] - listed[i - 1] == 1 ? 1 : 0;
  if (with_runs && 2 * (listed.size() - neighbours) + 1 < listed.size()) {
    return EncodeList(kRuns, EdgesOfList(listed, bit, range), range, content);
  }
  EncodeList(bit ? kListOfOnes : kListOfZeros, listed, range, content);
}

absl::Status Damaged() { return absl::DataLossError("a cell of it breaks the format"); }

}  // namespace

bool CellIsMixed(const Bitmap& bits, uint64_t cell) {
  if (cell >= CellCount(bits.size())) return false;
  const Range range = PositionsOf(cell, bits.size());
  const uint64_t ones = bits.Count(range);
  return ones != 0 && ones != range.end - range.begin;
}

uint64_t NextBit(const Bitmap& bits, uint64_t from, bool bit) {
  uint64_t next = bits.size();
  return bits.ScanInto({from, bits.size()}, {&next, 1}, {.zeros = !bit}) == 1 ? next : bits.size();
}

void ForEachCell(const Bitmap& bits, Range cells, uint32_t format,
                 absl::FunctionRef<bool(uint64_t, std::string_view)> visit) {
  const uint64_t end = std::min(cells.end, CellCount(bits.size()));
  std::string content;
  for (uint64_t cell = cells.begin; cell < end; ++cell) {
    const uint64_t from = cell << kCellShift;
    const uint64_t change = NextBit(bits, from, from == 0 || !bits.Get(from - 1));
    if (change == bits.size() || change >> kCellShift >= end) return;
    cell = change >> kCellShift;
    Encode(bits, PositionsOf(cell, bits.size()), format >= kSecondFormat, content);
    if (!visit(cell, content)) return;
  }
}

absl::Status CellLoader::Add(uint64_t cell, std::string_view content) {
  if (cell >= CellCount(bits_.size()) || cell << kCellShift < loaded_ || content.empty()) {
    return Damaged();
  }
  const Range range = PositionsOf(cell, bits_.size());
  RepeatLastBit(range.begin);
  if (loaded_ == 0) first_ = range.begin;
  loaded_ = range.end;
  if (content[0] == kBits) return AddBits(range, content.substr(1));
  std::optional<std::vector<uint64_t>> listed = DecodeList(content.substr(1), range);
  if (!listed) return Damaged();
  if (content[0] == kRuns) return AddRuns(range, *std::move(listed));
  if (content[0] == kListOfZeros) return AddRuns(range, EdgesOfList(*listed, false, range));
  if (content[0] != kListOfOnes) return Damaged();
  AddOnes(range, *listed);
  return absl::OkStatus();
}

void CellLoader::AddOnes(Range range, std::span<const uint64_t> ones) {
  last_bit_ = !ones.empty() && ones.back() == range.end - 1;
  ones_.insert(ones_.end(), ones.begin(), ones.end());
  if (ones_.size() >= kOnesAtATime) SetOnes();
}

absl::Status CellLoader::AddRuns(Range range, std::vector<uint64_t> edges) {
  if (edges.size() % 2 == 1) edges.push_back(range.end);
  uint64_t count = 0;
  for (size_t i = 0; i < edges.size(); i += 2) count += edges[i + 1] - edges[i];
  if (count <= MostListed(range)) {
    std::vector<uint64_t> ones;
    ones.reserve(count);
    for (size_t i = 0; i < edges.size(); i += 2) {
      for (uint64_t one = edges[i]; one < edges[i + 1]; ++one) ones.push_back(one);
    }
    AddOnes(range, ones);
    return absl::OkStatus();
  }
  // Each edge flips the rest of its word, and all the later words if they are odd in number.
  std::vector<uint64_t> words((range.end - range.begin) / 64 + 1);
  for (const uint64_t edge : edges) words[(edge - range.begin) / 64] ^= ~uint64_t{0} << edge % 64;
  for (size_t i = 1; i < words.size(); ++i) words[i] ^= -(words[i - 1] >> 63);
  return AddBits(range, {reinterpret_cast<const char*>(words.data()), BytesOf(range)});
}

absl::Status CellLoader::AddBits(Range range, std::string_view bytes) {
  if (bytes.size() != BytesOf(range)) return Damaged();
  const int from_last_bit = static_cast<uint8_t>(bytes.back()) >> ((range.end - 1) % 8);
  if (from_last_bit > 1) return Damaged();
  last_bit_ = from_last_bit == 1;
  bits_.SetBytes(range.begin, std::as_bytes(std::span(bytes)));
  return absl::OkStatus();
}

void CellLoader::RepeatLastBit(uint64_t end) {
  if (last_bit_) bits_.Fill({loaded_, end}, FillMode::kSet);
}

// They go into an empty bitmap first, which leaves them no spare room.
void CellLoader::SetOnes() {
  if (ones_.empty()) return;
  Bitmap ones(bits_.size(), options_);
  ones.SetMany(ones_);
  ones_.clear();
  Unite(std::move(ones));
}

void CellLoader::Unite(Bitmap other) {
  bits_ = Bitmap::Combine(SetOperation::kOr, std::array{bits_, std::move(other)}, options_);
}

void CellLoader::Append(CellLoader&& later) {
  if (later.loaded_ == 0) return;
  RepeatLastBit(later.first_);
  later.SetOnes();
  Unite(std::move(later.bits_));
  loaded_ = later.loaded_;
  last_bit_ = later.last_bit_;
}

Bitmap CellLoader::Finish() && {
  RepeatLastBit(bits_.size());
  SetOnes();
  return std::move(bits_);
}

}  // namespace nthbit::server
