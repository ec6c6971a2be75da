#include "cluster/cluster.h"

#include <absl/strings/ascii.h>
#include <absl/strings/strip.h>
#include <openssl/crypto.h>

#include "base/errors.h"
#include "cluster/identity.h"

namespace nthbit::server {

Cluster::Cluster(ClusterOptions options, const Credentials& credentials, DataDir& directory,
                 ReplicaJournal& journal, Metrics& metrics)
    : options_(std::move(options)),
      credentials_(credentials),
      directory_(directory),
      journal_(journal),
      metrics_(metrics),
      forwarded_(metrics.AddCounter("nthbit_forwarded_requests_total",
                                    "Requests sent on to another server.")),
      etcd_(options_.etcd),
      gate_(options_.safeguards) {}

absl::Status Cluster::Load() {
  NTHBIT_RETURN_IF_ERROR(directory_.Prepare(kFirstFormat));
  journal_.set_format(directory_.format());
  const auto saved = ReadIdentity(directory_, options_);
  NTHBIT_RETURN_IF_ERROR(saved.status());
  const std::optional<cluster::Identity>& known = *saved;
  NTHBIT_RETURN_IF_ERROR(directory_.Load([&](Database& database) {
    absl::Status recovered = journal_.Recover(database, database);
    if (known || journal_.last() == 0) return recovered;
    return absl::FailedPreconditionError(
        "it holds a single server's data; give the replica an empty --data-dir, and move the data "
        "with nthbit dump and nthbit restore");
  }));
  const absl::StatusOr<cluster::Identity> identity =
      known ? *known : JoinCluster(etcd_, directory_, options_);
  if (identity.ok()) identity_ = *identity;
  return identity.status();
}

absl::Status Cluster::Start(std::function<void(const absl::Status&)> on_failure) {
  NTHBIT_RETURN_IF_ERROR(etcd_.Open());
  reloader_.emplace(std::chrono::milliseconds(250), [this] { etcd_.PollFiles(); });
  ReplicaEvents events = AddMetrics();
  events.on_failure = std::move(on_failure);
  NTHBIT_RETURN_IF_ERROR(Load());
  replica_ = std::make_unique<Replica>(etcd_, options_, identity_, credentials_, directory_,
                                       journal_, gate_, std::move(events));
  proofs_ = {PeerProof(identity_.config(), identity_.replica()),
             PeerProof(identity_.config(), replica_->process())};
  joined_ = true;
  return replica_->Start();
}

void Cluster::Stop() {
  if (joined_) replica_->Stop();
}

ReplicaEvents Cluster::AddMetrics() {
  const prometheus::Labels shard = {{"cluster_name", options_.name},
                                    {"shard", std::to_string(options_.shard)}};
  const auto add = [this](const char* name, const char* help, auto read,
                          const prometheus::Labels& labels) {
    metrics_.AddGauge(
        name, help, [this, read] { return joined_ ? static_cast<double>(read(*replica_)) : 0; },
        labels);
  };
  metrics_.AddGauge(
      "nthbit_shard_leader", "1 while this server leads its shard.",
      [this] { return gate_.leads(); }, shard);
  metrics_.AddGauge(
      "nthbit_shard_sequence", "The last record that this replica has applied.",
      [this] { return journal_.last(); }, shard);
  metrics_.AddGauge(
      "nthbit_shard_journal_limit_bytes", "The value of --etcd-journal-bytes.",
      [this] { return options_.journal_bytes; }, shard);
  metrics_.AddGauge(
      "nthbit_shard_format", "The stored format that this replica writes.",
      [this] { return journal_.format(); }, shard);
  metrics_.AddGauge("nthbit_shards", "The value of --shards.", [this] { return options_.shards; });
  metrics_.AddGauge("nthbit_reload_failing", kReloadFailingHelp,
                    [this] { return etcd_.files_failing(); }, {{"file", "etcd"}});
  add(
      "nthbit_shard_replicas", "Live replicas of the shard that lead or follow.",
      [](const Replica& replica) { return replica.roster().CountCopies().in_step; }, shard);
  add("nthbit_shard_lag_records", "Records of the journal that this replica has yet to apply.",
      std::mem_fn(&Replica::lag_records), shard);
  add("nthbit_shard_lag_seconds", "Time since this replica last had the whole journal.",
      std::mem_fn(&Replica::LagSeconds), shard);
  add("nthbit_shard_journal_bytes", "The room that the journal takes in etcd. 0 on a follower.",
      std::mem_fn(&Replica::journal_bytes), shard);
  add("nthbit_shards_led", "Shards whose leader this server knows.",
      [](const Replica& replica) { return replica.roster().leaders().led(); }, {});
  add("nthbit_etcd_reachable", "1 while etcd takes this server's reads and writes.",
      [](const Replica& replica) { return replica.roster().etcd_reachable(); }, {});
  add("nthbit_etcd_compaction_failing", "1 while etcd refuses or delays this leader's compactions.",
      std::mem_fn(&Replica::compaction_failing), {});
  for (const cluster::Problem problem :
       {cluster::PROBLEM_DISK_FULL, cluster::PROBLEM_DISK_STALLED,
        cluster::PROBLEM_CHECKPOINTS_FAILING, cluster::PROBLEM_UNREACHABLE}) {
    add("nthbit_replica_problem", "1 while this keeps the replica from doing its job.",
        [problem](const Replica& replica) { return replica.FindProblem() == problem; },
        {{"problem", absl::AsciiStrToLower(absl::StripPrefix(Problem_Name(problem), "PROBLEM_"))}});
  }

  auto& appends = metrics_.AddSecondsHistogram("nthbit_etcd_append_duration_seconds",
                                               "Time to append one entry to the journal in etcd.");
  auto& written = metrics_.AddCounter("nthbit_etcd_written_bytes_total",
                                      "Bytes of entries appended to the journal in etcd.");
  auto& terms =
      metrics_.AddCounter("nthbit_leader_terms_total", "Times this server became leader.");
  auto& snapshots =
      metrics_.AddCounter("nthbit_snapshots_loaded_total", "Snapshots taken over from peers.");
  return {.on_append =
              [&appends, &written](double seconds, uint64_t bytes) {
                appends.Observe(seconds);
                written.Increment(static_cast<double>(bytes));
              },
          .on_term = [&terms] { terms.Increment(); },
          .on_snapshot = [&snapshots] { snapshots.Increment(); }};
}

bool Cluster::IsFromPeer(std::string_view proof) const {
  return joined_ && std::ranges::any_of(proofs_, [&](const std::string& own) {
           return proof.size() == own.size() &&
                  CRYPTO_memcmp(proof.data(), own.data(), proof.size()) == 0;
         });
}

bool Cluster::IsFit() const {
  return replica_->FindProblem() == cluster::PROBLEM_NONE ||
         (gate_.leads() && !replica_->CanHandOver());
}

absl::Status Cluster::ReadCensus(v1::GetClusterResponse& response) {
  const auto census =
      TakeCensus(etcd_, EtcdKeys(options_.name, options_.shard), identity_.config());
  if (!census.ok()) return Error(kNotServing, "cannot read ", census.status().message());
  response.set_name(options_.name);
  response.set_format(replica_->roster().format());
  server::Describe(*census, response);
  return absl::OkStatus();
}

Route Cluster::RouteElsewhere(int shard, bool stale, bool forwarded) const {
  std::shared_ptr<Peer> peer =
      forwarded ? nullptr : replica_->roster().leaders().Find(shard, stale);
  if (peer == nullptr) {
    return {Error(kNotServing, "shard ", shard,
                  " has no leader at the moment; retry with the same request_id")};
  }
  forwarded_.Increment();
  const uint32_t format = peer->format();
  return {.peer = std::move(peer), .peer_format = format};
}

void Cluster::FindRoute(int shard, bool stale, bool forwarded,
                        absl::AnyInvocable<void(Route)> then) {
  if (shard != options_.shard) return then(RouteElsewhere(shard, stale, forwarded));
  gate_.Enter(stale, [this, stale, forwarded, then = std::move(then)](Pass pass) mutable {
    then(pass ? Route{.pass = std::move(pass)} : RouteElsewhere(options_.shard, stale, forwarded));
  });
}

}  // namespace nthbit::server
