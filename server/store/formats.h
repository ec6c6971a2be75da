// The numbers of the stored formats, which docs/storage-format.md describes.

#ifndef NTHBIT_SERVER_STORE_FORMATS_H_
#define NTHBIT_SERVER_STORE_FORMATS_H_

#include <cstdint>

namespace nthbit::server {

inline constexpr uint32_t kFirstFormat = 1;
inline constexpr uint32_t kSecondFormat = 2;
inline constexpr uint32_t kNewestFormat = kSecondFormat;

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_STORE_FORMATS_H_
