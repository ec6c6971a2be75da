// nthbit transact: commands on bits, as the steps of one transaction.

#include <absl/strings/str_join.h>
#include <absl/strings/str_split.h>

#include "commands.h"
#include "connect.h"
#include "cursor.h"
#include "failure.h"
#include "files.h"
#include "output.h"

namespace nthbit::cli {
namespace {

constexpr size_t kMaxSteps = 64;

// More than the most values of a request take as text.
constexpr size_t kMaxStepsBytes = size_t{8} << 20;

std::vector<std::string> StepLines(const Arguments& a) {
  if (a.values != std::vector<std::string>{"-"}) return a.values;
  std::string text(kMaxStepsBytes + 1, '\0');
  text.resize(InputFile("-").Read(text));
  if (text.size() > kMaxStepsBytes)
    throw Failure("standard input is over 8 MiB, which no transaction holds", kExitUsage);
  return absl::StrSplit(text, '\n', absl::SkipWhitespace());
}

std::vector<std::string> WordsOf(const std::string& what, std::string_view line) {
  Cursor cursor(what, line);
  std::vector<std::string> words;
  while (!cursor.AtEnd())
    words.push_back(cursor.AtQuote() ? cursor.TakeQuoted() : cursor.TakeBare(""));
  return words;
}

client::Batch BatchOf(const std::string& command, const Arguments& a) {
  const std::vector<uint64_t> values = NumbersOf(a);
  client::Batch batch;
  if (command == "flip") batch.Flip(values);
  if (command == "set") batch.Set(values);
  if (command == "clear") batch.Clear(values);
  if (command == "get") batch.Get(values);
  if (command == "rank") a.zeros ? batch.RankZeros(values) : batch.Rank(values);
  if (command == "select") a.zeros ? batch.SelectZero(values) : batch.Select(values);
  if (command == "count") a.zeros ? batch.CountZeros(RangeOf(a)) : batch.Count(RangeOf(a));
  if (command == "scan") batch.Scan(ScanOf(a));
  if (command == "sample") batch.Sample(SampleOf(a));
  if (command == "claim") batch.Claim(ClaimOf(a));
  if (command == "fill") batch.Fill(RangeOf(a), FillModeOf(a));
  return batch;
}

client::TransactionStep StepOf(size_t number, std::string_view line) {
  const std::string what = Text("step ", number);
  const std::vector<std::string> words = WordsOf(what, line);
  try {
    Arguments step;
    const std::string command = ParseStep(words, step);
    if (step.expression) throw Failure("a step takes a bitmap's name, not --expr");
    if (!step.request_id.empty()) throw Failure("--request-id belongs to the whole transaction");
    return {step.name, BatchOf(command, step), step.if_version, CallOf(step).create};
  } catch (const Failure& failure) {
    throw Failure(Text(what, ": ", failure.what()), kExitUsage);
  }
}

// A step's answers with spaces between them, or as the JSON of its OperationResult.
std::string ResultText(const v1::OperationResult& result, bool json) {
  const auto write = [json]<class T>(T answer) -> std::string {
    if (!json) return Text(uint64_t{answer});
    return std::is_same_v<T, bool> ? (answer ? "true" : "false") : Text('"', uint64_t{answer}, '"');
  };
  const auto named = [&](const char* field, const std::string& answers) {
    if (!json) return answers;
    Fields reply = Fields(true).AddLiteral(field, answers);
    if (result.has_scan()) reply.AddLiteral("more", write(result.scan().more()));
    const auto* kind = v1::OperationResult::descriptor()->FindFieldByNumber(result.kind_case());
    return Fields(true).AddLiteral(kind->name(), reply.text()).text();
  };
  const auto list = [&](const char* field, const auto& answers) {
    const auto append = [&](std::string* line, auto answer) { *line += write(answer); };
    return named(field, json ? JsonArray(answers, write) : absl::StrJoin(answers, " ", append));
  };
  if (result.has_flip()) return list("values", result.flip().values());
  if (result.has_set()) return list("previous", result.set().previous());
  if (result.has_clear()) return list("previous", result.clear().previous());
  if (result.has_get()) return list("values", result.get().values());
  if (result.has_rank()) return list("ranks", result.rank().ranks());
  if (result.has_select()) return list("positions", result.select().positions());
  if (result.has_count()) return named("count", write(result.count().count()));
  if (result.has_scan()) return list("positions", result.scan().positions());
  if (result.has_sample()) return list("positions", result.sample().positions());
  if (result.has_claim()) return list("positions", result.claim().positions());
  if (result.has_fill()) return named("changed", write(result.fill().changed()));
  throw Failure("the server's reply holds a result of no known kind");
}

std::string BatchJson(const v1::BatchResponse& batch) {
  const auto write = [](const v1::OperationResult& result) { return ResultText(result, true); };
  return Fields(true)
      .AddLiteral("results", JsonArray(batch.results(), write))
      .Add("version", batch.version())
      .text();
}

void Transact(const Arguments& a) {
  const std::vector<std::string> lines = StepLines(a);
  if (lines.empty() || lines.size() > kMaxSteps) {
    throw Failure(
        Text("there are ", lines.size(), " steps, but a transaction has 1 to ", kMaxSteps),
        kExitUsage);
  }
  std::vector<client::TransactionStep> steps;
  steps.reserve(lines.size());
  for (const std::string& line : lines) steps.push_back(StepOf(steps.size(), line));
  const v1::TransactResponse reply = Check(Connect(a).Transact(std::move(steps), CallOf(a)));
  if (a.json)
    return Fields(true).AddLiteral("batches", JsonArray(reply.batches(), BatchJson)).Print();
  std::string text;
  for (const v1::BatchResponse& batch : reply.batches()) {
    for (const v1::OperationResult& result : batch.results())
      text += ResultText(result, false) + '\n';
  }
  Print(text);
}

}  // namespace

void DeclareTransactCommand(const Commands& commands) {
  commands.Add("transact", Transact, "Run commands on bits as one atomic step")
      .Examples({"nthbit transact 'clear waiting 7' 'set active 7 --create'",
                 R"(printf 'count waiting\ncount active\n' | nthbit transact -)"})
      .Values("STEP",
              "A command such as set, count or claim, with its arguments; - reads one from each "
              "line of standard input")
      .RequestId();
}

}  // namespace nthbit::cli
