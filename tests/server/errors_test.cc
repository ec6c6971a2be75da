// Bad requests get their code, reason and message, and change nothing.

#include <absl/strings/str_cat.h>

#include "support/server.h"

namespace nthbit::test {
namespace {

struct Case {
  std::string method;
  std::string request;
  std::string message;
};

std::string Repeated(const std::string& text, int count) {
  std::string all;
  while (count-- > 0) all += text;
  return all;
}

class ErrorsTest : public testing::Test {
 protected:
  void SetUp() override {
    Ok(server_.Call("CreateBitmap", "name: 'b' size: 10"));
    Ok(server_.Call("Set", "name: 'b' positions: [3, 5] request_id: 'used'"));
    before_ = Ok(server_.Call("ListBitmaps", ""));
  }

  void TearDown() override {
    EXPECT_EQ(Ok(server_.Call("ListBitmaps", "")), before_);
    EXPECT_EQ(server_.Nthbit({"scan", "b"}), "3 5");
    EXPECT_THAT(server_.process().err(), testing::Not(HasSubstr("rror")));
  }

  void Expect(const std::string& outcome, const std::vector<Case>& cases) {
    for (const Case& bad : cases) {
      const absl::Status status = bad.method == "ImportBitmap"
                                      ? Import(bad.request)
                                      : server_.Call(bad.method, bad.request).status();
      EXPECT_EQ(Outcome(status), outcome) << bad.request.substr(0, 200);
      EXPECT_THAT(std::string(status.message()), HasSubstr(bad.message));
    }
  }

  // `parts` are separated by |.
  absl::Status Import(const std::string& parts) {
    const auto call = server_.Open("ImportBitmap");
    std::istringstream texts(parts);
    for (std::string text; std::getline(texts, text, '|');) {
      call->Send(Parse<v1::ImportBitmapRequest>(text));
    }
    call->CloseSending();
    call->Flush(kNoDeadline);
    return call->Finish();
  }

  static Case Chunk(const std::string& chunk, const std::string& message) {
    return {"ImportBitmap",
            "header {name: 'b' size: 12 replace: true} | chunk {run {}} | chunk {" + chunk +
                "} | commit {}",
            message};
  }

