#include <random>

#include "support/server.h"

namespace nthbit::test {
namespace {

using client::Batch;
using Wait = Duplex::Wait;

class StreamsTest : public testing::Test {
 protected:
  Server server_;
  client::Client client_ = server_.Client();
  client::RemoteBitmap bits_ = client_.Bitmap("b");
};

TEST_F(StreamsTest, BatchesRunInOrderAndAFailedOneEndsNothing) {
  Ok(bits_.Create(1 << 20));
  client::BatchStream stream = client_.OpenStream(50);
  for (uint64_t i = 0; !stream.full(); ++i) {
    // Large batches run on another thread than small ones.
    const Values bulk(i % 3 == 0 ? 100'000 : 0);
    Ok(stream.Send(i % 5 == 4 ? "missing" : "b", Batch().Claim({}).Rank(bulk)));
  }
  EXPECT_EQ(Outcome(stream.Send("b", {})), "FAILED_PRECONDITION");
  for (uint64_t i = 0, next = 0; i < 50; ++i) {
    const auto reply = stream.Receive();
    if (i % 5 == 4) {
      EXPECT_EQ(Outcome(reply), "NOT_FOUND BITMAP_NOT_FOUND");
      EXPECT_EQ(reply.status().message(), "bitmap \"missing\": not found");
    } else {
      EXPECT_EQ(Ok(reply).results(0).claim().positions(0), next++);
    }
  }
  EXPECT_EQ(Outcome(stream.Receive()), "FAILED_PRECONDITION");
}

TEST_F(StreamsTest, ABatchTooLargeToSendSparesTheOthers) {
  Ok(bits_.Create(9));
  client::BatchStream stream = client_.OpenStream();
  Ok(stream.Send("b", Batch().Flip(Values{1})));
  EXPECT_EQ(Outcome(stream.Send("b", Batch().Flip(Values(600'000)))), "RESOURCE_EXHAUSTED");
  EXPECT_EQ(stream.in_flight(), 1);
  EXPECT_EQ(Outcome(stream.Receive()), "OK");
}

TEST_F(StreamsTest, AResentBatchAgesWhileItWaitsInItsStream) {
  Ok(bits_.Create(9));
  const auto call = server_.Open("StreamBatches");
  const auto resend = [&](const std::string& id, const std::string& age_ms) {
    call->Send(
        Parse<v1::StreamBatchesRequest>("batch {name: 'b' operations {flip {}} request_id: '" + id +
                                        "' request_age_ms: " + age_ms + "}"));
    v1::StreamBatchesResponse reply;
    EXPECT_EQ(call->Receive(reply, kNoDeadline), Wait::kDone);
    return reply.error().reason();
  };
  EXPECT_EQ(resend("young", "1"), "");
  std::this_thread::sleep_for(std::chrono::milliseconds(20));
  EXPECT_EQ(resend("nearly-too-old", "599990"), "REQUEST_ID_EXPIRED");
}

TEST_F(StreamsTest, EveryMessageIsAnsweredBeforeTheStreamEnds) {
  Ok(bits_.Create(9));
  const auto call = server_.Open("StreamBatches");
  for (const char* text : {"", R"(batch {name: '\377'})", "batch {name: 'b'}"}) {
    call->Send(Parse<v1::StreamBatchesRequest>(text));
  }
  call->CloseSending();
  std::vector<std::string> reasons;
  for (v1::StreamBatchesResponse reply; call->Receive(reply, kNoDeadline) == Wait::kDone;) {
    reasons.push_back(reply.error().reason());
  }
  EXPECT_THAT(reasons, ElementsAre("MALFORMED_REQUEST", "MALFORMED_REQUEST", ""));
  EXPECT_EQ(Outcome(call->Finish()), "OK");
}

// The replies would take 1.3 GiB.
TEST_F(StreamsTest, AClientThatStopsReadingIsHeldBack) {
  Ok(bits_.Create(1 << 20));
  const auto call = server_.Open("StreamBatches");
  auto request = Parse<v1::StreamBatchesRequest>(
      "batch {name: 'b' operations [{claim {count: 1}}, {scan {limit: 131072 zeros: true}}, {get "
      "{}}]}");
  request.mutable_batch()->mutable_operations(2)->mutable_get()->mutable_positions()->Resize(8192,
                                                                                             0);
  constexpr int kBatches = 1300;
  int sent = 0;
  do {
    call->Send(request);
  } while (++sent < kBatches &&
           call->Flush(std::chrono::steady_clock::now() + std::chrono::seconds(1)) == Wait::kDone);
  EXPECT_LT(sent, kBatches);
  EXPECT_LT(Ok(bits_.Count()), 100);
  EXPECT_EQ(server_.Metric("nthbit_open_streams"), 1);

  v1::StreamBatchesResponse reply;
  for (int i = 0; i < sent; ++i) {
    ASSERT_EQ(call->Receive(reply, kNoDeadline), Wait::kDone);
    ASSERT_EQ(reply.batch().results(0).claim().positions(0), i);
  }
}

TEST_F(StreamsTest, StreamsThatAreDroppedLeaveNothingBehind) {
  Ok(bits_.Create(1 << 20));
  for (int i = 0; i < 100; ++i) {
    client::BatchStream stream = client_.OpenStream();
    while (stream.in_flight() < i % 8)
      Ok(stream.Send("b", Batch().Scan({.limit = 99'999, .zeros = true})));
    if (i % 3 == 0) stream.Receive().IgnoreError();
  }
  EXPECT_TRUE(Eventually([&] { return server_.Metric("nthbit_open_streams") == 0; }));
  EXPECT_EQ(server_.Stop(), 0);
}

TEST_F(StreamsTest, AnImportOrsItsChunksInAnyOrderAndShowsOnlyAtItsCommit) {
  const auto produce = [&](client::ImportWriter& writer) {
    Ok(writer.AddRun(1ULL << 40, (1ULL << 40) + 3));
    Ok(writer.AddBits(8, std::string("\x05\0\0", 3)));
    Ok(writer.AddPositions(Values{10, 1, 1, 9}));
    Ok(writer.AddRun(1ULL << 50, 1ULL << 50));
    EXPECT_EQ(Outcome(bits_.Info()), "NOT_FOUND BITMAP_NOT_FOUND");
    return absl::OkStatus();
  };
  EXPECT_EQ(Ok(bits_.Import({}, produce)).ones(), 7);
  EXPECT_TRUE(Ok(Export(bits_)) ==
              Model((1ULL << 40) + 3, {{1, 2}, {8, 11}, {1ULL << 40, 1ULL << 41}}));
}

TEST_F(StreamsTest, AnImportThatLosesARaceFailsAtItsCommit) {
  const auto produce = [&](client::ImportWriter& writer) {
    Ok(writer.AddBits(0, std::string(3 << 20, 'x')));
    EXPECT_TRUE(Eventually([&] { return server_.Metric("nthbit_memory_used_bytes") > 0; }));
    return bits_.Create(5).status();
  };
  EXPECT_EQ(Outcome(bits_.Import({}, produce)), "ALREADY_EXISTS BITMAP_EXISTS");
  EXPECT_EQ(Ok(bits_.Info()).size(), 5);
}

TEST_F(StreamsTest, ARepeatedImportIsKnownByAllItsContent) {
  const auto import = [&](uint64_t position) {
    return bits_.Import({.size = 99},
                        [&](auto& writer) {
                          return writer.AddPositions({&position, 1});
                        },
                        {.request_id = "r"});
  };
  const uint64_t version = Ok(import(7)).version();
  Ok(bits_.Flip(7));
  EXPECT_EQ(Ok(import(7)).version(), version);
  EXPECT_EQ(Outcome(import(8)), "INVALID_ARGUMENT REQUEST_ID_REUSED");
  EXPECT_EQ(Ok(bits_.Count()), 0);
}

TEST_F(StreamsTest, AnExportImportsAgainWhateverItsContent) {
  std::mt19937_64 random(6);
  Ok(bits_.Create((1 << 22) + 3));
  for (const int flips : {0, 50, 3000, 200'000}) {
    for (const v1::FillMode mode : {v1::FILL_MODE_CLEAR, v1::FILL_MODE_SET}) {
      Values positions(flips);
      for (uint64_t& position : positions) position = random() % (3 << 20);
      Ok(bits_.Run(Batch().Fill({}, mode).Flip(positions)));
      Model model((1 << 22) + 3, {{0, mode == v1::FILL_MODE_SET ? UINT64_MAX : 0}});
      model.Write(positions, FillMode::kFlip);
      const client::RemoteBitmap copy = client_.Bitmap("copy");
      Ok(copy.Import({.size = model.size(), .replace = true}, [&](client::ImportWriter& writer) {
        return bits_.Export([](const auto&) { return absl::OkStatus(); },
                            [&](const v1::Chunk& chunk) { return writer.AddChunk(chunk); });
      }));
      EXPECT_TRUE(Ok(Export(copy)) == model) << flips;
    }
  }
}

TEST_F(StreamsTest, AStalledExportBlocksNoWriterAndKeepsItsVersion) {
  constexpr size_t kBytes = 64 << 20;
  const v1::BitmapInfo info = ImportBytes(bits_, kBytes);
  const auto begin = [&](const v1::BitmapInfo& exported) {
    EXPECT_EQ(exported.version(), info.version());
    Ok(bits_.Fill({}, v1::FILL_MODE_CLEAR));
    EXPECT_GT(server_.Metric("nthbit_memory_used_bytes"), kBytes);
    return bits_.Delete();
  };
  size_t bytes = 0;
  Ok(bits_.Export(begin, [&](const v1::Chunk& chunk) {
    bytes += std::ranges::count(chunk.bits().data(), '\x0F');
    return absl::OkStatus();
  }));
  EXPECT_EQ(bytes, kBytes);
  EXPECT_EQ(server_.Metric("nthbit_memory_used_bytes"), 0);
}

}  // namespace
}  // namespace nthbit::test
