#include "flags.h"

#include <absl/strings/ascii.h>
#include <absl/strings/numbers.h>
#include <absl/strings/str_cat.h>
#include <absl/strings/str_split.h>

#include <CLI/CLI.hpp>
#include <algorithm>
#include <iostream>
#include <optional>

#include "base/errors.h"
#include "base/machine.h"
#include "cluster/slots.h"
#include "flag_set.h"

namespace nthbit::server {
namespace {

constexpr int kUsageError = 2;

// One that others can connect to.
bool IsReachable(const std::string& text) {
  const std::optional<Address> address = ParseAddress(text);
  return address && address->port != 0 && address->ToString() == text &&
         address->host != "0.0.0.0" && address->host != "::" &&
         std::ranges::all_of(address->host, [](char c) {
           return absl::ascii_isalnum(c) ||
                  std::string_view(".-_:").find(c) != std::string_view::npos;
         });
}

bool IsClusterName(const std::string& text) {
  return !text.empty() && text.size() < 64 && std::ranges::all_of(text, [](char c) {
    return absl::ascii_isalnum(c) || c == '.' || c == '_' || c == '-';
  });
}

void DeclareCluster(FlagSet& set, ClusterOptions& cluster) {
  set.Group("Cluster");
  set.Add("--etcd", "HOST:PORT,...", "Join a cluster, through these members of etcd",
          "a list of HOST:PORT, with commas and without http://",
          [&cluster](const std::string& text) {
            cluster.etcd.addresses = absl::StrSplit(text, ',');
            for (std::string& one : cluster.etcd.addresses) absl::StripAsciiWhitespace(&one);
            return std::ranges::all_of(cluster.etcd.addresses, IsReachable);
          });
  set.Add("--cluster", "NAME", "The cluster's name in etcd (default nthbit)",
          "1 to 63 letters, digits, dots, dashes and underscores",
          [&cluster](const std::string& text) { return IsClusterName(cluster.name = text); });
  set.AddNumber("--shard", "The shard that this server holds, from 0 (default 0)", 0, kSlots - 1,
                cluster.shard);
  set.AddNumber("--shards", "The cluster's number of shards (default 1)", 1, kSlots,
                cluster.shards);
  set.Add("--advertise", "HOST:PORT", "Where the other servers reach --listen",
          "a HOST:PORT that others can connect to",
          [&cluster](const std::string& text) { return IsReachable(cluster.advertise = text); });
  set.AddPath("--etcd-ca", "FILE", "Reach etcd over TLS, trusting these PEM CAs", cluster.etcd.ca);
  set.AddPath("--etcd-cert", "FILE", "Show etcd this PEM client certificate", cluster.etcd.cert);
  set.AddPath("--etcd-key", "FILE", "That certificate's PEM private key", cluster.etcd.key);
  set.Add("--etcd-user", "NAME", "Sign in to etcd as this user",
          "a name without control characters", [&cluster](const std::string& text) {
            return !(cluster.etcd.user = text).empty() && Escaped(text, false) == text;
          });
  set.AddPath("--etcd-password-file", "FILE", "That user's password", cluster.etcd.password_file);
  set.AddSwitch("--leave-compaction-to-etcd", "Never compact etcd's history",
                cluster.etcd.compacts_itself);
  set.Add("--create-cluster", "WHEN",
          "When a new replica may make the cluster: always (the default), never, or until a time",
          "always, never, or a time such as 2027-01-31T12:00:00Z",
          [&cluster](const std::string& text) {
            cluster.create_until = text == "never" ? absl::InfinitePast() : absl::InfiniteFuture();
            return text == "always" || text == "never" ||
                   absl::ParseTime(absl::RFC3339_full, text, &cluster.create_until, nullptr);
          });
  set.Add("--lease-seconds", "N", "How long a leader may be silent (default 3)",
          "a number from 0.5 to 60", [&cluster](const std::string& text) {
            double seconds = 0;
            const bool valid = absl::SimpleAtod(text, &seconds) && seconds >= 0.5 && seconds <= 60;
            if (!valid) return false;
            cluster.lease = std::chrono::milliseconds(static_cast<int64_t>(seconds * 1000));
            return true;
          });
  set.AddBytes("--etcd-journal-bytes",
               "The most journal that the shard keeps in etcd (default 128MiB)",
               cluster.journal_bytes, 32);
  set.AddBytes("--catch-up-bytes",
               "The most old journal kept on disk for a replica that is away (default 256MiB)",
               cluster.catch_up_bytes);
}

void Declare(FlagSet& set, Flags& flags) {
  set.app().set_version_flag("--version", "nthbitd " NTHBIT_VERSION);
  set.app().footer(
      "A flag overrides the environment variable in brackets. BYTES is like 512MiB, 2Gi or 1GB.\n"
      "The exit code is 0 after SIGTERM or SIGINT, 2 for a bad flag, and 1 for any other failure.");
  set.Group("Access");
  set.AddAddress("--listen", "The gRPC address", flags.listen);
  set.AddAddress("--metrics-listen", "The address of /metrics, /healthz and /readyz",
                 flags.metrics_listen);
  CredentialFiles& files = flags.credentials;
  set.AddPath("--tls-cert", "FILE", "Serve TLS with this PEM certificate, and the chain after it",
              files.tls_cert);
  set.AddPath("--tls-key", "FILE", "The certificate's PEM private key", files.tls_key);
  set.AddPath("--tls-client-ca", "FILE", "Require client certificates signed by these PEM CAs",
              files.tls_client_ca);
  set.AddPath("--token-file", "FILE",
              "Require tokens, from lines of LABEL TOKEN read|write [NAME-PREFIX]", files.tokens);
  set.AddSwitch("--allow-anonymous", "Listen beyond loopback without tokens or client certificates",
                flags.allow_anonymous);

  set.Group("Storage");
  set.AddPath("--data-dir", "DIR", "Where the data is kept (default " + flags.data_dir + ")",
              flags.data_dir);
  set.AddSwitch("--in-memory", "Keep nothing across restarts", flags.in_memory);
  set.app().add_flag("--repair", flags.repair,
                     "Drop the journal from its first damage on, and exit");
  set.AddBytes("--checkpoint-bytes", "The journal size that starts a checkpoint (default 64MiB)",
               flags.journal.checkpoint_bytes);
  set.Add("--checkpoint-seconds", "N", "The journal age that starts a checkpoint (default 60)",
          "a number above 0", [&flags](const std::string& text) {
            double seconds = 0;
            const bool parsed = absl::SimpleAtod(text, &seconds);
            flags.journal.checkpoint_interval = std::chrono::duration<double>(seconds);
            return parsed && seconds > 0;
          });

  DeclareCluster(set, flags.cluster);

  set.Group("Limits");
  set.AddBytes("--max-memory",
               "The most memory for bitmaps, snapshots and imports (default 4/5 of what the "
               "cgroup's limit or the machine's memory leaves after 512MiB)",
               flags.state.max_memory);
  set.AddBytes("--request-id-memory", "The most memory for remembered request ids (default 64MiB)",
               flags.state.receipt_memory);
  LoadLimits& limits = flags.limits;
  set.AddBytes("--request-memory",
               "The most memory for requests and replies in flight (default 128MiB)",
               limits.request_memory, 32);
  set.AddNumber("--max-connections", "The most connections (default 4096)", 1, 1'000'000,
                limits.connections);
  set.AddNumber("--max-streams", "The most batch streams, imports and exports (default 1024)", 1,
                1'000'000, limits.streams);
  set.AddNumber("--max-bitmaps", "The most bitmaps (default 1000000)", 1, 2'000'000'000,
                flags.state.max_bitmaps);
  set.AddNumber("--stall-seconds",
                "How long a call may wait for its client to read or go on (default 300)", 1,
                1'000'000, limits.stall_seconds);

  set.Group("Process");
  set.Add("--kernel", "NAME", "auto (the default), avx512, avx2 or portable",
          "auto, avx512, avx2 or portable", [&flags](const std::string& name) {
            return name == "auto" || FlagSet::Assign(ParseKernel(name), flags.state.kernel);
          });
  set.AddNumber("--threads", "Threads that serve gRPC (default half of the usable cores)", 1, 1024,
                flags.threads);
  set.AddNumber("--drain-seconds", "How long requests may go on after SIGTERM (default 10)", 0,
                3600, flags.drain_seconds);
  set.Add("--log-level", "LEVEL", "debug, info (the default), warn or error",
          "debug, info, warn or error", [&flags](const std::string& level) {
            flags.log_level = level;
            return level == "debug" || level == "info" || level == "warn" || level == "error";
          });
  set.Add("--log-format", "FORMAT", "text (the default) or json", "text or json",
          [&flags](const std::string& format) {
            flags.log_json = format == "json";
            return flags.log_json || format == "text";
          });
}

void CheckTls(const CredentialFiles& files) {
  if (files.tls_cert.empty() != files.tls_key.empty()) {
    throw CLI::ValidationError("--tls-cert and --tls-key need each other");
  }
  if (files.tls_cert.empty() && !files.tls_client_ca.empty()) {
    throw CLI::ValidationError("--tls-client-ca needs --tls-cert and --tls-key");
  }
}

void CheckCluster(const FlagSet& set, const Flags& flags) {
  const ClusterOptions& cluster = flags.cluster;
  if (flags.repair) return;
  if (!cluster.enabled()) {
    for (const CLI::Option* option : set.app().get_options()) {
      if (option->get_group() == "Cluster" &&
          set.SourceOf(option->get_name()) != FlagSet::Source::kDefault) {
        throw CLI::ValidationError(option->get_name() + " needs --etcd");
      }
    }
    return;
  }
  if (flags.in_memory) throw CLI::ValidationError("--etcd needs a --data-dir, not --in-memory");
  if (cluster.advertise.empty()) throw CLI::ValidationError("--etcd needs --advertise");
  if (cluster.shard >= cluster.shards) {
    throw CLI::ValidationError(absl::StrCat(
        "--shard is ", cluster.shard, ", but must be below --shards, which is ", cluster.shards));
  }
  if (cluster.etcd.cert.empty() != cluster.etcd.key.empty()) {
    throw CLI::ValidationError("--etcd-cert and --etcd-key need each other");
  }
  if (cluster.etcd.user.empty() != cluster.etcd.password_file.empty()) {
    throw CLI::ValidationError("--etcd-user and --etcd-password-file need each other");
  }
  if (cluster.etcd.ca.empty() && !cluster.etcd.cert.empty()) {
    throw CLI::ValidationError("--etcd-cert needs --etcd-ca");
  }
}

// A flag overrides the other one's variable, but two of a kind contradict.
void ChooseStorage(const FlagSet& set, Flags& flags) {
  if (!flags.in_memory) return;
  if (flags.repair) throw CLI::ValidationError("--repair needs a --data-dir, not --in-memory");
  if (set.SourceOf("--data-dir") == set.SourceOf("--in-memory")) {
    throw CLI::ValidationError("--data-dir and --in-memory exclude each other");
  }
  flags.in_memory = set.SourceOf("--in-memory") > set.SourceOf("--data-dir");
}

}  // namespace

std::string Address::ToString() const {
  const bool ipv6 = host.find(':') != std::string::npos;
  return absl::StrCat(ipv6 ? "[" : "", host, ipv6 ? "]:" : ":", port);
}

std::variant<Flags, int> ParseFlags(int argc, char** argv) {
  Flags flags = {.listen = {"127.0.0.1", 7464}, .metrics_listen = {"127.0.0.1", 7465}};
  flags.state.max_memory = DefaultMaxMemory(UsableMemory("/"));
  flags.threads = std::max(1, UsableCores() / 2);
  FlagSet set;
  Declare(set, flags);
  try {
    set.Parse(argc, argv);
    if (!KernelSupported(flags.state.kernel)) {
      throw CLI::ValidationError("--kernel " + std::string(KernelName(flags.state.kernel)) +
                                 " needs instructions that this CPU lacks; the best it has is " +
                                 std::string(KernelName(BestKernel())));
    }
    ChooseStorage(set, flags);
    CheckTls(flags.credentials);
    CheckCluster(set, flags);
    flags.credentials.has_peers = flags.cluster.enabled();
  } catch (const CLI::Success& help) {
    return set.app().exit(help);
  } catch (const CLI::Error& error) {
    std::cerr << "nthbitd: " << Escaped(error.what(), false) << '\n';
    return kUsageError;
  }
  return flags;
}

}  // namespace nthbit::server