  Server server_;
  std::string before_;
};

TEST_F(ErrorsTest, MalformedRequest) {
  Expect(
      "INVALID_ARGUMENT MALFORMED_REQUEST",
      {{"CreateBitmap", "size: 1", "name is empty"},
       {"CreateBitmap", "name: 'c'", R"(bitmap "c": size is 0)"},
       {"CreateBitmap", R"(name: 'a\nb' size: 1)",
        R"("a\u000ab": name has a control character at byte 1)"},
       {"GetBitmap", R"(name: '\302\233')", R"("\u009b")"},
       {"GetBitmap", R"(name: '\177')", "control character"},
       {"CreateBitmap", R"(name: '\377' size: 1)", "not UTF-8"},
       {"ResizeBitmap", "name: 'b' force: true", "size is 0"},
       {"ListBitmaps", "page_token: 'abcd'", "page_token \"abcd\""},
       {"Count", "name: 'b' begin: 8 end: 0", "begin is 8, but must be at most end, 0"},
       {"Fill", "name: 'b'", "mode is 0"},
       {"Fill", "name: 'b' mode: 9", "mode is 9"},
       {"Combine", "sources: 'b' destination: 'b'", "operation is 0"},
       {"Combine", "operation: 1 destination: 'b'", "sources is empty"},
       {"Combine", "operation: 1 sources: ['b', '']", "sources[1]"},
       {"Combine", "operation: 1 sources: 'b' if_version: 1", "no destination"},
       {"Batch", "name: 'b' operations [{flip {positions: 1}}, {}]", "operations[1] has no kind"},
       {"Batch", "name: 'b' operations {get {name: 'b'}}", "operations[0].get.name is set"},
       {"Batch", "name: 'b' operations {get {allow_stale: true}}", "allow_stale is set"},
       {"Batch", "name: 'b' operations {set {if_version: 0}}", "if_version is set"},
       {"Batch", "name: 'b' operations {claim {request_id: 'x'}}", "request_id is set"},
       {"Batch", "name: 'b' operations {flip {request_age_ms: 1}}", "request_age_ms is set"},
       {"ImportBitmap", "", "without a commit"},
       {"ImportBitmap", "commit {}", "must start with its header"},
       {"ImportBitmap", "header {name: 'c'} | commit {}", "size is 0"},
       {"ImportBitmap", "header {name: 'c' size: 1 fit_size: true}", "must be 0 with fit_size"},
       {"ImportBitmap", "header {name: 'c' fit_size: true} | chunk {run {}}", "end is needed"},
       {"ImportBitmap", "header {name: 'c' size: 1} | chunk {run {}}", "without a commit"},
       {"ImportBitmap", "header {name: 'c' size: 1} | header {} | commit {}", "only chunks"},
       {"ImportBitmap", "header {name: 'c' size: 1} | commit {} | commit {}", "follows"},
       Chunk("", "chunks[1].content is missing"),
       Chunk("bits {begin: 4 data: 'x'}", "chunks[1].bits.begin is 4")});
}

TEST_F(ErrorsTest, LimitExceeded) {
  const std::string too_many = Repeated("positions: 1 ", 262'145);
  Expect("INVALID_ARGUMENT LIMIT_EXCEEDED",
         {{"GetBitmap", "name: '" + Repeated("é", 129) + "'", "is 258, but the limit is 256"},
          {"GetBitmap", "name: '" + Repeated("€", 9000) + "'", "is 27000, but the limit is 256"},
          {"CreateBitmap", "name: 'c' size: 9223372036854775808", "limit is 9223372036854775807"},
          {"Flip", "name: 'b' request_id: '" + Repeated("x", 65) + "'", "the limit is 64"},
          {"Flip", "name: 'b' " + too_many, "is 262145, but the limit is 262144"},
          {"Scan", "name: 'b' limit: 262145", "limit is 262145"},
          {"Sample", "name: 'b' count: 18446744073709551615", "count is 18446744073709551615"},
          {"Batch", "name: 'b' operations [{claim {count: 262000}}, {scan {}}]", "is 263000"},
          {"Batch", "name: 'b' " + Repeated("operations {count {}} ", 16'385), "limit is 16384"},
          {"Combine", "operation: 1 " + Repeated("sources: 'b' ", 1025), "the limit is 1024"},
          Chunk("positions {" + too_many + "}", "the limit is 262144"),
          Chunk("bits {data: '" + Repeated("x", (1 << 20) + 1) + "'}", "the limit is 1048576")});
}

TEST_F(ErrorsTest, AMessageOverFourMebibytes) {
  const Values positions(600'000);
  EXPECT_EQ(Outcome(server_.Client().Bitmap("b").Run(client::Batch().Flip(positions))),
            "RESOURCE_EXHAUSTED");
}

TEST_F(ErrorsTest, BitmapNotFound) {
  std::vector<Case> cases = {
      {"ResizeBitmap", "name: 'x' size: 1", "bitmap \"x\": not found"},
      {"Fill", "name: 'x' mode: 1", "\"x\""},
      {"Combine", "operation: 2 sources: ['b', 'x'] destination: 'b'", "sources[1], bitmap \"x\""}};
  for (const char* method : {"GetBitmap", "DeleteBitmap", "Flip", "Set", "Clear", "Get", "Rank",
                             "Select", "Count", "Scan", "Sample", "Claim", "Batch"}) {
    cases.push_back({method, "name: 'x'", "bitmap \"x\": not found"});
  }
  Expect("NOT_FOUND BITMAP_NOT_FOUND", cases);
  EXPECT_EQ(Outcome(Export(server_.Client().Bitmap("x"))), "NOT_FOUND BITMAP_NOT_FOUND");
}

TEST_F(ErrorsTest, BitmapExists) {
  Expect("ALREADY_EXISTS BITMAP_EXISTS",
         {{"CreateBitmap", "name: 'b' size: 10", "bitmap \"b\": already exists"},
          {"ImportBitmap", "header {name: 'b' size: 1} | commit {}", "already exists"}});
}

TEST_F(ErrorsTest, PositionOutOfRange) {
  std::vector<Case> cases = {
      {"Count", "name: 'b' end: 11", "end is 11, but must be at most the size, 10"},
      {"Scan", "name: 'b' begin: 11", "begin is 11"},
      {"Sample", "name: 'b' begin: 11 end: 11", "end is 11"},
      {"Claim", "name: 'b' end: 18446744073709551615", "end is 18446744073709551615"},
      {"Fill", "name: 'b' end: 11 mode: 1", "end is 11"},
      {"Flip", "name: 'b' positions: 4294967297", "positions[0] is 4294967297"},
      {"Batch", "name: 'b' operations [{flip {positions: 1}}, {rank {positions: [0, 0, 77]}}]",
       "bitmap \"b\": operations[1].rank.positions[2] is 77, but must be below the size, 10"},
      Chunk("positions {positions: [1, 12]}", "chunks[1].positions.positions[1] is 12"),
      Chunk(R"(bits {begin: 8 data: '\020'})", "sets position 12"),
      Chunk("bits {begin: 18446744073709551608 data: 'xx'}", "begin is 18446744073709551608"),
      Chunk("run {end: 13}", "run.end is 13")};
  for (const char* method : {"Flip", "Set", "Clear", "Get", "Rank"}) {
    cases.push_back({method, "name: 'b' positions: [3, 0, 10]",
                     "bitmap \"b\": positions[2] is 10, but must be below the size, 10"});
  }
  Expect("OUT_OF_RANGE POSITION_OUT_OF_RANGE", cases);
}

TEST_F(ErrorsTest, IndexOutOfRange) {
  Expect("OUT_OF_RANGE INDEX_OUT_OF_RANGE",
         {{"Select", "name: 'b' indexes: [1, 2]",
           "indexes[1] is 2, but must be below the number of ones, 2"},
          {"Select", "name: 'b' indexes: 8 zeros: true", "the number of zeros, 8"},
          {"Batch", "name: 'b' operations [{clear {positions: 3}}, {select {indexes: 1}}]",
           "operations[1].select.indexes[0] is 1"}});
}

TEST_F(ErrorsTest, FailedPreconditions) {
  Expect(
      "FAILED_PRECONDITION NOT_ENOUGH_ZEROS",
      {{"Claim", "name: 'b' count: 2 begin: 3 end: 6",
        "count is 2, but the number of zeros in [3, 6) is 1"},
       {"Batch", "name: 'b' operations [{fill {mode: 1}}, {claim {count: 1}}]", "operations[1]"}});
  Expect(
      "FAILED_PRECONDITION WOULD_DROP_ONES",
      {{"ResizeBitmap", "name: 'b' size: 5", "size 5 would drop 1 of its ones, the highest at 5"}});
  Expect("FAILED_PRECONDITION REQUEST_ID_EXPIRED",
         {{"Flip", "name: 'b' positions: 1 request_id: 'old' request_age_ms: 18446744073709551615",
           "request_id \"old\" is unknown"}});
}

TEST_F(ErrorsTest, RequestIdReused) {
  Expect(
      "INVALID_ARGUMENT REQUEST_ID_REUSED",
      {{"Set", "name: 'b' positions: [3, 6] request_id: 'used'", "\"used\" was used for another"},
       {"Clear", "name: 'b' positions: [3, 5] request_id: 'used' if_version: 1", "\"used\""},
       {"DeleteBitmap", "name: 'b' request_id: 'used'", "\"used\""},
       {"ImportBitmap", "header {name: 'b' size: 1 request_id: 'used'} | commit {}", "\"used\""}});
}

TEST_F(ErrorsTest, VersionMismatch) {
  Expect(
      "ABORTED VERSION_MISMATCH",
      {{"Flip", "name: 'b' positions: 1 if_version: 7", "if_version is 7, but the version is 1"},
       {"Fill", "name: 'b' mode: 1 if_version: 0", "if_version is 0"},
       {"Batch", "name: 'b' if_version: 7", "if_version is 7"},
       {"DeleteBitmap", "name: 'b' if_version: 7", "if_version is 7"},
       {"ResizeBitmap", "name: 'b' size: 20 if_version: 7", "if_version is 7"},
       {"CreateBitmap", "name: 'c' size: 1 if_version: 7", "the bitmap does not exist"},
       {"Combine", "operation: 1 sources: 'b' destination: 'b' if_version: 0", "if_version is 0"},
       {"ImportBitmap", "header {name: 'b' size: 1 replace: true if_version: 7} | commit {}",
        "if_version is 7"}});
}

TEST(MaxMemoryTest, ItCoversImportsAndLeavesReadsAndDeletesWorking) {
  const Server server({"--in-memory", "--max-memory", "10MiB"});
  const client::Client client = server.Client();
  const auto used = [&] { return server.Metric("nthbit_memory_used_bytes"); };
  const client::RemoteBitmap high = client.Bitmap("high");
  Ok(high.Create(1ULL << 32));
  Ok(high.Set(2'492'506'210));
  const double small = used();
  EXPECT_EQ(small, Ok(high.Info()).memory_bytes());

  const auto too_large = [](client::ImportWriter& writer) {
    return writer.AddBits(0, std::string(11 << 20, 'x'));
  };
  EXPECT_EQ(Outcome(high.Import({.replace = true}, too_large)), "RESOURCE_EXHAUSTED MEMORY_FULL");
  EXPECT_EQ(used(), small);
  const auto abandoned = [&](client::ImportWriter& writer) {
    Ok(writer.AddBits(0, std::string(3 << 20, 'x')));
    EXPECT_TRUE(Eventually([&] { return used() > 1 << 20; }));
    return absl::CancelledError();
  };
  EXPECT_EQ(Outcome(high.Import({.replace = true}, abandoned)), "CANCELLED");
  EXPECT_TRUE(Eventually([&] { return used() == small; }));

  const client::RemoteBitmap dense = client.Bitmap("dense");
  ImportBytes(dense, 6 << 20);
  EXPECT_EQ(Outcome(client.Combine(v1::SET_OPERATION_OR, {"dense"}, "copy")),
            "RESOURCE_EXHAUSTED MEMORY_FULL");
  EXPECT_EQ(Outcome(dense.Fill({}, v1::FILL_MODE_FLIP)), "RESOURCE_EXHAUSTED MEMORY_FULL");
  EXPECT_EQ(Ok(dense.Select(5)), 9);
  Ok(dense.Delete());
  EXPECT_EQ(used(), small);
  EXPECT_EQ(Ok(high.Select(0)), 2'492'506'210);
}

}  // namespace
}  // namespace nthbit::test
