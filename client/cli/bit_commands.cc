// The commands on positions and ranges. Each prints one number a line, or its reply as JSON.

#include <absl/strings/str_split.h>

#include "commands.h"
#include "connect.h"
#include "failure.h"
#include "files.h"
#include "numbers.h"
#include "output.h"

namespace nthbit::cli {
namespace {

using client::RemoteBitmap;

constexpr size_t kMaxValues = 262'144;

// Prints a command's answers, which may come in parts. `field` is what the proto calls them.
class Answers {
 public:
  Answers(const Arguments& a, const char* field)
      : json_(a.json), versioned_(!a.expression), field_(field), call_(CallOf(a, &version_)) {}

  const client::CallOptions& call() const { return call_; }

  template <class T>
  Answers& Add(const std::vector<T>& answers) {
    for (const T answer : answers) {
      if (!json_) {
        text_ += Text(uint64_t{answer}, '\n');
        continue;
      }
      text_ += std::exchange(started_, true) ? "," : Start();
      text_ += std::is_same_v<T, bool> ? (answer ? "true" : "false") : Text('"', answer, '"');
    }
    return *this;
  }

  void Flush() { Print(std::exchange(text_, "")); }

  // `more` is JSON to follow the list.
  void End(std::string_view more = "") {
    if (json_) text_ += Text(started_ ? "" : Start(), "]", more, Closing());
    Flush();
  }

  void EndWith(uint64_t answer) const {
    Print(json_ ? Text("{\"", field_, "\":\"", answer, '"', Closing()) : Text(answer, '\n'));
  }

 private:
  std::string Start() const { return Text("{\"", field_, "\":["); }
  std::string Closing() const {
    return versioned_ ? Text(R"(,"version":")", version_, "\"}\n") : "}\n";
  }

  const bool json_;
  const bool versioned_;  // An expression has no version.
  const char* const field_;
  uint64_t version_ = 0;
  const client::CallOptions call_;
  std::string text_;
  bool started_ = false;
};

// Gives `take` the values on the command line, or on standard input for "-", in parts of
// kMaxValues. The last part, which may be empty, is returned. `take` runs only if more follow.
template <class Take>
std::vector<uint64_t> ReadValues(const Arguments& a, Take take) {
  if (a.values != std::vector<std::string>{"-"}) return NumbersOf(a);
  std::vector<uint64_t> values;
  InputFile input("-");
  const auto add = [&](std::span<const uint64_t> numbers) {
    for (const uint64_t number : numbers) {
      if (values.size() == kMaxValues) take(std::exchange(values, {}));
      values.push_back(number);
    }
  };
  try {
    ReadNumbers([&](std::span<char> buffer) { return input.Read(buffer); }, add);
  } catch (const FormatError& error) {
    throw Failure(Text(input.name(), ": ", error.what()));
  }
  return values;
}

template <class Method>
void Write(const Arguments& a, const char* field, Method method) {
  const std::vector<uint64_t> values = ReadValues(a, [](client::Values) {
    throw Failure(Text("a write is atomic, and so takes at most ", kMaxValues,
                       " positions; split the input, or use import"));
  });
  Answers answers(a, field);
  answers.Add(Check((Connect(a).Bitmap(a.name).*method)(values, answers.call()))).End();
}

// Calls `read` with the handle of the bitmap, or of the expression, and gives its answer.
template <class Read>
auto Ask(const client::Client& client, const Arguments& a, Read read) {
  if (!a.expression) return Check(read(client.Bitmap(a.name)));
  return Check(read(client.Query(a.expression->expr, {a.missing_is_empty})));
}

// More values than a request holds are read in several.
template <class Method>
void Read(const Arguments& a, const char* field, Method method) {
  Answers answers(a, field);
  std::optional<client::Client> client;
  const auto ask = [&](client::Values values) {
    if (!client) client = Connect(a);
    const auto read = [&](const auto& bits) { return method(bits, values, answers.call()); };
    answers.Add(Ask(*client, a, read)).Flush();
  };
  ask(ReadValues(a, ask));
  answers.End();
}

void Flip(const Arguments& a) { Write(a, "values", &RemoteBitmap::FlipMany); }
void Set(const Arguments& a) { Write(a, "previous", &RemoteBitmap::SetMany); }
void Clear(const Arguments& a) { Write(a, "previous", &RemoteBitmap::ClearMany); }

void Get(const Arguments& a) {
  Read(a, "values", [](const auto& bits, const auto&... call) { return bits.GetMany(call...); });
}

void Rank(const Arguments& a) {
  Read(a, "ranks", [&](const auto& bits, const auto&... call) {
    return a.zeros ? bits.RankZerosMany(call...) : bits.RankMany(call...);
  });
}

void Select(const Arguments& a) {
  Read(a, "positions", [&](const auto& bits, const auto&... call) {
    return a.zeros ? bits.SelectZeroMany(call...) : bits.SelectMany(call...);
  });
}

void Count(const Arguments& a) {
  Answers answers(a, "count");
  answers.EndWith(Ask(Connect(a), a, [&](const auto& bits) {
    return a.zeros ? bits.CountZeros(RangeOf(a), answers.call())
                   : bits.Count(RangeOf(a), answers.call());
  }));
}

void Scan(const Arguments& a) {
  Answers answers(a, "positions");
  const auto scan = [&](const auto& bits) { return bits.Scan(ScanOf(a), answers.call()); };
  const client::ScanPage page = Ask(Connect(a), a, scan);
  answers.Add(page.positions).End(page.more ? R"(,"more":true)" : R"(,"more":false)");
}

void Sample(const Arguments& a) {
  Answers answers(a, "positions");
  const auto sample = [&](const auto& bits) { return bits.Sample(SampleOf(a), answers.call()); };
  answers.Add(Ask(Connect(a), a, sample)).End();
}

void Claim(const Arguments& a) {
  Answers answers(a, "positions");
  const std::vector<uint64_t> claimed =
      Check(Connect(a).Bitmap(a.name).Claim(ClaimOf(a), answers.call()));
  answers.Add(claimed).End();
  if (a.contiguous && !claimed.empty() && claimed.back() - claimed.front() >= claimed.size()) {
    throw Failure(
        "these positions were claimed, but are not adjacent: the server's release has no "
        "--contiguous; upgrade nthbitd");
  }
}

void Fill(const Arguments& a) {
  Answers answers(a, "changed");
  answers.EndWith(Check(Connect(a).Bitmap(a.name).Fill(RangeOf(a), FillModeOf(a), answers.call())));
}

}  // namespace

