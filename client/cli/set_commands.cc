// The commands that count or store sets made of several bitmaps.

#include <map>

#include "commands.h"
#include "connect.h"
#include "failure.h"
#include "output.h"

namespace nthbit::cli {
namespace {

absl::StatusOr<uint64_t> OnesCombined(const Arguments& a, const client::CallOptions& call) {
  static const std::map<std::string, v1::SetOperation> operations = {
      {"and", v1::SET_OPERATION_AND},
      {"or", v1::SET_OPERATION_OR},
      {"xor", v1::SET_OPERATION_XOR},
      {"and-not", v1::SET_OPERATION_AND_NOT}};
  const client::Client client = Connect(a);
  if (!a.expression && !a.missing_is_empty && !a.ttl) {
    return client.Combine(operations.at(a.word), a.values, a.name, call);
  }
  const client::Expr expr =
      a.expression
          ? a.expression->expr
          : client::Expr::Combination(operations.at(a.word), {a.values.begin(), a.values.end()});
  absl::StatusOr<uint64_t> ones =
      client.CombineExpr(expr, {a.name, a.missing_is_empty, a.ttl}, call);
  // To a server of the first release, the request has no operation. It has no Query either.
  if (absl::IsInvalidArgument(ones.status())) {
    const absl::Status probe = client.Query(client::Expr::Range(0, 0)).Count().status();
    if (absl::IsUnimplemented(probe)) return probe;
  }
  return ones;
}

void Combine(const Arguments& a) {
  uint64_t version = 0;
  const uint64_t ones = Check(OnesCombined(a, CallOf(a, &version)));
  if (a.json) return Fields(true).Add("ones", ones).Add("version", version).Print();
  Print(Text(ones, '\n'));
}

void CountEach(const Arguments& a) {
  client::CountEachQuery query = {.missing_is_empty = a.missing_is_empty, .limit = a.limit};
  if (a.expression) query.filter = a.expression->expr;
  const client::Client client = Connect(a);
  const v1::CountEachResponse reply = Check(a.prefix ? client.CountEachWithPrefix(*a.prefix, query)
                                                     : client.CountEach(a.values, query));
  if (a.json) {
    const auto describe = [](const v1::CountEachResponse::Count& each) {
      return Fields(true).Add("name", each.name()).Add("count", each.count()).text();
    };
    return Fields(true)
        .AddLiteral("counts", JsonArray(reply.counts(), describe))
        .AddLiteral("more", reply.more() ? "true" : "false")
        .Print();
  }
  std::vector<Row> rows;
  for (const auto& each : reply.counts())
    rows.push_back({Text(each.count()), Printable(each.name())});
  if (!rows.empty()) Print(Table(rows, 1));
  if (reply.more() && rows.size() != a.limit) {
    Tell(Text("these are only the ", rows.size(), " highest counts",
              a.limit == 0 ? "; see --limit" : ""));
  }
}

}  // namespace

void DeclareSetCommands(const Commands& commands) {
  Arguments& a = commands.arguments;
  Command combine =
      commands.Add("combine", Combine, "Apply a set operation, and print the ones of the result");
  if (!combine.Has("--expr")) {
    combine.Word("OPERATION", {"and", "or", "xor", "and-not"}).Values("SOURCE", "Bitmaps");
  }
  combine
      .Examples({"nthbit combine and monday tuesday",
                 "nthbit combine or monday tuesday --destination both",
                 "nthbit combine --expr '(a | b) - c' --destination segment --ttl 1h"})
      .Expression("In place of OPERATION and SOURCE, an expression")
      .Text("--destination", a.name, "The bitmap to make or replace; without it, only count",
            "NAME")
      .Ttl("--ttl", "Delete the destination after this long, as in 30d")
      .Needs("--ttl", "--destination")
      .Writes();
  commands.Add("count-each", CountEach, "Count the ones of many bitmaps, the highest first")
      .Examples({"nthbit count-each --prefix color/ --expr 'shoes & in-stock'",
                 "nthbit count-each --prefix group/ --expr '[42, 43)'"})
      .NamesOrPrefix()
      .Expression("Count only the ones that are in an expression")
      .Number("--limit", a.limit, "The most to list (default 1000)");
}

}  // namespace nthbit::cli
