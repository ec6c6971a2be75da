// A library for LD_PRELOAD, which makes a real nthbitd's disk ill while a file exists.
//
//   $SICK_DISK.full        it has no free space to report
//   $SICK_DISK.stalled     a sync does not return
//   $SICK_DISK.slow-swap   neither does the rename that puts a snapshot in place
//
// Like NFS, it never exchanges two names.

#include <dlfcn.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include <cerrno>
#include <cstdlib>
#include <string>

namespace {

bool Has(const char* ailment) {
  static const char* const prefix = std::getenv("SICK_DISK");  // NOLINT(concurrency-mt-unsafe)
  return prefix != nullptr && access((std::string(prefix) + "." + ailment).c_str(), F_OK) == 0;
}

void WaitWhile(const char* ailment) {
  while (Has(ailment)) usleep(10'000);
}

template <class... Arguments>
int Real(const char* name, Arguments... arguments) {
  return reinterpret_cast<int (*)(Arguments...)>(dlsym(RTLD_NEXT, name))(arguments...);
}

template <class Space>
int Report(const char* name, const char* path, Space* space) {
  const int result = Real(name, path, space);
  if (Has("full")) space->f_bavail = space->f_bfree = 0;
  return result;
}

}  // namespace

// NOLINTBEGIN(readability-identifier-naming, readability-inconsistent-declaration-parameter-name)
extern "C" {

int statvfs(const char* path, struct statvfs* space) noexcept {
  return Report("statvfs", path, space);
}

int statvfs64(const char* path, struct statvfs64* space) noexcept {
  return Report("statvfs64", path, space);
}

int fsync(int file) {
  WaitWhile("stalled");
  return Real("fsync", file);
}

int fdatasync(int file) {
  WaitWhile("stalled");
  return Real("fdatasync", file);
}

int rename(const char* from, const char* to) noexcept {
  if (std::string(from).ends_with("/spare")) WaitWhile("slow-swap");
  return Real("rename", from, to);
}

int renameat2(int from_directory, const char* from, int to_directory, const char* to,
              unsigned flags) noexcept {
  if (flags == 0) return Real("renameat2", from_directory, from, to_directory, to, flags);
  errno = EINVAL;
  return -1;
}
}
// NOLINTEND(readability-identifier-naming, readability-inconsistent-declaration-parameter-name)
