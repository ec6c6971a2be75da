#include "rpc/connections.h"

#include <arpa/inet.h>
#include <fcntl.h>
#include <linux/tcp.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>

#include "dispatch/load.h"

namespace nthbit::server {
namespace {

constexpr size_t kMaxExcess = 256;
constexpr std::chrono::seconds kExcessLifetime{2};

// As gRPC writes a peer, but without the zone of an IPv6 address.
std::string NameOf(const sockaddr_storage& peer) {
  char host[INET6_ADDRSTRLEN] = "";
  const auto& v4 = reinterpret_cast<const sockaddr_in&>(peer);
  const auto& v6 = reinterpret_cast<const sockaddr_in6&>(peer);
  const std::string port = std::to_string(ntohs(v4.sin_port));  // In the same place in both.
  if (peer.ss_family == AF_INET6 && !IN6_IS_ADDR_V4MAPPED(&v6.sin6_addr)) {
    inet_ntop(AF_INET6, &v6.sin6_addr, host, sizeof(host));
    return "ipv6:%5B" + std::string(host) + "%5D:" + port;
  }
  const void* address = &v4.sin_addr;
  if (peer.ss_family == AF_INET6) address = &v6.sin6_addr.s6_addr[12];
  inet_ntop(AF_INET, address, host, sizeof(host));
  return "ipv4:" + std::string(host) + ":" + port;
}

}  // namespace

bool Connections::Add(int socket, const sockaddr_storage& peer) {
  struct stat file = {};
  if (fstat(socket, &file) != 0) return false;
  auto connection = std::make_shared<Connection>();
  connection->socket_ = socket;
  connection->inode_ = file.st_ino;
  std::string name = NameOf(peer);

  const std::lock_guard lock(mutex_);
  if (const auto old = by_peer_.find(name); old != by_peer_.end()) {
    // It is closed, or it reaches another of our addresses from the same port.
    auto entry = by_peer_.extract(old);
    entry.key() += " " + std::to_string(entry.mapped()->inode_);
    by_peer_.insert(std::move(entry));
  }
  const auto is_full = [&] { return std::ssize(by_peer_) - std::ssize(excess_) >= limit_; };
  if (is_full() && Clock::now() - swept_ > std::chrono::milliseconds(5)) ForgetClosed();
  if (is_full()) {
    if (excess_.size() >= kMaxExcess) return false;
    connection->excess = true;
    excess_.push_back(connection);
  }
  by_peer_.emplace(std::move(name), std::move(connection));
  return true;
}

std::shared_ptr<Connections::Connection> Connections::Find(const std::string& peer) const {
  const size_t zone = peer.find("%25");
  const std::lock_guard lock(mutex_);
  const auto found =
      zone == std::string::npos
          ? by_peer_.find(peer)
          : by_peer_.find(peer.substr(0, zone) + "%5D" + peer.substr(peer.rfind(':')));
  return found != by_peer_.end() ? found->second : std::make_shared<Connection>();
}

int64_t Connections::Count() {
  const std::lock_guard lock(mutex_);
  ForgetClosed();
  return std::ssize(by_peer_) - std::ssize(excess_);
}

void Connections::TendExcess() {
  const std::lock_guard lock(mutex_);
  if (excess_.empty() || Clock::now() - swept_ < std::chrono::milliseconds(50)) return;
  ForgetClosed();
  for (const auto& connection : excess_) {
    if (swept_ - connection->opened_ > kExcessLifetime) Close(*connection);
  }
}

void Connections::ForgetClosed() {
  const auto is_closed = [](const auto& one) { return !IsOpen(*one, one->socket_); };
  std::erase_if(by_peer_, [&](const auto& entry) {
    if (!is_closed(entry.second)) return false;
    std::erase(excess_, entry.second);
    return true;
  });
  while (!excess_.empty() && std::ssize(by_peer_) - std::ssize(excess_) < limit_) {
    excess_.front()->excess = false;
    excess_.erase(excess_.begin());
  }
  swept_ = Clock::now();
}

// With what the kernel holds, which gRPC is about to read.
uint64_t Connections::HeldBytes(const Connection& connection, bool trust_guess) {
  const uint64_t consumed =
      connection.consumed_bytes + (trust_guess ? connection.framing_bytes.load() : 0);
  tcp_info info = {};
  socklen_t size = sizeof(info);
  if (getsockopt(connection.socket_, IPPROTO_TCP, TCP_INFO, &info, &size) != 0) return 0;
  const uint64_t received = info.tcpi_bytes_received;
  return received - std::min(received, consumed) + connection.calls * kCallBytes;
}

// With the guess at framing, a busy connection does not look large. Without it, none can
// look small by sending less than was guessed.
std::vector<std::pair<uint64_t, const Connections::Connection*>> Connections::LargestFirst(
    uint64_t least_total) const {
  for (const bool trust_guess : {true, false}) {
    std::vector<std::pair<uint64_t, const Connection*>> by_size;
    uint64_t total = 0;
    for (const auto& [peer, connection] : by_peer_) {
      const uint64_t held = HeldBytes(*connection, trust_guess);
      if (held > 2 * kCallBytes) total += by_size.emplace_back(held, connection.get()).first;
    }
    std::ranges::sort(by_size, std::greater<>());
    if (total >= least_total) return by_size;
  }
  return {};
}

int Connections::CloseLargest(uint64_t bytes, uint64_t least_total) {
  const std::lock_guard lock(mutex_);
  ForgetClosed();
  int closed = 0;
  for (const auto& [held, connection] : LargestFirst(least_total)) {
    if (bytes == 0) break;
    Close(*connection);
    bytes -= std::min(bytes, held);
    ++closed;
  }
  return closed;
}

void Connections::ShutDownAll() {
  const std::lock_guard lock(mutex_);
  for (const auto& [peer, connection] : by_peer_) Close(*connection, false);
}

bool Connections::IsOpen(const Connection& connection, int socket) {
  struct stat file = {};
  return fstat(socket, &file) == 0 && S_ISSOCK(file.st_mode) && file.st_ino == connection.inode_;
}

// Through a copy, whose number gRPC cannot close and give to another client meanwhile.
void Connections::Close(const Connection& connection, bool reset) {
  const int copy = fcntl(connection.socket_, F_DUPFD_CLOEXEC, 0);
  if (copy < 0) return;
  // After a shutdown, gRPC would still read all that the kernel holds. A reset drops that.
  const sockaddr nowhere = {.sa_family = AF_UNSPEC};
  if (IsOpen(connection, copy) && (!reset || connect(copy, &nowhere, sizeof(nowhere)) != 0))
    shutdown(copy, SHUT_RDWR);
  close(copy);
}

}  // namespace nthbit::server
