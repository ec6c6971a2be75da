// Public data with known answers.

#include <numeric>
#include <set>

#include "support/server.h"

namespace nthbit::test {
namespace {

TEST(PublicDataTest, RankOfThePrimesCountsThem) {
  const Server server;
  ASSERT_EQ(RunCommand({LOAD_PRIMES, server.address(), "1000000001"}).exit_code, 0);
  EXPECT_EQ(server.Nthbit({"rank", "primes", "1e6", "1e8", "1e9"}), "78498 5761455 50847534");
  EXPECT_EQ(server.Nthbit({"select", "primes", "0", "999999"}), "2 15485863");
}

Values ReadSet(const fs::path& path) {
  Values ones;
  std::ifstream text(path);
  for (uint64_t one = 0; text >> one; text.ignore()) ones.push_back(one);
  return ones;
}

// The Roaring project's benchmark sets.
class RealSetsTest : public testing::Test {
 protected:
  void SetUp() override {
    const char* data = std::getenv("NTHBIT_TEST_DATA");  // NOLINT(concurrency-mt-unsafe)
    if (data == nullptr) GTEST_SKIP() << "NTHBIT_TEST_DATA is not set";
    for (const char* archive : {"real-sets.tar.xz", "sorted-sets.tar.xz"}) {
      ASSERT_EQ(RunCommand({"tar", "-xf", fs::path(data) / archive, "-C", sets_.path()}).exit_code,
                0);
    }
  }

  TempDir sets_;
  Server server_;
};

TEST_F(RealSetsTest, TheCommandImportsThemAndGivesTheKnownAnswers) {
  const std::array<std::string, 4> known[] = {
      {"wikileaks-noquotes/wikileaks-noquotes.csv8.txt", "20280", "12449", "107262"},
      {"uscensus2000/uscensus2000.csv124.txt", "2755", "189", "11902611"},
      {"census1881/census1881.csv68.txt", "119482", "27897", "32261"}};
  for (const auto& [file, ones, rank, select] : known) {
    EXPECT_THAT(server_.Nthbit({"import", "s", sets_ / file, "--replace"}),
                HasSubstr("ones: " + ones));
    EXPECT_EQ(server_.Nthbit({"rank", "s", "1000000"}), rank);
    EXPECT_EQ(server_.Nthbit({"select", "s", "1000"}), select);
  }
  const std::string next = server_.Nthbit({"select", "s", "1001"});
  EXPECT_EQ(server_.Nthbit({"flip", "s", "32261"}), "0");
  EXPECT_EQ(server_.Nthbit({"rank", "s", "1000000"}), "27896");
  EXPECT_EQ(server_.Nthbit({"select", "s", "1000"}), next);
}

TEST_F(RealSetsTest, EveryOneOfEverySetHasItsRankAndIndex) {
  const client::RemoteBitmap bits = server_.Client().Bitmap("s");
  uint64_t total = 0;
  for (const auto& file : fs::recursive_directory_iterator(sets_.path())) {
    if (file.path().extension() != ".txt") continue;
    const Values ones = ReadSet(file.path());
    Ok(bits.Import({.replace = true}, [&](auto& writer) { return writer.AddPositions(ones); }));
    Values indexes = Ok(bits.RankMany(ones));
    for (uint64_t i = 0; i < ones.size(); ++i) ASSERT_EQ(--indexes[i], i) << file;
    ASSERT_EQ(Ok(bits.SelectMany(indexes)), ones) << file;
    total += ones.size();
  }
  EXPECT_EQ(total, 1'003'861 + 275'355 + 5'985 + 680'793 + 288'013);
}

TEST_F(RealSetsTest, UnionsOfTheSortedSetsHaveTheirOnes) {
  const client::Client client = server_.Client();
  std::vector<std::string> names;
  std::set<uint64_t> united;
  size_t unions = 0;
  for (const auto& file : fs::recursive_directory_iterator(sets_.path())) {
    const std::string name = file.path().filename();
    if (file.path().extension() != ".txt" || name.find("_srt") == std::string::npos) continue;
    const Values ones = ReadSet(file.path());
    Ok(client.Bitmap(name).Import({}, [&](auto& writer) { return writer.AddPositions(ones); }));
    united.insert(ones.begin(), ones.end());
    names.push_back(name);
    if (names.size() < 2 + unions) continue;
    Values indexes(united.size());
    std::iota(indexes.begin(), indexes.end(), 0);
    std::vector<std::string> command = {"combine", "or"};
    command.insert(command.end(), names.begin(), names.end());
    EXPECT_THAT(server_.Nthbit(command), HasSubstr(std::to_string(united.size())));
    command.insert(command.end(), {"--destination", "union"});
    server_.Nthbit(command);
    ASSERT_EQ(Ok(client.Bitmap("union").SelectMany(indexes)), Values(united.begin(), united.end()));
    names.clear();
    united.clear();
    ++unions;
  }
  EXPECT_EQ(unions, 26);  // Of 2 to 27 sets.
}

}  // namespace
}  // namespace nthbit::test
