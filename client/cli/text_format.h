// The text format: decimal positions.

#ifndef NTHBIT_CLIENT_CLI_TEXT_FORMAT_H_
#define NTHBIT_CLIENT_CLI_TEXT_FORMAT_H_

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "files.h"
#include "nthbit/v1/bitmap_service.pb.h"

namespace nthbit::cli {

// Reads numbers that are separated by commas, spaces or lines, in bounded
// memory. Anything else throws a Failure with its line and value.
class TextReader {
 public:
  // Numbers must be below `bound`, which messages call `bound_name`.
  TextReader(InputFile& file, uint64_t bound, std::string bound_name);

  // The next `limit` numbers, or all that are left.
  std::vector<uint64_t> Read(size_t limit);

 private:
  bool Refill();
  uint64_t TakeWord();

  InputFile& file_;
  const uint64_t bound_;
  const std::string bound_name_;
  std::string buffer_;
  std::string_view rest_;
  std::string word_;
  uint64_t line_ = 1;
  char previous_ = 0;
};

// Writes the ones of a chunk, one to a line.
void WriteText(const v1::Chunk& chunk, OutputFile& file);

}  // namespace nthbit::cli

#endif  // NTHBIT_CLIENT_CLI_TEXT_FORMAT_H_
