// Any text is refused with a printable excerpt, or gives an expression within the limits that
// parses to itself again when it is written out in full.

#include <cstdlib>

#include "expression_parser.h"
#include "failure.h"

namespace nthbit::cli {
namespace {

void Require(bool condition) {
  if (!condition) std::abort();
}

std::string WrittenOut(const v1::Expression& expression, int level) {
  Require(level <= 16);
  if (expression.has_range()) {
    return Text("[", expression.range().begin(), ",", expression.range().end(), ")");
  }
  if (expression.has_at_least()) {
    std::string text = Text("at-least(", expression.at_least().count());
    for (const auto& operand : expression.at_least().operands())
      text += "," + WrittenOut(operand, level + 1);
    return text + ")";
  }
  if (expression.has_combination()) {
    constexpr std::string_view kSignOfOperation = "?&|^-";
    std::string text;
    for (const auto& operand : expression.combination().operands()) {
      text += text.empty() ? '(' : kSignOfOperation.at(expression.combination().operation());
      text += WrittenOut(operand, level + 1);
    }
    return text + ")";
  }
  return JsonString(expression.name());
}

void CheckExcerpt(std::string_view excerpt) {
  const std::string_view line = excerpt.substr(0, excerpt.find('\n'));
  const std::string_view caret = excerpt.substr(line.size() + 1);
  Require(Printable(line) == line && Columns(line) < 80);
  Require(caret == std::string(caret.size() - 2, ' ') + "^\n" && caret.size() - 2 <= Columns(line));
}

void FuzzExpression(std::string_view text) {
  std::optional<client::Expr> expr;
  try {
    expr = ParseExpression(text).expr;
  } catch (const Failure& failure) {
    return CheckExcerpt(failure.excerpt());
  }
  Require(expr->status().ok());
  const client::Expr again = ParseExpression(WrittenOut(expr->proto(), 1)).expr;
  Require(again.proto().SerializeAsString() == expr->proto().SerializeAsString());
}

}  // namespace
}  // namespace nthbit::cli

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  nthbit::cli::FuzzExpression({reinterpret_cast<const char*>(data), size});
  return 0;
}
