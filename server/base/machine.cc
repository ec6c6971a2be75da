#include "base/machine.h"

#include <sched.h>
#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <fstream>
#include <string>

namespace nthbit::server {
namespace {

namespace fs = std::filesystem;

// A container may see its own group at the top, whatever its path says.
uint64_t LowestLimit(const fs::path& top, fs::path group, const char* file) {
  uint64_t lowest = UINT64_MAX;
  for (group = group.relative_path();; group = group.parent_path()) {
    if (uint64_t limit = 0; std::ifstream(top / group / file) >> limit) {
      lowest = std::min(lowest, limit);
    }
    if (group.empty()) return lowest;
  }
}

}  // namespace

uint64_t UsableMemory(const fs::path& root) {
  auto usable = static_cast<uint64_t>(sysconf(_SC_PHYS_PAGES) * sysconf(_SC_PAGESIZE));
  const fs::path top = root / "sys/fs/cgroup";
  std::ifstream groups(root / "proc/self/cgroup");
  for (std::string id, controllers, group; std::getline(groups, id, ':') &&
                                           std::getline(groups, controllers, ':') &&
                                           std::getline(groups, group);) {
    if (controllers.empty()) {
      usable = std::min(usable, LowestLimit(top, group, "memory.max"));
    } else if (controllers.find("memory") != std::string::npos) {
      usable = std::min(usable, LowestLimit(top / "memory", group, "memory.limit_in_bytes"));
    }
  }
  return usable;
}

uint64_t DefaultMaxMemory(uint64_t usable) {
  constexpr uint64_t kFixedMargin = uint64_t{512} << 20;
  return std::max((usable - std::min(usable, kFixedMargin)) / 5 * 4, usable / 8);
}

uint64_t ResidentBytes() {
  uint64_t mapped = 0;
  uint64_t resident = 0;
  std::ifstream("/proc/self/statm") >> mapped >> resident;
  return resident * sysconf(_SC_PAGESIZE);
}

uint64_t RaiseFileLimit() {
  rlimit files = {};
  getrlimit(RLIMIT_NOFILE, &files);
  const rlimit raised = {files.rlim_max, files.rlim_max};
  return setrlimit(RLIMIT_NOFILE, &raised) == 0 ? raised.rlim_cur : files.rlim_cur;
}

int UsableCores() {
  cpu_set_t cores;
  return sched_getaffinity(0, sizeof(cores), &cores) == 0 ? CPU_COUNT(&cores) : 1;
}

}  // namespace nthbit::server
