// Starting, being watched, and stopping.

#include <csignal>

#include "server/standard_services.h"
#include "support/server.h"

namespace nthbit::test {
namespace {

Finished Nthbitd(const Command& flags, const Command& wrapper = {}) {
  return RunCommand(wrapper +
                    Command{NTHBITD, "--listen", FreeAddress(), "--metrics-listen", FreeAddress()} +
                    flags);
}

void ExpectRefusal(const Finished& finished, const std::string& message) {
  EXPECT_NE(finished.exit_code, 0);
  EXPECT_LT(finished.exit_code, 128);
  EXPECT_THAT(finished.err, HasSubstr(message));
}

TEST(LifecycleTest, ABadFlagOrVariableIsNamed) {
  ExpectRefusal(Nthbitd({"--kernel", "sse"}), "--kernel is \"sse\"");
  ExpectRefusal(Nthbitd({"--max-memory", "-1"}), "--max-memory is \"-1\"");
  ExpectRefusal(Nthbitd({"--max-memory", "5GiBs"}), "--max-memory is \"5GiBs\"");
  ExpectRefusal(Nthbitd({"--listen", "7464"}), "--listen is \"7464\"");
  ExpectRefusal(Nthbitd({"--nonsense"}), "--nonsense");
  ExpectRefusal(Nthbitd({"--in-memory", "--data-dir", "x"}), "exclude each other");
  ExpectRefusal(Nthbitd({}, {"env", "NTHBIT_THREADS=0"}), "NTHBIT_THREADS is \"0\"");
  ExpectRefusal(Nthbitd({}, {"env", "NTHBIT_IN_MEMORY=maybe"}), "NTHBIT_IN_MEMORY is \"maybe\"");
}

TEST(LifecycleTest, VariablesSetFlagsAndThoseOfKubernetesAreIgnored) {
  const Server server({"--kernel", "portable"},
                      {"env", "NTHBIT_IN_MEMORY=true", "NTHBIT_MAX_MEMORY=1.5Gi", "NTHBIT_KERNEL=x",
                       "NTHBIT_PORT=tcp://nthbit:7464", "NTHBIT_SERVICE_HOST=nthbit", NTHBITD});
  EXPECT_EQ(server.Metric("nthbit_memory_limit_bytes"), 3 << 29);
}

TEST(LifecycleTest, APortInUseIsAnError) {
  const Server server;
  ExpectRefusal(Nthbitd({"--in-memory", "--listen", server.address()}),
                "cannot listen on " + server.address() + " (--listen)");
  ExpectRefusal(Nthbitd({"--in-memory", "--metrics-listen", server.metrics_address()}),
                "(--metrics-listen): Address already in use");
}

TEST(LifecycleTest, HealthAndReflectionAnswer) {
  const Server server;
  EXPECT_EQ(server.Http("/healthz").first, 200);
  EXPECT_EQ(server.Http("/readyz").first, 200);
  EXPECT_EQ(CheckHealth(server.address(), ""), "SERVING");
  EXPECT_EQ(CheckHealth(server.address(), "nthbit.v1.BitmapService"), "SERVING");
  EXPECT_EQ(CheckHealth(server.address(), "other"), "");
  EXPECT_THAT(ReflectServices(server.address()), HasSubstr("nthbit.v1.BitmapService"));
  EXPECT_THAT(ReflectSymbol(server.address(), "nthbit.v1.BitmapService"),
              HasSubstr("StreamBatches"));
}

TEST(LifecycleTest, MetricsCountWhatHappenedAndNameNoBitmap) {
  const TempDir dir;
  const Server server({"--data-dir", dir.path(), "--checkpoint-seconds", "0.01"});
  const client::RemoteBitmap bits = server.Client().Bitmap("secret-name");
  Ok(bits.Create(100));
  Ok(bits.FlipMany(Values{1, 2, 3}));
  Ok(bits.Run(client::Batch().Flip(Values{4}).Rank(Values{5, 6})));
  EXPECT_FALSE(bits.Select(50).ok());
  client::BatchStream stream = server.Client().OpenStream();
  Ok(stream.Send(bits.name(), {}));
  Ok(stream.Receive());

  const std::map<std::string, double> expected = {
      {R"(nthbit_requests_total{code="OK",method="Flip"})", 1},
      {R"(nthbit_requests_total{code="OK",method="StreamBatches"})", 1},
      {R"(nthbit_requests_total{code="OUT_OF_RANGE",method="Select"})", 1},
      {R"(nthbit_request_duration_seconds_count{method="Batch"})", 1},
      {R"(nthbit_operations_total{kind="flip"})", 2},
      {R"(nthbit_values_total{kind="rank"})", 2},
      {"nthbit_batch_values_sum", 6},
      {"nthbit_open_streams", 1},
      {"nthbit_bitmaps", 1},
      {"nthbit_memory_used_bytes", Ok(bits.Info()).memory_bytes()}};
  for (const auto& [series, value] : expected) EXPECT_EQ(server.Metric(series), value) << series;
  EXPECT_TRUE(Eventually([&] { return server.Metric("nthbit_journal_bytes") == 0; }));
  for (const char* series :
       {"nthbit_journal_sync_duration_seconds_count", "nthbit_journal_written_bytes_total",
        "nthbit_checkpoint_duration_seconds_count", "nthbit_checkpoint_age_seconds",
        "nthbit_recovery_duration_seconds"}) {
    EXPECT_TRUE(Eventually([&] { return server.Metric(series) > 0; })) << series;
  }

  const std::string text = server.Http("/metrics").second;
  EXPECT_THAT(text, HasSubstr("kernel=\"" + std::string(KernelName(BestKernel())) + "\""));
  EXPECT_THAT(text, testing::Not(HasSubstr("secret")));
  const Finished lint = RunCommand({"promtool", "check", "metrics"}, text);
  EXPECT_EQ(lint.exit_code, 0) << lint.err;
}

TEST(LifecycleTest, ADrainEndsIdleStreamsAndLetsAnImportFinish) {
  Server server({"--in-memory", "--drain-seconds", "3600"});
  const auto idle = server.Open("StreamBatches");
  idle->Send(v1::StreamBatchesRequest());
  v1::StreamBatchesResponse reply;
  ASSERT_EQ(idle->Receive(reply, kNoDeadline), Duplex::Wait::kDone);

  const auto produce = [&](client::ImportWriter& writer) {
    Ok(writer.AddRun(0, 5));
    EXPECT_TRUE(Eventually([&] { return server.Metric("nthbit_open_streams") == 2; }));
    server.process().Signal(SIGTERM);
    EXPECT_EQ(Outcome(idle->Finish()), "UNAVAILABLE NOT_SERVING");
    EXPECT_EQ(server.Http("/readyz").first, 503);
    EXPECT_EQ(server.Http("/healthz").first, 200);
    return writer.AddRun(7, 9);
  };
  EXPECT_EQ(Ok(server.Client({.retry = false}).Bitmap("b").Import({}, produce)).ones(), 7);
}

TEST(LifecycleTest, ADrainCancelsWhatOutlastsItsDeadline) {
  Server server({"--in-memory", "--drain-seconds", "1"});
  const auto stalled = server.Open("ImportBitmap");
  stalled->Send(Parse<v1::ImportBitmapRequest>("header {name: 'b' size: 1}"));
  stalled->Flush(kNoDeadline);
  ASSERT_TRUE(Eventually([&] { return server.Metric("nthbit_open_streams") == 1; }));
  EXPECT_EQ(server.Stop(), 0);
  EXPECT_THAT(server.process().err(), testing::Not(HasSubstr("at once")));
  EXPECT_FALSE(stalled->Finish().ok());
}

#if defined(__x86_64__) && !defined(NTHBIT_SANITIZED)
// qemu64 has no POPCNT, and EPYC is a Zen 1, whose pdep is avoided.
TEST(OlderCpuTest, TheBinaryPicksAKernelThatRunsAndRefusesOneThatDoesNot) {
  const std::pair<std::string, std::string> cpus[] = {
      {"qemu64", "portable"}, {"Haswell", "avx2"}, {"EPYC", "avx2"}};
  for (const auto& [cpu, kernel] : cpus) {
    const Command qemu = {"qemu-x86_64", "-cpu", cpu};
    const TempDir dir;
    const Server server({"--data-dir", dir.path()}, qemu + Command{NTHBITD});
    EXPECT_THAT(server.Http("/metrics").second, HasSubstr("kernel=\"" + kernel + "\""));
    const client::RemoteBitmap bits = server.Client().Bitmap("b");
    ImportBytes(bits, 100'000);
    Ok(bits.Flip(4));
    EXPECT_EQ(Ok(bits.Rank(700'001)), 350'003);
    EXPECT_EQ(Ok(bits.Select(350'002)), 700'001);
    EXPECT_EQ(Ok(server.Client().Combine(v1::SET_OPERATION_AND, {"b", "b"})), 400'001);
    ExpectRefusal(Nthbitd({"--in-memory", "--kernel", kernel == "avx2" ? "avx512" : "avx2"}, qemu),
                  "needs instructions that this CPU lacks; the best it has is " + kernel);
  }
}
#endif

}  // namespace
}  // namespace nthbit::test
