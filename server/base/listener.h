#ifndef NTHBIT_SERVER_BASE_LISTENER_H_
#define NTHBIT_SERVER_BASE_LISTENER_H_

#include <absl/status/status.h>
#include <poll.h>
#include <sys/socket.h>

#include <functional>
#include <string>
#include <thread>
#include <vector>

namespace nthbit::server {

// Accepts TCP connections on a port.
class Listener {
 public:
  // Takes ownership of a non-blocking socket.
  using OnConnection = std::function<void(int socket, const sockaddr_storage& peer)>;

  ~Listener() { Close(); }

  // Binds each address of `host`. Port 0 picks a free port. With `loopback_only`,
  // any other address gives PERMISSION_DENIED, and nothing is bound.
  absl::Status Bind(const std::string& host, int port, bool loopback_only);

  int port() const { return port_; }

  // Calls `on_connection` on threads of its own, until Close. While all are busy, new connections
  // wait in the kernel, where they take none of the process's files.
  void Start(const OnConnection& on_connection, int threads = 1);
  void Close();

 private:
  // Returns errno, or 0.
  int BindOne(sockaddr_storage address);

  void Accept(const std::stop_token& stop, const OnConnection& on_connection) const;

  std::vector<pollfd> sockets_;
  int port_ = 0;
  std::vector<std::jthread> threads_;
};

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_BASE_LISTENER_H_
