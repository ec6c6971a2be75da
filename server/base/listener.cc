#include "base/listener.h"

#include <netdb.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <unistd.h>

#include <algorithm>
#include <cstring>
#include <system_error>
#include <utility>

namespace nthbit::server {
namespace {

sockaddr_in& V4(sockaddr_storage& address) { return reinterpret_cast<sockaddr_in&>(address); }
sockaddr_in6& V6(sockaddr_storage& address) { return reinterpret_cast<sockaddr_in6&>(address); }

bool IsLoopback(sockaddr_storage address) {
  if (address.ss_family == AF_INET) return ntohl(V4(address).sin_addr.s_addr) >> 24 == 127;
  return IN6_IS_ADDR_LOOPBACK(&V6(address).sin6_addr);
}

bool IsWildcard(sockaddr_storage address) {
  if (address.ss_family == AF_INET) return V4(address).sin_addr.s_addr == INADDR_ANY;
  return IN6_IS_ADDR_UNSPECIFIED(&V6(address).sin6_addr);
}

std::vector<sockaddr_storage> Resolve(const std::string& host) {
  const addrinfo hints = {.ai_socktype = SOCK_STREAM};
  addrinfo* list = nullptr;
  if (getaddrinfo(host.c_str(), nullptr, &hints, &list) != 0) return {};
  std::vector<sockaddr_storage> addresses;
  for (const addrinfo* one = list; one != nullptr; one = one->ai_next) {
    const auto is_same = [&](const auto& known) {
      return std::memcmp(&known, one->ai_addr, one->ai_addrlen) == 0;
    };
    if (std::ranges::any_of(addresses, is_same)) continue;
    std::memcpy(&addresses.emplace_back(), one->ai_addr, one->ai_addrlen);
  }
  freeaddrinfo(list);
  return addresses;
}

void SetOption(int socket, int level, int name, int value) {
  setsockopt(socket, level, name, &value, sizeof(value));
}

}  // namespace

absl::Status Listener::Bind(const std::string& host, int port, bool loopback_only) {
  const std::vector<sockaddr_storage> addresses = Resolve(host);
  if (addresses.empty()) return absl::UnavailableError("the host is unknown");
  if (loopback_only && !std::ranges::all_of(addresses, IsLoopback)) {
    return absl::PermissionDeniedError("it is beyond loopback");
  }
  port_ = port;
  int error = 0;
  if (IsWildcard(addresses.front())) {
    // Either wildcard means both families, where there is IPv6.
    error = BindOne({.ss_family = AF_INET6});
    if (error != 0 && error != EADDRINUSE) error = BindOne({.ss_family = AF_INET});
  } else {
    // A name such as localhost may have an address in a family that is switched off.
    for (size_t i = 0; i < addresses.size() && error != EADDRINUSE; ++i) {
      error = BindOne(addresses[i]);
    }
  }
  if (!sockets_.empty() && error != EADDRINUSE) return absl::OkStatus();
  return absl::UnavailableError(std::generic_category().message(error));
}

int Listener::BindOne(sockaddr_storage address) {
  const int fd = socket(address.ss_family, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
  if (fd < 0) return errno;
  SetOption(fd, SOL_SOCKET, SO_REUSEADDR, 1);
  if (address.ss_family == AF_INET6) SetOption(fd, IPPROTO_IPV6, IPV6_V6ONLY, 0);
  V4(address).sin_port = htons(port_);  // In the same place in both families.
  socklen_t size = address.ss_family == AF_INET ? sizeof(sockaddr_in) : sizeof(sockaddr_in6);
  auto* generic = reinterpret_cast<sockaddr*>(&address);
  if (bind(fd, generic, size) != 0 || listen(fd, SOMAXCONN) != 0 ||
      getsockname(fd, generic, &size) != 0) {
    const int error = errno;
    close(fd);
    return error;
  }
  port_ = ntohs(V4(address).sin_port);
  sockets_.push_back({.fd = fd, .events = POLLIN});
  return 0;
}

void Listener::Start(const OnConnection& on_connection, int threads) {
  while (threads-- > 0) {
    threads_.emplace_back([=, this](const std::stop_token& stop) { Accept(stop, on_connection); });
  }
}

void Listener::Accept(const std::stop_token& stop, const OnConnection& on_connection) const {
  for (std::vector<pollfd> sockets = sockets_; !stop.stop_requested();) {
    poll(sockets.data(), sockets.size(), -1);
    for (const pollfd& listening : sockets) {
      sockaddr_storage peer = {};
      socklen_t size = sizeof(peer);
      const int fd = accept4(listening.fd, reinterpret_cast<sockaddr*>(&peer), &size,
                             SOCK_CLOEXEC | SOCK_NONBLOCK);
      if (fd >= 0) {
        SetOption(fd, IPPROTO_TCP, TCP_NODELAY, 1);
        on_connection(fd, peer);
      } else if (errno == EMFILE || errno == ENFILE || errno == ENOMEM) {
        std::this_thread::sleep_for(std::chrono::milliseconds(50));
      }
    }
  }
}

void Listener::Close() {
  for (std::jthread& thread : threads_) thread.request_stop();
  for (const pollfd& listening : sockets_) shutdown(listening.fd, SHUT_RDWR);  // Ends the polls.
  threads_.clear();
  for (const pollfd& listening : std::exchange(sockets_, {})) close(listening.fd);
}

}  // namespace nthbit::server
