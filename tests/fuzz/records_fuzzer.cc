// Replays journal records that may be damaged in any way. Each must be refused, or
// leave a sound bitmap, which can be stored and read back.

#include <absl/strings/match.h>

#include "fuzz/fuzz.h"
#include "store/replies.h"

namespace nthbit::test {
namespace {

using format::Record;

void GenerateEdit(FuzzedDataProvider& input, Record::Edit& edit) {
  edit.set_mode(static_cast<Record::Edit::Mode>(input.ConsumeIntegralInRange(0, 4)));
  edit.set_begin(PickNumber(input));
  edit.set_end(PickNumber(input));
  while (input.ConsumeBool()) edit.add_narrow_positions(static_cast<uint32_t>(PickNumber(input)));
  while (input.ConsumeBool()) edit.add_wide_positions(PickNumber(input));
}

void GeneratePart(FuzzedDataProvider& input, Record::Part& part) {
  part.set_index(input.PickValueInArray({0, 0, 1, 2}));
  part.set_last(!input.ConsumeBool());
  part.set_size(PickNumber(input));
  part.set_patch(input.ConsumeBool());
  while (input.ConsumeBool()) {
    Record::Part::Cell& cell = *part.add_cells();
    cell.set_number(PickNumber(input));
    std::string& content = *cell.mutable_content();
    content = input.ConsumeIntegralInRange<char>(0, 4) + input.ConsumeRandomLengthString(32);
    content.append(PickNumber(input) % 40'000, input.ConsumeIntegral<char>());
  }
}

Record Generate(FuzzedDataProvider& input, uint64_t version, int depth = 0) {
  Record record;
  record.set_name(input.PickValueInArray(kNames));
  record.set_version(version);
  record.set_expire_time_ms(PickNumber(input));
  switch (input.ConsumeIntegralInRange(0, depth < 2 ? 5 : 4)) {
    case 0:
      GeneratePart(input, *record.mutable_part());
      break;
    case 1:
      record.mutable_edits()->set_create_size(input.ConsumeBool() ? PickNumber(input) : 0);
      while (input.ConsumeBool()) GenerateEdit(input, *record.mutable_edits()->add_edits());
      break;
    case 2:
      record.set_resize(PickNumber(input));
      break;
    case 3:
      record.mutable_delete_();
      break;
    case 5:
      for (auto& writes = *record.mutable_transaction()->mutable_writes(); input.ConsumeBool();) {
        *writes.Add() = Generate(input, 0, depth + 1);
      }
      break;
    default:
      if (!record.MergeFromString(input.ConsumeRandomLengthString(256))) record.Clear();
  }
  return record;
}

// Returns whether recovery could go on.
bool MayGoOn(const Record& record, server::Replayer& replayer) {
  try {
    const absl::Status replayed = Replay(replayer, record, record.version());
    // No fuzzer would guess the count of ones, which is checked after the write.
    return replayed.ok() || absl::StrContains(replayed.message(), "number of ones");
  } catch (const MemoryBudgetExceeded&) {
    return false;
  }
}

}  // namespace
}  // namespace nthbit::test

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  namespace server = nthbit::server;
  namespace test = nthbit::test;
  FuzzedDataProvider input(data, size);
  server::State state({.kernel = test::PickKernel(input), .max_memory = 4'000'000});
  server::Replayer replayer(state);
  for (uint64_t version = 1; input.remaining_bytes() > 0; ++version) {
    const nthbit::format::Record record = test::Generate(input, version);
    if (!test::MayGoOn(record, replayer)) break;
    nthbit::v1::BatchResponse reply;
    server::UnpackReply(record.receipt().reply(), reply);
    const server::EntryLock entry =
        state.catalog.AcquireBlocking(record.name(), server::Access::kWrite);
    if (!entry->exists()) continue;
    test::Mirror mirror;
    const server::Change whole(*entry, server::Change::Kind::kReplace);
    mirror.Append({{&whole, 1}, entry->version()});
    mirror.RequireSame(*entry);
  }
  return 0;
}
