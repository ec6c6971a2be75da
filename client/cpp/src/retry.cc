#include "retry.h"

#include <absl/strings/escaping.h>
#include <sys/random.h>

#include <algorithm>
#include <cerrno>
#include <random>
#include <system_error>
#include <thread>

namespace nthbit::client::internal {

Clock::time_point DeadlineOf(const Transport& transport, const CallOptions& options) {
  constexpr std::chrono::milliseconds kForEver = std::chrono::years(100);
  return Clock::now() + std::min(options.timeout.value_or(transport.options().timeout), kForEver);
}

std::string NewRequestId() {
  // From the kernel each time: a generator in memory would repeat after a fork.
  std::string bytes(16, '\0');
  while (getrandom(bytes.data(), bytes.size(), 0) != static_cast<ssize_t>(bytes.size())) {
    if (errno != EINTR) throw std::system_error(errno, std::generic_category(), "getrandom");
  }
  return absl::WebSafeBase64Escape(bytes);
}

uint64_t AgeMs(Clock::time_point first_sent) {
  return 1 + (Clock::now() - first_sent) / std::chrono::milliseconds(1);
}

bool WasLost(const absl::Status& status) {
  // A server that stops cancels the calls that it has not finished.
  return absl::IsUnavailable(status) || absl::IsCancelled(status);
}

bool WasTurnedAway(const absl::Status& status) {
  return absl::IsUnauthenticated(status) || absl::IsPermissionDenied(status) ||
         ReasonOf(status) == "OVERLOADED";
}

absl::Status Backoff::Outcome(const absl::Status& failure) const {
  return in_doubt_ && WasTurnedAway(failure) ? InDoubt(failure) : failure;
}

absl::Status InDoubt(const absl::Status& failure) {
  if (absl::IsUnavailable(failure)) return failure;
  return absl::UnavailableError("the request may or may not have been applied: " +
                                std::string(failure.message()));
}

bool Backoff::Retry(const absl::Status& failure, Clock::time_point deadline) {
  const bool lost = WasLost(failure);
  in_doubt_ = in_doubt_ || lost;
  const bool may_pass = lost || (in_doubt_ && ReasonOf(failure) == "OVERLOADED");
  if (!transport_.options().retry || !may_pass) return false;
  std::random_device random;
  const Clock::time_point resume = Clock::now() + pause_ * (50 + random() % 50) / 100;
  if (resume >= deadline) return false;
  std::this_thread::sleep_until(resume);
  pause_ = std::min<Clock::duration>(pause_ * 2, std::chrono::seconds(1));
  return transport_.AwaitConnection(deadline).ok();
}

bool IsWrite(const v1::BatchRequest& request) {
  if (request.has_create()) return true;
  // The kinds of operation whose request can carry a request id.
  static const std::vector<int> writes = [] {
    std::vector<int> kinds;
    for (int i = 0; i < v1::Operation::descriptor()->field_count(); ++i) {
      const google::protobuf::FieldDescriptor& kind = *v1::Operation::descriptor()->field(i);
      if (kind.message_type()->FindFieldByName("request_id")) kinds.push_back(kind.number());
    }
    return kinds;
  }();
  return std::ranges::any_of(request.operations(), [](const v1::Operation& operation) {
    return std::ranges::count(writes, operation.kind_case()) > 0;
  });
}

bool IsWrite(const v1::TransactRequest& request) {
  return std::ranges::any_of(request.batches(),
                             [](const v1::BatchRequest& batch) { return IsWrite(batch); });
}

}  // namespace nthbit::client::internal
