// The commands on whole bitmaps.

#include <absl/strings/str_cat.h>
#include <absl/strings/str_format.h>

#include <algorithm>
#include <array>

#include "commands.h"
#include "failure.h"
#include "files.h"
#include "text_format.h"

namespace nthbit::cli {
namespace {

constexpr uint64_t kMaxSize = (uint64_t{1} << 63) - 1;
constexpr size_t kPositionsInChunk = 65'536;

void PrintInfo(const v1::BitmapInfo& info) {
  OutputFile out("-");
  out.Write(absl::StrCat("name: ", Printable(info.name()), "\nsize: ", info.size(),
                         "\nones: ", info.ones(), "\nversion: ", info.version(),
                         "\nmemory_bytes: ", info.memory_bytes(), "\n"));
  out.Commit();
}

}  // namespace

void Create(const Arguments& a) {
  PrintInfo(Check(Connect(a).Bitmap(a.name).Create(a.size.value_or(0), a.call)));
}

void Info(const Arguments& a) { PrintInfo(Check(Connect(a).Bitmap(a.name).Info())); }

void Resize(const Arguments& a) {
  PrintInfo(Check(Connect(a).Bitmap(a.name).Resize(a.size.value_or(0), a.force, a.call)));
}

void Delete(const Arguments& a) { Check(Connect(a).Bitmap(a.name).Delete(a.call)); }

// The name comes last, as its width on a terminal is not known.
void List(const Arguments& a) {
  using Row = std::array<std::string, 5>;
  std::vector<Row> rows = {{"SIZE", "ONES", "MEMORY_BYTES", "VERSION", "NAME"}};
  for (const v1::BitmapInfo& info : Check(Connect(a).List(a.name))) {
    rows.push_back({absl::StrCat(info.size()), absl::StrCat(info.ones()),
                    absl::StrCat(info.memory_bytes()), absl::StrCat(info.version()),
                    Printable(info.name())});
  }
  std::array<int, 4> widths = {};
  for (const Row& row : rows) {
    for (size_t i = 0; i < widths.size(); ++i) {
      widths[i] = std::max(widths[i], static_cast<int>(row[i].size()));
    }
  }
  OutputFile out("-");
  for (const Row& row : rows) {
    for (size_t i = 0; i < widths.size(); ++i)
      out.Write(absl::StrFormat("%*s  ", widths[i], row[i]));
    out.Write(row.back() + "\n");
  }
  out.Commit();
}

void Import(const Arguments& a) {
  InputFile file(a.path);
  const auto produce = [&](client::ImportWriter& writer) {
    file.Seek(0);
    TextReader reader(file, a.size.value_or(kMaxSize), a.size ? "the size" : "the largest size");
    absl::Status status;
    for (std::vector<uint64_t> positions;
         status.ok() && !(positions = reader.Read(kPositionsInChunk)).empty();) {
      status = writer.AddPositions(positions);
    }
    return status;
  };
  const client::RemoteBitmap bitmap = Connect(a).Bitmap(a.name);
  // A pipe can be read only once, so wait here for a server that is still loading.
  if (const absl::Status up = bitmap.Info().status(); absl::IsUnavailable(up)) Check(up);
  PrintInfo(Check(bitmap.Import({a.size, a.replace}, produce, a.call)));
}

void Export(const Arguments& a) {
  OutputFile file(a.path);
  Check(Connect(a).Bitmap(a.name).Export(
      [&](const v1::BitmapInfo&) {
        file.Truncate(0);
        return absl::OkStatus();
      },
      [&](const v1::Chunk& chunk) {
        WriteText(chunk, file);
        return absl::OkStatus();
      }));
  file.Commit();
}

}  // namespace nthbit::cli