std::vector<uint64_t> NumbersOf(const Arguments& arguments) {
  std::vector<uint64_t> numbers;
  for (const std::string& value : arguments.values) {
    std::vector<std::string> parts = {value};
    if (value.starts_with('[') && value.ends_with(']')) {
      parts = absl::StrSplit(value.substr(1, value.size() - 2), ',', absl::SkipEmpty());
    }
    for (const std::string& part : parts) numbers.push_back(ParseNumber("a value", part));
  }
  return numbers;
}

void DeclareBitCommands(const Commands& commands) {
  Arguments& a = commands.arguments;
  commands.Add("flip", Flip, "Invert bits, and print each new value")
      .Examples({"nthbit flip seats 14 15"})
      .Name()
      .Values("POSITION")
      .Creates()
      .Writes();
  commands.Add("set", Set, "Make bits 1, and print each old value")
      .Examples({"nthbit set seats 3 14 159", "seq 100 199 | nthbit set seats -",
                 "nthbit set active:2026-12-01 42 --create --ttl 30d"})
      .Name()
      .Values("POSITION")
      .Creates()
      .Writes();
  commands.Add("clear", Clear, "Make bits 0, and print each old value")
      .Examples({"nthbit clear seats 14"})
      .Name()
      .Values("POSITION")
      .Creates()
      .Writes();
  commands.Add("get", Get, "Print bits")
      .Examples({"nthbit get seats 14 15", "nthbit get --expr 'paid - banned' 42"})
      .NameOrExpression()
      .Values("POSITION");
  commands.Add("rank", Rank, "Count the ones up to each position, included")
      .Examples({"nthbit rank seats 100"})
      .NameOrExpression()
      .Values("POSITION")
      .Zeros();
  commands.Add("select", Select, "Find the one with each index, from 0")
      .Examples({"nthbit select seats 0", "nthbit select seats 0 --zeros"})
      .NameOrExpression()
      .Values("INDEX")
      .Zeros();

  commands.Add("count", Count, "Count the ones of a range")
      .Examples({"nthbit count seats --begin 100 --end 200",
                 "nthbit count --expr 'at-least(2, monday, tuesday, wednesday)'"})
      .NameOrExpression()
      .Range()
      .Zeros();
  commands.Add("scan", Scan, "List the ones of a range")
      .Examples({"nthbit scan seats --skip 40 --limit 20",
                 "nthbit scan --expr '(red | blue) & in-stock' --limit 20"})
      .NameOrExpression()
      .Range()
      .Number("--skip", a.skip, "How many to leave out first")
      .Number("--limit", a.limit, "The most to list (default 1000)")
      .Switch("--reverse", a.reverse, "Start from the end")
      .Zeros();
  commands.Add("sample", Sample, "Draw distinct ones at random")
      .Examples({"nthbit sample seats 3 --seed 7"})
      .NameOrExpression()
      .Number("COUNT", a.count, "How many")
      .Range()
      .Number("--seed", a.seed, "Repeats the draw for the same bits")
      .Zeros();
  commands.Add("claim", Claim, "Set the lowest zeros, and print them")
      .Examples({"nthbit claim seats 2 --begin 1024 --request-id order-7",
                 "nthbit claim seats 4 --contiguous"})
      .Name()
      .Number("COUNT", a.count, "How many")
      .Range()
      .Switch("--random", a.random, "Claim zeros at random")
      .Switch("--contiguous", a.contiguous, "Claim the lowest zeros that are adjacent")
      .Excludes("--contiguous", "--random")
      .Creates()
      .Writes();
  commands.Add("fill", Fill, "Write a whole range, and print how many bits changed")
      .Examples({"nthbit fill seats set --begin 100 --end 200"})
      .Name()
      .Word("MODE", {"set", "clear", "flip"})
      .Range()
      .Creates()
      .Writes();
}

}  // namespace nthbit::cli
