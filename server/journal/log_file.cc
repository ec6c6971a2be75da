// The file is a series of blocks. Each holds whole records, and then up to 6 bytes of padding.
// A record is a checksum of 4 bytes, a length of 2, a type of 1, and its data. The checksum
// covers the type and the data.

#include "journal/log_file.h"

#include <absl/strings/str_cat.h>
#include <rocksdb/file_checksum.h>

#include <bit>
#include <cstring>
#include <fstream>
#include <string_view>

namespace nthbit::server {
namespace {

constexpr size_t kLogBlockBytes = 32'768;
constexpr size_t kLogHeaderBytes = 7;

// The functions below take the bytes from a record's header to the end of its block or file.

size_t LengthOf(std::string_view record) {
  return static_cast<uint8_t>(record[4]) | static_cast<uint8_t>(record[5]) << 8;
}

// A whole write, or its first, a middle or its last part.
bool HasKnownType(std::string_view record) { return record[6] >= 1 && record[6] <= 4; }

bool IsWholeWith(size_t length, std::string_view record) {
  if (record.size() < kLogHeaderBytes + length || !HasKnownType(record)) return false;
  const auto generator =
      rocksdb::GetFileChecksumGenCrc32cFactory()->CreateFileChecksumGenerator({});
  generator->Update(&record[6], length + 1);
  generator->Finalize();
  uint32_t crc = 0;
  for (const char byte : generator->GetChecksum()) crc = crc << 8 | static_cast<uint8_t>(byte);
  uint32_t stored = 0;
  std::memcpy(&stored, record.data(), sizeof(stored));
  return stored == std::rotr(crc, 15) + 0xa282ead8;
}

bool IsWhole(std::string_view record) {
  return record.size() >= kLogHeaderBytes && IsWholeWith(LengthOf(record), record);
}

// Whether a record that is not whole can be the start of a write. `space` is what its block had
// left.
bool IsCutShort(std::string_view record, size_t space) {
  if (record.size() < kLogHeaderBytes) return true;
  const size_t length = LengthOf(record);
  const size_t present = record.size() - kLogHeaderBytes;
  if (!HasKnownType(record) || length <= present || kLogHeaderBytes + length > space) return false;
  // It is whole after all if only its length is wrong, or if a whole record follows it.
  if (IsWholeWith(present, record)) return false;
  for (int bit = 0; bit < 16; ++bit) {
    if (IsWholeWith(length ^ size_t{1} << bit, record)) return false;
  }
  for (size_t at = kLogHeaderBytes; at < record.size(); ++at) {
    if (IsWhole(record.substr(at))) return false;
  }
  return true;
}

bool IsZeros(std::string_view bytes) { return bytes.find_first_not_of('\0') == bytes.npos; }

}  // namespace

absl::Status CheckLogFile(const std::filesystem::path& path) {
  std::ifstream file(path, std::ios::binary);
  std::string buffer(kLogBlockBytes, '\0');
  const auto read_block = [&] {
    file.read(buffer.data(), kLogBlockBytes);
    return std::string_view(buffer.data(), file.gcount());
  };
  for (uint64_t block_begin = 0; file; block_begin += kLogBlockBytes) {
    std::string_view rest = read_block();
    size_t at = 0;
    for (; IsWhole(rest); rest.remove_prefix(kLogHeaderBytes + LengthOf(rest))) {
      at += kLogHeaderBytes + LengthOf(rest);
    }
    if (IsCutShort(rest, kLogBlockBytes - at)) continue;  // Also for padding.
    // Some file systems lengthen a file before its data is written.
    while (IsZeros(rest) && file) rest = read_block();
    if (IsZeros(rest)) break;
    return absl::DataLossError(absl::StrCat("the record at byte ", block_begin + at, " of ",
                                            path.filename().string(), " fails its checks"));
  }
  // A file that is missing is for RocksDB to report.
  return file.bad() ? absl::InternalError("cannot read " + path.string()) : absl::OkStatus();
}

}  // namespace nthbit::server
