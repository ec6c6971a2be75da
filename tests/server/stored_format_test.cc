// Data written in format 1, which every release must open whole. The files under
// tests/data must never be written again.

#include "support/server.h"

namespace nthbit::test {
namespace {

constexpr char kData[] = SOURCE_DIR "/tests/data/";

std::map<std::string, Model> ExpectedBitmaps() {
  Values thirds;
  for (uint64_t i = 0; i < 300'001; i += 3) thirds.push_back(i);
  Model dense = Model::OfPositions(300'001, thirds);
  dense.Write(Values{1, 3}, FillMode::kFlip);
  return {
      {"dense", dense},
      {"sparse",
       Model::OfPositions(1ULL << 62, Values{0, 262'143, 1ULL << 41, 33'383'002'443'812'481})},
      {"full", Model::OfPositions(Bitmap::kMaxSize, Values{5, 1ULL << 50}).Complement()},
      {"é/../empty", Model(1)},
      {"ids", Model(1000, {{0, 3}, {10, 12}, {14, 18}, {20, 25}})},
      {"combined", Model(1000, {{0, 3}, {10, 12}, {14, 18}, {20, 25}})},
      {"imported", Model::OfPositions(50, Values{7, 49})},
  };
}

void ExpectAllContent(const Server& server) {
  const std::map<std::string, Model> expected = ExpectedBitmaps();
  EXPECT_EQ(Ok(server.Client().List()).size(), expected.size());
  for (const auto& [name, model] : expected) {
    EXPECT_TRUE(Ok(Export(server.Client().Bitmap(name))) == model) << name;
  }
}

// Its checkpoint has each kind of cell, and its journal each kind of record.
TEST(StoredFormatTest, DataDirectoryOfFormat1) {
  for (const Kernel kernel : kKernels) {
    if (!KernelSupported(kernel)) continue;
    const TempDir dir;
    fs::copy(fs::path(kData) / "format-1", dir.path(), fs::copy_options::recursive);
    const Server server({"--data-dir", dir.path(), "--kernel", std::string(KernelName(kernel))});
    EXPECT_EQ(Ok(server.Call("Claim", "name: 'ids' count: 3 request_id: 'in-checkpoint'")),
              "positions: 0 positions: 1 positions: 2 version: 1797837444374726");
    EXPECT_EQ(Ok(server.Call("Flip", "name: 'dense' positions: [1, 3] request_id: 'in-journal'")),
              "values: true values: false version: 1797837447416504");
    EXPECT_EQ(Ok(server.Call("DeleteBitmap", "name: 'gone' request_id: 'delete'")),
              "version: 1797837447416512");
    EXPECT_THAT(server.Nthbit({"import", "imported", "-", "--request-id", "import"}, "7,49"),
                HasSubstr("version: 1797837447416513"));
    EXPECT_THAT(server.Nthbit({"info", "full"}), HasSubstr("version: 1797837444374722"));
    ExpectAllContent(server);
  }
}

TEST(StoredFormatTest, DumpOfFormat1) {
  const Server server;
  server.Nthbit({"restore", fs::path(kData) / "dump-1"});
  ExpectAllContent(server);
}

}  // namespace
}  // namespace nthbit::test
