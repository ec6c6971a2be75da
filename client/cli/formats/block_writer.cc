#include "formats/block_writer.h"

#include <algorithm>

namespace nthbit::cli {

void Block::Fill(uint64_t first, uint64_t last) {
  constexpr uint64_t kOnes = ~uint64_t{0};
  uint64_t mask = kOnes << first % 64;
  for (size_t i = first / 64; i < last / 64; ++i, mask = kOnes) words[i] |= mask;
  words[last / 64] |= mask & kOnes >> (63 - last % 64);
  first_word = std::min(first_word, first / 64);
  end_word = std::max(end_word, last / 64 + 1);
}

void BlockWriter::AddPositions(std::span<const uint64_t> positions) {
  for (const uint64_t position : positions) {
    const uint64_t offset = MoveTo(position);
    block_.Fill(offset, offset);
  }
}

void BlockWriter::AddBits(uint64_t begin, std::string_view bytes) {
  while (!bytes.empty()) {
    const uint64_t offset = MoveTo(begin) / 8;
    const std::string_view part = bytes.substr(0, kBlockBytes - offset);
    if (part.find_first_not_of('\0') != std::string_view::npos) {
      char* next = &block_.bytes()[offset];
      for (const char byte : part) *next++ |= byte;
      block_.first_word = 0;
      block_.end_word = block_.words.size();
    }
    begin += part.size() * 8;
    bytes.remove_prefix(part.size());
  }
}

void BlockWriter::AddRun(uint64_t begin, uint64_t end) {
  while (begin < end) {
    const uint64_t offset = MoveTo(begin);
    const uint64_t length = std::min(end - begin, kBlockBits - offset);
    if (length < kBlockBits || !WriteFullBlock(index_)) block_.Fill(offset, offset + length - 1);
    begin += length;
  }
}

void BlockWriter::Finish() {
  Flush();
  WriteEnd();
}

uint64_t BlockWriter::MoveTo(uint64_t position) {
  if (position / kBlockBits != index_) Flush();
  index_ = position / kBlockBits;
  return position % kBlockBits;
}

void BlockWriter::Flush() {
  if (block_.end_word == 0) return;
  WriteBlock(index_, block_);
  std::fill(block_.words.begin() + block_.first_word, block_.words.begin() + block_.end_word, 0);
  block_.first_word = block_.words.size();
  block_.end_word = 0;
}

}  // namespace nthbit::cli
