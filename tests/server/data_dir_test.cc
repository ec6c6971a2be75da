// The data directory: restarts, refusals, damage and a full disk.

#include <sys/stat.h>

#include <csignal>

#include "server/standard_services.h"
#include "support/server.h"

namespace nthbit::test {
namespace {

using client::RemoteBitmap;

class DataDirTest : public testing::Test {
 protected:
  // Leaves "dense" in the checkpoint, and 50 claims on "ids" in the journal.
  void WriteAndKill() {
    server_.flags() = flags_ + Command{"--checkpoint-seconds", "0.01"};
    server_.Restart();
    ImportBytes(client_.Bitmap("dense"), 3 << 20);
    ASSERT_TRUE(Eventually([&] {
      return server_.Metric("nthbit_checkpoint_duration_seconds_count") > 0 &&
             server_.Metric("nthbit_journal_bytes") == 0;
    }));
    server_.flags() = flags_;
    server_.Restart();
    Ok(ids_.Create(1 << 20));
    for (int i = 0; i < 50; ++i) Ok(ids_.Claim({.count = 100}));
    server_.process().Signal(SIGKILL);
    server_.process().Wait();
  }

  // The largest file of the database whose name holds `part`.
  fs::path File(const std::string& part) const {
    std::map<uint64_t, fs::path> by_size;
    for (const auto& file : fs::directory_iterator(dir_ / "db")) {
      if (file.path().filename().string().find(part) != std::string::npos)
        by_size[file.file_size()] = file;
    }
    return by_size.rbegin()->second;
  }

  static void FlipBit(const fs::path& path, double share) {
    std::string content = ReadFile(path);
    content[static_cast<size_t>(share * static_cast<double>(content.size() - 1))] ^= 4;
    WriteFile(path, content);
  }

  void ExpectRefusal(const std::string& message, const Command& flags = {}) {
    const auto before = ReadTree(dir_.path());
    const Finished finished = RunCommand(Command{"timeout", "60", NTHBITD, "--listen",
                                                 FreeAddress(), "--metrics-listen", FreeAddress()} +
                                         flags_ + flags);
    EXPECT_EQ(finished.exit_code, 1);
    EXPECT_THAT(finished.err, HasSubstr(message));
    EXPECT_TRUE(ReadTree(dir_.path()) == before);
  }

  void ExpectDamage() { ExpectRefusal("run nthbitd --repair"); }

  // Returns the claims that are left.
  uint64_t Repair() {
    const Finished repaired = RunCommand(Command{NTHBITD, "--repair"} + flags_);
    EXPECT_EQ(repaired.exit_code, 0) << repaired.err;
    EXPECT_TRUE(fs::exists(dir_ / "damaged-1"));
    server_.Restart();
    EXPECT_EQ(Ok(client_.Bitmap("dense").Count()), 12 << 20);
    return ids_.Count().value_or(0) / 100;
  }

