#include "cluster/identity.h"

#include <absl/time/clock.h>
#include <openssl/rand.h>
#include <spdlog/spdlog.h>

#include <algorithm>
#include <stdexcept>
#include <thread>

#include "base/errors.h"
#include "cluster/etcd_keys.h"
#include "cluster/slots.h"

namespace nthbit::server {
namespace {

template <class... Parts>
absl::Status Mismatch(const Parts&... parts) {
  return absl::FailedPreconditionError(absl::StrCat(parts...));
}

cluster::Config NewConfig(int shards) {
  cluster::Config config;
  config.set_format(kNewestFormat);
  config.set_id(RandomBytes(16));
  config.set_secret(RandomBytes(32));
  config.set_shards(shards);
  for (int slot = 0; slot < kSlots; ++slot) config.add_shard_of_slot(slot * shards / kSlots);
  return config;
}

// `source` is where it was read.
absl::Status CheckConfig(const cluster::Config& config, const ClusterOptions& options,
                         const std::string& source) {
  if (config.format() > kNewestFormat) {
    return Mismatch(source, " has cluster format ", config.format(),
                    ", but this release reads up to format ", kNewestFormat,
                    "; use a newer nthbitd");
  }
  if (config.shard_of_slot_size() != kSlots || config.secret().empty() ||
      std::ranges::max(config.shard_of_slot()) >= config.shards()) {
    return Mismatch(source, " is damaged, or is not nthbit's");
  }
  if (config.shards() == static_cast<uint32_t>(options.shards)) return absl::OkStatus();
  return Mismatch("--shards is ", options.shards, ", but the cluster ", Quoted(options.name),
                  " was made with ", config.shards(),
                  "; to change that, dump it and restore into a new cluster");
}

}  // namespace

std::string RandomBytes(size_t count) {
  std::string bytes(count, '\0');
  if (RAND_bytes(reinterpret_cast<unsigned char*>(bytes.data()), static_cast<int>(count)) != 1) {
    throw std::runtime_error("the system gives no random bytes");
  }
  return bytes;
}

absl::StatusOr<std::optional<cluster::Identity>> ReadIdentity(const DataDir& directory,
                                                              const ClusterOptions& options) {
  const absl::StatusOr<std::string> content = directory.ReadClusterFile();
  NTHBIT_RETURN_IF_ERROR(content.status());
  if (content->empty()) return std::nullopt;
  const std::string source = "the file CLUSTER in " + directory.path().string();
  cluster::Identity identity;
  if (!identity.ParseFromString(*content) || identity.replica().empty()) {
    return Mismatch(source, " is damaged; move the directory away, and the replica will catch up");
  }
  if (identity.name() != options.name || identity.shard() != static_cast<uint32_t>(options.shard)) {
    return Mismatch(directory.path().string(), " holds shard ", identity.shard(),
                    " of the cluster ", Quoted(identity.name()), ", but --shard is ", options.shard,
                    " and --cluster is ", Quoted(options.name));
  }
  NTHBIT_RETURN_IF_ERROR(CheckConfig(identity.config(), options, source));
  return identity;
}

absl::StatusOr<cluster::Identity> JoinCluster(Etcd& etcd, const DataDir& directory,
                                              const ClusterOptions& options) {
  const std::string key = EtcdKeys(options.name, options.shard).Config();
  cluster::Identity identity;
  *identity.mutable_config() = NewConfig(options.shards);
  etcd::Transaction create;
  AddCondition(create, key, "");
  SetGet(*create.add_otherwise(), key);
  absl::StatusOr<etcd::Outcome> outcome;
  for (size_t attempt = 1, absences = 0;; ++attempt) {
    const bool may_create = absl::Now() < options.create_until;
    create.clear_steps();
    if (may_create) SetPut(*create.add_steps(), key, identity.config().SerializeAsString());
    outcome = etcd.Run(create);
    if (outcome.ok() && (may_create || !outcome->succeeded())) break;
    if (outcome.ok() && !etcd.MayBeStale(absences)) {
      return Mismatch("etcd holds no cluster named ", Quoted(options.name),
                      ", and --create-cluster forbids making one. If there was one, this is the "
                      "wrong etcd, or it has lost its data");
    }
    if (!outcome.ok() && attempt % 100 == 5) {
      spdlog::warn("waiting for {}", std::string(outcome.status().message()));
    }
    std::this_thread::sleep_for(std::chrono::milliseconds(100));
  }
  if (!outcome->succeeded() && !identity.mutable_config()->ParseFromString(ValueAt(*outcome, 0))) {
    identity.clear_config();
  }
  NTHBIT_RETURN_IF_ERROR(CheckConfig(identity.config(), options, "the key " + key + " in etcd"));
  identity.set_name(options.name);
  identity.set_shard(options.shard);
  identity.set_replica(RandomBytes(16));
  NTHBIT_RETURN_IF_ERROR(directory.WriteClusterFile(identity.SerializeAsString()));
  return identity;
}

void RequireCluster(etcd::Transaction& transaction, const cluster::Identity& identity,
                    uint32_t format) {
  AddCondition(transaction, EtcdKeys(identity.name(), 0).Config(), ConfigValue(identity, format));
}

std::string ConfigValue(const cluster::Identity& identity, uint32_t format) {
  cluster::Config config = identity.config();
  config.set_format(format);
  return config.SerializeAsString();
}

void MarkHead(cluster::Head& head, const cluster::Identity& identity, uint32_t format) {
  head.set_cluster(identity.config().id());
  head.set_format(format);
  if (format > kFirstFormat) head.mutable_cluster()->push_back(static_cast<char>(format));
}

bool IsOwnHead(const cluster::Head& head, const cluster::Identity& identity) {
  return head.cluster().starts_with(identity.config().id()) && head.format() <= kNewestFormat;
}

absl::Status CheckSameCluster(Etcd& etcd, const cluster::Identity& identity) {
  etcd::Transaction read;
  SetGet(*read.add_steps(), EtcdKeys(identity.name(), 0).Config());
  const absl::StatusOr<etcd::Outcome> outcome = etcd.Read(read);
  NTHBIT_RETURN_IF_ERROR(outcome.status());
  const std::string& stored = ValueAt(*outcome, 0);
  cluster::Config config;
  if (config.ParseFromString(stored) && config.id() == identity.config().id() &&
      config.format() <= kNewestFormat) {
    return absl::OkStatus();
  }
  if (config.format() > kNewestFormat) {
    return Mismatch("etcd has cluster format ", config.format(), "; use a newer nthbitd");
  }
  return Mismatch("etcd holds ", stored.empty() ? "no" : "another", " cluster named ",
                  Quoted(identity.name()),
                  ", so this is the wrong etcd, or it has lost the one that --data-dir belongs to");
}

}  // namespace nthbit::server
