#include "output.h"

#include <algorithm>
#include <cctype>
#include <cstdio>

#include "expiry.h"
#include "files.h"
#include "formats/strings.h"

namespace nthbit::cli {
namespace {

std::string CamelCase(std::string_view name) {
  std::string camel;
  for (size_t i = 0; i < name.size(); ++i) {
    camel += name[i] == '_' ? static_cast<char>(std::toupper(name[++i])) : name[i];
  }
  return camel;
}

}  // namespace

void Print(std::string_view text) {
  OutputFile out("-");
  out.Write(text);
  out.Commit();
}

void Tell(std::string_view message) {
  std::fputs(Text("nthbit: ", Printable(message), "\n").c_str(), stderr);
}

int Report(const Failure& failure, bool json) {
  if (failure.exit_code() == kExitClosedPipe) return kExitClosedPipe;
  const std::string& reason = failure.reason();
  if (json) {
    const Fields error = Fields(true).Add("message", failure.what()).Add("reason", reason);
    std::fputs((Fields(true).AddLiteral("error", error.text()).text() + "\n").c_str(), stderr);
  } else {
    Tell(Text(failure.what(), reason.empty() ? "" : " (" + reason + ")"));
    std::fputs(failure.excerpt().c_str(), stderr);
  }
  return failure.exit_code();
}

Fields& Fields::Add(std::string_view name, std::string_view text) {
  return AddLiteral(name, json_ ? JsonString(text) : Printable(text));
}

Fields& Fields::Add(std::string_view name, uint64_t number) { return Add(name, Text(number)); }

Fields& Fields::AddLiteral(std::string_view name, std::string_view value) {
  text_ += json_ ? Text(text_.empty() ? "\"" : ",\"", CamelCase(name), "\":", value)
                 : Text(name, ": ", value, "\n");
  return *this;
}

void Fields::Print() const { cli::Print(json_ ? text() + "\n" : text()); }

Fields Describe(const v1::BitmapInfo& info, bool json) {
  Fields fields(json);
  fields.Add("name", info.name())
      .Add("size", info.size())
      .Add("ones", info.ones())
      .Add("version", info.version())
      .Add("memory_bytes", info.memory_bytes());
  if (json) return fields.Add("expire_time_ms", info.expire_time_ms());
  if (const auto time = client::ExpireTimeOf(info)) fields.Add("expire_time", TimeText(*time));
  return fields;
}

std::string CountOfBitmaps(size_t count) {
  return Text(count, count == 1 ? " bitmap" : " bitmaps");
}

std::string Table(const std::vector<Row>& rows, size_t numbers) {
  std::vector<size_t> widths(rows.front().size() - 1);
  for (const Row& row : rows) {
    for (size_t i = 0; i < widths.size(); ++i) widths[i] = std::max(widths[i], row[i].size());
  }
  std::string table;
  for (const Row& row : rows) {
    for (size_t i = 0; i < widths.size(); ++i) {
      const std::string padding(widths[i] - row[i].size(), ' ');
      table += i < numbers ? Text(padding, row[i], "  ") : Text(row[i], padding, "  ");
    }
    table.append(row.back()).append("\n");
  }
  return table;
}

}  // namespace nthbit::cli
