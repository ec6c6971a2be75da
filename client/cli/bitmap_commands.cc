// The commands on whole bitmaps.

#include <absl/strings/str_format.h>

#include <algorithm>
#include <cmath>

#include "commands.h"
#include "connect.h"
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
  Describe(Check(Connect(a).Bitmap(a.name).Create(a.size, CallOf(a))), a.json).Print();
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

void Delete(const Arguments& a) {
  uint64_t version = 0;
  Check(Connect(a).Bitmap(a.name).Delete(CallOf(a, &version)));
  if (a.json) Fields(true).Add("version", version).Print();
}

void List(const Arguments& a) {
  const std::vector<v1::BitmapInfo> bitmaps = Check(Connect(a).List(a.name));
  if (a.json) {
    const auto describe = [](const v1::BitmapInfo& info) { return Describe(info, true).text(); };
    return Fields(true).AddLiteral("bitmaps", JsonArray(bitmaps, describe)).Print();
  }
  std::vector<Row> rows = {{"SIZE", "ONES", "MEMORY_BYTES", "VERSION", "NAME"}};
  for (const v1::BitmapInfo& info : bitmaps) {
    rows.push_back({Text(info.size()), Text(info.ones()), Text(info.memory_bytes()),
                    Text(info.version()), Printable(info.name())});
  }
  Print(Table(rows, 4));
}

}  // namespace

void DeclareBitmapCommands(const Commands& commands) {
  Arguments& a = commands.arguments;
  commands.Add("create", Create, "Make a bitmap of zeros")
      .Examples({"nthbit create seats 1e9"})
      .Name()
      .Number("SIZE", a.size, "Bits")
      .Writes();
  commands.Add("info", Info, "Describe a bitmap")
      .Examples({"nthbit info seats", "nthbit info seats --json | jq -r .ones"})
      .Name();
  commands.Add("list", List, "Describe all bitmaps")
      .Examples({"nthbit list --prefix active/"})
      .Text("--prefix", a.name, "Only names that start so", "PREFIX");
  commands.Add("resize", Resize, "Change a bitmap's size")
      .Examples({"nthbit resize seats 2^32"})
      .Name()
      .Number("SIZE", a.size, "Bits")
      .Switch("--force", a.force, "Allow ones to be dropped")
      .Writes();
  commands.Add("delete", Delete, "Remove a bitmap")
      .Examples({"nthbit delete seats"})
      .Name()
      .Writes();
}

}  // namespace nthbit::cli
