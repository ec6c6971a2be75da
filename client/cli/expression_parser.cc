#include "expression_parser.h"

#include "cursor.h"
#include "failure.h"
#include "numbers.h"

namespace nthbit::cli {
namespace {

using client::Expr;

// More than the levels of an expression, since parentheses need not add a level.
constexpr size_t kMaxNesting = 64;
constexpr size_t kMaxNameBytes = 256;
constexpr std::string_view kSigns = R"(|&^()[],"'\)";

class ExpressionParser {
 public:
  explicit ExpressionParser(std::string_view text) : cursor_("--expr", text) {}

  ParsedExpression Parse() {
    Expr expr = Chain();
    if (cursor_.Peek() == ')') FailHere("this ) closes nothing");
    if (!cursor_.AtEnd()) FailForOperator("|, &, ^ or -");
    return {std::move(expr), std::move(dashed_names_)};
  }

 private:
  Expr Chain() {
    Expr chain = Operand();
    for (char last = '\0';;) {
      const char sign = cursor_.Peek();
      if (sign != '|' && sign != '&' && sign != '^' && sign != '-') return chain;
      if (last != '\0' && sign != last && (last != '&' || sign != '-')) {
        FailHere(Text("add parentheses to say whether ", last, " or ", sign, " comes first"));
      }
      last = sign;
      cursor_.Accept(sign);
      const size_t start = cursor_.SkipSpace();
      if (sign == '|') chain |= Operand();
      if (sign == '&') chain &= Operand();
      if (sign == '^') chain ^= Operand();
      if (sign == '-') chain -= Operand();
      CheckLimits(chain, start);
    }
  }

  Expr Operand() {
    const size_t start = cursor_.SkipSpace();
    last_bare_name_.clear();
    if (cursor_.AtQuote()) return Name(cursor_.TakeQuoted(), start);
    if (cursor_.Accept('[')) return Range(start);
    if (cursor_.Peek() == '(') {
      const size_t opening = Open();
      Expr inner = Chain();
      Close(opening, "an operator or )");
      return inner;
    }
    if (cursor_.Peek() == '-')
      FailHere("- needs an operand before it; quote a name that starts with -");
    std::string name = cursor_.TakeBare(kSigns);
    if (name.empty()) FailHere("expected a name, ( or a range such as [10, 20)");
    if (name == "at-least" && cursor_.Peek() == '(') return AtLeast(start);
    if (name.find('-') != std::string::npos) dashed_names_.push_back(name);
    last_bare_name_ = name;
    return Name(std::move(name), start);
  }

  Expr Name(std::string name, size_t start) const {
    if (name.empty() || name.size() > kMaxNameBytes) {
      cursor_.Fail(
          start, Text("this name has ", name.size(), " bytes, but must have 1 to ", kMaxNameBytes));
    }
    return {std::move(name)};
  }

  Expr Range(size_t start) {
    const uint64_t begin = Number("the range's begin");
    if (!cursor_.Accept(',')) FailHere("expected a comma, as in [10, 20)");
    const uint64_t end = Number("the range's end");
    if (!cursor_.Accept(')')) FailHere("expected ), as in [10, 20): a range leaves out its end");
    if (begin > end) cursor_.Fail(start, "this range begins past its end");
    return Expr::Range(begin, end);
  }

  Expr AtLeast(size_t start) {
    const size_t opening = Open();
    const size_t count_start = cursor_.SkipSpace();
    const uint64_t count = Number("the count");
    if (count == 0) cursor_.Fail(count_start, "the count is 0, but must be at least 1");
    if (cursor_.Peek() != ',') FailHere("expected a comma, as in at-least(2, a, b, c)");
    std::vector<Expr> operands;
    while (cursor_.Accept(',')) operands.push_back(Chain());
    Close(opening, "an operator, a comma or )");
    Expr at_least = Expr::AtLeast(count, std::move(operands));
    CheckLimits(at_least, start);
    return at_least;
  }

  uint64_t Number(const char* what) {
    const size_t start = cursor_.SkipSpace();
    const std::string digits = cursor_.TakeBare(",)]");
    try {
      return ParseNumber(what, digits);
    } catch (const Failure& failure) {
      cursor_.Fail(start, failure.what());
    }
  }

  // Takes a "(", and gives its offset. Every recursion passes through here.
  size_t Open() {
    if (++nesting_ > kMaxNesting)
      FailHere(Text("parentheses nest more than ", kMaxNesting, " deep"));
    const size_t opening = cursor_.SkipSpace();
    cursor_.Accept('(');
    return opening;
  }

  void Close(size_t opening, const char* expected) {
    if (cursor_.AtEnd()) cursor_.Fail(opening, "this ( is not closed");
    if (!cursor_.Accept(')')) FailForOperator(expected);
    --nesting_;
    last_bare_name_.clear();
  }

  void CheckLimits(const Expr& expr, size_t offset) const {
    if (!expr.status().ok()) cursor_.Fail(offset, std::string(expr.status().message()));
  }

  [[noreturn]] void FailForOperator(const char* expected) {
    const char* hint = "";
    if (last_bare_name_.ends_with('-')) {
      hint = "; to subtract, put a space before the -";
    } else if (!last_bare_name_.empty()) {
      hint = cursor_.Peek() == '(' ? "; the only function is at-least"
                                   : "; quote a name that has a space or a sign in it";
    }
    FailHere(Text("expected ", expected, hint));
  }

  [[noreturn]] void FailHere(std::string_view message) {
    cursor_.Fail(cursor_.SkipSpace(), message);
  }

  Cursor cursor_;
  size_t nesting_ = 0;
  std::string last_bare_name_;  // Empty unless that is the last thing read.
  std::vector<std::string> dashed_names_;
};

}  // namespace

ParsedExpression ParseExpression(std::string_view text) { return ExpressionParser(text).Parse(); }

}  // namespace nthbit::cli
