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

// A client of etcd. Each call is one attempt at one member, and after a failure the
// next call goes to the next member. A call that fails may have taken effect. Thread-safe.
class Etcd {
 public:
  using Timeout = std::chrono::nanoseconds;

  explicit Etcd(EtcdOptions options);

  // Comes first. It reads the TLS files and the password, and does not wait for etcd.
  absl::Status Open();

  // As in WatchedFiles.
  void PollFiles();
  bool files_failing() const { return files_.failing() || password_file_.failing(); }

  // A member can answer a read from an old state. So call this before stopping because of what a
  // read showed, and while it returns true, read again. It pauses, and moves to the next member.
  // `doubts` counts the calls, from 0.
  bool MayBeStale(size_t& doubts);

  // An outcome has a result for each step.
  absl::StatusOr<etcd::Outcome> Run(const etcd::Transaction& transaction,
                                    Timeout timeout = std::chrono::seconds(1));

  // The same for steps that only read, at each member in turn until one answers.
  absl::StatusOr<etcd::Outcome> Read(const etcd::Transaction& transaction,
                                     Timeout timeout = std::chrono::seconds(1));

  // Frees the history before a revision, unless that has been done.
  absl::Status Compact(int64_t revision);

 private:
  absl::Status Connect(const WatchedFiles::Contents& tls);
  absl::Status TakePassword(std::string line);
  absl::Status Call(size_t turn, const char* method, const google::protobuf::MessageLite& request,
                    google::protobuf::MessageLite& response, Timeout timeout);
  // Replaces `token`, which etcd has refused.
  absl::Status SignIn(grpc::Channel& channel, std::string& token);

  const EtcdOptions options_;
  WatchedFiles files_;
  WatchedFiles password_file_;
  std::atomic<size_t> failures_ = 0;  // They choose the member.

  std::mutex mutex_;  // Guards the next three.
  std::vector<std::shared_ptr<grpc::Channel>> channels_;
  std::string password_;
  std::string token_;

  std::mutex signing_in_;  // Guards the next two. It is taken before mutex_.
  absl::Status refusal_;
  std::chrono::steady_clock::time_point refused_until_;
};

// These fill in a part of a transaction. An empty `end` means the one key.
etcd::Step::Get& SetGet(etcd::Step& step, std::string key, std::string end = "");
void SetPut(etcd::Step& step, std::string key, std::string value);
void SetErase(etcd::Step& step, std::string key, std::string end = "");

// That the key has this value, or with an empty one that it is absent.
void AddCondition(etcd::Transaction& transaction, std::string key, std::string value);

// The value of the first key that a step found. Empty if there was none.
const std::string& ValueAt(const etcd::Outcome& outcome, int step);

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_CLUSTER_ETCD_H_
