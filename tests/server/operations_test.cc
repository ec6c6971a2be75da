// Every operation, through the C++ client and a real server.

#include <absl/strings/str_cat.h>

#include <future>
#include <numeric>

#include "support/server.h"

namespace nthbit::test {
namespace {

using client::Batch;
using client::RemoteBitmap;

class OperationsTest : public testing::Test {
 protected:
  RemoteBitmap Make(const std::string& name, uint64_t size, const Values& ones = {}) {
    RemoteBitmap bitmap = client_.Bitmap(name);
    Ok(bitmap.Create(size));
    Ok(bitmap.SetMany(ones));
    return bitmap;
  }

  static Values Ones(const RemoteBitmap& bitmap) { return Ok(bitmap.Scan()).positions; }

  Server server_;
  client::Client client_ = server_.Client();
};

TEST(KernelsTest, EachOneAnswersThePapersExample) {
  for (const Kernel kernel : kKernels) {
    if (!KernelSupported(kernel)) continue;
    const std::string name(KernelName(kernel));
    const Server server({"--in-memory", "--kernel", name});
    EXPECT_THAT(server.Http("/metrics").second, HasSubstr("kernel=\"" + name + "\""));
    const RemoteBitmap bits = server.Client().Bitmap("paper");
    Ok(bits.Create(17));
    Ok(bits.SetMany(Values{1, 2, 4, 5, 7, 9, 11, 13, 14, 15}));
    EXPECT_EQ(Ok(bits.Rank(7)), 5);
    EXPECT_EQ(Ok(bits.Select(7)), 13);
    Ok(bits.FlipMany(Values{3, 6}));
    EXPECT_EQ(Ok(bits.Rank(7)), 7);
    EXPECT_EQ(Ok(bits.Select(7)), 9);
  }
}

TEST_F(OperationsTest, ValuesApplyInOrder) {
  const RemoteBitmap bits = Make("b", 8, {5});
  EXPECT_THAT(Ok(bits.FlipMany(Values{1, 1, 5, 5})), ElementsAre(true, false, false, true));
  EXPECT_THAT(Ok(bits.SetMany(Values{7, 7, 5})), ElementsAre(false, true, true));
  EXPECT_THAT(Ok(bits.ClearMany(Values{7, 7, 0})), ElementsAre(true, false, false));
  EXPECT_THAT(Ok(bits.GetMany(Values{4, 5})), ElementsAre(false, true));
  EXPECT_THAT(Ok(bits.RankZerosMany(Values{2, 5})), ElementsAre(3, 5));
  EXPECT_EQ(Ok(bits.SelectZero(5)), 6);
  EXPECT_THAT(Ok(bits.RankMany({})), ElementsAre());
}

TEST_F(OperationsTest, EveryWriteMakesAHigherVersionAndReadsShowIt) {
  const RemoteBitmap bits = client_.Bitmap("b");
  uint64_t last = 0;
  uint64_t version = 0;
  const auto rose = [&](const auto& result) {
    return result.ok() && version > std::exchange(last, version) && version < (1ULL << 53);
  };
  EXPECT_TRUE(rose(bits.Create(9, {.if_version = 0, .version = &version})));
  EXPECT_TRUE(rose(bits.Clear(1, {.if_version = last, .version = &version})));
  EXPECT_TRUE(rose(bits.FlipMany({}, {.version = &version})));
  EXPECT_TRUE(rose(bits.Resize(9, false, {.version = &version})));
  EXPECT_FALSE(rose(bits.Rank(1, {.allow_stale = true, .version = &version})));
  EXPECT_EQ(version, Ok(bits.Info()).version());
  EXPECT_TRUE(rose(bits.Delete({.if_version = last, .version = &version})));
  EXPECT_TRUE(rose(bits.Create(9, {.version = &version})));
  server_.Restart();
  EXPECT_TRUE(rose(bits.Create(9, {.version = &version})));
}

TEST_F(OperationsTest, ScanPagesEitherWay) {
  const RemoteBitmap bits = Make("b", 100, {3, 10, 11, 50, 99});
  const auto page = [&](const client::ScanQuery& query) {
    client::ScanPage result = Ok(bits.Scan(query));
    return std::pair(result.positions, result.more);
  };
  EXPECT_EQ(page({.skip = 1, .limit = 2}), std::pair(Values{10, 11}, true));
  EXPECT_EQ(page({.skip = 3, .limit = 2}), std::pair(Values{50, 99}, false));
  EXPECT_EQ(page({.skip = UINT64_MAX}), std::pair(Values{}, false));
  EXPECT_EQ(page({.range = {4, 99}, .skip = 1, .reverse = true}), std::pair(Values{11, 10}, false));
  EXPECT_EQ(page({.range = {10}, .limit = 1, .zeros = true}), std::pair(Values{12}, true));
  EXPECT_EQ(page({.range = {100}}), std::pair(Values{}, false));
  EXPECT_EQ(Ok(Make("wide", 5000).Scan({.zeros = true})).positions.size(), 1000);
  EXPECT_EQ(Ok(bits.Count({10, 50})), 2);
  EXPECT_EQ(Ok(bits.Count({0, 0})), 0);
  EXPECT_EQ(Ok(bits.CountZeros()), 95);
}

TEST_F(OperationsTest, SampleRepeatsOnlyWithASeed) {
  const RemoteBitmap bits = Make("b", 1ULL << 50, {3, 10, 1ULL << 49});
  EXPECT_THAT(Ok(bits.Sample({.count = 9})), testing::UnorderedElementsAre(3, 10, 1ULL << 49));
  EXPECT_THAT(Ok(bits.Sample({.count = 0})), ElementsAre());
  const client::SampleQuery seeded = {.count = 5, .zeros = true, .seed = 0};
  EXPECT_EQ(Ok(bits.Sample(seeded)), Ok(bits.Sample(seeded)));
  EXPECT_NE(Ok(bits.Sample({.zeros = true})), Ok(bits.Sample({.zeros = true})));
}

TEST_F(OperationsTest, ThreeClaimsAtOnceForTwoZeros) {
  const RemoteBitmap bits = Make("b", 4, {0, 2});
  const auto claim = [&] {
    const auto ids = bits.Claim({});
    return ids.ok() ? std::to_string(ids->at(0)) : Outcome(ids);
  };
  std::array claims = {std::async(std::launch::async, claim), std::async(std::launch::async, claim),
                       std::async(std::launch::async, claim)};
  EXPECT_THAT((std::array{claims[0].get(), claims[1].get(), claims[2].get()}),
              testing::UnorderedElementsAre("1", "3", "FAILED_PRECONDITION NOT_ENOUGH_ZEROS"));
}

TEST_F(OperationsTest, HugeSizesAndRanges) {
  EXPECT_THAT(Ones(Make("id", 1ULL << 62, {33'383'002'443'812'481})),
              ElementsAre(33'383'002'443'812'481));
  const RemoteBitmap all = Make("all", Bitmap::kMaxSize);
  EXPECT_EQ(Ok(all.Fill({}, v1::FILL_MODE_FLIP)), Bitmap::kMaxSize);
  EXPECT_LE(Ok(all.Info()).memory_bytes(), 512);
  EXPECT_EQ(Ok(all.Fill({5, 7}, v1::FILL_MODE_CLEAR)), 2);
  EXPECT_TRUE(Ok(Export(all)) == Model(Bitmap::kMaxSize, {{0, 5}, {7, Bitmap::kMaxSize}}));
  EXPECT_THAT(Ok(all.Claim({.count = 2, .random = true})), testing::UnorderedElementsAre(5, 6));
}

TEST_F(OperationsTest, CombineExtendsShorterSourcesAndReplacesItsDestination) {
  Make("a", 10, {1, 2, 3});
  Make("b", 1ULL << 40, {2, 3, 1ULL << 39});
  Make("c", 4, {3});
  const auto combined = [&](v1::SetOperation operation, const std::vector<std::string>& sources) {
    const uint64_t ones = Ok(client_.Combine(operation, sources, "out"));
    EXPECT_EQ(Ok(client_.Combine(operation, sources)), ones);
    return Ones(client_.Bitmap("out"));
  };
  EXPECT_THAT(combined(v1::SET_OPERATION_AND, {"a", "b"}), ElementsAre(2, 3));
  EXPECT_EQ(Ok(client_.Bitmap("out").Info()).size(), 1ULL << 40);
  EXPECT_THAT(combined(v1::SET_OPERATION_OR, {"c", "b"}), ElementsAre(2, 3, 1ULL << 39));
  EXPECT_THAT(combined(v1::SET_OPERATION_XOR, {"a", "b", "c"}), ElementsAre(1, 3, 1ULL << 39));
  EXPECT_THAT(combined(v1::SET_OPERATION_AND_NOT, {"a", "c", "b"}), ElementsAre(1));
  EXPECT_THAT(combined(v1::SET_OPERATION_AND_NOT, {"a"}), ElementsAre(1, 2, 3));
  EXPECT_EQ(Ok(client_.Combine(v1::SET_OPERATION_XOR, {"out", "c"}, "out")), 2);
  EXPECT_THAT(Ones(client_.Bitmap("a")), ElementsAre(1, 2, 3));
}

TEST_F(OperationsTest, ResizeKeepsWhatFits) {
  const RemoteBitmap bits = Make("b", 100, {1, 50});
  EXPECT_EQ(Ok(bits.Resize(51)).ones(), 2);
  EXPECT_EQ(Ok(bits.Resize(50, true)).ones(), 1);
  EXPECT_EQ(Ok(bits.Resize(1ULL << 60)).size(), 1ULL << 60);
  EXPECT_THAT(Ones(bits), ElementsAre(1));
}

TEST_F(OperationsTest, OperationsOfABatchSeeEarlierOnes) {
  Batch batch;
  batch.Fill({0, 4}, v1::FILL_MODE_SET).Clear(Values{1}).Claim({.count = 2}).Flip(Values{0});
  batch.Set(Values{9}).Get(Values{0}).Rank(Values{9}).Select(Values{0}).Count().Scan({.skip = 3});
  batch.Sample({.range = {9}}).RankZeros(Values{0}).SelectZero(Values{1}).CountZeros();
  v1::BatchResponse reply = Ok(Make("b", 10).Run(batch));
  EXPECT_GT(reply.version(), 0);
  reply.clear_version();
  EXPECT_EQ(reply.DebugString(), Parse<v1::BatchResponse>(R"(
    results [{fill {changed: 4}}, {clear {previous: true}}, {claim {positions: [1, 4]}},
             {flip {values: false}}, {set {previous: false}}, {get {values: false}},
             {rank {ranks: 5}}, {select {positions: 1}}, {count {count: 5}},
             {scan {positions: [4, 9]}}, {sample {positions: 9}}, {rank {ranks: 1}},
             {select {positions: 5}}, {count {count: 5}}])")
                                     .DebugString());
}

TEST_F(OperationsTest, TheLargestRequestsFit) {
  Values all(262'144);
  std::iota(all.begin(), all.end(), 1ULL << 62);
  const RemoteBitmap bits = Make(std::string(256, 'n'), Bitmap::kMaxSize, all);
  EXPECT_EQ(Ok(bits.SelectMany(Ok(bits.Scan({.limit = 262'144, .zeros = true})).positions)), all);
  Batch batch;
  for (int i = 0; i < 16'384; ++i) batch.Scan({.limit = 16});
  EXPECT_EQ(Ok(bits.Run(batch)).results_size(), 16'384);
}

TEST_F(OperationsTest, ListPagesInNameOrder) {
  for (const char* name : {"b/2", "a", "é", "b/1", "B", "b/3", "c"}) Make(name, 1);
  std::string pages;
  for (std::string token; pages.empty() || !token.empty(); pages += "|") {
    const v1::ListBitmapsResponse page = Ok(client_.ListPage("b/", 2, token));
    for (const v1::BitmapInfo& info : page.bitmaps()) pages += info.name();
    token = page.next_page_token();
  }
  EXPECT_EQ(pages, "b/1b/2|b/3|");
  for (int i = 0; i < 1000; ++i) Ok(client_.Bitmap("n" + std::to_string(i)).Create(1));
  EXPECT_EQ(Ok(client_.ListPage("", 0, "")).bitmaps_size(), 100);
  EXPECT_EQ(Ok(client_.ListPage("", 5000, "")).bitmaps_size(), 1000);
  const auto all = Ok(client_.List());
  EXPECT_EQ(all.size(), 1007);
  EXPECT_EQ(all.front().name() + all.back().name(), "Bé");
}

TEST_F(OperationsTest, ARepeatGetsTheFirstReplyEvenAfterADelete) {
  const std::pair<std::string, std::string> writes[] = {
      {"CreateBitmap", "name: 'b' size: 99 if_version: 0"},
      {"Flip", "name: 'b' positions: [1, 2, 2, 3, 4, 5, 6, 7, 8, 8, 9]"},
      {"Claim", "name: 'b' count: 3 random: true"},
      {"Batch", "name: 'b' operations [{set {positions: 1}}, {get {}}, {fill {mode: 3}}]"},
      {"Combine", "operation: 2 sources: 'b' destination: 'b'"},
      {"ResizeBitmap", "name: 'b' size: 500"},
      {"DeleteBitmap", "name: 'b'"}};
  std::map<std::string, std::string> first;
  for (const char* age : {"0", "7", "900000"}) {
    for (const auto& [method, text] : writes) {
      const std::string reply = Ok(server_.Call(
          method, absl::StrCat(text, " request_id: '", method, "' request_age_ms: ", age)));
      EXPECT_EQ(first.try_emplace(method, reply).first->second, reply);
    }
    EXPECT_EQ(Outcome(client_.Bitmap("b").Info()), "NOT_FOUND BITMAP_NOT_FOUND");
  }
  // An id belongs to one name.
  Ok(server_.Call("CreateBitmap", "name: 'c' size: 1 request_id: 'Flip'"));
}

// Each write flips a pair of bits, so no reader may ever see an odd count.
TEST_F(OperationsTest, ConcurrentReadersAndWriters) {
  Make("b", 1 << 20);
  std::vector<std::future<void>> threads;
  threads.reserve(6);
  for (uint64_t thread = 0; thread < 6; ++thread) {
    threads.push_back(std::async(std::launch::async, [&, thread] {
      const RemoteBitmap bits = server_.Client().Bitmap("b");
      for (uint64_t i = 0; i < 500; ++i) {
        if (thread >= 3) {
          ASSERT_EQ(Ok(bits.Rank((1 << 20) - 1)) % 2, 0);
          continue;
        }
        const Values pair = {thread * 1000 + i, 900'000 + thread * 1000 + i};
        Ok(bits.FlipMany(pair));
        ASSERT_TRUE(Ok(client_.Bitmap("b").Get(pair[1])));
      }
    }));
  }
  for (auto& thread : threads) thread.get();
  EXPECT_EQ(Ok(client_.Bitmap("b").Count()), 3000);
}

}  // namespace
}  // namespace nthbit::test
