#include "journal/cells.h"

#include <google/protobuf/io/coded_stream.h>

#include <algorithm>
#include <array>
#include <optional>
#include <span>

#include "base/errors.h"

namespace nthbit::server {
namespace {

using google::protobuf::io::CodedInputStream;
using google::protobuf::io::CodedOutputStream;

// A cell's first byte.
constexpr char kListOfZeros = 0;
constexpr char kListOfOnes = 1;
constexpr char kBits = 2;

constexpr size_t kOnesAtATime = 65'536;

Range PositionsOf(uint64_t cell, uint64_t size) {
  return {cell << kCellShift, std::min(size, (cell + 1) << kCellShift)};
}

uint64_t BytesOf(Range range) { return (range.end - range.begin + 7) / 8; }

// The first position from `from` on whose bit is not the one before `from`.
std::optional<uint64_t> NextChange(const Bitmap& bits, uint64_t from) {
  const bool zeros = from > 0 && bits.Get(from - 1);
  const std::vector<uint64_t> next = bits.Scan({from, bits.size()}, {.limit = 1, .zeros = zeros});
  return next.empty() ? std::nullopt : std::optional(next.front());
}

void Encode(const Bitmap& bits, Range range, std::string& content) {
  const uint64_t ones = bits.Count(range);
  const uint64_t zeros = range.end - range.begin - ones;
  if (std::min(ones, zeros) * 8 > BytesOf(range)) {
    content.resize(1 + BytesOf(range));
    content[0] = kBits;
    bits.GetBytes(range.begin, std::as_writable_bytes(std::span(content).subspan(1)));
    return;
  }
  content.assign(1, zeros < ones ? kListOfZeros : kListOfOnes);
  uint64_t next = range.begin;
  for (const uint64_t position : bits.Scan(range, {.zeros = zeros < ones})) {
    uint8_t gap[5];
    content.append(gap, CodedOutputStream::WriteVarint32ToArray(position - next, gap));
    next = position + 1;
  }
}

absl::Status Damaged() { return absl::DataLossError("a cell of it breaks the format"); }

}  // namespace

bool CellIsMixed(const Bitmap& bits, uint64_t cell) {
  if (cell >= CellCount(bits.size())) return false;
  const Range range = PositionsOf(cell, bits.size());
  const uint64_t ones = bits.Count(range);
  return ones != 0 && ones != range.end - range.begin;
}

void ForEachCell(const Bitmap& bits, Range cells,
                 absl::FunctionRef<bool(uint64_t, std::string_view)> visit) {
  const uint64_t end = std::min(cells.end, CellCount(bits.size()));
  std::string content;
  for (uint64_t cell = cells.begin; cell < end; ++cell) {
    const std::optional<uint64_t> change = NextChange(bits, cell << kCellShift);
    if (!change || *change >> kCellShift >= end) return;
    cell = *change >> kCellShift;
    Encode(bits, PositionsOf(cell, bits.size()), content);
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
  if (content[0] != kListOfZeros && content[0] != kListOfOnes) return Damaged();
  return AddList(range, content[0] == kListOfOnes, content.substr(1));
}

absl::Status CellLoader::AddList(Range range, bool bit, std::string_view gaps) {
  CodedInputStream input(reinterpret_cast<const uint8_t*>(gaps.data()),
                         static_cast<int>(gaps.size()));
  std::vector<uint64_t> listed;
  for (uint64_t next = range.begin; !input.ExpectAtEnd(); ++next) {
    uint32_t gap = 0;
    if (!input.ReadVarint32(&gap) || gap >= range.end - next) return Damaged();
    listed.push_back(next += gap);
  }
  if (bit) {
    last_bit_ = !listed.empty() && listed.back() == range.end - 1;
    ones_.insert(ones_.end(), listed.begin(), listed.end());
    if (ones_.size() >= kOnesAtATime) SetOnes();
    return absl::OkStatus();
  }
  std::vector<uint8_t> bytes(BytesOf(range), 0xFF);
  bytes.back() &= 0xFF >> (bytes.size() * 8 - (range.end - range.begin));
  for (const uint64_t position : listed) bytes[(position - range.begin) / 8] ^= 1 << (position % 8);
  return AddBits(range, {reinterpret_cast<const char*>(bytes.data()), bytes.size()});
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
