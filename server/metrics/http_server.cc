#include "metrics/http_server.h"

#include <absl/cleanup/cleanup.h>
#include <absl/status/statusor.h>
#include <microhttpd.h>
#include <netdb.h>
#include <netinet/in.h>
#include <sys/socket.h>
#include <unistd.h>

#include <cerrno>
#include <chrono>
#include <string_view>
#include <system_error>

namespace nthbit::server {

namespace {

constexpr int kHttpThreads = 8;
constexpr size_t kMaxHttpRequestBytes = size_t{16} << 10;
// All that libmicrohttpd may keep for a connection: the request, its parsed headers, and the
// headers of the reply.
constexpr size_t kHttpConnectionBytes = 2 * kMaxHttpRequestBytes;
constexpr std::chrono::seconds kHttpRequestTime{2};
constexpr std::chrono::seconds kHttpConnectionTime{10};
// How long a thread waits before it looks at the clock again, or retries a failed accept.
constexpr std::chrono::milliseconds kHttpTick{50};

struct HttpReply {
  unsigned status;
  std::string body;
  const char* content_type = "text/plain";
};

// Returns a socket that listens on the first address of `host` that can be bound.
absl::StatusOr<int> ListenForHttp(const std::string& host, int port) {
  const addrinfo hints = {.ai_socktype = SOCK_STREAM};
  addrinfo* addresses = nullptr;
  if (getaddrinfo(host.c_str(), std::to_string(port).c_str(), &hints, &addresses) != 0) {
    return absl::UnavailableError("the host is unknown");
  }
  const absl::Cleanup free_addresses = [&] { freeaddrinfo(addresses); };
  int error = 0;
  for (const addrinfo* one = addresses; one != nullptr && error != EADDRINUSE; one = one->ai_next) {
    const int fd = socket(one->ai_family, SOCK_STREAM | SOCK_CLOEXEC, 0);
    if (fd < 0) {
      error = errno;
      continue;
    }
    const int on = 1;
    const int off = 0;
    // Not SO_REUSEPORT, which would let two servers share the port.
    setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &on, sizeof(on));
    if (one->ai_family == AF_INET6) setsockopt(fd, IPPROTO_IPV6, IPV6_V6ONLY, &off, sizeof(off));
    if (bind(fd, one->ai_addr, one->ai_addrlen) == 0 && listen(fd, SOMAXCONN) == 0) return fd;
    error = errno;
    close(fd);
  }
  return absl::UnavailableError(std::generic_category().message(error));
}

int BoundPort(int socket) {
  sockaddr_in6 address = {};  // An IPv4 address has its port in the same place.
  socklen_t size = sizeof(address);
  getsockname(socket, reinterpret_cast<sockaddr*>(&address), &size);
  return ntohs(address.sin6_port);
}

}  // namespace

// One request and its reply. libmicrohttpd's own timeout restarts with every byte, so it does not
// bound a slow client. Each connection therefore has its own daemon, which runs on the caller's
// thread and is stopped at the deadline.
class HttpServer::Connection {
 public:
  explicit Connection(const HttpServer& server) : server_(server) {}

  // Has closed `socket` when it returns.
  void Serve(int socket, const sockaddr* peer, socklen_t peer_size, const std::stop_token& stop) {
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
    if (MHD_add_connection(daemon, socket, peer, peer_size) == MHD_YES) {
      while (!closed_ && !IsOverdue() && !stop.stop_requested()) {
        if (MHD_run_wait(daemon, kHttpTick.count()) != MHD_YES) break;
      }
    }
    MHD_stop_daemon(daemon);
  }

 private:
  using Time = std::chrono::steady_clock;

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
    return Time::now() - start_ > (has_request_ ? kHttpConnectionTime : kHttpRequestTime);
  }

  const HttpServer& server_;
  const Time::time_point start_ = Time::now();
  bool has_request_ = false;
  bool closed_ = false;
};

HttpServer::HttpServer(std::function<std::string()> render_metrics, std::function<bool()> is_ready)
    : render_metrics_(std::move(render_metrics)), is_ready_(std::move(is_ready)) {}

HttpServer::~HttpServer() {
  if (listener_ < 0) return;
  for (std::jthread& thread : threads_) thread.request_stop();
  shutdown(listener_, SHUT_RDWR);  // Wakes the threads that wait in accept.
  threads_.clear();
  close(listener_);
}

absl::Status HttpServer::Start(const std::string& host, int port) {
  const absl::StatusOr<int> listener = ListenForHttp(host, port);
  if (!listener.ok()) return listener.status();
  listener_ = *listener;
  port_ = BoundPort(listener_);
  for (int i = 0; i < kHttpThreads; ++i) {
    threads_.emplace_back([this](const std::stop_token& stop) { AcceptUntil(stop); });
  }
  return absl::OkStatus();
}

void HttpServer::AcceptUntil(const std::stop_token& stop) const {
  while (!stop.stop_requested()) {
    sockaddr_storage storage = {};
    auto* peer = reinterpret_cast<sockaddr*>(&storage);
    socklen_t size = sizeof(storage);
    const int socket = accept4(listener_, peer, &size, SOCK_CLOEXEC | SOCK_NONBLOCK);
    if (socket >= 0) {
      Connection(*this).Serve(socket, peer, size, stop);
    } else if (!stop.stop_requested()) {
      std::this_thread::sleep_for(kHttpTick);  // The process may be out of files.
    }
  }
}

}  // namespace nthbit::server
