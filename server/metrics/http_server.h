#ifndef NTHBIT_SERVER_METRICS_HTTP_SERVER_H_
#define NTHBIT_SERVER_METRICS_HTTP_SERVER_H_

#include <atomic>
#include <functional>
#include <string>

#include "base/listener.h"

namespace nthbit::server {

// Serves /metrics, /healthz and /readyz until it is destroyed.
//
// It serves 8 connections at a time, with one request on each. A request may have 16 KiB, and must
// arrive within 2 seconds. No connection lasts more than 10 seconds.
class HttpServer {
 public:
  // Both functions are called from the server's own threads.
  HttpServer(std::function<std::string()> render_metrics, std::function<bool()> is_ready)
      : render_metrics_(std::move(render_metrics)), is_ready_(std::move(is_ready)) {}
  ~HttpServer() { stopping_ = true; }

  // Call it once. Port 0 picks a free port.
  absl::Status Start(const std::string& host, int port);

  int port() const { return listener_.port(); }

 private:
  class Connection;

  const std::function<std::string()> render_metrics_;
  const std::function<bool()> is_ready_;
  std::atomic<bool> stopping_ = false;
  Listener listener_;  // Last, so that its threads end first.
};

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_METRICS_HTTP_SERVER_H_
