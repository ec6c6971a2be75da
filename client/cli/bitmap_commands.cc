// The commands on whole bitmaps.

#include <absl/strings/str_format.h>

#include <algorithm>
#include <cmath>
#include <set>

#include "commands.h"
#include "connect.h"
#include "expiry.h"
#include "failure.h"
#include "output.h"
#include "progress.h"

namespace nthbit::cli {
namespace {

// The share of ones in each of some equal parts of a bitmap.
absl::StatusOr<std::vector<double>> Densities(const client::RemoteBitmap& bitmap, uint64_t size) {
  const uint64_t parts = std::min<uint64_t>(size, 48);
  const auto edge = [&](uint64_t i) { return size / parts * i + size % parts * i / parts; };
  client::Batch batch;
  for (uint64_t i = 0; i < parts; ++i) batch.Count({edge(i), edge(i + 1)});
  const absl::StatusOr<v1::BatchResponse> reply = bitmap.Run(std::move(batch));
  if (!reply.ok()) return reply.status();
  std::vector<double> densities;
  for (const v1::OperationResult& result : reply->results()) {
    const uint64_t i = densities.size();
    densities.push_back(static_cast<double>(result.count().count()) / (edge(i + 1) - edge(i)));
  }
  return densities;
}

// The densest part has the full height, so that a sparse bitmap shows too. Only a part
// without ones is blank.
std::string Strip(const std::vector<double>& densities) {
  constexpr const char* kBlocks[] = {" ", "▁", "▂", "▃", "▄", "▅", "▆", "▇", "█"};
  constexpr const char* kAscii[] = {" ", ".", ":", "-", "=", "+", "*", "%", "#"};
  const double peak = std::ranges::max(densities);
  std::string strip;
  for (const double density : densities) {
    const int64_t height = density > 0 ? std::max<int64_t>(std::lround(density / peak * 8), 1) : 0;
    strip += (CanDrawBlocks() ? kBlocks : kAscii)[height];
  }
  return absl::StrFormat("|%s| peak %.3g%%", strip, peak * 100);
}

void Create(const Arguments& a) {
  const v1::BitmapInfo info =
      Check(Connect(a).Bitmap(a.name).CreateExpiring(a.size, a.ttl, CallOf(a)));
  if (a.ttl) RequireExpiry(info);
  Describe(info, a.json).Print();
}

void Info(const Arguments& a) {
  const client::RemoteBitmap bitmap = Connect(a).Bitmap(a.name);
  for (int tries = 1;; ++tries) {
    const v1::BitmapInfo info = Check(bitmap.Info());
    Fields fields = Describe(info, a.json);
    if (a.json) return fields.Print();
    const absl::StatusOr<std::vector<double>> densities = Densities(bitmap, info.size());
    // It may have shrunk in between.
    if (absl::IsOutOfRange(densities.status()) && tries < 10) continue;
    return fields.Add("density", Strip(Check(densities))).Print();
  }
}

void Resize(const Arguments& a) {
  Describe(Check(Connect(a).Bitmap(a.name).Resize(a.size, a.force, CallOf(a))), a.json).Print();
}

void Expire(const Arguments& a) {
  Describe(Check(Connect(a).Bitmap(a.name).Expire(a.ttl, CallOf(a))), a.json).Print();
}

uint64_t DeleteOne(const client::Client& client, const std::string& name, const Arguments& a) {
  uint64_t version = 0;
  Check(client.Bitmap(name).Delete(CallOf(a, &version)));
  return version;
}

void DeleteMany(const Arguments& a) {
  if (a.prefix == "")
    throw Failure("--prefix is empty, which would delete every bitmap", kExitUsage);
  if (a.if_version) throw Failure("--if-version is for one bitmap", kExitUsage);
  const client::Client client = Connect(a);
  std::set<std::string> names(a.values.begin(), a.values.end());
  if (a.prefix) {
    for (const v1::BitmapInfo& info : Check(client.List(*a.prefix))) names.insert(info.name());
  }
  std::vector<std::string> deleted;  // As JSON.
  size_t left = names.size();
  int exit_code = kExitFailure;
  for (const std::string& name : names) {
    try {
      const uint64_t version = DeleteOne(client, name, a);
      deleted.push_back(Fields(true).Add("name", name).Add("version", version).text());
      --left;
    } catch (const Failure& failure) {
      if (a.prefix && failure.reason() == "BITMAP_NOT_FOUND") {  // It has gone since the listing.
        --left;
        continue;
      }
      const std::string message = failure.what();
      const bool named = message.starts_with("bitmap ");
      exit_code = Report(Failure(named ? message : Text("bitmap ", JsonString(name), ": ", message),
                                 failure.exit_code(), failure.reason()),
                         a.json);
      if (exit_code == kExitUnreachable) break;  // Each of the rest would take a whole timeout.
    }
  }
  if (a.json) {
    Fields(true).AddLiteral("deleted", JsonArray(deleted, std::identity())).Print();
  } else {
    Print(Text("deleted ", CountOfBitmaps(deleted.size()), "\n"));
  }
  if (left > 0)
    throw Failure(Text("could not delete ", left, " of ", CountOfBitmaps(names.size())), exit_code);
}

void Delete(const Arguments& a) {
  if (a.values.size() != 1) return DeleteMany(a);
  const uint64_t version = DeleteOne(Connect(a), a.values[0], a);
  if (a.json) Fields(true).Add("version", version).Print();
}

void List(const Arguments& a) {
  const std::vector<v1::BitmapInfo> bitmaps = Check(Connect(a).List(a.prefix.value_or("")));
  if (a.json) {
    const auto describe = [](const v1::BitmapInfo& info) { return Describe(info, true).text(); };
    return Fields(true).AddLiteral("bitmaps", JsonArray(bitmaps, describe)).Print();
  }
  std::vector<Row> rows = {{"SIZE", "ONES", "MEMORY_BYTES", "VERSION", "NAME"}};
  for (const v1::BitmapInfo& info : bitmaps) {
    rows.push_back({Text(info.size()), Text(info.ones()), Text(info.memory_bytes()),
                    Text(info.version()), Printable(info.name())});
    // Scripts take the name to be the fifth column. No name has a tab.
    if (const auto time = client::ExpireTimeOf(info))
      rows.back().back() += "\texpires " + TimeText(*time);
  }
  Print(Table(rows, 4));
}

}  // namespace

void DeclareBitmapCommands(const Commands& commands) {
  Arguments& a = commands.arguments;
  commands.Add("create", Create, "Make a bitmap of zeros")
      .Examples({"nthbit create seats 1e9", "nthbit create scratch 2^32 --ttl 1h"})
      .Name()
      .Number("SIZE", a.size, "Bits")
      .Ttl("--ttl", "Delete it after this long, as in 30d")
      .Writes();
  commands.Add("info", Info, "Describe a bitmap")
      .Examples({"nthbit info seats", "nthbit info seats --json | jq -r .ones"})
      .Name();
  commands.Add("list", List, "Describe all bitmaps")
      .Examples({"nthbit list --prefix active/"})
      .Prefix("Only names that start so");
  commands.Add("resize", Resize, "Change a bitmap's size")
      .Examples({"nthbit resize seats 2^32"})
      .Name()
      .Number("SIZE", a.size, "Bits")
      .Switch("--force", a.force, "Allow ones to be dropped")
      .Writes();
  commands.Add("expire", Expire, "Set or remove the time at which a bitmap is deleted")
      .Examples({"nthbit expire seats 30d", "nthbit expire seats never"})
      .Name()
      .Ttl("TTL", "1h, 30d or never; the units are ms, s, m, h, d and w")
      .Writes();
  commands.Add("delete", Delete, "Remove bitmaps")
      .Examples({"nthbit delete seats", "nthbit delete --prefix active:2025-"})
      .NamesOrPrefix()
      .Writes();
}

}  // namespace nthbit::cli
