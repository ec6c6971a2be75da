// What makes a call safe to repeat, and when it is repeated.

#ifndef NTHBIT_CLIENT_CPP_RETRY_H_
#define NTHBIT_CLIENT_CPP_RETRY_H_

#include <string>

#include "expiry.h"
#include "transport.h"

namespace nthbit::client::internal {

Clock::time_point DeadlineOf(const Transport& transport, const CallOptions& options);

// 128 random bits, as text.
std::string NewRequestId();

// For request_age_ms. Never 0, which would mean a first attempt.
uint64_t AgeMs(Clock::time_point first_sent);

// Whether a request may or may not have run, and is worth sending again.
bool WasLost(const absl::Status& status);

// Whether the server refused a request without looking at its request id.
bool WasTurnedAway(const absl::Status& status);

// `failure` as UNAVAILABLE, which says that a write may have been applied.
absl::Status InDoubt(const absl::Status& failure);

// The pauses between the attempts of one call.
class Backoff {
 public:
  explicit Backoff(const Transport& transport) : transport_(transport) {}

  // Returns whether to try again after `failure`, once it has paused and there is
  // a connection. A request built then is sent at once, so its age is true.
  bool Retry(const absl::Status& failure, Clock::time_point deadline);

  // What to tell the caller once Retry has said no. A refusal of a later attempt
  // must not read as if an earlier one had not been applied.
  absl::Status Outcome(const absl::Status& failure) const;

  void Reset() {
    pause_ = kFirstPause;
    in_doubt_ = false;
  }

 private:
  static constexpr Clock::duration kFirstPause = std::chrono::milliseconds(10);

  const Transport& transport_;
  Clock::duration pause_ = kFirstPause;
  bool in_doubt_ = false;  // Whether an attempt may have been applied.
};

bool IsWrite(const v1::BatchRequest& request);
bool IsWrite(const v1::TransactRequest& request);

inline bool IsWrite(const v1::CombineRequest& request) { return !request.destination().empty(); }

template <class Request>
bool IsWrite(const Request& /*request*/) {
  return requires(Request request) { request.request_id(); };
}

// Puts the options into a request, with a new request id if it needs one. Requires that
// CheckCreate has passed.
template <class Request>
void ApplyOptions(const Transport& transport, const CallOptions& options, Request& request) {
  if constexpr (requires { request.allow_stale(); }) request.set_allow_stale(options.allow_stale);
  if constexpr (requires { request.create(); }) {
    if (options.create) *request.mutable_create() = ToProto(*options.create);
  }
  if constexpr (requires { request.if_version(); }) {
    if (options.if_version) request.set_if_version(*options.if_version);
  }
  if constexpr (requires { request.request_id(); }) {
    if (!IsWrite(request)) return;
    const bool needs_id = options.request_id.empty() && transport.options().retry;
    request.set_request_id(needs_id ? NewRequestId() : options.request_id);
    request.set_request_age_ms(options.request_age.count());
  }
}

// Retries a request whose last attempt gave `failure`, for as long as that is worthwhile.
template <class Response, class Request>
absl::StatusOr<Response> Resend(const Transport& transport, const std::string& method,
                                Request& request, absl::Status failure,
                                Clock::time_point first_sent, Clock::time_point deadline) {
  Backoff backoff(transport);
  while (backoff.Retry(failure, deadline)) {
    if constexpr (requires { request.request_id(); }) request.set_request_age_ms(AgeMs(first_sent));
    Response response;
    failure = transport.Call(method, request, response, deadline);
    if (failure.ok()) return response;
  }
  return IsWrite(request) ? backoff.Outcome(failure) : failure;
}

template <class Response, class Request>
absl::StatusOr<Response> CallWithRetries(const Transport& transport, const std::string& method,
                                         Request request, const CallOptions& options) {
  if (absl::Status bad = CheckCreate(options.create); !bad.ok()) return bad;
  ApplyOptions(transport, options, request);
  const Clock::time_point first_sent = Clock::now() - options.request_age;
  const Clock::time_point deadline = DeadlineOf(transport, options);
  transport.ChooseServer(deadline);
  absl::StatusOr<Response> reply = Response();
  if (absl::Status status = transport.Call(method, request, *reply, deadline); !status.ok()) {
    reply = Resend<Response>(transport, method, request, std::move(status), first_sent, deadline);
  }
  if (reply.ok() && options.version != nullptr) {
    if constexpr (requires { reply->version(); }) *options.version = reply->version();
    if constexpr (requires { reply->bitmap(); }) *options.version = reply->bitmap().version();
  }
  return reply;
}

// Calls the RPC of BitmapService that takes `request`.
template <class Response, class Request>
absl::StatusOr<Response> CallWithRetries(const Transport& transport, Request request,
                                         const CallOptions& options) {
  static const std::string method = [] {
    const std::string& type = Request::descriptor()->name();
    return type.substr(0, type.rfind("Request"));
  }();
  return CallWithRetries<Response>(transport, method, std::move(request), options);
}

}  // namespace nthbit::client::internal

#endif  // NTHBIT_CLIENT_CPP_RETRY_H_
