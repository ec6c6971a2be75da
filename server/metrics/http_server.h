#ifndef NTHBIT_SERVER_METRICS_HTTP_SERVER_H_
#define NTHBIT_SERVER_METRICS_HTTP_SERVER_H_

#include <absl/status/status.h>

#include <functional>
#include <memory>
#include <string>
#include <thread>

namespace httplib {
class Server;
}

namespace nthbit::server {

// Serves /metrics, /healthz and /readyz until it is destroyed.
class HttpServer {
 public:
  // Both functions are called from the server's own threads.
  HttpServer(std::function<std::string()> render_metrics, std::function<bool()> is_ready);
  ~HttpServer();

  // Port 0 picks a free port.
  absl::Status Start(const std::string& host, int port);

  int port() const { return port_; }

 private:
  std::unique_ptr<httplib::Server> server_;
  std::thread thread_;
  int port_ = 0;
};

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_METRICS_HTTP_SERVER_H_
