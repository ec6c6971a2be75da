#include "cluster/etcd.h"

#include <absl/strings/match.h>
#include <absl/strings/str_cat.h>
#include <grpcpp/create_channel.h>
#include <grpcpp/security/credentials.h>

#include <thread>

#include "access/certificates.h"
#include "base/errors.h"
#include "cluster/channels.h"
#include "cluster/raw_calls.h"

namespace nthbit::server {
namespace {

absl::Status Send(const std::shared_ptr<grpc::Channel>& channel, const char* method,
                  const std::string& token, const google::protobuf::MessageLite& request,
                  google::protobuf::MessageLite& response, Etcd::Timeout timeout) {
  grpc::ClientContext context;
  context.set_deadline(gpr_time_add(gpr_now(GPR_CLOCK_MONOTONIC),
                                    gpr_time_from_nanos(timeout.count(), GPR_TIMESPAN)));
  context.AddMetadata("hasleader", "true");  // A member without a leader then refuses at once.
  if (!token.empty()) context.AddMetadata("token", token);
  const grpc::Status status = CallUnary(channel, method, context, request, response);
  return {static_cast<absl::StatusCode>(status.error_code()), status.error_message()};
}

// Whether a call was refused, without effect, for want of a valid token. etcd's codes for that
// are also those of other errors, and differ between its releases.
bool WantsNewToken(const absl::Status& status) {
  const auto says = [&](const char* words) { return absl::StrContains(status.message(), words); };
  return absl::IsUnauthenticated(status) || says("user name is empty") ||
         says("invalid auth token") || (says("revision") && says(" is old"));
}

}  // namespace

Etcd::Etcd(EtcdOptions options)
    : options_(std::move(options)),
      files_("certificates for etcd", {options_.ca, options_.cert, options_.key},
             [this](const auto& contents) { return Connect(contents); }),
      password_file_("credentials for etcd", {options_.password_file},
                     [this](const auto& contents) { return TakePassword(contents[0]); }) {}

absl::Status Etcd::Open() {
  NTHBIT_RETURN_IF_ERROR(password_file_.Load());
  return options_.ca.empty() ? Connect({}) : files_.Load();
}

void Etcd::PollFiles() {
  files_.Poll();
  password_file_.Poll();
}

absl::Status Etcd::TakePassword(std::string line) {
  if (line.ends_with('\n')) line.pop_back();
  if (line.ends_with('\r')) line.pop_back();
  if (line.empty()) return absl::InvalidArgumentError("--etcd-password-file is empty");
  const std::lock_guard lock(mutex_);
  password_ = std::move(line);
  return absl::OkStatus();
}

absl::Status Etcd::Connect(const WatchedFiles::Contents& tls) {
  grpc::SslCredentialsOptions files;
  if (!tls.empty()) {
    NTHBIT_RETURN_IF_ERROR(CheckCas("--etcd-ca", tls[0]));
    files.pem_root_certs = tls[0];
  }
  if (tls.size() > 1) {
    NTHBIT_RETURN_IF_ERROR(Certificates::Parse(tls[1], tls[2], std::nullopt, "--etcd").status());
    files.pem_cert_chain = tls[1];
    files.pem_private_key = tls[2];
  }
  const auto credentials =
      tls.empty() ? grpc::InsecureChannelCredentials() : grpc::SslCredentials(files);
  std::vector<std::shared_ptr<grpc::Channel>> channels;
  channels.reserve(options_.addresses.size());
  for (const std::string& address : options_.addresses) {
    channels.push_back(
        grpc::CreateCustomChannel("dns:///" + address, credentials, WatchfulChannel()));
  }
  const std::lock_guard lock(mutex_);
  channels_.swap(channels);
  return absl::OkStatus();
}

// Checking a password takes etcd long, so threads share one attempt, and also its refusal.
absl::Status Etcd::SignIn(const std::shared_ptr<grpc::Channel>& channel, std::string& token) {
  const std::lock_guard signing_in(signing_in_);
  std::unique_lock lock(mutex_);
  if (std::exchange(token, token_) != token_) return absl::OkStatus();
  if (std::chrono::steady_clock::now() < refused_until_) return refusal_;
  etcd::SignIn request;
  request.set_name(options_.user);
  request.set_password(password_);
  lock.unlock();
  etcd::SignedIn reply;
  const absl::Status status =
      Send(channel, "/etcdserverpb.Auth/Authenticate", "", request, reply, std::chrono::seconds(3));
  // That is its answer once passwords have been turned off.
  if (!status.ok() && !absl::IsFailedPrecondition(status)) {
    refused_until_ = std::chrono::steady_clock::now() + std::chrono::milliseconds(500);
    return refusal_ = Prefixed("--etcd-user " + Quoted(options_.user) + ": ", status);
  }
  lock.lock();
  token = token_ = reply.token();
  return absl::OkStatus();
}

absl::Status Etcd::Call(size_t turn, const char* method,
                        const google::protobuf::MessageLite& request,
                        google::protobuf::MessageLite& response, Timeout timeout) {
  const size_t member = turn % options_.addresses.size();
  std::unique_lock lock(mutex_);
  const std::shared_ptr<grpc::Channel> channel = channels_[member];
  std::string token = token_;
  lock.unlock();
  absl::Status status = Send(channel, method, token, request, response, timeout);
  // Without a token, etcd takes the name in a client certificate for the user.
  const bool as_other_user = absl::IsPermissionDenied(status) && token.empty();
  if ((WantsNewToken(status) || as_other_user) && !options_.user.empty()) {
    status = SignIn(channel, token);
    if (status.ok()) status = Send(channel, method, token, request, response, timeout);
  }
  if (status.ok()) return status;
  const bool needs_user = options_.user.empty() && WantsNewToken(status);
  return {status.code(),
          absl::StrCat("etcd at ", options_.addresses[member], ": ", status.message(),
                       needs_user ? "; it wants --etcd-user and --etcd-password-file" : "")};
}

absl::StatusOr<etcd::Outcome> Etcd::Run(const etcd::Transaction& transaction, Timeout timeout) {
  etcd::Outcome outcome;
  size_t turn = failures_;
  const absl::Status called = Call(turn, "/etcdserverpb.KV/Txn", transaction, outcome, timeout);
  if (!called.ok()) {
    if (!absl::IsPermissionDenied(called)) failures_.compare_exchange_strong(turn, turn + 1);
    return absl::UnavailableError(called.message());
  }
  if (outcome.results_size() !=
      (outcome.succeeded() ? transaction.steps_size() : transaction.otherwise_size())) {
    return absl::UnavailableError("etcd's reply does not fit the request");
  }
  return outcome;
}

absl::StatusOr<etcd::Outcome> Etcd::Read(const etcd::Transaction& transaction, Timeout timeout) {
  for (size_t left = options_.addresses.size();;) {
    absl::StatusOr<etcd::Outcome> outcome = Run(transaction, timeout);
    if (outcome.ok() || --left == 0) return outcome;
  }
}

bool Etcd::MayBeStale(size_t& doubts) {
  if (++doubts > options_.addresses.size() + 2) return false;
  ++failures_;
  std::this_thread::sleep_for(std::chrono::milliseconds(400));
  return true;
}

absl::Status Etcd::Compact(int64_t revision) {
  etcd::Compaction request;
  request.set_revision(revision);
  request.set_physical(true);
  etcd::Header unused;
  absl::Status status =
      Call(failures_, "/etcdserverpb.KV/Compact", request, unused, std::chrono::seconds(5));
  return absl::IsOutOfRange(status) ? absl::OkStatus() : status;
}

etcd::Step::Get& SetGet(etcd::Step& step, std::string key, std::string end) {
  step.mutable_get()->set_key(std::move(key));
  step.mutable_get()->set_end(std::move(end));
  return *step.mutable_get();
}

void SetPut(etcd::Step& step, std::string key, std::string value) {
  step.mutable_put()->set_key(std::move(key));
  step.mutable_put()->set_value(std::move(value));
}

void SetErase(etcd::Step& step, std::string key, std::string end) {
  step.mutable_erase()->set_key(std::move(key));
  step.mutable_erase()->set_end(std::move(end));
}

void AddCondition(etcd::Transaction& transaction, std::string key, std::string value) {
  etcd::Comparison& condition = *transaction.add_conditions();
  condition.set_key(std::move(key));
  if (value.empty()) return condition.set_version(0);
  condition.set_target(etcd::Comparison::TARGET_VALUE);
  condition.set_value(std::move(value));
}

const std::string& ValueAt(const etcd::Outcome& outcome, int step) {
  const auto& pairs = outcome.results(step).found().pairs();
  return (pairs.empty() ? etcd::Pair::default_instance() : pairs[0]).value();
}

}  // namespace nthbit::server
