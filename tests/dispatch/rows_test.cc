#include <gmock/gmock.h>

#include "dispatch/services.h"
#include "support/protos.h"

namespace nthbit::test {
namespace {

using server::Cost;
using server::Names;
using server::Row;
using server::Staleness;

template <class Request>
concept HasRow = requires(Request request) { server::RowOf(request); };

// A message gets no row from the names of its fields, and no column has a default.
static_assert(HasRow<v1::GetBitmapRequest> && !HasRow<v1::BitmapInfo>);
static_assert(std::is_constructible_v<Row, Names, Staleness, Cost, uint64_t, uint32_t>);
static_assert(!std::is_constructible_v<Row, Names, Staleness, Cost, uint64_t>);
static_assert(!std::is_constructible_v<Row, Names, Staleness, uint64_t, uint32_t>);
static_assert(!std::is_constructible_v<Row, Names, Cost, uint64_t, uint32_t>);
static_assert(!std::is_constructible_v<Row, Staleness, Cost, uint64_t, uint32_t>);

// Such as "read a, write b".
std::string Touched(const Row& row) {
  std::string text;
  for (const server::Name& name : row.names.list) {
    text += (text.empty() ? "" : ", ");
    text += (name.access == server::Access::kWrite ? "write " : "read ") + *name.text;
  }
  return text;
}

// The .proto file says the same in its own way: every write has a request id, and no read has.
TEST(RowsTest, EachRowAgreesWithTheFieldsOfItsRequest) {
  int checked = 0;
  for (const server::Method& method : server::BitmapService().methods) {
    const auto& type = *method.descriptor->input_type();
    if (type.FindFieldByName("name") == nullptr || type.name() == "BatchRequest") continue;
    SCOPED_TRACE(type.name());
    const bool writes = type.FindFieldByName("request_id") != nullptr;
    const std::unique_ptr<server::Message> request(method.request->New());
    request->GetReflection()->SetString(request.get(), type.FindFieldByName("name"), "a");
    EXPECT_EQ(Touched(method.row(*request)), writes ? "write a" : "read a");
    EXPECT_EQ(method.row(*request).staleness, Staleness::kFresh);
    if (!writes) {
      request->GetReflection()->SetBool(request.get(), type.FindFieldByName("allow_stale"), true);
      EXPECT_EQ(method.row(*request).staleness, Staleness::kMayBeStale);
    }
    ++checked;
  }
  EXPECT_GE(checked, 16);
}

TEST(RowsTest, ABatchWritesIfAnyOfItsOperationsDoes) {
  auto batch = Parse<v1::BatchRequest>("name: 'a' operations { rank { positions: [1, 2] } }");
  EXPECT_EQ(Touched(server::RowOf(batch)), "read a");
  batch.add_operations()->mutable_claim()->set_count(3);
  batch.add_operations()->mutable_count();
  EXPECT_EQ(Touched(server::RowOf(batch)), "write a");
  EXPECT_EQ(server::RowOf(batch).reply_bytes, 5 * 8 + 3 * 128);
}

TEST(RowsTest, ACombineTouchesAllItsNames) {
  const auto request = Parse<v1::CombineRequest>("sources: ['a', 'b'] destination: 'c'");
  EXPECT_EQ(Touched(server::RowOf(request)), "read a, read b, write c");
}

TEST(RowsTest, ExpressionsAndTransactionsTouchAllTheirNames) {
  const std::string nested =
      "{ at_least { count: 1 operands { name: 'a' } operands { combination {"
      "  operation: SET_OPERATION_OR operands { range { end: 9 } } operands { name: 'b' } } } } }";
  EXPECT_EQ(Touched(server::RowOf(Parse<v1::QueryRequest>("expression " + nested))),
            "read a, read b");
  EXPECT_EQ(
      Touched(server::RowOf(Parse<v1::CombineRequest>("destination: 'c' expression " + nested))),
      "read a, read b, write c");
  auto counted = Parse<v1::CountEachRequest>("names: 'c' filter " + nested);
  EXPECT_EQ(Touched(server::RowOf(counted)), "read c, read a, read b");
  EXPECT_EQ(Touched(server::RowOf(Parse<v1::TransactRequest>(
                "batches { name: 'a' } batches { name: 'b' create {} }"))),
            "read a, write b");
}

template <class Request>
uint32_t FormatOf(const std::string& text) {
  return server::RowOf(Parse<Request>(text)).format;
}

// The first release would ignore each of these fields in silence.
TEST(RowsTest, EachNewerFieldNeedsFormat2) {
  EXPECT_EQ(FormatOf<v1::CreateBitmapRequest>("size: 1"), 1);
  EXPECT_EQ(FormatOf<v1::CreateBitmapRequest>("ttl_ms: 1"), 2);
  EXPECT_EQ(FormatOf<v1::ClaimRequest>("random: true"), 1);
  EXPECT_EQ(FormatOf<v1::ClaimRequest>("contiguous: true"), 2);
  EXPECT_EQ(FormatOf<v1::FillRequest>("create {}"), 2);
  EXPECT_EQ(FormatOf<v1::BatchRequest>("operations { flip {} }"), 1);
  EXPECT_EQ(FormatOf<v1::BatchRequest>("create {}"), 2);
  EXPECT_EQ(FormatOf<v1::BatchRequest>("operations { claim { contiguous: true } }"), 2);
  EXPECT_EQ(FormatOf<v1::CombineRequest>("sources: 'a' destination: 'a'"), 1);
  for (const char* field : {"expression {}", "missing_is_empty: true", "ttl_ms: 1"}) {
    EXPECT_EQ(FormatOf<v1::CombineRequest>(field), 2) << field;
  }
  EXPECT_EQ(FormatOf<v1::ImportBitmapRequest>("header { replace: true }"), 1);
  EXPECT_EQ(FormatOf<v1::ImportBitmapRequest>("header { ttl_ms: 1 }"), 2);
  EXPECT_EQ(FormatOf<v1::ImportBitmapRequest>("header { expire_time_ms: 1 }"), 2);
}

TEST(RowsTest, AHugeCountReservesNoMoreThanTheLargestReply) {
  const std::string operation = "operations { sample { count: 18446744073709551615 } }";
  EXPECT_EQ(server::RowOf(Parse<v1::BatchRequest>(operation + operation)).reply_bytes,
            server::kMaxValues * 8 + 2 * 128);
}

}  // namespace
}  // namespace nthbit::test
