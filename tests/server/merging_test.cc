// What the conformance suite cannot see of the C++ client: its queue, its fallback and its hooks.

#include <grpcpp/generic/async_generic_service.h>
#include <grpcpp/security/server_credentials.h>
#include <grpcpp/server_builder.h>
#include <grpcpp/support/client_interceptor.h>

#include <atomic>
#include <csignal>
#include <future>

#include "merger.h"
#include "support/server.h"

namespace nthbit::test {
namespace {

using client::RemoteBitmap;
using grpc::experimental::InterceptionHookPoints;
using namespace std::chrono_literals;

// Counts the MultiplexBatches streams, and the messages sent on them.
class Spy final : public grpc::experimental::ClientInterceptorFactoryInterface {
 public:
  grpc::experimental::Interceptor* CreateClientInterceptor(
      grpc::experimental::ClientRpcInfo* info) override {
    if (!std::string_view(info->method()).ends_with("/MultiplexBatches")) return nullptr;
    ++streams;
    return new Counter(messages);
  }

  std::atomic<int> streams = 0;
  std::atomic<int> messages = 0;

 private:
  class Counter final : public grpc::experimental::Interceptor {
   public:
    explicit Counter(std::atomic<int>& count) : count_(count) {}

    void Intercept(grpc::experimental::InterceptorBatchMethods* step) override {
      if (step->QueryInterceptionHookPoint(InterceptionHookPoints::PRE_SEND_MESSAGE)) ++count_;
      step->Proceed();
    }

   private:
    std::atomic<int>& count_;
  };
};

class MergingTest : public testing::Test {
 protected:
  MergingTest() { Ok(bits_.Create(100)); }

  void Freeze() { server_.process().Freeze(); }
  void Thaw() { server_.process().Signal(SIGCONT); }

