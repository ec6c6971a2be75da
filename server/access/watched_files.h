#ifndef NTHBIT_SERVER_ACCESS_WATCHED_FILES_H_
#define NTHBIT_SERVER_ACCESS_WATCHED_FILES_H_

#include <absl/status/statusor.h>

#include <atomic>
#include <functional>
#include <string>
#include <vector>

namespace nthbit::server {

// A set of files that are reloaded together when any of them changes. Changes are detected by
// comparing content, so any way of replacing a file works.
class WatchedFiles {
 public:
  using Contents = std::vector<std::string>;

  // Applies the files' contents, which come in the order of `paths`. On an error, it must change
  // nothing.
  using Take = std::function<absl::Status(const Contents&)>;

  // `what` names the files in log messages. Empty paths are dropped, and with none left the object
  // does nothing.
  WatchedFiles(std::string what, std::vector<std::string> paths, Take take)
      : what_(std::move(what)), paths_(std::move(paths)), take_(std::move(take)) {
    std::erase(paths_, "");
  }

  // Call Load once, and then Poll periodically, from one thread at a time. Poll applies a change
  // once two polls in a row see the same content, so as to skip half-written files.
  absl::Status Load();
  void Poll();

  // Whether the files' current content was rejected or could not be read. Thread-safe.
  bool failing() const { return failing_; }

 private:
  absl::StatusOr<Contents> Read() const;
  absl::Status TakeSeen();

  const std::string what_;
  std::vector<std::string> paths_;
  const Take take_;
  absl::StatusOr<Contents> seen_;
  absl::StatusOr<Contents> tried_;
  std::atomic<bool> failing_ = false;
};

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_ACCESS_WATCHED_FILES_H_
