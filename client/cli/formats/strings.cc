#include "formats/strings.h"

#include <bit>
#include <charconv>
#include <clocale>
#include <cstdio>
#include <cwchar>
#include <cwctype>

namespace nthbit::cli {
namespace {

// A UTF-8 character, or one byte that starts none.
struct Character {
  char32_t code;
  std::string_view bytes;
  bool valid;
};

Character Take(std::string_view& text) {
  constexpr char32_t kLeast[] = {0, 0, 0x80, 0x800, 0x10000};
  const auto first = static_cast<uint8_t>(text.front());
  const auto length = static_cast<size_t>(std::countl_one(first));
  Character character = {first, text.substr(0, 1), length == 0};
  if (length >= 2 && length <= 4 && length <= text.size()) {
    char32_t code = first & (0x7F >> length);
    bool valid = true;
    for (const char next : text.substr(1, length - 1)) {
      valid = valid && (next & 0xC0) == 0x80;
      code = code << 6 | (next & 0x3F);
    }
    if (valid && code >= kLeast[length] && code <= 0x10FFFF && (code < 0xD800 || code > 0xDFFF)) {
      character = {code, text.substr(0, length), true};
    }
  }
  text.remove_prefix(character.bytes.size());
  return character;
}

// Control characters, and those that break a line or reorder the rest of it.
bool Steers(char32_t code) {
  return code < 0x20 || (code >= 0x7F && code < 0xA0) || (code >= 0x2028 && code <= 0x202E) ||
         (code >= 0x2066 && code <= 0x2069);
}

std::string Escape(char32_t code, bool as_byte) {
  char escape[12];
  std::snprintf(escape, sizeof(escape), as_byte ? "\\x%02x" : "\\u%04x",
                static_cast<unsigned>(code));
  return escape;
}

// Null if the system has none.
locale_t UnicodeLocale() {
  static const locale_t unicode = newlocale(LC_CTYPE_MASK, "C.UTF-8", nullptr);
  return unicode;
}

}  // namespace

std::optional<uint64_t> ParseDigits(std::string_view text) {
  uint64_t value = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value);
  if (error != std::errc() || end != text.data() + text.size()) return std::nullopt;
  return value;
}

std::string Printable(std::string_view text) {
  std::string printable;
  while (!text.empty()) {
    const auto [code, bytes, valid] = Take(text);
    printable += valid && !Steers(code) ? bytes : Escape(code, bytes.size() == 1);
  }
  return printable;
}

std::string Quoted(std::string_view text) {
  constexpr size_t kShownBytes = 48;
  std::string_view rest = text;
  while (!rest.empty() && text.size() - rest.size() < kShownBytes) Take(rest);
  text.remove_suffix(rest.size());
  return Text('"', Printable(text), rest.empty() ? "\"" : "...\"");
}

std::string JsonString(std::string_view text) {
  std::string json = "\"";
  while (!text.empty()) {
    const auto [code, bytes, valid] = Take(text);
    if (code == '"' || code == '\\') json += '\\';
    json += valid && !Steers(code) ? bytes : Escape(valid ? code : 0xFFFD, false);
  }
  return json + '"';
}

size_t CharacterBytes(std::string_view text) {
  const Character character = Take(text);
  return character.valid ? character.bytes.size() : 0;
}

size_t Columns(std::string_view text) {
  const locale_t before = uselocale(UnicodeLocale());
  size_t columns = 0;
  while (!text.empty()) {
    const int width = wcwidth(static_cast<wchar_t>(Take(text).code));
    columns += width < 0 ? 1 : width;
  }
  uselocale(before);
  return columns;
}

std::u32string LowerCase(std::string_view text) {
  const locale_t unicode = UnicodeLocale();
  std::u32string lower;
  while (!text.empty()) {
    const char32_t code = Take(text).code;
    lower +=
        static_cast<char32_t>(unicode != nullptr ? towlower_l(code, unicode) : std::towlower(code));
  }
  return lower;
}

}  // namespace nthbit::cli