  TempDir dir_;
  const Command flags_ = {"--data-dir", dir_.path()};
  Server server_{flags_};
  client::Client client_ = server_.Client();
  RemoteBitmap ids_ = client_.Bitmap("ids");
};

TEST(DefaultDataDirTest, DataIsKeptWithoutAnyFlag) {
  const TempDir dir;
  Server server({}, {"env", "--chdir", dir.path(), NTHBITD});
  server.Nthbit({"import", "b", "-"}, "1,5");
  EXPECT_EQ(server.Stop(), 0);
  server.Restart();
  EXPECT_EQ(server.Nthbit({"scan", "b"}), "1 5");
  EXPECT_EQ(ReadFile(dir / "nthbit-data/FORMAT"), "nthbit data format 2\n");
}

TEST_F(DataDirTest, RequestIdsAndVersionsOutlastRestarts) {
  const uint64_t created = Ok(ids_.Create(99)).version();
  const std::string claim = "name: 'ids' count: 9 random: true request_id: 'c'";
  const std::string claimed = Ok(server_.Call("Claim", claim));
  uint64_t deleted = 0;
  Ok(ids_.Delete({.version = &deleted}));
  EXPECT_GT(deleted, created);
  for (const char* from : {"the journal", "the checkpoint"}) {
    server_.Restart();
    EXPECT_EQ(Ok(server_.Call("Claim", claim + " request_age_ms: 5000")), claimed) << from;
    ASSERT_TRUE(Eventually([&] { return server_.Metric("nthbit_journal_bytes") == 0; }));
  }
  EXPECT_GT(Ok(ids_.Create(1)).version(), deleted);
}

TEST_F(DataDirTest, AnIdForgottenBeforeARestartIsRefusedAfterIt) {
  server_.flags() = flags_ + Command{"--request-id-memory", "1MiB", "--checkpoint-seconds", "0.01"};
  server_.Restart();
  Ok(ids_.Create(1 << 20));
  Ok(ids_.Flip(0, {.request_id = "first"}));
  for (int i = 0; i < 3; ++i) Ok(ids_.Claim({.count = 60'000}));
  ASSERT_TRUE(Eventually([&] { return server_.Metric("nthbit_journal_bytes") == 0; }));
  server_.flags() = flags_;
  server_.Restart();
  const auto retry =
      ids_.Flip(0, {.request_id = "first", .request_age = std::chrono::seconds(100)});
  // A checkpoint may have saved the id before it was forgotten.
  EXPECT_THAT(Outcome(retry), testing::AnyOf("FAILED_PRECONDITION REQUEST_ID_EXPIRED", "OK"));
  EXPECT_TRUE(Ok(ids_.Get(0)));
}

// A pipe in place of the FORMAT file holds the server in its loading.
TEST_F(DataDirTest, WhileLoadingItIsAliveButNotReady) {
  server_.Stop();
  const std::string format = ReadFile(dir_ / "FORMAT");
  fs::remove(dir_ / "FORMAT");
  ASSERT_EQ(mkfifo((dir_ / "FORMAT").c_str(), 0600), 0);
  server_.Spawn();
  ASSERT_TRUE(Eventually([&] { return server_.Http("/healthz").first == 200; }));
  EXPECT_EQ(server_.Http("/readyz").first, 503);
  EXPECT_EQ(CheckHealth(server_.address(), ""), "NOT_SERVING");
  EXPECT_EQ(Outcome(server_.Call("ListBitmaps", "")), "UNAVAILABLE NOT_SERVING");
  EXPECT_EQ(Outcome(server_.Open("StreamBatches")->Finish()), "UNAVAILABLE NOT_SERVING");
  Process piped(
      {"sh", "-c", R"(echo 7 | "$0" --server "$1" import b -)", NTHBIT, server_.address()});

  WatchHealth(server_.address(), [](const std::string&) { return false; });  // One that leaves.
  std::vector<std::string> watched;
  WatchHealth(server_.address(), [&](const std::string& status) {
    watched.push_back(status);
    if (watched.size() == 1) WriteFile(dir_ / "FORMAT", format);
    if (watched.size() == 2) {
      EXPECT_EQ(server_.Http("/readyz").first, 200);
      EXPECT_EQ(piped.Wait(), 0) << piped.err();
      server_.process().Signal(SIGTERM);
    }
    return true;
  });
  EXPECT_THAT(watched, ElementsAre("NOT_SERVING", "SERVING", "NOT_SERVING"));
  EXPECT_EQ(server_.process().Wait(), 0);
  EXPECT_THAT(server_.process().err(), testing::Not(HasSubstr("at once")));
}

TEST_F(DataDirTest, TheDiskFollowsTheContent) {
  server_.flags() = flags_ + Command{"--checkpoint-seconds", "0.01"};
  server_.Restart();
  Ok(ids_.Create(Bitmap::kMaxSize));
  Ok(ids_.Run(
      client::Batch().Fill({}, v1::FILL_MODE_SET).Clear(Values{1, 1ULL << 40, 1ULL << 62})));
  const auto shrinks_to = [&](uint64_t bytes) {
    return Eventually([&] {
      return server_.Metric("nthbit_journal_bytes") == 0 && TreeBytes(dir_.path()) < bytes;
    });
  };
  EXPECT_TRUE(shrinks_to(100'000));
  const RemoteBitmap dense = client_.Bitmap("dense");
  ImportBytes(dense, 8 << 20);
  for (int i = 0; i < 10; ++i) {
    Ok(dense.Fill({}, v1::FILL_MODE_FLIP));
    ASSERT_TRUE(shrinks_to(26 << 20));
  }
  Ok(dense.Delete());
  EXPECT_TRUE(shrinks_to(300'000));
}

TEST_F(DataDirTest, RefusesANewerFormat) {
  WriteAndKill();
  WriteFile(dir_ / "FORMAT", "nthbit data format 3\n");
  ExpectRefusal("has format 3, but this release reads up to format 2");
}

TEST_F(DataDirTest, RefusesADirectoryInUse) {
  ExpectRefusal("in use by another server");
  ExpectRefusal("in use by another server", {"--repair"});
}

TEST_F(DataDirTest, RefusesSomeoneElsesFiles) {
  server_.Stop();
  fs::remove(dir_ / "FORMAT");
  ExpectRefusal("holds other files, such as \"db\"");
  fs::remove_all(dir_ / "db");
  fs::create_directory(dir_ / "lost+found");
  WriteFile(dir_ / "notes.txt", "mine");
  ExpectRefusal("holds other files, such as \"notes.txt\"");
  fs::remove(dir_ / "notes.txt");
  EXPECT_NO_THROW(server_.Restart());
}

TEST_F(DataDirTest, RefusesDataPastMaxMemory) {
  WriteAndKill();
  ExpectRefusal("needs more than the 2097152 bytes of --max-memory", {"--max-memory", "2MiB"});
}

TEST_F(DataDirTest, AServerThatWasFullStartsAgain) {
  server_.flags() = flags_ + Command{"--max-memory", "4MiB"};
  server_.Restart();
  ImportBytes(ids_, 200'000);
  int copies = 0;
  while (client_.Combine(v1::SET_OPERATION_OR, {"ids"}, std::to_string(copies)).ok())
    ASSERT_LT(++copies, 99);
  server_.Restart();
  EXPECT_EQ(server_.Metric("nthbit_bitmaps"), copies + 1);
}

TEST_F(DataDirTest, AnInterruptedSetUpIsDoneAgain) {
  server_.Stop();
  fs::rename(dir_ / "FORMAT", dir_ / "FORMAT.new");
  fs::remove(dir_ / "db/CURRENT");
  server_.Restart();
  EXPECT_EQ(Outcome(ids_.Create(1)), "OK");
}

TEST_F(DataDirTest, ATornLastRecordIsDropped) {
  WriteAndKill();
  fs::resize_file(File(".log"), fs::file_size(File(".log")) - 10);
  server_.Restart();
  EXPECT_EQ(Ok(ids_.Count()), 4900);
}

TEST_F(DataDirTest, DamageInTheMiddleOfTheJournal) {
  WriteAndKill();
  FlipBit(File(".log"), 0.5);
  ExpectDamage();
  EXPECT_THAT(Repair(), testing::AllOf(testing::Gt(20), testing::Lt(30)));
}

TEST_F(DataDirTest, ARepairThatIsCutOffInItsSwapIsFinishedByTheNextStart) {
  WriteAndKill();
  FlipBit(File(".log"), 1);
  ASSERT_EQ(RunCommand(Command{NTHBITD, "--repair"} + flags_).exit_code, 0);
  fs::rename(dir_ / "damaged-1", dir_ / "replaced");
  fs::rename(dir_ / "db", dir_ / "spare");
  server_.Restart();
  EXPECT_EQ(Ok(ids_.Count()), 4900);
  EXPECT_TRUE(fs::exists(dir_ / "damaged-1/CURRENT"));
}

TEST_F(DataDirTest, DamageInTheLastRecord) {
  WriteAndKill();
  FlipBit(File(".log"), 1);
  ExpectDamage();
  EXPECT_EQ(Repair(), 49);
}

TEST_F(DataDirTest, MissingJournalFile) {
  WriteAndKill();
  fs::remove(File(".log"));
  ExpectDamage();
  EXPECT_EQ(Repair(), 0);
}

TEST_F(DataDirTest, DamageInTheCheckpoint) {
  WriteAndKill();
  FlipBit(File(".sst"), 0.5);
  ExpectDamage();
  ExpectRefusal("beyond repair", {"--repair"});
}

TEST_F(DataDirTest, TruncatedCheckpointFile) {
  WriteAndKill();
  fs::resize_file(File(".sst"), 1000);
  ExpectDamage();
}

TEST_F(DataDirTest, MissingCheckpointFile) {
  WriteAndKill();
  fs::remove(File(".sst"));
  ExpectDamage();
}

TEST_F(DataDirTest, DamageInTheManifest) {
  WriteAndKill();
  FlipBit(File("MANIFEST"), 0.5);
  ExpectDamage();
}

TEST_F(DataDirTest, MissingManifest) {
  WriteAndKill();
  fs::remove(File("MANIFEST"));
  ExpectDamage();
}

TEST_F(DataDirTest, MissingDatabase) {
  WriteAndKill();
  fs::remove_all(dir_ / "db");
  ExpectDamage();
}

TEST_F(DataDirTest, DamageInTheFormatFile) {
  WriteAndKill();
  WriteFile(dir_ / "FORMAT", "");
  ExpectRefusal("FORMAT is damaged");
}

TEST_F(DataDirTest, AWriteThatFailsStopsTheServerAndLosesNothing) {
  server_.program() = {"prlimit", "--fsize=500000", NTHBITD};
  server_.Restart();
  const RemoteBitmap ids = server_.Client({.retry = false}).Bitmap("ids");
  Ok(ids.Create(1 << 30));
  uint64_t acknowledged = 0;
  absl::Status status;
  while ((status = ids.Claim({.count = 1000}).status()).ok()) acknowledged += 1000;
  EXPECT_EQ(Outcome(status), "UNAVAILABLE");
  EXPECT_EQ(server_.process().Wait(), 1);
  EXPECT_THAT(server_.process().err(), HasSubstr("the journal cannot be written"));
  server_.program() = {NTHBITD};
  server_.Restart();
  EXPECT_EQ(Ok(ids_.Count()), acknowledged);
}

// The server runs on a small file system of its own, which it finds nearly full.
TEST(FullDiskTest, WritesGetJournalFullUntilSpaceIsFreed) {
  const TempDir dir;
  const Command unshare = {"unshare", "--map-root-user", "--mount"};
  if (RunCommand(unshare + Command{"mount", "-t", "tmpfs", "none", dir.path()}).exit_code != 0) {
    GTEST_SKIP() << "this user cannot mount a tmpfs in a namespace";
  }
  const std::string script =
      R"(mount -t tmpfs -o size=32m none "$0" && head -c 24M /dev/zero >"$0/filler" && echo $$ && exec "$@")";
  Server server({"--data-dir", dir / "data"},
                unshare + Command{"sh", "-c", script, dir.path(), NTHBITD});
  const RemoteBitmap ids = server.Client().Bitmap("ids");
  Ok(ids.Create(1 << 30));
  uint64_t acknowledged = 0;
  absl::Status status;
  while ((status = ids.Claim({.count = 5000}).status()).ok()) acknowledged += 5000;
  EXPECT_EQ(Outcome(status), "RESOURCE_EXHAUSTED JOURNAL_FULL");
  EXPECT_EQ(Ok(ids.Count()), acknowledged);

  const std::string inside =
      "/proc/" + std::to_string(std::stoi(server.process().out())) + "/root" + dir.path().string();
  ASSERT_TRUE(fs::remove(inside + "/filler"));
  EXPECT_TRUE(Eventually([&] { return ids.Claim({}).ok(); }));
  const TempDir copy;
  fs::copy(inside + "/data", copy.path(), fs::copy_options::recursive);
  EXPECT_EQ(Ok(Server({"--data-dir", copy.path()}).Client().Bitmap("ids").Count()),
            acknowledged + 1);
}

}  // namespace
}  // namespace nthbit::test
