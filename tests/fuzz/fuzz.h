// What the server's fuzzers share.

#ifndef NTHBIT_TESTS_FUZZ_FUZZ_H_
#define NTHBIT_TESTS_FUZZ_FUZZ_H_

#include <fuzzer/FuzzedDataProvider.h>

#include <cstdio>
#include <cstdlib>

#include "journal/records.h"

#define NTHBIT_REQUIRE(condition) \
  ((condition) ? void() : nthbit::test::Fail(__FILE__, __LINE__, #condition))

namespace nthbit::test {

[[noreturn]] inline void Fail(const char* file, int line, const char* condition) {
  std::fprintf(stderr, "%s:%d: %s does not hold\n", file, line, condition);
  std::abort();
}

// Mostly small, or near a power of two, where the tree's parts begin and end.
inline uint64_t PickNumber(FuzzedDataProvider& input) {
  const auto kind = input.ConsumeIntegral<uint8_t>();
  if (kind < 96) return kind;
  if (kind < 160) return (uint64_t{1} << (kind - 96)) + input.ConsumeIntegralInRange(-3, 3);
  return kind < 248 ? input.ConsumeIntegral<uint32_t>() >> (kind % 22)
                    : input.ConsumeIntegral<uint64_t>();
}

inline constexpr const char* kNames[] = {"a", "b", "c"};

inline Kernel PickKernel(FuzzedDataProvider& input) {
  const Kernel kernel = input.PickValueInArray({Kernel::kPortable, Kernel::kAvx2, Kernel::kAvx512});
  return KernelSupported(kernel) ? kernel : Kernel::kPortable;
}

inline absl::Status Replay(server::Replayer& replayer, const format::Record& record,
                           server::Ticket ticket) {
  return replayer.Apply(
      record, ticket, [](const std::string&) { return false; }, [](const server::Change&) {});
}

// A journal that replays each write at once, into a state of its own.
class Mirror final : public server::Journal {
 public:
  server::Ticket Append(const server::AppliedWrite& write) noexcept override {
    server::EncodeWrite(write, server::kNewestFormat, [&](const std::string& bytes, bool /*last*/) {
      format::Record record;
      NTHBIT_REQUIRE(record.ParseFromString(bytes));
      NTHBIT_REQUIRE(Replay(replayer_, record, ++ticket_).ok());
    });
    return ticket_;
  }

  void RequireSame(server::Entry& entry) {
    const server::EntryLock copy =
        state_.catalog.AcquireBlocking(entry.name(), server::Access::kRead);
    NTHBIT_REQUIRE(copy->exists() == entry.exists() && copy->version() == entry.version());
    NTHBIT_REQUIRE(copy->expire_time_ms() == entry.expire_time_ms());
    if (!entry.exists()) return;
    const Bitmap& bits = entry.bits();
    NTHBIT_REQUIRE(copy->bits().size() == bits.size());
    NTHBIT_REQUIRE(Bitmap::CombineCount(SetOperation::kXor, std::array{copy->bits(), bits}) == 0);
    NTHBIT_REQUIRE(bits.Rank(bits.size() - 1) == bits.ones());
    if (bits.ones() == 0) return;
    NTHBIT_REQUIRE(bits.Rank(bits.Select(bits.ones() / 2)) == bits.ones() / 2 + 1);
  }

 private:
  server::State state_{{}};
  server::Replayer replayer_{state_};
  server::Ticket ticket_ = 0;
};

}  // namespace nthbit::test

#endif  // NTHBIT_TESTS_FUZZ_FUZZ_H_
