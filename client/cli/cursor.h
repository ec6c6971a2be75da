// Reads an argument that has a syntax of its own: an expression, or a step of a transaction.

#ifndef NTHBIT_CLIENT_CLI_CURSOR_H_
#define NTHBIT_CLIENT_CLI_CURSOR_H_

#include <string>
#include <string_view>

namespace nthbit::cli {

class Cursor {
 public:
  // `what` names the text in messages. The text must outlive the cursor.
  Cursor(std::string what, std::string_view text) : what_(std::move(what)), text_(text) {}

  // Skips white space, and gives the offset of what follows.
  size_t SkipSpace();

  // Each of these skips white space first.
  bool AtEnd() { return SkipSpace() == text_.size(); }
  char Peek() { return AtEnd() ? '\0' : text_[at_]; }
  bool AtQuote() { return Peek() == '"' || Peek() == '\''; }
  bool Accept(char sign);

  // The text up to white space or one of `stops`. It may be empty.
  std::string TakeBare(std::string_view stops);

  // Requires AtQuote(). Gives the text within the quotes, with its escapes replaced.
  std::string TakeQuoted();

  // Throws a Failure that points at an offset.
  [[noreturn]] void Fail(size_t offset, std::string_view message) const;

 private:
  std::string_view TakeCharacter();
  std::string TakeEscape();

  const std::string what_;
  const std::string_view text_;
  size_t at_ = 0;
};

}  // namespace nthbit::cli

#endif  // NTHBIT_CLIENT_CLI_CURSOR_H_
