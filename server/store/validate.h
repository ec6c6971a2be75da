// Checks of a request's fields. Each message starts with the field's name, so
// that a caller can put the path to it in front.

#ifndef NTHBIT_SERVER_STORE_VALIDATE_H_
#define NTHBIT_SERVER_STORE_VALIDATE_H_

#include <absl/status/status.h>

#include <cstdint>
#include <span>
#include <string_view>

#include "nthbit/bitmap.h"

namespace nthbit::server {

// Protobuf has checked that the name is UTF-8.
absl::Status CheckName(std::string_view name);

absl::Status CheckSize(uint64_t size);

// `what` reads like "the number of sources".
absl::Status CheckLimit(const char* what, uint64_t value, uint64_t limit);

// The index of the first value that is not below `bound`, or values.size().
size_t FirstNotBelow(std::span<const uint64_t> values, uint64_t bound);

absl::Status CheckPositions(std::span<const uint64_t> positions, uint64_t size);

absl::Status CheckRange(uint64_t begin, bool has_end, uint64_t end, uint64_t size);

// For any message with `begin` and an optional `end`.
template <class Message>
absl::Status CheckRange(const Message& message, uint64_t size) {
  return CheckRange(message.begin(), message.has_end(), message.end(), size);
}

template <class Message>
Range RangeOf(const Message& message, uint64_t size) {
  return {message.begin(), message.has_end() ? message.end() : size};
}

// A repeated field of protobuf.
template <class Field>
std::span<const typename Field::value_type> AsSpan(const Field& field) {
  return {field.data(), static_cast<size_t>(field.size())};
}

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_STORE_VALIDATE_H_
