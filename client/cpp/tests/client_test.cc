// What the conformance suite cannot show. `dev test` runs this, with a server at $NTHBIT_SERVER.

#include "nthbit/client.h"

#include <gtest/gtest.h>

#include <cstdlib>
#include <limits>

namespace nthbit::client {
namespace {

using namespace std::chrono_literals;
using Numbers = std::vector<uint64_t>;

// The tree, with parentheses around each level.
std::string Shape(const v1::Expression& expression) {
  if (expression.has_name()) return expression.name();
  std::string text;
  for (const v1::Expression& operand : expression.combination().operands()) {
    text += text.empty() ? '(' : "?&|^-"[expression.combination().operation()];
    text += Shape(operand);
  }
  return text + ")";
}

TEST(ExprTest, ChainsFlattenWhereThatKeepsTheirSet) {
  const Expr a = "a";
  const Expr b = "b";
  EXPECT_EQ(Shape(((a | b) | (a | "c")).proto()), "(a|b|a|c)");
  EXPECT_EQ(Shape((a & (b & "c")).proto()), "(a&b&c)");
  EXPECT_EQ(Shape((a ^ b ^ "c").proto()), "(a^b^c)");
  EXPECT_EQ(Shape((a - b - "c").proto()), "(a-b-c)");
  EXPECT_EQ(Shape((a - (b - "c")).proto()), "(a-(b-c))");
  EXPECT_EQ(Shape(((a | b) & "c").proto()), "((a|b)&c)");
}

TEST(ExprTest, TheLimitsAreTheServers) {
  Expr wide = "a";
  for (int i = 1; i < 1024; ++i) wide |= "a";
  EXPECT_TRUE(wide.status().ok());
  EXPECT_EQ(ReasonOf((wide | "a").status()), "LIMIT_EXCEEDED");
  Expr deep = "a";
  for (int i = 1; i < 16; ++i) deep = "a" - deep;
  EXPECT_TRUE((deep - "a").status().ok());
  EXPECT_EQ(ReasonOf(("a" - deep).status()), "LIMIT_EXCEEDED");
}

TEST(ExprTest, NoExpressionOutgrowsTheStackOrTheMemory) {
  Expr deep = "a";
  Expr doubled = "a";
  for (int i = 0; i < 200'000; ++i) {
    deep = Expr::AtLeast(1, {deep});
    doubled = Expr::Combination(v1::SET_OPERATION_OR, {doubled, doubled});
  }
  EXPECT_EQ(ReasonOf(deep.status()), "LIMIT_EXCEEDED");
  EXPECT_EQ(ReasonOf(doubled.status()), "LIMIT_EXCEEDED");
}

class ClientTest : public testing::Test {
 protected:
  void TearDown() override { bits_.Delete().IgnoreError(); }

  const Client client_{std::getenv("NTHBIT_SERVER")};  // NOLINT(concurrency-mt-unsafe)
  const RemoteBitmap bits_ = client_.Bitmap("cpp/bits");
  const CallOptions create_ = {.create = CreateIfMissing{}};
};

TEST_F(ClientTest, ATtlUnderAMillisecondIsNotNever) {
  EXPECT_TRUE(ExpireTimeOf(bits_.CreateExpiring(8, 1ns).value()).has_value());
}

TEST_F(ClientTest, TheExpireTimeIsOnTheSystemClock) {
  const auto before =
      std::chrono::floor<std::chrono::milliseconds>(std::chrono::system_clock::now());
  const ExpireTime time = ExpireTimeOf(bits_.CreateExpiring(8, 1.5h).value()).value();
  EXPECT_GE(time, before + 90min);
  EXPECT_LE(time, std::chrono::system_clock::now() + 90min + 1ms);
  EXPECT_FALSE(ExpireTimeOf(bits_.Expire(kNever).value()).has_value());
  EXPECT_EQ(ReasonOf(bits_.Expire(std::chrono::hours::max()).status()), "LIMIT_EXCEEDED");
}

TEST_F(ClientTest, ATtlThatIsNotPositiveIsRefusedEverywhere) {
  const auto nothing = [](ImportWriter&) { return absl::OkStatus(); };
  for (const Ttl ttl : {Ttl(0s), Ttl(-1ns), Ttl(std::numeric_limits<double>::quiet_NaN())}) {
    const CallOptions call = {.create = CreateIfMissing{.ttl = ttl}};
    for (const absl::Status& status : {
             bits_.CreateExpiring(8, ttl).status(),
             bits_.Expire(ttl).status(),
             bits_.Import({.ttl = ttl}, nothing).status(),
             bits_.Set(1, call).status(),
             bits_.Run(Batch(), call).status(),
             client_.OpenStream().Send(bits_.name(), Batch(), call),
             client_.Transact({{.name = bits_.name(), .create = call.create}}).status(),
             client_.CombineExpr(Expr::Range(0, 8), {.destination = bits_.name(), .ttl = ttl})
                 .status(),
         }) {
      EXPECT_EQ(ReasonOf(status), "MALFORMED_REQUEST") << status;
    }
  }
  EXPECT_EQ(ReasonOf(bits_.Import({.expire_time = ExpireTime()}, nothing).status()),
            "MALFORMED_REQUEST");
  EXPECT_TRUE(absl::IsNotFound(bits_.Info().status()));
}

TEST_F(ClientTest, AReadIgnoresCreate) {
  EXPECT_TRUE(absl::IsNotFound(bits_.Get(1, create_).status()));
  EXPECT_TRUE(absl::IsNotFound(bits_.Count({}, create_).status()));
  EXPECT_TRUE(absl::IsNotFound(bits_.GetMany(Numbers(300'000), create_).status()));
}

TEST_F(ClientTest, ALongReadOfAnExpressionIsSplit) {
  ASSERT_TRUE(bits_.Set(5, create_).ok());
  Numbers positions(300'000, 4);
  positions.back() = 5;
  Numbers ranks(300'000, 1);
  ranks.back() = 2;
  EXPECT_EQ(client_.Query(bits_ | Expr::Range(0, 1)).RankMany(positions).value(), ranks);
}

TEST_F(ClientTest, ATransactionGivesItsVersionAndTakesNoGuardOfItsOwn) {
  const TransactionStep step = {bits_.name(), Batch().Claim({}), std::nullopt, CreateIfMissing{}};
  EXPECT_EQ(ReasonOf(client_.Transact({step}, {.if_version = 0}).status()), "MALFORMED_REQUEST");
  EXPECT_EQ(ReasonOf(client_.Transact({step}, create_).status()), "MALFORMED_REQUEST");
  uint64_t version = 0;
  ASSERT_TRUE(client_.Transact({step}, {.version = &version}).ok());
  EXPECT_EQ(version, bits_.Info().value().version());
}

}  // namespace
}  // namespace nthbit::client
