// The commands on positions and ranges. Each prints one number a line, or its reply as JSON.

#include <map>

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
      : json_(a.json), field_(field), call_(CallOf(a, &version_)) {}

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
    if (json_)
      text_ += Text(started_ ? "" : Start(), "]", more, R"(,"version":")", version_, "\"}\n");
    Flush();
  }

  void EndWith(uint64_t answer) const {
    if (!json_) return Print(Text(answer, '\n'));
    Fields(true).Add(field_, answer).Add("version", version_).Print();
  }

 private:
  std::string Start() const { return Text("{\"", field_, "\":["); }

  const bool json_;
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
  std::vector<uint64_t> values;
  if (a.values != std::vector<std::string>{"-"}) {
    for (const std::string& value : a.values) values.push_back(ParseNumber("a value", value));
    return values;
  }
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

// More values than a request holds are read in several.
template <class Method>
void Read(const Arguments& a, const char* field, Method method) {
  Answers answers(a, field);
  std::optional<RemoteBitmap> bitmap;
  const auto ask = [&](client::Values values) {
    if (!bitmap) bitmap = Connect(a).Bitmap(a.name);
    answers.Add(Check(((*bitmap).*method)(values, answers.call()))).Flush();
  };
  ask(ReadValues(a, ask));
  answers.End();
}

client::Range RangeOf(const Arguments& a) { return {a.begin, a.end}; }

void Flip(const Arguments& a) { Write(a, "values", &RemoteBitmap::FlipMany); }
void Set(const Arguments& a) { Write(a, "previous", &RemoteBitmap::SetMany); }
void Clear(const Arguments& a) { Write(a, "previous", &RemoteBitmap::ClearMany); }
void Get(const Arguments& a) { Read(a, "values", &RemoteBitmap::GetMany); }

void Rank(const Arguments& a) {
  Read(a, "ranks", a.zeros ? &RemoteBitmap::RankZerosMany : &RemoteBitmap::RankMany);
}

void Select(const Arguments& a) {
  Read(a, "positions", a.zeros ? &RemoteBitmap::SelectZeroMany : &RemoteBitmap::SelectMany);
}

void Count(const Arguments& a) {
  Answers answers(a, "count");
  const auto count = a.zeros ? &RemoteBitmap::CountZeros : &RemoteBitmap::Count;
  answers.EndWith(Check((Connect(a).Bitmap(a.name).*count)(RangeOf(a), answers.call())));
}

void Scan(const Arguments& a) {
  Answers answers(a, "positions");
  const client::ScanQuery query = {RangeOf(a), a.skip, a.limit, a.zeros, a.reverse};
  const client::ScanPage page = Check(Connect(a).Bitmap(a.name).Scan(query, answers.call()));
  answers.Add(page.positions).End(page.more ? R"(,"more":true)" : R"(,"more":false)");
}

void Sample(const Arguments& a) {
  Answers answers(a, "positions");
  const client::SampleQuery query = {a.count, RangeOf(a), a.zeros, a.seed};
  answers.Add(Check(Connect(a).Bitmap(a.name).Sample(query, answers.call()))).End();
}

void Claim(const Arguments& a) {
  Answers answers(a, "positions");
  const client::ClaimQuery query = {a.count, RangeOf(a), a.random};
  answers.Add(Check(Connect(a).Bitmap(a.name).Claim(query, answers.call()))).End();
}

void Fill(const Arguments& a) {
  const std::map<std::string, v1::FillMode> modes = {
      {"set", v1::FILL_MODE_SET}, {"clear", v1::FILL_MODE_CLEAR}, {"flip", v1::FILL_MODE_FLIP}};
  Answers answers(a, "changed");
  answers.EndWith(
      Check(Connect(a).Bitmap(a.name).Fill(RangeOf(a), modes.at(a.word), answers.call())));
}

void Combine(const Arguments& a) {
  const std::map<std::string, v1::SetOperation> operations = {
      {"and", v1::SET_OPERATION_AND},
      {"or", v1::SET_OPERATION_OR},
      {"xor", v1::SET_OPERATION_XOR},
      {"and-not", v1::SET_OPERATION_AND_NOT}};
  Answers answers(a, "ones");
  answers.EndWith(
      Check(Connect(a).Combine(operations.at(a.word), a.values, a.name, answers.call())));
}

}  // namespace

void DeclareBitCommands(const Commands& commands) {
  Arguments& a = commands.arguments;
  commands.Add("flip", Flip, "Invert bits, and print each new value")
      .Examples({"nthbit flip seats 14 15"})
      .Name()
      .Values("POSITION")
      .Writes();
  commands.Add("set", Set, "Make bits 1, and print each old value")
      .Examples({"nthbit set seats 3 14 159", "seq 100 199 | nthbit set seats -"})
      .Name()
      .Values("POSITION")
      .Writes();
  commands.Add("clear", Clear, "Make bits 0, and print each old value")
      .Examples({"nthbit clear seats 14"})
      .Name()
      .Values("POSITION")
      .Writes();
  commands.Add("get", Get, "Print bits")
      .Examples({"nthbit get seats 14 15"})
      .Name()
      .Values("POSITION");
  commands.Add("rank", Rank, "Count the ones up to each position, included")
      .Examples({"nthbit rank seats 100"})
      .Name()
      .Values("POSITION")
      .Zeros();
  commands.Add("select", Select, "Find the one with each index, from 0")
      .Examples({"nthbit select seats 0", "nthbit select seats 0 --zeros"})
      .Name()
      .Values("INDEX")
      .Zeros();

  commands.Add("count", Count, "Count the ones of a range")
      .Examples({"nthbit count seats --begin 100 --end 200"})
      .Name()
      .Range()
      .Zeros();
  commands.Add("scan", Scan, "List the ones of a range")
      .Examples({"nthbit scan seats --skip 40 --limit 20"})
      .Name()
      .Range()
      .Number("--skip", a.skip, "How many to leave out first")
      .Number("--limit", a.limit, "The most to list (default 1000)")
      .Switch("--reverse", a.reverse, "Start from the end")
      .Zeros();
  commands.Add("sample", Sample, "Draw distinct ones at random")
      .Examples({"nthbit sample seats 3 --seed 7"})
      .Name()
      .Number("COUNT", a.count, "How many")
      .Range()
      .Number("--seed", a.seed, "Repeats the draw for the same bits")
      .Zeros();
  commands.Add("claim", Claim, "Set the lowest zeros, and print them")
      .Examples({"nthbit claim seats 2 --begin 1024 --request-id order-7"})
      .Name()
      .Number("COUNT", a.count, "How many")
      .Range()
      .Switch("--random", a.random, "Claim zeros at random")
      .Writes();
  commands.Add("fill", Fill, "Write a whole range, and print how many bits changed")
      .Examples({"nthbit fill seats set --begin 100 --end 200"})
      .Name()
      .Word("MODE", {"set", "clear", "flip"})
      .Range()
      .Writes();
  commands.Add("combine", Combine, "Apply a set operation, and print the ones of the result")
      .Examples({"nthbit combine and monday tuesday",
                 "nthbit combine or monday tuesday --destination both"})
      .Word("OPERATION", {"and", "or", "xor", "and-not"})
      .Text("--destination", a.name, "The bitmap to make or replace; without it, only count",
            "NAME")
      .Writes()
      .Values("SOURCE", "Bitmaps");
}

}  // namespace nthbit::cli
