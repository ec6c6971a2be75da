// A library for LD_PRELOAD, which lets a test set one process's wall clock, and no other clock.
//
// The file $JUMPING_CLOCK holds how many milliseconds the clock is ahead, as a native int64_t.
//
// A wait until a time on the wall clock follows the jumps, as it would in the kernel. Debian 12's
// libfaketime does not do that for Abseil's futexes, on which gRPC's timers wait.

#include <dlfcn.h>
#include <fcntl.h>
#include <linux/futex.h>
#include <pthread.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <sys/time.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <cerrno>
#include <chrono>
#include <cstdarg>
#include <cstdlib>
#include <ctime>

namespace {

using std::chrono::nanoseconds;
using std::chrono::seconds;

// A wait notices a jump within this time.
constexpr std::chrono::milliseconds kSlice{50};

// A condition variable does not tell its clock, but no machine has been up for this long.
constexpr time_t kLongestUptime = 1'000'000'000;

template <class Function>
Function* Next(const char* name) {
  return reinterpret_cast<Function*>(dlsym(RTLD_NEXT, name));
}

nanoseconds Offset() {
  static const auto* const offset = [] {
    const char* path = std::getenv("JUMPING_CLOCK");  // NOLINT(concurrency-mt-unsafe)
    const int file = path == nullptr ? -1 : open(path, O_RDONLY | O_CLOEXEC);
    const void* mapped = mmap(nullptr, sizeof(int64_t), PROT_READ, MAP_SHARED, file, 0);
    if (mapped == MAP_FAILED) std::abort();
    close(file);
    return static_cast<const std::atomic<int64_t>*>(mapped);
  }();
  return std::chrono::milliseconds(offset->load());
}

int ReadClock(clockid_t clock, timespec* time) {
  static auto* const real = Next<int(clockid_t, timespec*)>("clock_gettime");
  return real(clock, time);
}

// It saturates in the year 2223.
nanoseconds FromTimespec(const timespec& time) {
  return seconds(std::min<time_t>(time.tv_sec, 8'000'000'000)) + nanoseconds(time.tv_nsec);
}

timespec ToTimespec(nanoseconds time) { return {time / seconds(1), (time % seconds(1)).count()}; }

nanoseconds TrueTime() {
  timespec now;
  ReadClock(CLOCK_REALTIME, &now);
  return FromTimespec(now);
}

nanoseconds ShownTime() { return TrueTime() + Offset(); }

bool HasPassed(const timespec& deadline) { return ShownTime() >= FromTimespec(deadline); }

// The true time until which the kernel may wait for a deadline on the shown clock.
timespec EndOfSlice(const timespec& deadline) {
  return ToTimespec(std::clamp(FromTimespec(deadline) - Offset(), {}, TrueTime() + kSlice));
}

}  // namespace

// NOLINTBEGIN(readability-identifier-naming, readability-inconsistent-declaration-parameter-name)
extern "C" {

int clock_gettime(clockid_t clock, timespec* time) noexcept {
  if (clock != CLOCK_REALTIME && clock != CLOCK_REALTIME_COARSE) return ReadClock(clock, time);
  *time = ToTimespec(ShownTime());
  return 0;
}

int gettimeofday(timeval* time, void* /*zone*/) noexcept {
  const timespec now = ToTimespec(ShownTime());
  *time = {now.tv_sec, now.tv_nsec / 1000};
  return 0;
}

time_t time(time_t* copy) noexcept {
  const time_t now = ShownTime() / seconds(1);
  if (copy != nullptr) *copy = now;
  return now;
}

// The end of a slice is a spurious wakeup.
int pthread_cond_timedwait(pthread_cond_t* condition, pthread_mutex_t* mutex,
                           const timespec* deadline) {
  static auto* const real =
      Next<int(pthread_cond_t*, pthread_mutex_t*, const timespec*)>("pthread_cond_timedwait");
  if (deadline->tv_sec < kLongestUptime) return real(condition, mutex, deadline);
  const timespec end = EndOfSlice(*deadline);
  const int result = real(condition, mutex, &end);
  return result == ETIMEDOUT && !HasPassed(*deadline) ? 0 : result;
}

long syscall(long number, ...) noexcept {
  static auto* const real = Next<long(long, ...)>("syscall");
  std::array<long, 6> words;
  va_list list;
  va_start(list, number);
  for (long& word : words) word = va_arg(list, long);
  va_end(list);
  const auto [a, operation, c, timeout, e, f] = words;
  if (number != SYS_futex || (operation & FUTEX_CLOCK_REALTIME) == 0 || timeout == 0) {
    return real(number, a, operation, c, timeout, e, f);
  }
  // NOLINTNEXTLINE(performance-no-int-to-ptr)
  const timespec& deadline = *reinterpret_cast<const timespec*>(timeout);
  while (true) {
    const timespec end = EndOfSlice(deadline);
    const long result = real(number, a, operation, c, &end, e, f);
    if (result != -1 || errno != ETIMEDOUT || HasPassed(deadline)) return result;
  }
}
}
// NOLINTEND(readability-identifier-naming, readability-inconsistent-declaration-parameter-name)
