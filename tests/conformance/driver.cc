// The C++ client's driver for the conformance suite. README.md has the protocol.

#include <absl/strings/ascii.h>

#include <charconv>
#include <future>
#include <iostream>

#include "driver_answers.h"
#include "nthbit/client.h"
#include "support/files.h"

namespace nthbit::test {
namespace {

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

  v1::SetOperation Operation() const {
    v1::SetOperation operation = {};
    v1::SetOperation_Parse("SET_OPERATION_" + absl::AsciiStrToUpper(Text("operation")), &operation);
    return operation;
  }

  std::optional<client::Ttl> Ttl() const {
    const client::Ttl ttl(std::stod(json.value("ttl_ms", "0")));
    return ttl.count() == 0 ? client::kNever : std::optional(ttl);
  }
  std::optional<client::CreateIfMissing> Create() const {
    if (!json.contains("create")) return std::nullopt;
    const Fields create = {json["create"]};
    return client::CreateIfMissing{create.Get("size"), create.Ttl()};
  }

  client::CallOptions Options() const {
    client::CallOptions options = {.if_version = Find("if_version"),
                                   .request_id = Text("request_id"),
                                   .request_age = std::chrono::milliseconds(Get("request_age_ms")),
                                   .create = Create()};
    if (Find("timeout_ms")) options.timeout = std::chrono::milliseconds(Get("timeout_ms"));
    // A call cannot be cancelled.
    if (Find("cancel_ms")) options.timeout = std::chrono::milliseconds(Get("cancel_ms"));
    return options;
  }

