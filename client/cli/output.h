// Results on standard output, as lines or as JSON.

#ifndef NTHBIT_CLIENT_CLI_OUTPUT_H_
#define NTHBIT_CLIENT_CLI_OUTPUT_H_

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "failure.h"
#include "nthbit/v1/bitmap_service.pb.h"

namespace nthbit::cli {

void Print(std::string_view text);

// A line on standard error.
void Tell(std::string_view message);

// Prints a failure on standard error, and gives its exit code.
int Report(const Failure& failure, bool json);

// Named values: lines of `name: value`, or a JSON object in the manner of protobuf.
class Fields {
 public:
  explicit Fields(bool json) : json_(json) {}

  Fields& Add(std::string_view name, std::string_view text);
  Fields& Add(std::string_view name, uint64_t number);

  // A value that is written as it is.
  Fields& AddLiteral(std::string_view name, std::string_view value);

  // A JSON object has no line end.
  std::string text() const { return json_ ? "{" + text_ + "}" : text_; }

  void Print() const;

 private:
  bool json_;
  std::string text_;
};

using Row = std::vector<std::string>;

// Rows of equal length, as lines. The first `numbers` columns are aligned to the right. Only the
// last may hold more than ASCII, as the width of that on a terminal is not known.
std::string Table(const std::vector<Row>& rows, size_t numbers);

Fields Describe(const v1::BitmapInfo& info, bool json);

// As in "2 bitmaps".
std::string CountOfBitmaps(size_t count);

// A JSON array of `write(item)`.
template <class Items, class Write>
std::string JsonArray(const Items& items, Write write) {
  std::string array = "[";
  for (const auto& item : items) {
    if (array.size() > 1) array += ',';
    array += write(item);
  }
  return array + "]";
}

}  // namespace nthbit::cli

#endif  // NTHBIT_CLIENT_CLI_OUTPUT_H_