  Server server_;
  const std::shared_ptr<Spy> spy_ = std::make_shared<Spy>();
  const client::Client client_{server_.address(), {.interceptors = {spy_}}};
  const RemoteBitmap bits_ = client_.Bitmap("b");
};

TEST_F(MergingTest, ACallThatEndsInTheQueueIsNeverSent) {
  Freeze();
  std::vector<std::future<bool>> patient;
  const auto set = [&](int position) { return Ok(bits_.Set(position)); };
  for (int sent = 1; sent <= 2; ++sent) {
    patient.push_back(std::async(std::launch::async, set, sent));
    ASSERT_TRUE(Eventually([&] { return spy_->messages == sent; }));
  }
  EXPECT_EQ(Outcome(bits_.Set(50, {.timeout = 20ms})), "DEADLINE_EXCEEDED");
  // These join the batch of a call that then leaves it.
  auto impatient =
      std::async(std::launch::async, [&] { return bits_.Set(51, {.timeout = 100ms}); });
  for (const int position : {3, 4})
    patient.push_back(std::async(std::launch::async, set, position));
  EXPECT_EQ(Outcome(impatient.get()), "DEADLINE_EXCEEDED");
  Thaw();
  for (std::future<bool>& previous : patient) EXPECT_FALSE(previous.get());
  EXPECT_THAT(Ok(bits_.Scan()).positions, ElementsAre(1, 2, 3, 4));
  EXPECT_EQ(spy_->streams, 1);
}

TEST_F(MergingTest, TheCallsUnderWayAreBounded) {
  client::internal::Merger merger(
      std::make_shared<client::internal::Transport>(std::vector{server_.address()},
                                                    client::ClientOptions{.interceptors = {spy_}}),
      2);
  const auto flip = [&](uint64_t position) {
    const auto alone = [](const client::CallOptions&) -> absl::StatusOr<uint64_t> {
      return absl::InternalError("the call was not merged");
    };
    return Outcome(merger.Call("b", {v1::Operation::kFlip, position}, {}, alone));
  };
  ASSERT_EQ(flip(0), "OK");
  Freeze();
  std::vector<std::future<std::string>> admitted;
  for (int position = 1; position <= 2; ++position) {
    admitted.push_back(std::async(std::launch::async, flip, position));
    ASSERT_TRUE(Eventually([&] { return spy_->messages == 1 + position; }));
  }
  EXPECT_EQ(flip(3), "RESOURCE_EXHAUSTED OVERLOADED");
  Thaw();
  for (std::future<std::string>& outcome : admitted) EXPECT_EQ(outcome.get(), "OK");
  EXPECT_EQ(flip(4), "OK");
  EXPECT_THAT(Ok(bits_.Scan()).positions, ElementsAre(0, 1, 2, 4));
}

TEST_F(MergingTest, ANameThatWouldSpoilAMessageGoesAlone) {
  for (const std::string& name :
       std::vector<std::string>{"\xFF", "\x80", "a\xC3", "\xC3(", "\xC0\x80", "\xED\xA0\x80",
                                "\xF4\x90\x80\x80", std::string(257, 'n')}) {
    EXPECT_TRUE(absl::IsInvalidArgument(client_.Bitmap(name).Get(0).status()));
  }
  EXPECT_EQ(spy_->messages, 0);
  EXPECT_EQ(Outcome(client_.Bitmap("ß座🎟").Get(0)), "NOT_FOUND BITMAP_NOT_FOUND");
  EXPECT_EQ(spy_->messages, 1);
}

TEST_F(MergingTest, AWriteThatAsksForItsVersionGoesAloneButAReadDoesNot) {
  uint64_t written = 0;
  uint64_t read = 0;
  Ok(bits_.Flip(1, {.version = &written}));
  EXPECT_EQ(spy_->messages, 0);
  EXPECT_TRUE(Ok(bits_.Get(1, {.version = &read})));
  EXPECT_EQ(spy_->messages, 1);
  EXPECT_EQ(written, Ok(bits_.Info()).version());
  EXPECT_EQ(read, written);
}

TEST_F(MergingTest, TheUserSetsChannelOptions) {
  const auto configure = [](grpc::ChannelArguments& arguments) {
    arguments.SetMaxReceiveMessageSize(1);
  };
  const client::Client choosy(server_.address(), {.configure_channel = configure});
  EXPECT_EQ(Outcome(choosy.Bitmap("b").Info()), "RESOURCE_EXHAUSTED");
}

// Knows no RPC but Flip, to which it always says that the bit is now a one.
class OldService final : public grpc::CallbackGenericService {
  class Flip final : public grpc::ServerGenericBidiReactor {
   public:
    Flip() { StartRead(&bytes_); }

    void OnReadDone(bool /*ok*/) override {
      const grpc::Slice reply(Parse<v1::FlipResponse>("values: true").SerializeAsString());
      bytes_ = grpc::ByteBuffer(&reply, 1);
      StartWriteAndFinish(&bytes_, {}, grpc::Status::OK);
    }
    void OnDone() override { delete this; }

   private:
    grpc::ByteBuffer bytes_;
  };

  grpc::ServerGenericBidiReactor* CreateReactor(
      grpc::GenericCallbackServerContext* context) override {
    if (context->method().ends_with("/Flip")) return new Flip;
    return CallbackGenericService::CreateReactor(context);
  }
};

TEST(MergingFallbackTest, AServerWithoutTheStreamGetsEachCallAlone) {
  OldService service;
  const std::string address = FreeAddress();
  const auto server = grpc::ServerBuilder()
                          .AddListeningPort(address, grpc::InsecureServerCredentials())
                          .RegisterCallbackGenericService(&service)
                          .BuildAndStart();
  const auto spy = std::make_shared<Spy>();
  // The fallback is no retry.
  const client::Client client(address, {.retry = false, .interceptors = {spy}});
  constexpr int kCalls = 20;
  for (int i = 0; i < kCalls; ++i) EXPECT_TRUE(Ok(client.Bitmap("b").Flip(i)));
  EXPECT_GE(spy->streams, 1);
  EXPECT_LT(spy->streams, kCalls);
}

}  // namespace
}  // namespace nthbit::test
