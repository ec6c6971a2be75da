// The RocksDB keys of the stored format. Numbers are big-endian, so that keys sort numerically.

#ifndef NTHBIT_SERVER_JOURNAL_KEYS_H_
#define NTHBIT_SERVER_JOURNAL_KEYS_H_

#include <cstdint>
#include <string>
#include <string_view>

namespace nthbit::server::keys {

inline constexpr size_t kNumberBytes = 8;

inline std::string Number(uint64_t number) {
  std::string key(kNumberBytes, '\0');
  for (size_t i = kNumberBytes; i-- > 0; number >>= 8) key[i] = static_cast<char>(number);
  return key;
}

// The number at the end of `key`.
inline uint64_t NumberOf(std::string_view key) {
  uint64_t number = 0;
  for (const char byte : key.substr(key.size() - std::min(key.size(), kNumberBytes))) {
    number = (number << 8) | static_cast<uint8_t>(byte);
  }
  return number;
}

inline constexpr char kBitmapsBegin[] = "b";
inline constexpr char kBitmapsEnd[] = "c";
inline constexpr char kHeader[] = "h";
inline constexpr char kHeaderEnd[] = "i";
inline constexpr char kReceiptsBegin[] = "r";
inline constexpr char kReceiptsEnd[] = "s";

// Names contain no control characters, so each bitmap's rows are contiguous.
inline std::string Bitmap(const std::string& name) { return kBitmapsBegin + name + '\0'; }
inline std::string BitmapEnd(const std::string& name) { return kBitmapsBegin + name + '\1'; }
inline std::string Cell(const std::string& name, uint64_t cell) {
  return Bitmap(name) + Number(cell);
}

inline std::string Receipt(uint64_t sequence) { return kReceiptsBegin + Number(sequence); }

}  // namespace nthbit::server::keys

#endif  // NTHBIT_SERVER_JOURNAL_KEYS_H_