  const Json& json;
};

// Calls a read on a handle, or adds it to a Batch: they spell it alike. `value` gives the one value
// that a handle takes, or the list that a Batch takes.
Json Read(auto& on, const Fields& in, const auto& value, const auto&... options) {
  const std::string op = in.Text("op");
  const bool zeros = in.Is("zeros");
  const client::Range range = in.Range();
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
  throw std::invalid_argument("there is no command " + op);
}

// The same for any operation.
Json Operate(auto& on, const Fields& in, const auto& value, const auto&... options) {
  const std::string op = in.Text("op");
  if (op == "flip") return Answer(on.Flip(value(), options...));
  if (op == "set") return Answer(on.Set(value(), options...));
  if (op == "clear") return Answer(on.Clear(value(), options...));
  if (op == "claim") {
    return Answer(on.Claim({in.Get("count", 1), in.Range(), in.Is("random"), in.Is("contiguous")},
                           options...));
  }
  if (op == "fill") return Answer(on.Fill(in.Range(), in.Mode(), options...));
  return Read(on, in, value, options...);
}

client::Expr ExprOf(const Json& json) {
  const Fields in = {json};
  if (json.contains("name")) return in.Text("name");
  if (!json.contains("operands")) {
    if (!json.contains("end")) throw std::domain_error("a range needs its end");
    return client::Expr::Range(in.Get("begin"), IntegerOf(json["end"]));
  }
  std::vector<client::Expr> operands;
  for (const Json& operand : json["operands"]) operands.push_back(ExprOf(operand));
  if (json.contains("at_least"))
    return client::Expr::AtLeast(IntegerOf(json["at_least"]), operands);
  if (operands.size() < 2) return client::Expr::Combination(in.Operation(), operands);
  // A fold, so that the cases show that the operators flatten.
  client::Expr all = operands[0];
  for (const client::Expr& next : std::span(operands).subspan(1)) {
    switch (in.Operation()) {
      case v1::SET_OPERATION_AND:
        all = std::move(all) & next;
        break;
      case v1::SET_OPERATION_OR:
        all = std::move(all) | next;
        break;
      case v1::SET_OPERATION_XOR:
        all = std::move(all) ^ next;
        break;
      case v1::SET_OPERATION_AND_NOT:
        all = std::move(all) - next;
        break;
      default:
        return client::Expr::Combination(in.Operation(), operands);
    }
  }
  return all;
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
  return Answer(
      bitmap.Import({in.Find("size"), in.Is("replace"), in.Ttl()}, produce, in.Options()));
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

Json ReadMany(const auto& handle, const std::string& op, const Fields& in) {
  const Numbers values = NumbersOf(in.json["values"]);
  const client::CallOptions options = in.Options();
  if (op == "get") return Answer(handle.GetMany(values, options));
  if (op == "rank")
    return Answer(in.Is("zeros") ? handle.RankZerosMany(values, options)
                                 : handle.RankMany(values, options));
  return Answer(in.Is("zeros") ? handle.SelectZeroMany(values, options)
                               : handle.SelectMany(values, options));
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
  return ReadMany(bitmap, op, in);
}

Json OnBitmap(const client::RemoteBitmap& bitmap, const std::string& op, const Fields& in) {
  const client::CallOptions options = in.Options();
  if (in.json.contains("values")) return OnMany(bitmap, op, in);
  if (op == "create" && in.Ttl())
    return Answer(bitmap.CreateExpiring(IntegerOf(in.json["size"]), in.Ttl(), options));
  if (op == "expire") return Answer(bitmap.Expire(in.Ttl(), options));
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

Json OnExpression(const client::Client& client, const std::string& op, const Fields& in) {
  const client::RemoteExpression expression =
      client.Query(ExprOf(in.json["expression"]), {in.Is("missing_is_empty")});
  const client::CallOptions options = in.Options();
  if (in.json.contains("values")) return ReadMany(expression, op, in);
  if (op == "iterate") return Answer(expression.ScanAll(in.Scan(), options));
  if (op == "query") return Answer(expression.Run(BatchOf(in.json["operations"]), options));
  const auto value = [&] { return IntegerOf(in.json["value"]); };
  return Read(expression, in, value, options);
}

Json Combine(const client::Client& client, const Fields& in) {
  const client::CombineOptions combine = {in.Text("destination"), in.Is("missing_is_empty"),
                                          in.Ttl()};
  if (in.json.contains("expression")) {
    return Answer(client.CombineExpr(ExprOf(in.json["expression"]), combine, in.Options()));
  }
  const std::vector<std::string> sources = in.json["sources"];
  if (!combine.missing_is_empty && !combine.ttl) {
    return Answer(client.Combine(in.Operation(), sources, combine.destination, in.Options()));
  }
  const auto expr = client::Expr::Combination(in.Operation(), {sources.begin(), sources.end()});
  return Answer(client.CombineExpr(expr, combine, in.Options()));
}

Json CountEach(const client::Client& client, const Fields& in) {
  client::CountEachQuery query = {.missing_is_empty = in.Is("missing_is_empty"),
                                  .limit = in.Get("limit")};
  if (in.json.contains("filter")) query.filter = ExprOf(in.json["filter"]);
  if (in.json.contains("names") == in.json.contains("prefix")) {
    throw std::domain_error("a call takes either names or a prefix");
  }
  return Answer(in.json.contains("names")
                    ? client.CountEach(in.json["names"], query, in.Options())
                    : client.CountEachWithPrefix(in.Text("prefix"), query, in.Options()));
}

Json Transact(const client::Client& client, const Fields& in) {
  std::vector<client::TransactionStep> steps;
  for (const Json& json : in.json["batches"]) {
    const Fields batch = {json};
    steps.push_back({batch.Text("name"), BatchOf(json["operations"]), batch.Find("if_version"),
                     batch.Create()});
  }
  return Answer(client.Transact(std::move(steps), in.Options()));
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
  if (op == "combine") return Combine(*client, in);
  if (op == "count_each") return CountEach(*client, in);
  if (op == "transact") return Transact(*client, in);
  if (in.json.contains("expression")) return OnExpression(*client, op, in);
  return OnBitmap(client->Bitmap(in.Text("name")), op, in);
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
