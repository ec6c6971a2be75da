// The nthbit command. Its files, JSON and TLS are tested in tests/cli.

#include <algorithm>
#include <csignal>

#include "support/server.h"

namespace nthbit::test {
namespace {

class CommandTest : public testing::Test {
 protected:
  void ExpectFailure(const Command& arguments, int exit_code, const std::string& message,
                     const std::string& input = "") {
    const Finished finished = server_.TryNthbit(arguments, input);
    EXPECT_EQ(finished.exit_code, exit_code) << finished.err;
    EXPECT_EQ(finished.out, "");
    EXPECT_THAT(finished.err, HasSubstr(message));
    EXPECT_EQ(std::ranges::count(finished.err, '\n'), 1) << finished.err;
  }

  std::string Run(const Command& arguments, const std::string& input = "") {
    return server_.Nthbit(arguments, input);
  }

  Server server_;
  TempDir dir_;
};

TEST_F(CommandTest, EachCommandPrintsOneResultALine) {
  EXPECT_THAT(Run({"create", "b", "2^40"}), HasSubstr("name: b size: 1099511627776 ones: 0"));
  EXPECT_EQ(Run({"set", "b", "3", "010", "1e3", "3"}), "0 0 0 1");
  EXPECT_EQ(Run({"flip", "b", "-"}, "4\n10\n"), "1 0");
  EXPECT_EQ(Run({"clear", "b", "5"}), "0");
  EXPECT_EQ(Run({"get", "b", "3", "10"}), "1 0");
  EXPECT_EQ(Run({"rank", "b", "3", "999", "1000"}), "1 2 3");
  EXPECT_EQ(Run({"rank", "b", "4", "--zeros"}), "3");
  EXPECT_EQ(Run({"select", "b", "2"}), "1000");
  EXPECT_EQ(Run({"select", "b", "--zeros", "3"}), "5");
  EXPECT_EQ(Run({"count", "b", "--begin", "4"}), "2");
  EXPECT_EQ(Run({"scan", "b", "--reverse", "--skip", "1", "--limit", "1"}), "4");
  EXPECT_EQ(Run({"sample", "b", "5", "--end", "4", "--seed", "1"}), "3");
  EXPECT_EQ(Run({"claim", "b", "2", "--begin", "2"}), "2 5");
  EXPECT_EQ(Run({"fill", "b", "flip", "--end", "4"}), "4");
  EXPECT_THAT(Run({"resize", "b", "6", "--force"}), HasSubstr("size: 6 ones: 4"));
  EXPECT_EQ(Run({"combine", "or", "b", "--destination", "c d"}), "4");
  EXPECT_EQ(Run({"combine", "and-not", "b", "c d"}), "0");
  EXPECT_EQ(Run({"export", "c d", "-"}), "0 1 4 5");
  EXPECT_EQ(Run({"delete", "b"}), "");
  EXPECT_THAT(Run({"info", "c d"}), HasSubstr("ones: 4"));
  EXPECT_THAT(Run({"list"}), testing::MatchesRegex("SIZE .* NAME +6 +4 +[0-9]+ +[0-9]+  c d"));
  for (int repeat = 0; repeat < 2; ++repeat) {
    EXPECT_EQ(Run({"flip", "c d", "2", "--request-id", "once"}), "1");
  }
}

TEST_F(CommandTest, AFailureIsOneClearLine) {
  Run({"create", "b", "10"});
  ExpectFailure({"rank", "b", "10"}, 1, "must be below the size, 10 (POSITION_OUT_OF_RANGE)");
  ExpectFailure({"flip", "b", "1", "--if-version", "3"}, 1, "VERSION_MISMATCH");
  ExpectFailure({"info", "a\n\x1b[2J"}, 1, R"("a\u000a\u001b[2J")");
  ExpectFailure({"info", "\xFF"}, 1, "not UTF-8");
  ExpectFailure({"import", "c", dir_ / "none"}, 1, "No such file");
  ExpectFailure({"import", "c", dir_.path()}, 1, "Is a directory");
  for (const char* bad :
       {"-1", "1.5", "0x10", "", "18446744073709551616", "2^64", "1e20", "\x1b"}) {
    ExpectFailure({"set", "b", "1", bad}, 2, "must be a whole number");
  }
  ExpectFailure({"create", "c", "-5"}, 2, "SIZE is \"-5\"");
  ExpectFailure({"fill", "b", "on"}, 2, "MODE");
  ExpectFailure({"rank", "b"}, 2, "POSITION is required");
  ExpectFailure({"frobnicate"}, 2, "frobnicate");
  ExpectFailure({}, 2, "no command");
  EXPECT_EQ(Run({"count", "b"}), "0");
  server_.Stop();
  ExpectFailure({"--timeout", "0.1", "list"}, 3, "no server answers at " + server_.address());
}

TEST_F(CommandTest, LongInputIsSplitForReadsAndRefusedForWrites) {
  Run({"create", "b", "10"});
  std::string many;
  for (int i = 0; i < 300'000; ++i) many += "1\n";
  EXPECT_EQ(server_.TryNthbit({"rank", "b", "--zeros", "-"}, many).out.size(), many.size());
  ExpectFailure({"flip", "b", "-"}, 1, "a write is atomic", many);
  EXPECT_EQ(Run({"get", "b", "-"}, ""), "");
}

TEST_F(CommandTest, AnExportReplacesItsFileOnlyWhenItSucceeds) {
  const std::string path = dir_ / "out";
  WriteFile(path, "old");
  ExpectFailure({"export", "b", path}, 1, "BITMAP_NOT_FOUND");
  EXPECT_EQ(ReadTree(dir_.path()), (std::map<std::string, std::string>{{path, "old"}}));
  const client::Client client = server_.Client();
  ImportBytes(client.Bitmap("b"), 99'999, 'x');
  Run({"export", "b", path});
  Run({"import", "c", path, "--size", "799992"});
  EXPECT_TRUE(Ok(Export(client.Bitmap("c"))) == Ok(Export(client.Bitmap("b"))));
  ExpectFailure({"export", "b", "/dev/full"}, 1, "No space left");
}

TEST_F(CommandTest, BenchRemovesItsBitmapHoweverItEnds) {
  const Command bench = {"bench", "--size", "1e6", "--batch", "9", "--streams", "2"};
  EXPECT_THAT(
      Run(bench + Command{"--duration", "0.2", "--mix", "flip=2,rank,select,get"}),
      testing::ContainsRegex("values_per_second: [1-9].* p50_us: .* p99_us: .* p99.9_us: "));
  EXPECT_GT(server_.Metric(R"(nthbit_values_total{kind="select"})"), 0);
  // At a fixed rate, the schedule alone decides how many are sent.
  EXPECT_THAT(Run(bench + Command{"--duration", "0.5", "--rate", "100"}),
              HasSubstr("batches: 50 "));
  ExpectFailure(bench + Command{"--mix", "select", "--density", "0"}, 2, "select needs more ones");
  ExpectFailure(bench + Command{"--mix", "scan"}, 2, "--mix has \"scan\"");

  Process interrupted(Command{NTHBIT, "--server", server_.address()} + bench +
                      Command{"--duration", "99"});
  ASSERT_TRUE(Eventually([&] {
    return server_.Metric("nthbit_bitmaps") == 1 && server_.Metric("nthbit_open_streams") == 2;
  }));
  interrupted.Signal(SIGINT);
  EXPECT_EQ(interrupted.Wait(), 1);
  EXPECT_EQ(server_.Metric("nthbit_bitmaps"), 0);
}

class DumpTest : public CommandTest {
 protected:
  void SetUp() override {
    const client::Client client = server_.Client();
    uint64_t i = 0;
    for (const std::string& name : names_) {
      Ok(client.Bitmap(name).Create(Bitmap::kMaxSize >> (7 * i++)));
      Ok(client.Bitmap(name).Run(client::Batch().Fill({i}, v1::FILL_MODE_SET).Flip(Values{0, 99})));
    }
    ImportBytes(client.Bitmap(names_.back()), 1'100'000, '\x3F');
    EXPECT_EQ(Run({"dump", dump_}), "dumped 7 bitmaps");
  }

  const std::vector<std::string> names_ = {
      "../x", "A", "a", ".", "/etc/é \"q\"", std::string(256, 'n'), "dense"};
  const std::string dump_ = dir_ / "dump";
  const std::string file_ = dump_ + "/bitmaps.dump";
};

TEST_F(DumpTest, AnyNameSurvivesTheTrip) {
  const Server other;
  EXPECT_EQ(other.Nthbit({"restore", dump_}), "restored 7 bitmaps");
  for (const std::string& name : names_) {
    EXPECT_TRUE(Ok(Export(other.Client().Bitmap(name))) ==
                Ok(Export(server_.Client().Bitmap(name))));
  }
  EXPECT_EQ(ReadTree(dir_.path()).size(), 2);
}

TEST_F(DumpTest, NothingIsOverwrittenUnasked) {
  ExpectFailure({"dump", dump_}, 1, "not an empty directory");
  Run({"delete", "."});
  ExpectFailure({"restore", dump_}, 1, "exists, so nothing was restored");
  EXPECT_EQ(server_.Metric("nthbit_bitmaps"), 6);
  EXPECT_EQ(Run({"restore", dump_, "--replace"}), "restored 7 bitmaps");
}

TEST_F(DumpTest, ADumpThatIsCutShortOrDamagedRestoresNothing) {
  server_.Restart();
  std::string whole = ReadFile(file_);
  for (const size_t length :
       {size_t{0}, size_t{14}, whole.size() / 2, whole.size() - 16, whole.size() - 1}) {
    WriteFile(file_, whole.substr(0, length));
    ExpectFailure({"restore", dump_}, 1, "is cut short");
  }
  whole[whole.size() / 2] ^= 1;
  WriteFile(file_, whole);
  ExpectFailure({"restore", dump_}, 1, "is damaged at byte");
  WriteFile(file_, "nthbit dump 3\n");
  ExpectFailure({"restore", dump_}, 1, "needs a newer nthbit");
  fs::rename(file_, file_ + ".partial-1");
  ExpectFailure({"restore", dump_}, 1, "cut short");
  EXPECT_EQ(server_.Metric("nthbit_bitmaps"), 0);
}

}  // namespace
}  // namespace nthbit::test
