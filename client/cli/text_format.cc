#include "text_format.h"

#include <absl/strings/str_cat.h>

#include <bit>

#include "failure.h"
#include "numbers.h"

namespace nthbit::cli {
namespace {

// Far more than any number needs, and little enough to show.
constexpr size_t kMaxWordBytes = 64;

bool IsSeparator(char c) { return c == ',' || c == ' ' || c == '\t' || c == '\n' || c == '\r'; }

}  // namespace

TextReader::TextReader(InputFile& file, uint64_t bound, std::string bound_name)
    : file_(file), bound_(bound), bound_name_(std::move(bound_name)), buffer_(1 << 16, '\0') {
  Refill();
  if (rest_.starts_with("\xEF\xBB\xBF")) rest_.remove_prefix(3);
  if (rest_.starts_with("\xFF\xFE") || rest_.starts_with("\xFE\xFF")) {
    throw Failure(file_.name() + " is UTF-16; save it as UTF-8");
  }
}

bool TextReader::Refill() {
  // A short read was the end. A terminal would wait for more if asked again.
  if (file_.offset() % buffer_.size() != 0) return false;
  rest_ = {buffer_.data(), file_.Read(buffer_)};
  return !rest_.empty();
}

std::vector<uint64_t> TextReader::Read(size_t limit) {
  std::vector<uint64_t> numbers;
  while (numbers.size() < limit) {
    const bool at_end = rest_.empty() && !Refill();
    const char c = at_end ? ' ' : rest_.front();
    if (!IsSeparator(c)) word_ += c;
    if (!word_.empty() && (IsSeparator(c) || word_.size() > kMaxWordBytes)) {
      numbers.push_back(TakeWord());
    }
    if (at_end) break;
    if (c == '\r' || (c == '\n' && previous_ != '\r')) ++line_;
    previous_ = c;
    rest_.remove_prefix(1);
  }
  return numbers;
}

uint64_t TextReader::TakeWord() {
  const std::optional<uint64_t> number = ParseDigits(word_);
  const bool too_long = word_.size() > kMaxWordBytes;
  if (number && *number < bound_ && !too_long) {
    word_.clear();
    return *number;
  }
  const bool digits = word_.find_first_not_of("0123456789") == std::string::npos;
  throw Failure(absl::StrCat(file_.name(), ", line ", line_, ": \"", Printable(word_),
                             too_long ? "...\" " : "\" ",
                             digits ? absl::StrCat("must be below ", bound_name_, ", ", bound_)
                                    : "is not a whole number in plain digits"));
}

void WriteText(const v1::Chunk& chunk, OutputFile& file) {
  for (const uint64_t position : chunk.positions().positions()) file.WriteLine(position);
  for (uint64_t position = chunk.run().begin(); position < chunk.run().end(); ++position) {
    file.WriteLine(position);
  }
  uint64_t base = chunk.bits().begin();
  for (const char byte : chunk.bits().data()) {
    for (unsigned bits = static_cast<uint8_t>(byte); bits != 0; bits &= bits - 1) {
      file.WriteLine(base + std::countr_zero(bits));
    }
    base += 8;
  }
}

}  // namespace nthbit::cli
