// dump and restore. docs/storage-format.md describes the file.

#include <absl/strings/str_cat.h>
#include <xxhash.h>

#include <bit>
#include <filesystem>
#include <set>

#include "commands.h"
#include "connect.h"
#include "expiry.h"
#include "failure.h"
#include "files.h"
#include "output.h"
#include "progress.h"

namespace nthbit::cli {
namespace {

namespace fs = std::filesystem;

constexpr char kFileName[] = "bitmaps.dump";
// The formats have the same frames. The number keeps a command that would drop the times of expiry
// from restoring them.
constexpr std::string_view kMagic = "nthbit dump 2\n";
constexpr std::string_view kMagicWithoutExpiry = "nthbit dump 1\n";
constexpr uint64_t kMaxFrameBytes = uint64_t{4} << 20;

// Little-endian on disk, as in memory.
struct FrameHeader {
  uint64_t length;
  uint64_t checksum;
};
static_assert(std::endian::native == std::endian::little);

// Seeding with the offset also catches a frame that is missing or out of place.
uint64_t Checksum(const std::string& payload, uint64_t offset) {
  return XXH3_64bits_withSeed(payload.data(), payload.size(), offset);
}

// An empty part ends the dump.
absl::Status WriteFrame(const v1::ExportBitmapResponse& part, OutputFile& file) {
  const std::string payload = part.SerializeAsString();
  const FrameHeader header = {payload.size(), Checksum(payload, file.offset())};
  file.Write({reinterpret_cast<const char*>(&header), sizeof(header)});
  file.Write(payload);
  return absl::OkStatus();
}

v1::ExportBitmapResponse ReadFrame(InputFile& file) {
  const uint64_t offset = file.offset();
  const auto failure = [&](const char* what) {
    return Failure(absl::StrCat(file.name(), " is ", what, " at byte ", offset));
  };
  FrameHeader header = {};
  if (file.Read({reinterpret_cast<char*>(&header), sizeof(header)}) != sizeof(header)) {
    throw failure("cut short");
  }
  if (header.length > kMaxFrameBytes) throw failure("damaged");
  std::string payload(header.length, '\0');
  if (file.Read(payload) != payload.size()) throw failure("cut short");
  v1::ExportBitmapResponse part;
  if (header.checksum != Checksum(payload, offset) || !part.ParseFromString(payload)) {
    throw failure("damaged");
  }
  return part;
}

struct Dumped {
  v1::BitmapInfo info;
  uint64_t chunks_offset;
};

// Reads the whole dump, so that damage is found before anything is restored.
std::vector<Dumped> ReadContents(InputFile& file) {
  std::string magic(kMagic.size(), '\0');
  magic.resize(file.Read(magic));
  if (magic != kMagic && magic != kMagicWithoutExpiry) {
    if (kMagic.starts_with(magic) || kMagicWithoutExpiry.starts_with(magic))
      throw Failure(file.name() + " is cut short");
    const bool newer = magic.starts_with("nthbit dump ");
    throw Failure(file.name() + (newer ? " needs a newer nthbit" : " is no nthbit dump"));
  }
  std::vector<Dumped> contents;
  Progress progress("checking");
  const uint64_t length = file.Length().value_or(0);
  for (auto part = ReadFrame(file); part.has_bitmap() || part.has_chunk(); part = ReadFrame(file)) {
    if (part.has_bitmap()) contents.push_back({part.bitmap(), file.offset()});
    progress.Show(file.offset(), length, file.offset());
  }
  if (file.Read(magic) != 0) throw Failure(file.name() + " is damaged: bytes follow its end");
  return contents;
}

void Dump(const Arguments& a) {
  if (fs::exists(a.path) && !(fs::is_directory(a.path) && fs::is_empty(a.path))) {
    throw Failure(a.path + " exists, and is not an empty directory");
  }
  const client::Client client = Connect(a);
  fs::create_directories(a.path);
  OutputFile file(fs::path(a.path) / kFileName);
  file.Write(kMagic);
  size_t dumped = 0;
  const std::vector<v1::BitmapInfo> bitmaps = Check(client.List());
  // A bitmap's part of the work follows its memory.
  const auto work_of = [](const v1::BitmapInfo& info) { return info.memory_bytes() + 4096.0; };
  double all_work = 0;
  for (const v1::BitmapInfo& listed : bitmaps) all_work += work_of(listed);
  double work = 0;
  std::optional<Progress> progress("dumping");
  for (const v1::BitmapInfo& listed : bitmaps) {
    const uint64_t start = file.offset();
    const double work_before = std::exchange(work, work + work_of(listed));
    double ones = 0;
    v1::ExportBitmapResponse part;
    const auto begin = [&](const v1::BitmapInfo& info) {
      file.Truncate(start);
      ones = 0;
      *part.mutable_bitmap() = info;
      return WriteFrame(part, file);
    };
    const auto consume = [&](const v1::Chunk& chunk) {
      ones += OnesOf(chunk);
      const double share = std::min(ones / (listed.ones() + 1.0), 1.0);
      progress->Show(work_before + share * work_of(listed), all_work, file.offset());
      *part.mutable_chunk() = chunk;
      return WriteFrame(part, file);
    };
    const absl::Status status = client.Bitmap(listed.name()).Export(begin, consume);
    if (absl::IsNotFound(status)) {  // It has been deleted since, or has expired.
      file.Truncate(start);
      continue;
    }
    Check(status);
    ++dumped;
  }
  Check(WriteFrame({}, file));
  file.Commit();
  progress.reset();
  if (a.json) return Fields(true).Add("bitmaps", dumped).Print();
  Print(Text("dumped ", CountOfBitmaps(dumped), "\n"));
}

std::optional<client::ExpireTime> ExpireTimeToRestore(const Arguments& a, const Dumped& dumped) {
  return a.ttl_given ? client::kNever : client::ExpireTimeOf(dumped.info);
}

// Such a bitmap is not sent: with --replace, it would take a live one of its name with it.
bool HasExpired(const Arguments& a, const Dumped& dumped) {
  const std::optional<client::ExpireTime> time = ExpireTimeToRestore(a, dumped);
  return time &&
         *time <= std::chrono::floor<std::chrono::milliseconds>(std::chrono::system_clock::now());
}

void Restore(const Arguments& a) {
  const fs::path path = fs::path(a.path) / kFileName;
  if (fs::is_directory(a.path) && !fs::exists(path)) {
    throw Failure(a.path + " has no " + kFileName + ": it is no dump, or one that was cut short");
  }
  InputFile file(path);
  const std::vector<Dumped> contents = ReadContents(file);
  const client::Client client = Connect(a);
  if (!a.replace) {
    std::set<std::string> taken;
    for (const v1::BitmapInfo& info : Check(client.List())) taken.insert(info.name());
    for (const Dumped& dumped : contents) {
      if (!taken.contains(dumped.info.name()) || HasExpired(a, dumped)) continue;
      throw Failure("bitmap \"" + dumped.info.name() +
                    "\" exists, so nothing was restored; use --replace to overwrite it");
    }
  }
  const uint64_t length = file.offset();
  std::optional<Progress> progress("restoring");
  Notes notes;
  for (const Dumped& dumped : contents) {
    const client::ImportOptions import = {dumped.info.size(), a.replace, a.ttl,
                                          ExpireTimeToRestore(a, dumped)};
    if (HasExpired(a, dumped)) {
      notes.push_back(Text("bitmap ", JsonString(dumped.info.name()), " expired at ",
                           TimeText(*import.expire_time), ", so it was not restored"));
      continue;
    }
    const auto produce = [&](client::ImportWriter& writer) {
      file.Seek(dumped.chunks_offset);
      absl::Status status;
      for (auto part = ReadFrame(file); part.has_chunk() && status.ok(); part = ReadFrame(file)) {
        status = writer.AddChunk(std::move(*part.mutable_chunk()));
        progress->Show(file.offset(), length, file.offset());
      }
      return status;
    };
    const v1::BitmapInfo made = Check(client.Bitmap(dumped.info.name()).Import(import, produce));
    if (import.ttl || import.expire_time) RequireExpiry(made);
  }
  progress.reset();
  const size_t restored = contents.size() - notes.size();
  if (a.json)
    return Fields(true)
        .Add("bitmaps", restored)
        .AddLiteral("notes", JsonArray(notes, JsonString))
        .Print();
  for (const std::string& note : notes) Tell(note);
  Print(Text("restored ", CountOfBitmaps(restored), "\n"));
}

}  // namespace

void DeclareDumpCommands(const Commands& commands) {
  Arguments& a = commands.arguments;
  commands.Add("dump", Dump, "Back up every bitmap")
      .Examples({"nthbit dump backup"})
      .Text("DIR", a.path, "A new or empty directory");
  commands.Add("restore", Restore, "Load a dump")
      .Examples({"nthbit restore backup --replace"})
      .Text("DIR", a.path, "What dump wrote")
      .Switch("--replace", a.replace, "Replace bitmaps of the same names")
      .Ttl("--ttl",
           "Give every bitmap this time to live, such as 30d or never, even one that has expired");
}

}  // namespace nthbit::cli
