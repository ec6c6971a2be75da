// The C++ client's driver for the conformance suite. README.md has the protocol.

#include <absl/strings/ascii.h>
#include <absl/strings/escaping.h>
#include <google/protobuf/reflection.h>

#include <charconv>
#include <future>
#include <iostream>
#include <nlohmann/json.hpp>

#include "nthbit/client.h"
#include "support/files.h"

namespace nthbit::test {
namespace {

using Json = nlohmann::json;
using Numbers = std::vector<uint64_t>;

// Throws std::domain_error for what no C++ integer holds.
template <class T = uint64_t>
T Number(const Json& json) {
  const auto& text = json.get_ref<const std::string&>();
  T value = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value);
  if (error != std::errc() || end != text.data() + text.size()) throw std::domain_error(text);
  return value;
}

// Abseil's own has another signature in each Debian release.
std::string BytesOfHex(const std::string& hex) {
  std::string bytes;
  for (size_t at = 0; at < hex.size(); at += 2) {
    bytes += static_cast<char>(std::stoi(hex.substr(at, 2), nullptr, 16));
  }
  return bytes;
}

client::Integer IntegerOf(const Json& json) {
  if (json.get_ref<const std::string&>().starts_with('-')) return Number<int64_t>(json);
  return Number(json);
}

Numbers NumbersOf(const Json& list) {
  Numbers numbers;
  for (const Json& one : list) numbers.push_back(Number(one));
  return numbers;
}

// A command, or an operation of a batch.
struct Fields {
  std::string Text(const char* key) const { return json.value(key, ""); }
  bool Is(const char* key) const { return json.value(key, false); }
  std::optional<uint64_t> Find(const char* key) const {
    return json.contains(key) ? std::optional(Number(json[key])) : std::nullopt;
  }
  uint64_t Get(const char* key, uint64_t absent = 0) const { return Find(key).value_or(absent); }

  client::Range Range() const { return {Get("begin"), Find("end")}; }
  client::ScanQuery Scan() const {
    return {Range(), Get("skip"), Get("limit"), Is("zeros"), Is("reverse")};
  }
  v1::FillMode Mode() const {
    v1::FillMode mode = {};
    v1::FillMode_Parse("FILL_MODE_" + absl::AsciiStrToUpper(Text("mode")), &mode);
    return mode;
  }

  client::CallOptions Options() const {
    client::CallOptions options = {.if_version = Find("if_version"),
                                   .request_id = Text("request_id"),
                                   .request_age = std::chrono::milliseconds(Get("request_age_ms"))};
    if (Find("timeout_ms")) options.timeout = std::chrono::milliseconds(Get("timeout_ms"));
    // A call cannot be cancelled.
    if (Find("cancel_ms")) options.timeout = std::chrono::milliseconds(Get("cancel_ms"));
    return options;
  }

