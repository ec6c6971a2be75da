// A transport, a journal and a cluster that a test controls, so that the dispatcher runs without
// sockets or disks.

#ifndef NTHBIT_TESTS_DISPATCH_FAKES_H_
#define NTHBIT_TESTS_DISPATCH_FAKES_H_

#include <deque>
#include <map>
#include <mutex>

#include "dispatch/dispatcher.h"
#include "support/protos.h"

namespace nthbit::test {

using server::Message;

// The transport's one thread, which is the test's own.
class Loop {
 public:
  explicit Loop(server::State& state) : state_(state) {}

  void Post(server::Task task) {
    const std::lock_guard lock(mutex_);
    tasks_.push_back(std::move(task));
  }

  // Runs until nothing more can happen without the test.
  void Settle() {
    while (true) {
      state_.AwaitIdle();
      std::unique_lock lock(mutex_);
      if (tasks_.empty()) return;
      server::Task task = std::move(tasks_.front());
      tasks_.pop_front();
      lock.unlock();
      task();
    }
  }

 private:
  server::State& state_;
  std::mutex mutex_;  // Guards tasks_.
  std::deque<server::Task> tasks_;
};

// A peer's side of a forwarded call. It answers each Read with the next of `replies`.
struct FakeUpstream final : server::Upstream {
  explicit FakeUpstream(Loop& transport) : loop(transport) {}

  void Write(const Message& message, bool is_last, absl::AnyInvocable<void(bool)> done) override {
    requests.push_back(message.ShortDebugString());
    closed = is_last;
    loop.Post([done = std::move(done)]() mutable { done(true); });
  }
  void CloseWriting() override {
    closed = true;
    if (on_close) loop.Post(std::move(on_close));
  }
  void Read(Message& message, absl::AnyInvocable<void(std::optional<absl::Status>)> done) override {
    loop.Post([this, &message, done = std::move(done)]() mutable {
      if (replies.empty()) return done(absl::OkStatus());
      ASSERT_TRUE(google::protobuf::TextFormat::ParseFromString(replies.front(), &message));
      replies.pop_front();
      done(std::nullopt);
    });
  }
  void ReadLast(Message& message, server::StatusCallback done) override {
    on_close = [this, &message, done = std::move(done)]() mutable {
      Read(message, [done = std::move(done)](const auto&) mutable { done(absl::OkStatus()); });
    };
    if (closed) CloseWriting();
  }

  Loop& loop;
  std::vector<std::string> requests;
  std::deque<std::string> replies;
  bool closed = false;
  server::Task on_close;
};

// A client that sends `requests`, in protobuf's text format, and then closes its side.
struct FakeCall final : server::Call {
  FakeCall(const server::Method& called, Loop& transport) : Call(called), loop(transport) {}

  server::Clock::time_point deadline() const override { return server::Clock::time_point::max(); }
  std::optional<std::string_view> Header(const char* name) const override {
    if (!headers.contains(name)) return std::nullopt;
    return headers.at(name);
  }
  bool IsOverConnectionLimit() const override { return over_limit; }
  void Read(Message& message, absl::AnyInvocable<void(Input)> done) override {
    loop.Post([this, &message, done = std::move(done)]() mutable {
      if (before_read) before_read();
      if (requests.empty()) return done(std::nullopt);
      ASSERT_TRUE(google::protobuf::TextFormat::ParseFromString(requests.front(), &message));
      requests.pop_front();
      done(message.ByteSizeLong());
    });
  }
  void Defer(server::Task work) override { loop.Post(std::move(work)); }
  void CheckAlive(absl::AnyInvocable<void(bool)> done) override {
    loop.Post([this, done = std::move(done)]() mutable { done(alive); });
  }
  void Write(const Message& message, absl::AnyInvocable<void(bool)> done) override {
    replies.push_back(message.ShortDebugString());
    CheckAlive(std::move(done));
  }
  void SendEnd(const absl::Status& status, const Message* last, server::Share /*held*/) override {
    EXPECT_EQ(outcome, "") << "it was finished twice";
    if (last != nullptr) replies.push_back(last->ShortDebugString());
    outcome = Outcome(status);
  }
  std::shared_ptr<server::Upstream> Forward(const std::shared_ptr<server::Peer>& /*to*/,
                                            const std::string& /*rpc*/) override {
    return upstream;
  }
  void OnPhase(std::function<void()> changed) override { changed(); }
  void KeepUntilOver(std::shared_ptr<void> /*owner*/) override {}

  Loop& loop;
  std::map<std::string, std::string> headers;
  std::deque<std::string> requests;
  std::function<void()> before_read;
  bool over_limit = false;
  bool alive = true;
  const std::shared_ptr<FakeUpstream> upstream = std::make_shared<FakeUpstream>(loop);

  std::vector<std::string> replies;
  std::string outcome;  // Empty while the call is open.
};

// While it is `holding`, new writes wait for Release.
struct FakeJournal final : server::Journal {
  server::Ticket Append(const server::AppliedWrite& /*write*/) noexcept override {
    if (!holding) durable = appended + 1;
    return ++appended;
  }
  server::Ticket last() const override { return appended; }
  void WhenDurable(server::Ticket ticket, server::StatusCallback done) override {
    if (ticket <= durable) return done(absl::OkStatus());
    waiting.push_back(std::move(done));
  }

  // Tells those who wait that their writes are durable, or with an error, are in doubt.
  void Release(const absl::Status& status = absl::OkStatus()) {
    holding = false;
    durable = appended;
    for (auto& done : std::exchange(waiting, {})) done(status);
  }

  bool holding = false;
  server::Ticket appended = 0;
  server::Ticket durable = 0;
  std::vector<server::StatusCallback> waiting;
};

// Shard 0 of two, which starts as its leader. A name with "far" in it belongs to shard 1.
struct FakeRouter final : server::Router {
  FakeRouter() {
    gate.SetLeaseEnd(server::Gate::Time::max());
    gate.Open(server::Gate::Role::kLeader);
  }

  bool IsFromPeer(std::string_view proof) const override { return proof == "proof"; }
  bool IsFit() const override { return true; }
  int own_shard() const override { return 0; }
  int shards() const override { return 2; }
  int ShardOf(std::string_view name) const override {
    return name.find("far") == std::string_view::npos ? 0 : 1;
  }
  void FindRoute(int shard, bool stale, bool forwarded,
                 absl::AnyInvocable<void(server::Route)> then) override {
    ++routed;
    gate.Enter(stale, [=, this, then = std::move(then)](server::Pass pass) mutable {
      if (shard == 0 && pass) return then({.pass = std::move(pass)});
      if (forwarded) return then({server::Error(server::kNotServing, "no leader")});
      then({.peer = peer});
    });
  }

  server::Gate gate{{}};
  int routed = 0;
  // The dispatcher only compares peers, and hands them to the transport.
  const std::shared_ptr<server::Peer> peer{std::make_shared<int>(),
                                           reinterpret_cast<server::Peer*>(this)};
};

}  // namespace nthbit::test

#endif  // NTHBIT_TESTS_DISPATCH_FAKES_H_
