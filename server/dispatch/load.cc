#include "dispatch/load.h"

#include "base/errors.h"

namespace nthbit::server {
namespace {

// Larger requests leave an eighth of the memory to these.
constexpr uint64_t kSmallBytes = uint64_t{32} << 10;

bool TryAdd(std::atomic<uint64_t>& used, uint64_t amount, uint64_t limit) {
  for (uint64_t before = used; before + amount <= limit;) {
    if (used.compare_exchange_weak(before, before + amount)) return true;
  }
  return false;
}

}  // namespace

absl::StatusOr<Share> Load::TakeStream() {
  if (TryAdd(streams_, 1, limits_.streams)) return Share(streams_, 1);
  return Error(kOverloaded, "the server has its limit of ", limits_.streams,
               " open streams (--max-streams)");
}

absl::StatusOr<Share> Load::TakeMultiplexer() {
  if (TryAdd(multiplexers_, 1, limits_.connections)) return Share(multiplexers_, 1);
  return Error(kOverloaded, "the server has its limit of ", limits_.connections,
               " MultiplexBatches streams (--max-connections)");
}

absl::StatusOr<Share> Load::TakeBytes(uint64_t bytes) {
  const uint64_t limit = limits_.request_memory;
  if (TryAdd(bytes_, bytes, bytes <= kSmallBytes ? limit : limit - limit / 8)) {
    return Share(bytes_, bytes);
  }
  return Error(kOverloaded, "the request needs ", bytes, " bytes, but others in flight hold ",
               bytes_.load(), " of the server's ", limit, " (--request-memory); try again later");
}

}  // namespace nthbit::server
