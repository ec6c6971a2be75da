#include "cluster/slots.h"

#include <xxhash.h>

namespace nthbit::server {

std::string_view TagOf(std::string_view name) {
  const size_t open = name.find('{');
  const size_t close = name.find('}', open);
  return close == std::string_view::npos ? name : name.substr(open + 1, close - open - 1);
}

int SlotOf(std::string_view name) {
  const std::string_view key = TagOf(name);
  return static_cast<int>(XXH3_64bits(key.data(), key.size()) % kSlots);
}

}  // namespace nthbit::server
