#include "support/server.h"

#include <netinet/in.h>
#include <sys/socket.h>
#include <unistd.h>

#include <algorithm>
#include <csignal>

namespace nthbit::test {

std::string FreeAddress() {
  // Tests that run side by side start far apart.
  static int next = getpid() * 16;
  while (true) {
    const int port = 10'000 + next++ % 20'000;
    const sockaddr_in address = {
        .sin_family = AF_INET, .sin_port = htons(port), .sin_addr = {htonl(INADDR_LOOPBACK)}};
    const int probe = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
    const int bound = bind(probe, reinterpret_cast<const sockaddr*>(&address), sizeof(address));
    close(probe);
    if (bound == 0) return "127.0.0.1:" + std::to_string(port);
  }
}

Server::Server(Command flags, Command program)
    : flags_(std::move(flags)), program_(std::move(program)) {
  Restart();
}

void Server::Spawn() {
  process_.reset();
  const Command listen = {"--listen", address_, "--metrics-listen", metrics_address_};
  process_ = std::make_unique<Process>(program_ + listen + Command{"--threads", "2"} + flags_);
  transport_ =
      std::make_unique<client::internal::Transport>(std::vector{address_}, client::ClientOptions());
}

void Server::AwaitReady() {
  const auto ready = [&] { return process_->err().find(" ready: ") != std::string::npos; };
  Eventually([&] { return ready() || process_->Exited(); });
  if (!ready()) throw std::runtime_error("nthbitd did not start: " + process_->err());
}

void Server::Restart() {
  Spawn();
  AwaitReady();
}

int Server::Stop() {
  process_->Signal(SIGTERM);
  return process_->Wait();
}

absl::StatusOr<std::string> Server::Call(const std::string& method,
                                         const std::string& request) const {
  using google::protobuf::Message;
  const auto* rpc = v1::Chunk::descriptor()->file()->service(0)->FindMethodByName(method);
  auto* factory = google::protobuf::MessageFactory::generated_factory();
  const std::unique_ptr<Message> in(factory->GetPrototype(rpc->input_type())->New());
  const std::unique_ptr<Message> out(factory->GetPrototype(rpc->output_type())->New());
  if (!google::protobuf::TextFormat::ParseFromString(request, in.get())) {
    throw std::invalid_argument("bad text: " + request);
  }
  if (absl::Status status = transport_->Call(method, *in, *out, kNoDeadline); !status.ok()) {
    return status;
  }
  return out->ShortDebugString();
}

std::unique_ptr<Duplex> Server::Open(const std::string& method) const {
  return transport_->Open(method);
}

Finished Server::TryNthbit(const Command& arguments, const std::string& input) const {
  return RunCommand(Command{NTHBIT, "--server", address_} + arguments, input);
}

std::string Server::Nthbit(const Command& arguments, const std::string& input) const {
  Finished finished = TryNthbit(arguments, input);
  if (finished.exit_code != 0 || !finished.err.empty()) throw std::runtime_error(finished.err);
  if (finished.out.ends_with('\n')) finished.out.pop_back();
  std::ranges::replace(finished.out, '\n', ' ');
  return finished.out;
}

std::pair<int, std::string> Server::Http(const std::string& path) const {
  const std::string out = RunCommand({"curl", "--silent", "--noproxy", "*", "--write-out",
                                      "%{http_code}", "http://" + metrics_address_ + path})
                              .out;
  return {std::stoi(out.substr(out.size() - 3)), out.substr(0, out.size() - 3)};
}

double Server::Metric(const std::string& series) const {
  const std::string text = Http("/metrics").second;
  const size_t found = text.find("\n" + series + " ");
  if (found == std::string::npos) throw std::runtime_error("no series " + series);
  return std::stod(text.substr(found + series.size() + 2));
}

absl::StatusOr<Model> Export(const client::RemoteBitmap& bitmap) {
  ChunkModel model;
  uint64_t size = 0;
  const auto begin = [&](const v1::BitmapInfo& info) {
    model = {};
    size = info.size();
    return absl::OkStatus();
  };
  const auto add = [&](const v1::Chunk& chunk) {
    model.Add(chunk);
    return absl::OkStatus();
  };
  if (absl::Status status = bitmap.Export(begin, add); !status.ok()) return status;
  return model.Finish(size);
}

v1::BitmapInfo ImportBytes(const client::RemoteBitmap& bitmap, size_t count, char byte) {
  return Ok(bitmap.Import({.size = count * 8, .replace = true}, [&](client::ImportWriter& writer) {
    return writer.AddBits(0, std::string(count, byte));
  }));
}

}  // namespace nthbit::test
