// The nearest that Redis has to each job, on loopback. Commands are formatted
// beforehand, and eight groups of 4,096 values are in flight, as in nthbit bench.
//
//   redis_load PORT fill | bitfield | zrank | getbit | bitcount [SECONDS]

#include <hiredis/hiredis.h>

#include <iostream>
#include <memory>
#include <string>

#include "data.h"
#include "stopwatch.h"

namespace nthbit::bench {
namespace {

constexpr uint64_t kSize = uint64_t{1} << 28;
constexpr uint64_t kMembers = 2'000'000;
constexpr size_t kGroupValues = 4096;

using Words = std::vector<std::string>;
using std::to_string;

// Commands that are sent together.
struct Group {
  void Add(const Words& command) {
    bytes += "*" + to_string(command.size()) + "\r\n";
    for (const std::string& word : command)
      bytes += "$" + to_string(word.size()) + "\r\n" + word + "\r\n";
    ++commands;
  }

  std::string bytes;
  size_t commands = 0;
};

class Redis {
 public:
  explicit Redis(int port) : context_(redisConnect("127.0.0.1", port), redisFree) {}

  void Send(const Group& group) {
    redisAppendFormattedCommand(context_.get(), group.bytes.data(), group.bytes.size());
    for (int done = 0; done == 0;) Require(redisBufferWrite(context_.get(), &done) == REDIS_OK);
  }

  void Receive(const Group& group) {
    for (size_t i = 0; i < group.commands; ++i) {
      void* reply = nullptr;
      Require(redisGetReply(context_.get(), &reply) == REDIS_OK);
      const int type = static_cast<redisReply*>(reply)->type;
      Require(type != REDIS_REPLY_ERROR && type != REDIS_REPLY_NIL);
      freeReplyObject(reply);
    }
  }

 private:
  static void Require(bool ok) {
    if (!ok) throw std::runtime_error("a Redis command failed");
  }

  std::unique_ptr<redisContext, void (*)(redisContext*)> context_;
};

Group FillCommands() {
  std::mt19937_64 random(1);
  Group group;
  group.Add({"SET",
             "bits",
             {reinterpret_cast<const char*>(RandomBits(kSize, 0.3, random).data()), kSize / 8}});
  for (uint64_t member = 0; member < kMembers;) {
    Words command = {"ZADD", "members"};
    for (int i = 0; i < 1000; ++i) {
      command.insert(command.end(), {to_string(random() % kSize), to_string(member++)});
    }
    group.Add(command);
  }
  return group;
}

Group MakeGroup(const std::string& job, std::mt19937_64& random) {
  Group group;
  Words bitfield = {"BITFIELD", "bits"};
  if (job == "getbit") group.Add({"GETBIT", "bits", to_string(random() % kSize)});
  if (job == "bitcount") group.Add({"BITCOUNT", "bits", "0", to_string(random() % kSize), "BIT"});
  for (size_t i = 0; i < kGroupValues && job == "zrank"; ++i) {
    group.Add({"ZRANK", "members", to_string(random() % kMembers)});
  }
  for (size_t i = 0; i < kGroupValues && job == "bitfield"; ++i) {
    bitfield.insert(bitfield.end(), {"INCRBY", "u1", to_string(random() % kSize), "1"});
  }
  if (job == "bitfield") group.Add(bitfield);
  return group;
}

void Measure(Redis& redis, const std::string& job, double seconds) {
  std::mt19937_64 random(2);
  std::vector<Group> groups(512);
  for (Group& group : groups) group = MakeGroup(job, random);
  const bool bulk = job == "zrank" || job == "bitfield";
  const size_t in_flight = bulk ? 8 : 1;
  std::vector<double> latencies;
  const Stopwatch run;
  for (size_t sent = 0; latencies.size() < sent || run.seconds() < seconds;) {
    const Stopwatch round;
    while (sent < latencies.size() + in_flight && (sent == 0 || run.seconds() < seconds)) {
      redis.Send(groups[sent++ % groups.size()]);
    }
    if (latencies.size() == sent) break;
    redis.Receive(groups[latencies.size() % groups.size()]);
    latencies.push_back(round.seconds() * 1e6);
  }
  const auto values = static_cast<double>(latencies.size() * (bulk ? kGroupValues : 1));
  std::cout << "values_per_second: " << values / run.seconds() << '\n';
  if (!bulk) std::cout << "p50_us: " << Quantile(latencies, 0.5) << '\n';
}

}  // namespace
}  // namespace nthbit::bench

int main(int argc, char** argv) {
  if (argc != 3 && argc != 4) return 2;
  nthbit::bench::Redis redis(std::stoi(argv[1]));
  if (argc == 4) {
    nthbit::bench::Measure(redis, argv[2], std::stod(argv[3]));
    return 0;
  }
  const auto commands = nthbit::bench::FillCommands();
  redis.Send(commands);
  redis.Receive(commands);
}
