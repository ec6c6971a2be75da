#include "cursor.h"

#include <algorithm>
#include <charconv>
#include <vector>

#include "failure.h"

namespace nthbit::cli {
namespace {

constexpr std::string_view kWhiteSpace = " \t\r\n";

// Requires a code below 2^16.
std::string Utf8Of(uint32_t code) {
  const auto byte = [](uint32_t bits) { return static_cast<char>(bits); };
  if (code < 0x80) return {byte(code)};
  if (code < 0x800) return {byte(0xC0 | code >> 6), byte(0x80 | (code & 0x3F))};
  return {byte(0xE0 | code >> 12), byte(0x80 | (code >> 6 & 0x3F)), byte(0x80 | (code & 0x3F))};
}

// Each character, as a terminal is given it.
std::vector<std::string> PrintableCharacters(std::string_view text) {
  std::vector<std::string> characters;
  while (!text.empty()) {
    const size_t bytes = std::max<size_t>(CharacterBytes(text), 1);
    characters.push_back(Printable(text.substr(0, bytes)));
    text.remove_prefix(bytes);
  }
  return characters;
}

// How many of the characters, from the first on, fit into `columns`.
template <class Iterator>
size_t Fitting(Iterator first, Iterator last, size_t columns) {
  size_t count = 0;
  for (; first != last && Columns(*first) <= columns; ++first, ++count) columns -= Columns(*first);
  return count;
}

// The text around a place, and a caret below that place. If the line wrapped on a terminal of 80
// columns, the caret would point elsewhere.
std::string Excerpt(const std::vector<std::string>& before, const std::vector<std::string>& after) {
  const size_t first = before.size() - Fitting(before.rbegin(), before.rend(), 54);
  std::string line = first == 0 ? "  " : "  ...";
  for (size_t i = first; i < before.size(); ++i) line += before[i];
  const size_t caret = Columns(line);
  const size_t shown = Fitting(after.begin(), after.end(), 76 - caret);
  for (size_t i = 0; i < shown; ++i) line += after[i];
  return Text(line, shown == after.size() ? "\n" : "...\n", std::string(caret, ' '), "^\n");
}

}  // namespace

size_t Cursor::SkipSpace() {
  return at_ = std::min(text_.find_first_not_of(kWhiteSpace, at_), text_.size());
}

bool Cursor::Accept(char sign) {
  if (AtEnd() || text_[at_] != sign) return false;
  ++at_;
  return true;
}

std::string Cursor::TakeBare(std::string_view stops) {
  const size_t start = SkipSpace();
  const auto ends = [&](char next) {
    return kWhiteSpace.find(next) != std::string_view::npos ||
           stops.find(next) != std::string_view::npos;
  };
  while (at_ < text_.size() && !ends(text_[at_])) TakeCharacter();
  return std::string(text_.substr(start, at_ - start));
}

std::string Cursor::TakeQuoted() {
  const size_t start = at_++;
  std::string content;
  while (at_ < text_.size() && text_[at_] != text_[start]) {
    content += text_[at_] == '\\' ? TakeEscape() : std::string(TakeCharacter());
  }
  if (at_ == text_.size()) Fail(start, "this quote is not closed");
  ++at_;
  return content;
}

std::string_view Cursor::TakeCharacter() {
  const size_t bytes = CharacterBytes(text_.substr(at_));
  if (bytes == 0) Fail(at_, "this byte is not UTF-8");
  if (static_cast<uint8_t>(text_[at_]) < 0x20 || text_[at_] == 0x7F) {
    Fail(at_, "this is a control character");
  }
  at_ += bytes;
  return text_.substr(at_ - bytes, bytes);
}

std::string Cursor::TakeEscape() {
  const std::string_view escape = text_.substr(at_, 6);
  if (escape.starts_with(R"(\\)") || escape.starts_with(R"(\")") || escape.starts_with(R"(\')")) {
    at_ += 2;
    return {escape[1]};
  }
  uint32_t code = 0;
  const char* const end = escape.data() + escape.size();
  if (escape.size() < 6 || escape[1] != 'u' ||
      std::from_chars(&escape[2], end, code, 16).ptr != end) {
    Fail(at_, R"(the escapes are \\, \", \' and \u with four hex digits)");
  }
  if (code < 0x20 || code == 0x7F) Fail(at_, "this is a control character");
  if (code >= 0xD800 && code <= 0xDFFF)
    Fail(at_, "this is half a character; write the character itself");
  at_ += 6;
  return Utf8Of(code);
}

void Cursor::Fail(size_t offset, std::string_view message) const {
  const std::vector<std::string> before = PrintableCharacters(text_.substr(0, offset));
  throw Failure(Text(what_, ", at character ", before.size() + 1, ": ", message), kExitUsage, "",
                Excerpt(before, PrintableCharacters(text_.substr(offset))));
}

}  // namespace nthbit::cli
