#ifndef NTHBIT_SERVER_RPC_CONNECTIONS_H_
#define NTHBIT_SERVER_RPC_CONNECTIONS_H_

#include <sys/socket.h>
#include <sys/types.h>

#include <atomic>
#include <cstdint>
#include <memory>
#include <mutex>
#include <string>
#include <unordered_map>
#include <vector>

#include "base/clock.h"

namespace nthbit::server {

// The clients' connections. gRPC owns their sockets, but neither limits them nor
// tells when it closes one, so this looks at the sockets itself. Thread-safe.
class Connections {
 public:
  class Connection {
   public:
    // Whether it is past the limit. It then stays open for 2 s, so that its calls get an error.
    std::atomic<bool> excess = false;

    // Its calls update these, from which the unread input that gRPC holds is estimated.
    std::atomic<int64_t> calls = 0;
    std::atomic<uint64_t> consumed_bytes = 0;  // Of the messages that were read.
    std::atomic<uint64_t> framing_bytes = 0;   // A high guess at headers and frames.

   private:
    friend class Connections;

    int socket_ = -1;
    ino_t inode_ = 0;  // Tells the socket from a later file with its number.
    Clock::time_point opened_ = Clock::now();
  };

  explicit Connections(int limit) : limit_(limit) {}

  // Returns false if there is no room for the socket, even as excess.
  bool Add(int socket, const sockaddr_storage& peer);

  // `peer` is a call's ServerContext::peer(). If that connection is gone, gives a blank one.
  std::shared_ptr<Connection> Find(const std::string& peer) const;

  // The number of open connections within the limit.
  int64_t Count();

  // Admits excess connections if there is room by now, and closes those whose 2 s are over.
  void TendExcess();

  // Closes the connections with the most unread input, until that frees `bytes`. It closes none
  // unless they hold `least_total` together. Returns how many it closed.
  int CloseLargest(uint64_t bytes, uint64_t least_total);

  // Ends every connection in an orderly way, after what has been written to it.
  void ShutDownAll();

 private:
  // These require mutex_.
  void ForgetClosed();
  std::vector<std::pair<uint64_t, const Connection*>> LargestFirst(uint64_t least_total) const;
  static uint64_t HeldBytes(const Connection& connection, bool trust_guess);

  static bool IsOpen(const Connection& connection, int socket);
  static void Close(const Connection& connection, bool reset = true);

  const int64_t limit_;
  mutable std::mutex mutex_;  // Guards all below.
  std::unordered_map<std::string, std::shared_ptr<Connection>> by_peer_;
  std::vector<std::shared_ptr<Connection>> excess_;  // Oldest first. They are in by_peer_ too.
  Clock::time_point swept_;
};

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_RPC_CONNECTIONS_H_
