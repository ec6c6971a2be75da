#include "connect.h"

#include <absl/strings/ascii.h>
#include <absl/strings/match.h>
#include <absl/strings/str_split.h>

#include "failure.h"
#include "files.h"

namespace nthbit::cli {
namespace {

// Without the line end that a token keeps when it comes from a file.
std::string Token() {
  const char* token = std::getenv("NTHBIT_TOKEN");  // NOLINT(concurrency-mt-unsafe)
  return std::string(absl::StripAsciiWhitespace(token == nullptr ? "" : token));
}

// `label` is how the first line of the wanted PEM block ends.
std::string ReadPem(const std::string& flag, const std::string& path, const std::string& label) {
  if (path.empty()) return "";
  std::string pem(size_t{4} << 20, '\0');
  pem.resize(InputFile(path).Read(pem));
  if (!absl::StrContains(pem, label + "-----")) {
    throw Failure(path + ", for " + flag + ", holds no " + absl::AsciiStrToLower(label) +
                  " in PEM form");
  }
  // OpenSSL would ask the terminal for the password at each attempt to connect.
  if (absl::StrContains(pem, "BEGIN ENCRYPTED") || absl::StrContains(pem, "4,ENCRYPTED")) {
    throw Failure(path + ", for " + flag + ", is encrypted; decrypt it with openssl pkey");
  }
  return pem;
}

std::optional<client::TlsOptions> TlsOf(const TlsArguments& tls) {
  if (tls.cert.empty() != tls.key.empty()) {
    throw Failure("--tls-cert and --tls-key need each other", kExitUsage);
  }
  if (!tls.on && tls.ca.empty() && tls.cert.empty()) return std::nullopt;
  return client::TlsOptions{ReadPem("--tls-ca", tls.ca, "CERTIFICATE"),
                            ReadPem("--tls-cert", tls.cert, "CERTIFICATE"),
                            ReadPem("--tls-key", tls.key, "PRIVATE KEY")};
}

// gRPC's words for why it cannot connect, or nothing if it can. The call carries no token.
std::string Probe(const std::string& address, const std::optional<client::TlsOptions>& tls) {
  const client::Client client(address,
                              {.timeout = std::chrono::seconds(1), .retry = false, .tls = tls});
  const absl::Status status = client.Bitmap("").Info().status();
  return client::ReasonOf(status).empty() ? std::string(status.message()) : "";
}

// What is wrong with TLS, or nothing if that is not the trouble.
std::string TlsTrouble(const std::string& address, const std::optional<client::TlsOptions>& tls) {
  const std::string words = Probe(address, tls);
  const auto says = [&](const char* part) { return absl::StrContains(words, part); };
  if (!tls) {
    const bool closed = says("Socket closed") || says("reset by peer") || says("Broken pipe");
    return closed ? "it closed the connection; if it uses TLS, pass --tls-ca FILE or --tls" : "";
  }
  if (says("security connector") || says("secure client channel") || says("empty address list")) {
    return "the TLS files cannot be used; check that they are whole, and that --tls-key is the "
           "key of --tls-cert";
  }
  if (says("not in peer certificate")) {
    return "its certificate is for another host; use a name or address that the certificate lists";
  }
  if (!says("handshake") && !says("Socket closed") && !says("reset by peer") &&
      !says("Broken pipe") && !says("TSI_")) {
    return "";
  }
  if (Probe(address, std::nullopt).empty()) {
    return "it does not use TLS; leave out the --tls flags and their variables";
  }
  // In TLS 1.3, a server refuses a client only after the handshake.
  if (says("Ssl handshake failed")) {
    return "its certificate is not trusted, or has expired; pass its authority's with --tls-ca";
  }
  return tls->cert_pem.empty()
             ? "it closed the connection; if it wants a client certificate, pass --tls-cert and "
               "--tls-key"
             : "it closed the connection; it may not trust the certificate of --tls-cert";
}

std::chrono::milliseconds TimeoutOf(const Arguments& arguments, double default_seconds) {
  return std::chrono::ceil<std::chrono::milliseconds>(
      std::chrono::duration<double>(arguments.timeout_seconds.value_or(default_seconds)));
}

}  // namespace

std::vector<std::string> AddressesOf(const Arguments& arguments) {
  const std::string& list = arguments.server;
  std::vector<std::string> addresses = absl::StrSplit(list, ',');
  for (std::string& address : addresses) {
    absl::StripAsciiWhitespace(&address);
    if (address.empty() || address.starts_with("http://") || address.starts_with("https://")) {
      throw Failure("--server is \"" + list + "\", but must be HOST:PORT, or several with commas",
                    kExitUsage);
    }
  }
  return addresses;
}

// A command makes its calls one at a time, so it has none to merge.
client::ClientOptions OptionsOf(const Arguments& arguments) {
  return {.timeout = TimeoutOf(arguments, 30),
          .token = Token(),
          .tls = TlsOf(arguments.tls),
          .merge = false};
}

client::Client Connect(const Arguments& arguments) {
  const std::vector<std::string> addresses = AddressesOf(arguments);
  const client::ClientOptions options = OptionsOf(arguments);
  client::Client client(addresses, options);
  const auto patience = TimeoutOf(arguments, 1.0 + static_cast<double>(addresses.size()));
  if (client.AwaitConnection(patience).ok()) return client;
  for (const std::string& address : addresses) {
    if (const std::string trouble = TlsTrouble(address, options.tls); !trouble.empty()) {
      throw Failure(Text("cannot connect to ", address, ": ", trouble), kExitUnreachable);
    }
  }
  throw Failure("no server answers at " + arguments.server + "; start nthbitd, or use --server",
                kExitUnreachable);
}

client::CallOptions CallOf(const Arguments& arguments, uint64_t* version) {
  client::CallOptions options = {
      .if_version = arguments.if_version, .request_id = arguments.request_id, .version = version};
  if (arguments.create) options.create = {arguments.size, arguments.ttl};
  return options;
}

client::Range RangeOf(const Arguments& arguments) { return {arguments.begin, arguments.end}; }

client::ScanQuery ScanOf(const Arguments& arguments) {
  return {RangeOf(arguments), arguments.skip, arguments.limit, arguments.zeros, arguments.reverse};
}

client::SampleQuery SampleOf(const Arguments& arguments) {
  return {arguments.count, RangeOf(arguments), arguments.zeros, arguments.seed};
}

client::ClaimQuery ClaimOf(const Arguments& arguments) {
  return {arguments.count, RangeOf(arguments), arguments.random, arguments.contiguous};
}

v1::FillMode FillModeOf(const Arguments& arguments) {
  if (arguments.word == "set") return v1::FILL_MODE_SET;
  return arguments.word == "clear" ? v1::FILL_MODE_CLEAR : v1::FILL_MODE_FLIP;
}

void Check(const absl::Status& status) {
  if (status.ok()) return;
  std::string message(status.message());
  if (absl::IsUnauthenticated(status)) {
    message += Token().empty() ? "; set NTHBIT_TOKEN" : "; check NTHBIT_TOKEN";
  }
  if (absl::IsUnimplemented(status)) {
    message = "the server's release does not have this call; upgrade nthbitd";
  }
  const bool unreachable =
      absl::IsUnavailable(status) || absl::IsDeadlineExceeded(status) || absl::IsCancelled(status);
  throw Failure(message, unreachable ? kExitUnreachable : kExitFailure, client::ReasonOf(status));
}

}  // namespace nthbit::cli
