#ifndef NTHBIT_SERVER_METRICS_HTTP_SERVER_H_
#define NTHBIT_SERVER_METRICS_HTTP_SERVER_H_

#include <absl/status/status.h>

#include <functional>
#include <stop_token>
#include <string>
#include <thread>
#include <vector>

namespace nthbit::server {

// Serves /metrics, /healthz and /readyz until it is destroyed.
//
// It serves 8 connections at a time, with one request on each. Further connections wait in the
// kernel, where they take none of the process's files. A request may have 16 KiB, and must arrive
// within 2 seconds. No connection lasts more than 10 seconds.
class HttpServer {
 public:
  // Both functions are called from the server's own threads.
  HttpServer(std::function<std::string()> render_metrics, std::function<bool()> is_ready);
  ~HttpServer();

  // Call it once. Port 0 picks a free port.
  absl::Status Start(const std::string& host, int port);

  int port() const { return port_; }

 private:
  class Connection;

  void AcceptUntil(const std::stop_token& stop) const;

  const std::function<std::string()> render_metrics_;
  const std::function<bool()> is_ready_;
  int listener_ = -1;
  int port_ = 0;
  std::vector<std::jthread> threads_;
};

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_METRICS_HTTP_SERVER_H_
