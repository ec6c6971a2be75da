// The language of --expr.
//
//   expression = operand {"|" operand}
//              | operand {"^" operand}
//              | operand {"&" operand} {"-" operand}
//   operand    = name | "(" expression ")" | "[" number "," number ")"
//              | "at-least" "(" number "," expression {"," expression} ")"
//   name       = bare | quoted
//
// There is no precedence: operators mix without parentheses only where every precedence would give
// the same set. A bare name ends at white space or one of | & ^ ( ) [ ] , " ' \ and may hold a "-",
// though not start with one. Cursor::TakeQuoted reads a quoted name.

#ifndef NTHBIT_CLIENT_CLI_EXPRESSION_PARSER_H_
#define NTHBIT_CLIENT_CLI_EXPRESSION_PARSER_H_

#include <string>
#include <string_view>
#include <vector>

#include "nthbit/client.h"

namespace nthbit::cli {

struct ParsedExpression {
  client::Expr expr;
  // The bare names with a "-" in them. Each may have been meant as a subtraction.
  std::vector<std::string> dashed_names;
};

// Throws a Failure that points at the mistake.
ParsedExpression ParseExpression(std::string_view text);

}  // namespace nthbit::cli

#endif  // NTHBIT_CLIENT_CLI_EXPRESSION_PARSER_H_
