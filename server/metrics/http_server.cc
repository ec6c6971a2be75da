#include "metrics/http_server.h"

#include <httplib.h>

#include <system_error>

namespace nthbit::server {

using httplib::Request;
using httplib::Response;

HttpServer::HttpServer(std::function<std::string()> render_metrics, std::function<bool()> is_ready)
    : server_(std::make_unique<httplib::Server>()) {
  server_->Get("/metrics", [render = std::move(render_metrics)](const Request&, Response& out) {
    out.set_content(render(), "text/plain; version=0.0.4; charset=utf-8");
  });
  server_->Get("/healthz",
               [](const Request&, Response& out) { out.set_content("ok\n", "text/plain"); });
  server_->Get("/readyz", [is_ready = std::move(is_ready)](const Request&, Response& out) {
    const bool ready = is_ready();
    out.status = ready ? 200 : 503;
    out.set_content(ready ? "ready\n" : "not ready\n", "text/plain");
  });
  // A connection holds one of a few threads, which probes must not wait for.
  server_->set_keep_alive_max_count(1);
  server_->set_keep_alive_timeout(1);
  server_->set_read_timeout(1);
  server_->set_payload_max_length(4096);
  // The default adds SO_REUSEPORT, which would let two servers share the port.
  server_->set_socket_options([](socket_t socket) {
    const int on = 1;
    setsockopt(socket, SOL_SOCKET, SO_REUSEADDR, &on, sizeof(on));
  });
}

HttpServer::~HttpServer() {
  if (!thread_.joinable()) return;
  server_->stop();
  thread_.join();
}

absl::Status HttpServer::Start(const std::string& host, int port) {
  errno = 0;
  port_ = port == 0 ? server_->bind_to_any_port(host) : port;
  if (port_ < 0 || (port != 0 && !server_->bind_to_port(host, port))) {
    return absl::UnavailableError(errno == 0 ? "the host is unknown"
                                             : std::generic_category().message(errno));
  }
  thread_ = std::thread([this] { server_->listen_after_bind(); });
  // stop() does nothing to a server that is not yet running.
  while (!server_->is_running()) std::this_thread::yield();
  return absl::OkStatus();
}

}  // namespace nthbit::server
