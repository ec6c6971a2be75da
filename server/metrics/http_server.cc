#include "metrics/http_server.h"

#include <microhttpd.h>
#include <netinet/in.h>
#include <unistd.h>

#include <string_view>

#include "base/clock.h"
#include "base/errors.h"

namespace nthbit::server {
namespace {

constexpr int kHttpThreads = 8;
constexpr size_t kMaxHttpRequestBytes = size_t{16} << 10;
// All that libmicrohttpd may keep for a connection: the request, its parsed headers, and the
// headers of the reply.
constexpr size_t kHttpConnectionBytes = 2 * kMaxHttpRequestBytes;
constexpr std::chrono::seconds kHttpRequestTime{2};
constexpr std::chrono::seconds kHttpConnectionTime{10};
// How long a thread waits before it looks at the clock again.
constexpr std::chrono::milliseconds kHttpTick{50};

struct HttpReply {
  unsigned status;
  std::string body;
  const char* content_type = "text/plain";
};

}  // namespace

// One request and its reply. libmicrohttpd's own timeout restarts with every byte, so it does not
// bound a slow client. Each connection therefore has its own daemon, which runs on the caller's
// thread and is stopped at the deadline.
class HttpServer::Connection {
 public:
  explicit Connection(const HttpServer& server) : server_(server) {}

  // Has closed `socket` when it returns.
  void Serve(int socket, const sockaddr_storage& peer) {
    // With epoll, since select cannot watch a descriptor above 1023.
    MHD_Daemon* daemon =
        MHD_start_daemon(MHD_USE_EPOLL | MHD_USE_NO_LISTEN_SOCKET, 0, nullptr, nullptr, &OnRequest,
                         this, MHD_OPTION_CONNECTION_MEMORY_LIMIT, kHttpConnectionBytes,
                         MHD_OPTION_NOTIFY_CONNECTION, &OnChange, this, MHD_OPTION_END);
    if (daemon == nullptr) {
      close(socket);
      return;
    }
    // The daemon owns the socket from here on, even if this fails.
    if (MHD_add_connection(daemon, socket, reinterpret_cast<const sockaddr*>(&peer),
                           sizeof(sockaddr_in6)) == MHD_YES) {
      while (!closed_ && !IsOverdue() && !server_.stopping_) {
        if (MHD_run_wait(daemon, kHttpTick.count()) != MHD_YES) break;
      }
    }
    MHD_stop_daemon(daemon);
  }

 private:
  static void OnChange(void* self, MHD_Connection* /*connection*/, void** /*state*/,
                       MHD_ConnectionNotificationCode change) {
    static_cast<Connection*>(self)->closed_ = change == MHD_CONNECTION_NOTIFY_CLOSED;
  }

  // Replies as soon as the headers have arrived, so a request's body is never read.
  static MHD_Result OnRequest(void* self, MHD_Connection* connection, const char* path,
                              const char* method, const char* /*version*/, const char* /*body*/,
                              size_t* /*body_size*/, void** /*state*/) {
    Connection& me = *static_cast<Connection*>(self);
    me.has_request_ = true;
    const size_t size =
        MHD_get_connection_info(connection, MHD_CONNECTION_INFO_REQUEST_HEADER_SIZE)->header_size;
    HttpReply reply = me.ReplyTo(method, path, size);
    MHD_Response* response = MHD_create_response_from_buffer(reply.body.size(), reply.body.data(),
                                                             MHD_RESPMEM_MUST_COPY);
    if (response == nullptr) return MHD_NO;
    MHD_add_response_header(response, MHD_HTTP_HEADER_CONTENT_TYPE, reply.content_type);
    MHD_add_response_header(response, MHD_HTTP_HEADER_CONNECTION, "close");
    const MHD_Result queued = MHD_queue_response(connection, reply.status, response);
    MHD_destroy_response(response);
    return queued;
  }

  HttpReply ReplyTo(std::string_view method, std::string_view path, size_t request_size) const {
    if (request_size > kMaxHttpRequestBytes) return {431, "the request is too large\n"};
    if (method == "GET" || method == "HEAD") {
      if (path == "/metrics") {
        return {200, server_.render_metrics_(), "text/plain; version=0.0.4; charset=utf-8"};
      }
      if (path == "/healthz") return {200, "ok\n"};
      if (path == "/readyz") {
        return server_.is_ready_() ? HttpReply{200, "ready\n"} : HttpReply{503, "not ready\n"};
      }
    }
    return {404, "not found\n"};
  }

  bool IsOverdue() const {
    return Clock::now() - start_ > (has_request_ ? kHttpConnectionTime : kHttpRequestTime);
  }

  const HttpServer& server_;
  const Clock::time_point start_ = Clock::now();
  bool has_request_ = false;
  bool closed_ = false;
};

absl::Status HttpServer::Start(const std::string& host, int port) {
  NTHBIT_RETURN_IF_ERROR(listener_.Bind(host, port, false));
  listener_.Start([this](int socket, const auto& peer) { Connection(*this).Serve(socket, peer); },
                  kHttpThreads);
  return absl::OkStatus();
}

}  // namespace nthbit::server