  const Json& json;
};

Json ToJson(bool bit) { return bit; }
Json ToJson(uint64_t number) { return std::to_string(number); }
Json ToJson(const v1::OperationResult& result);

Json ToJson(const v1::BitmapInfo& info) {
  return {{"name", info.name()},
          {"size", ToJson(info.size())},
          {"ones", ToJson(info.ones())},
          {"version", ToJson(info.version())}};
}

template <class List>
  requires requires(List list) { list.begin(); }
Json ToJson(const List& list) {
  Json json = Json::array();
  for (const auto& one : list) json.push_back(ToJson(one));
  return json;
}

Json ToJson(const client::ScanPage& page) {
  return {{"positions", ToJson(page.positions)}, {"more", page.more}};
}
Json ToJson(const v1::BatchResponse& batch) { return ToJson(batch.results()); }

// But for a scan, an operation's result is the first field of its reply.
Json ToJson(const v1::OperationResult& result) {
  if (result.has_scan()) {
    return {{"positions", ToJson(result.scan().positions())}, {"more", result.scan().more()}};
  }
  const auto& reply = v1::OperationResult::GetReflection()->GetMessage(
      result, v1::OperationResult::descriptor()->FindFieldByNumber(result.kind_case()));
  const auto* field = reply.GetDescriptor()->FindFieldByNumber(1);
  const auto& reflection = *reply.GetReflection();
  if (!field->is_repeated()) return ToJson(reflection.GetUInt64(reply, field));
  if (field->type() == google::protobuf::FieldDescriptor::TYPE_BOOL) {
    return ToJson(reflection.GetRepeatedFieldRef<bool>(reply, field));
  }
  return ToJson(reflection.GetRepeatedFieldRef<uint64_t>(reply, field));
}

Json ToJson(const v1::Chunk& chunk) {
  if (chunk.has_positions()) return {{"positions", ToJson(chunk.positions().positions())}};
  if (chunk.has_run())
    return {{"begin", ToJson(chunk.run().begin())}, {"end", ToJson(chunk.run().end())}};
  return {{"begin", ToJson(chunk.bits().begin())},
          {"hex", absl::BytesToHexString(chunk.bits().data())}};
}

Json Answer(const absl::Status& status, Json result = nullptr) {
  if (status.ok()) return {{"ok", std::move(result)}};
  return {{"error",
           {{"code", status.raw_code()},
            {"reason", client::ReasonOf(status)},
            {"message", std::string(status.message())}}}};
}

template <class T>
Json Answer(const absl::StatusOr<T>& result) {
  return result.ok() ? Answer(result.status(), ToJson(*result)) : Answer(result.status());
}

template <class T>
Json Answer(client::Paged<T> listing) {
  Json all = Json::array();
  absl::Status status;
  for (const absl::StatusOr<T>& one : listing) {
    status = one.status();
    if (one.ok()) all.push_back(ToJson(*one));
  }
  return Answer(status, all);
}

// Adding to a batch has no answer of its own.
Json Answer(const client::Batch& /*batch*/) { return nullptr; }

// Calls an operation on a RemoteBitmap, or adds it to a Batch: the two spell it alike. `value`
// gives the one value that the first takes, or the list that the second takes.
Json Operate(auto& on, const Fields& in, const auto& value, const auto&... options) {
  const std::string op = in.Text("op");
  const bool zeros = in.Is("zeros");
  const client::Range range = in.Range();
  if (op == "flip") return Answer(on.Flip(value(), options...));
  if (op == "set") return Answer(on.Set(value(), options...));
  if (op == "clear") return Answer(on.Clear(value(), options...));
  if (op == "get") return Answer(on.Get(value(), options...));
  if (op == "rank" && zeros) return Answer(on.RankZeros(value(), options...));
  if (op == "rank") return Answer(on.Rank(value(), options...));
  if (op == "select" && zeros) return Answer(on.SelectZero(value(), options...));
  if (op == "select") return Answer(on.Select(value(), options...));
  if (op == "count" && zeros) return Answer(on.CountZeros(range, options...));
  if (op == "count") return Answer(on.Count(range, options...));
  if (op == "scan") return Answer(on.Scan(in.Scan(), options...));
  if (op == "sample") {
    return Answer(on.Sample({in.Get("count", 1), range, zeros, in.Find("seed")}, options...));
  }
  if (op == "claim") {
    return Answer(on.Claim({in.Get("count", 1), range, in.Is("random")}, options...));
  }
  if (op == "fill") return Answer(on.Fill(range, in.Mode(), options...));
  throw std::invalid_argument("there is no command " + op);
}

client::Batch BatchOf(const Json& operations) {
  client::Batch batch;
  for (const Json& json : operations) {
    Operate(batch, {json}, [&] { return NumbersOf(json["values"]); });
  }
  return batch;
}

Json Stream(const client::Client& client, const Fields& in) {
  client::BatchStream stream = client.OpenStream(in.Get("max_in_flight", 16));
  Json answers = Json::array();
  for (const Json& batch : in.json["batches"]) {
    if (stream.full()) answers.push_back(Answer(stream.Receive()));
    const absl::Status sent =
        stream.Send(batch["name"], BatchOf(batch["operations"]), Fields{batch}.Options());
    if (!sent.ok()) return Answer(sent);
  }
  while (stream.in_flight() > 0) answers.push_back(Answer(stream.Receive()));
  return Answer(absl::OkStatus(), answers);
}

Json Import(const client::RemoteBitmap& bitmap, const Fields& in) {
  const auto produce = [&](client::ImportWriter& writer) {
    absl::Status status;
    for (const Json& json : in.json["chunks"]) {
      const Fields chunk = {json};
      if (json.contains("positions"))
        status.Update(writer.AddPositions(NumbersOf(json["positions"])));
      if (json.contains("end")) status.Update(writer.AddRun(chunk.Get("begin"), chunk.Get("end")));
      if (json.contains("hex"))
        status.Update(writer.AddBits(chunk.Get("begin"), BytesOfHex(chunk.Text("hex"))));
    }
    return status;
  };
  return Answer(bitmap.Import({in.Find("size"), in.Is("replace")}, produce, in.Options()));
}

Json Export(const client::RemoteBitmap& bitmap, const Fields& in) {
  Json result;
  const auto begin = [&](const v1::BitmapInfo& info) {
    result = {{"bitmap", ToJson(info)}, {"chunks", Json::array()}};
    return absl::OkStatus();
  };
  const auto add = [&](const v1::Chunk& chunk) {
    result["chunks"].push_back(ToJson(chunk));
    return absl::OkStatus();
  };
  const absl::Status status = bitmap.Export(begin, add, in.Options());
  return Answer(status, result);
}

Json OnMany(const client::RemoteBitmap& bitmap, const std::string& op, const Fields& in) {
  const Numbers values = NumbersOf(in.json["values"]);
  const client::CallOptions options = in.Options();
  if (op == "flip") return Answer(bitmap.FlipMany(values, options));
  if (op == "set") return Answer(bitmap.SetMany(values, options));
  if (op == "clear") return Answer(bitmap.ClearMany(values, options));
  if (op == "flip_non_atomic") return Answer(bitmap.FlipNonAtomic(values, options));
  if (op == "set_non_atomic") return Answer(bitmap.SetNonAtomic(values, options));
  if (op == "clear_non_atomic") return Answer(bitmap.ClearNonAtomic(values, options));
  if (op == "get") return Answer(bitmap.GetMany(values, options));
  if (op == "rank")
    return Answer(in.Is("zeros") ? bitmap.RankZerosMany(values, options)
                                 : bitmap.RankMany(values, options));
  return Answer(in.Is("zeros") ? bitmap.SelectZeroMany(values, options)
                               : bitmap.SelectMany(values, options));
}

Json OnBitmap(const client::RemoteBitmap& bitmap, const std::string& op, const Fields& in) {
  const client::CallOptions options = in.Options();
  if (in.json.contains("values")) return OnMany(bitmap, op, in);
  if (op == "create") return Answer(bitmap.Create(IntegerOf(in.json["size"]), options));
  if (op == "info") return Answer(bitmap.Info(options));
  if (op == "resize")
    return Answer(bitmap.Resize(IntegerOf(in.json["size"]), in.Is("force"), options));
  if (op == "delete") return Answer(bitmap.Delete(options));
  if (op == "iterate") return Answer(bitmap.ScanAll(in.Scan(), options));
  if (op == "batch") return Answer(bitmap.Run(BatchOf(in.json["operations"]), options));
  if (op == "import") return Import(bitmap, in);
  if (op == "export") return Export(bitmap, in);
  const auto value = [&] { return IntegerOf(in.json["value"]); };
  return Operate(bitmap, in, value, options);
}

client::Client Connect(const Fields& in) {
  client::ClientOptions options = {.retry = in.json.value("retry", true),
                                   .token = in.Text("token"),
                                   .merge = in.json.value("merge", true)};
  options.timeout = in.Options().timeout.value_or(options.timeout);
  if (in.json.contains("ca_file")) {
    options.tls = {ReadFile(in.Text("ca_file")), ReadFile(in.Text("cert_file")),
                   ReadFile(in.Text("key_file")), in.Text("server_name")};
  }
  return client::Client(in.json["addresses"].get<std::vector<std::string>>(), options);
}

Json Run(std::optional<client::Client>& client, const Fields& in);

Json Concurrent(std::optional<client::Client>& client, const Json& callers) {
  std::vector<std::future<Json>> threads;
  for (const Json& commands : callers) {
    threads.push_back(std::async(std::launch::async, [&client, &commands] {
      Json lines = Json::array();
      for (const Json& command : commands) lines.push_back(Run(client, {command}));
      return lines;
    }));
  }
  Json all = Json::array();
  for (std::future<Json>& thread : threads) all.push_back(thread.get());
  return Answer(absl::OkStatus(), all);
}

Json Run(std::optional<client::Client>& client, const Fields& in) try {
  const std::string op = in.Text("op");
  if (op == "connect") {
    client = Connect(in);
    return Answer(absl::OkStatus());
  }
  if (op == "concurrent") return Concurrent(client, in.json["callers"]);
  if (op == "list") return Answer(client->ListAll(in.Text("prefix")));
  if (op == "stream") return Stream(*client, in);
  if (op != "combine") return OnBitmap(client->Bitmap(in.Text("name")), op, in);
  v1::SetOperation operation = {};
  v1::SetOperation_Parse("SET_OPERATION_" + absl::AsciiStrToUpper(in.Text("operation")),
                         &operation);
  return Answer(
      client->Combine(operation, in.json["sources"], in.Text("destination"), in.Options()));
} catch (const std::domain_error& number) {
  return {{"refused", number.what()}};
}

// A fraction is refused by the compiler.
template <class T>
concept IsPosition = requires(client::RemoteBitmap bitmap, T position) { bitmap.Flip(position); };
static_assert(IsPosition<int> && IsPosition<uint64_t> && !IsPosition<double>);

}  // namespace
}  // namespace nthbit::test

int main() {
  std::ios::sync_with_stdio(false);
  std::optional<nthbit::client::Client> client;
  for (std::string line; std::getline(std::cin, line);) {
    std::cout << nthbit::test::Run(client, {nlohmann::json::parse(line)}) << std::endl;
  }
}
