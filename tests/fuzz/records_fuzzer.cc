// Replays journal records that may be damaged in any way. Each must be refused, or
// leave a sound bitmap, which can be stored and read back.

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
  while (input.ConsumeBool()) {
    Record::Part::Cell& cell = *part.add_cells();
    cell.set_number(PickNumber(input));
    std::string& content = *cell.mutable_content() = input.ConsumeRandomLengthString(32);
    content.append(PickNumber(input) % 40'000, input.ConsumeIntegral<char>());
  }
}

Record Generate(FuzzedDataProvider& input, uint64_t version) {
  Record record;
  record.set_name(input.PickValueInArray(kNames));
  record.set_version(version);
  switch (input.ConsumeIntegralInRange(0, 4)) {
    case 0:
      GeneratePart(input, *record.mutable_part());
      break;
    case 1:
      while (input.ConsumeBool()) GenerateEdit(input, *record.mutable_edits()->add_edits());
      break;
    case 2:
      record.set_resize(PickNumber(input));
      break;
    case 3:
      record.mutable_delete_();
      break;
    default:
      if (!record.MergeFromString(input.ConsumeRandomLengthString(256))) record.Clear();
  }
  return record;
}

// Returns whether recovery could go on.
bool Replay(const Record& record, server::Replayer& replayer, server::Entry& entry) {
  const uint64_t version = entry.version();
  try {
    if (replayer.Apply(record, record.version(), entry).ok()) return true;
  } catch (const MemoryBudgetExceeded&) {
    return false;
  }
  // No fuzzer would guess the count of ones, which is checked after the write.
  return entry.version() != version;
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
    const server::EntryLock entry =
        state.catalog.AcquireBlocking(record.name(), server::Access::kWrite);
    if (!test::Replay(record, replayer, *entry)) break;
    nthbit::v1::BatchResponse reply;
    server::UnpackReply(record.receipt().reply(), reply);
    if (!entry->exists()) continue;
    test::Mirror mirror;
    mirror.Append(*entry, {.kind = server::Change::Kind::kReplace, .version = entry->version()});
    mirror.RequireSame(*entry);
  }
  return 0;
}
