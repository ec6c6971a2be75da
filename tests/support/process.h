#ifndef NTHBIT_TESTS_SUPPORT_PROCESS_H_
#define NTHBIT_TESTS_SUPPORT_PROCESS_H_

#include <sys/types.h>

#include <optional>
#include <string>
#include <vector>

#include "support/files.h"

namespace nthbit::test {

using Command = std::vector<std::string>;

Command operator+(Command left, const Command& right);

// A child process, whose output goes to files. It is killed with this.
class Process {
 public:
  explicit Process(const Command& command, const std::string& input = "");
  ~Process();

  void Signal(int signal) const;
  // SIGSTOP, which has taken effect when this returns.
  void Freeze() const;
  bool Exited();

  // Its exit code, or 128 and the signal that ended it.
  int Wait();

  std::string out() const { return ReadFile(files_ / "out"); }
  std::string err() const { return ReadFile(files_ / "err"); }

 private:
  void Reap(int flags);

  TempDir files_;
  pid_t pid_;
  std::optional<int> exit_code_;
};

struct Finished {
  int exit_code;
  std::string out;
  std::string err;
};

Finished RunCommand(const Command& command, const std::string& input = "");

}  // namespace nthbit::test

#endif  // NTHBIT_TESTS_SUPPORT_PROCESS_H_
