// Clients write, with retries, while the server is killed, loses power or fails
// to sync. NTHBIT_TEST_KILLS and NTHBIT_TEST_SEED change the defaults.

#include <csignal>
#include <future>

#include "support/server.h"
#include "support/workload.h"

namespace nthbit::test {
namespace {

uint64_t Setting(const char* variable, uint64_t fallback) {
  const char* value = std::getenv(variable);  // NOLINT(concurrency-mt-unsafe)
  return value == nullptr ? fallback : std::stoull(value);
}

// It leaves all retries to the client.
class ClientBackend : public Backend {
 public:
  explicit ClientBackend(const Server& server)
      : client_(server.Client({.timeout = std::chrono::minutes(2)})) {}

  std::vector<v1::BatchResponse> Run(std::vector<v1::BatchRequest> batches) override {
    std::vector<v1::BatchResponse> replies;
    for (const v1::BatchRequest& request : batches) {
      client::Batch batch;
      for (const v1::Operation& operation : request.operations()) batch.Add(operation);
      if (batches.size() == 1) return {Ok(client_.Bitmap(request.name()).Run(batch))};
      Ok(stream_.Send(request.name(), batch));
    }
    while (stream_.in_flight() > 0) replies.push_back(Ok(stream_.Receive()));
    return replies;
  }

  void Import(const std::string& name, uint64_t size,
              const std::vector<v1::Chunk>& chunks) override {
    Ok(client_.Bitmap(name).Import({size, true}, [&](client::ImportWriter& writer) {
      absl::Status status;
      for (const v1::Chunk& chunk : chunks) status.Update(writer.AddChunk(chunk));
      return status;
    }));
  }

  uint64_t Combine(const v1::CombineRequest& request) override {
    return Ok(client_.Combine(request.operation(),
                              {request.sources().begin(), request.sources().end()},
                              request.destination()));
  }

  void Resize(const std::string& name, uint64_t size) override {
    Ok(client_.Bitmap(name).Resize(size, true));
  }

  void Delete(const std::string& name) override { Ok(client_.Bitmap(name).Delete()); }

  std::optional<Model> Read(const std::string& name) override {
    absl::StatusOr<Model> model = Export(client_.Bitmap(name));
    return absl::IsNotFound(model.status()) ? std::nullopt : std::optional(Ok(std::move(model)));
  }

 private:
  client::Client client_;
  client::BatchStream stream_ = client_.OpenStream();
};

class CrashTest : public testing::Test {
 protected:
  // Ends the server `count` times under three writers. `end(round)` must see to
  // that, and the server must then exit with `exit_code`. Returns the first thing
  // that went wrong, or "".
  std::string Run(uint64_t count, int exit_code, const std::function<void(uint64_t)>& end) {
    std::vector<Workload> workloads;
    std::vector<std::future<std::string>> writers(3);
    while (workloads.size() < writers.size()) workloads.emplace_back(random_() % 1'000'000'000);
    for (size_t i = 0; i < writers.size(); ++i) {
      writers[i] = std::async(std::launch::async, [&, i] { return Write(workloads[i]); });
    }
    std::string wrong;
    uint64_t in_recovery = 0;
    uint64_t in_checkpoint = 0;
    for (uint64_t round = 0; round < count && !stop_; ++round) {
      end(round);
      if (!stop_ && server_.process().Wait() != exit_code) {
        wrong = server_.process().err();
        stop_ = true;
        server_.flags() = {"--in-memory"};  // Lets the writers end.
      }
      in_recovery += Logged(" ready: ") == 0 ? 1 : 0;
      in_checkpoint += Logged("checkpoint begins") - Logged("checkpoint ends");
    }
    std::cout << count << " stops, " << in_recovery << " in recovery and " << in_checkpoint
              << " in a checkpoint, during " << steps_ << " steps\n";
    stop_ = true;
    server_.program() = {NTHBITD};
    server_.Restart();
    for (auto& writer : writers) wrong += writer.get();
    server_.Restart();
    // With stop_ set, this only checks.
    for (Workload& workload : workloads) wrong += wrong.empty() ? Write(workload) : "";
    return wrong;
  }

  // Every fourth signal comes just after the start, and the others after some writes.
  std::string RunWithSignal(uint64_t count, int signal, int exit_code) {
    return Run(count, exit_code, [&](uint64_t round) {
      if (round > 0) server_.Spawn();
      const uint64_t goal = steps_ + 1 + random_() % 100;
      Eventually([&] {
        const bool due = round % 4 == 3 ? Logged("listens on") > 0 : steps_ >= goal;
        return due || stop_ || server_.process().Exited();
      });
      std::this_thread::sleep_for(std::chrono::microseconds(random_() % 15'000));
      server_.process().Signal(signal);
    });
  }

  std::string RunWithFault(uint64_t count, const std::string& fault, int exit_code) {
    return Run(count, exit_code, [&](uint64_t) {
      server_.program() = {FAULTY_NTHBITD, fault, std::to_string(random_() % 1'000'000)};
      server_.Spawn();
      Eventually([&] { return stop_ || server_.process().Exited(); });
    });
  }

 private:
  std::string Write(Workload& workload) {
    try {
      ClientBackend backend(server_);
      while (!stop_) {
        workload.Step(backend);
        if (++steps_ % 100 == 0) workload.CheckAll(backend);
      }
      workload.CheckAll(backend);
      return "";
    } catch (const std::exception& error) {
      stop_ = true;
      return error.what();
    }
  }

  uint64_t Logged(const std::string& text) {
    const std::string log = server_.process().err();
    uint64_t found = 0;
    for (size_t at = 0; (at = log.find(text, at + 1)) != std::string::npos;) ++found;
    return found;
  }

  const TempDir dir_;
  Server server_{
      {"--data-dir", dir_.path(), "--checkpoint-seconds", "0.01", "--log-level", "debug"}};
  std::mt19937_64 random_{Setting("NTHBIT_TEST_SEED", 1)};
  std::atomic<uint64_t> steps_ = 0;
  std::atomic<bool> stop_ = false;
};

TEST_F(CrashTest, KillsLoseNothingAndRepeatNothing) {
  EXPECT_EQ(RunWithSignal(Setting("NTHBIT_TEST_KILLS", 20), SIGKILL, 128 + SIGKILL), "");
}

TEST_F(CrashTest, DrainsLoseNothingAndRepeatNothing) {
  EXPECT_EQ(RunWithSignal(Setting("NTHBIT_TEST_KILLS", 8), SIGTERM, 0), "");
}

TEST_F(CrashTest, PowerLossLosesNothingAndRepeatsNothing) {
  EXPECT_EQ(RunWithFault(Setting("NTHBIT_TEST_KILLS", 40), "power-loss", 99), "");
}

TEST_F(CrashTest, FailedSyncsLoseNothingAndRepeatNothing) {
  EXPECT_EQ(RunWithFault(Setting("NTHBIT_TEST_KILLS", 15), "failed-sync", 1), "");
}

TEST_F(CrashTest, ThePowerLossTestFailsWithoutTheSync) {
  EXPECT_THAT(RunWithFault(200, "without-sync", 99),
              testing::ContainsRegex(
                  "differs from the model|is missing|NOT_FOUND|OUT_OF_RANGE|NOT_ENOUGH"));
}

}  // namespace
}  // namespace nthbit::test
