#ifndef NTHBIT_SERVER_CLUSTER_ETCD_H_
#define NTHBIT_SERVER_CLUSTER_ETCD_H_

#include <absl/status/statusor.h>

#include <atomic>
#include <chrono>
#include <memory>
#include <mutex>
#include <string>
#include <vector>

#include "access/watched_files.h"
#include "cluster/etcd.pb.h"
#include "cluster/options.h"

namespace grpc {
class Channel;
}

namespace nthbit::server {

// A client of etcd. Each call makes one attempt, at one etcd member. After a failure, the next call
// goes to the next member. A failed call may still have taken effect. Thread-safe.
class Etcd {
 public:
  using Timeout = std::chrono::nanoseconds;

  explicit Etcd(EtcdOptions options);

  // Must be called first. Reads the TLS files and the password, and does not wait for etcd.
  absl::Status Open();

  // Reloads the TLS files and the password if they have changed. See WatchedFiles.
  void PollFiles();
  bool files_failing() const { return files_.failing() || password_file_.failing(); }

  // An etcd member can answer a read from outdated state. So before stopping the server because of
  // what a read showed, call MayBeStale, and repeat the read for as long as it returns true. It
  // sleeps briefly, and switches to the next member. `doubts` counts the calls, and must start at
  // 0.
  bool MayBeStale(size_t& doubts);

  // Runs a transaction. The outcome has a result for each step that ran. Every error is
  // UNAVAILABLE.
  absl::StatusOr<etcd::Outcome> Run(const etcd::Transaction& transaction,
                                    Timeout timeout = std::chrono::seconds(1));

  // Like Run, for a read-only transaction: tries each member in turn until one answers.
  absl::StatusOr<etcd::Outcome> Read(const etcd::Transaction& transaction,
                                     Timeout timeout = std::chrono::seconds(1));

  // Frees the history before `revision`. Succeeds if that history is already gone.
  absl::Status Compact(int64_t revision);

 private:
  absl::Status Connect(const WatchedFiles::Contents& tls);
  absl::Status TakePassword(std::string line);
  absl::Status Call(size_t turn, const char* method, const google::protobuf::MessageLite& request,
                    google::protobuf::MessageLite& response, Timeout timeout);
  // Replaces `token`, which etcd has refused, with a new one.
  absl::Status SignIn(const std::shared_ptr<grpc::Channel>& channel, std::string& token);

  const EtcdOptions options_;
  WatchedFiles files_;
  WatchedFiles password_file_;
  std::atomic<size_t> failures_ = 0;  // Modulo the number of members, selects the member to call.

  std::mutex mutex_;  // Guards the next three.
  std::vector<std::shared_ptr<grpc::Channel>> channels_;
  std::string password_;
  std::string token_;

  std::mutex signing_in_;  // Guards the next two. It is taken before mutex_.
  absl::Status refusal_;
  std::chrono::steady_clock::time_point refused_until_;
};

// These fill in one step of a transaction. An empty `end` means `key` alone, not a range.
etcd::Step::Get& SetGet(etcd::Step& step, std::string key, std::string end = "");
void SetPut(etcd::Step& step, std::string key, std::string value);
void SetErase(etcd::Step& step, std::string key, std::string end = "");

// Adds the condition that `key` has `value` or, if `value` is empty, that `key` is absent.
void AddCondition(etcd::Transaction& transaction, std::string key, std::string value);

// The value of the first key that a step found. Empty if there was none.
const std::string& ValueAt(const etcd::Outcome& outcome, int step);

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_CLUSTER_ETCD_H_
