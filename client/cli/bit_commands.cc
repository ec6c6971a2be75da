// The commands on positions and ranges. Each prints one number a line.

#include <algorithm>
#include <map>

#include "commands.h"
#include "failure.h"
#include "files.h"
#include "numbers.h"
#include "text_format.h"

namespace nthbit::cli {
namespace {

using client::RemoteBitmap;

constexpr size_t kMaxValues = 262'144;

template <class Numbers>
void Print(const Numbers& numbers) {
  OutputFile out("-");
  for (const uint64_t number : numbers) out.WriteLine(number);
  out.Commit();
}

void Print(uint64_t number) { Print(std::vector{number}); }

// The values on the command line, or on standard input for "-".
class ValueSource {
 public:
  explicit ValueSource(const std::vector<std::string>& values) {
    if (values.size() == 1 && values.front() == "-") {
      reader_.emplace(input_.emplace("-"), UINT64_MAX, "2^64 - 1");
      return;
    }
    for (const std::string& value : values) given_.push_back(ParseNumber("a value", value));
  }

  std::vector<uint64_t> Read(size_t limit) {
    return reader_ ? reader_->Read(limit) : std::exchange(given_, {});
  }

 private:
  std::optional<InputFile> input_;
  std::optional<TextReader> reader_;
  std::vector<uint64_t> given_;
};

template <class Method>
void WriteValues(const Arguments& a, Method method) {
  const std::vector<uint64_t> values = ValueSource(a.values).Read(kMaxValues + 1);
  if (values.size() > kMaxValues) {
    throw Failure("a write is atomic, and so takes at most " + std::to_string(kMaxValues) +
                  " positions; split the input, or use import");
  }
  Print(Check((Connect(a).Bitmap(a.name).*method)(values, a.call)));
}

// More values than a request holds are read in several.
template <class Method>
void ReadValues(const Arguments& a, Method method) {
  ValueSource source(a.values);
  const RemoteBitmap bitmap = Connect(a).Bitmap(a.name);
  for (bool more = true; more;) {
    const std::vector<uint64_t> values = source.Read(kMaxValues);
    Print(Check((bitmap.*method)(values, a.call)));
    more = values.size() == kMaxValues;
  }
}

}  // namespace

void Flip(const Arguments& a) { WriteValues(a, &RemoteBitmap::FlipMany); }
void Set(const Arguments& a) { WriteValues(a, &RemoteBitmap::SetMany); }
void Clear(const Arguments& a) { WriteValues(a, &RemoteBitmap::ClearMany); }
void Get(const Arguments& a) { ReadValues(a, &RemoteBitmap::GetMany); }

void Rank(const Arguments& a) {
  ReadValues(a, a.zeros ? &RemoteBitmap::RankZerosMany : &RemoteBitmap::RankMany);
}

void Select(const Arguments& a) {
  ReadValues(a, a.zeros ? &RemoteBitmap::SelectZeroMany : &RemoteBitmap::SelectMany);
}

void Count(const Arguments& a) {
  const RemoteBitmap bitmap = Connect(a).Bitmap(a.name);
  Print(Check(a.zeros ? bitmap.CountZeros(a.range) : bitmap.Count(a.range)));
}

void Scan(const Arguments& a) {
  const client::ScanQuery query = {a.range, a.skip, a.limit, a.zeros, a.reverse};
  Print(Check(Connect(a).Bitmap(a.name).Scan(query)).positions);
}

void Sample(const Arguments& a) {
  Print(Check(Connect(a).Bitmap(a.name).Sample({a.count, a.range, a.zeros, a.seed})));
}

void Claim(const Arguments& a) {
  Print(Check(Connect(a).Bitmap(a.name).Claim({a.count, a.range, a.random}, a.call)));
}

void Fill(const Arguments& a) {
  const std::map<std::string, v1::FillMode> modes = {
      {"set", v1::FILL_MODE_SET}, {"clear", v1::FILL_MODE_CLEAR}, {"flip", v1::FILL_MODE_FLIP}};
  Print(Check(Connect(a).Bitmap(a.name).Fill(a.range, modes.at(a.word), a.call)));
}

void Combine(const Arguments& a) {
  const std::map<std::string, v1::SetOperation> operations = {
      {"and", v1::SET_OPERATION_AND},
      {"or", v1::SET_OPERATION_OR},
      {"xor", v1::SET_OPERATION_XOR},
      {"and-not", v1::SET_OPERATION_AND_NOT}};
  Print(Check(Connect(a).Combine(operations.at(a.word), a.values, a.name, a.call)));
}

}  // namespace nthbit::cli
