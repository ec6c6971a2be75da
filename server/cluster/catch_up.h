// How a replica gets, from a peer, the records that etcd no longer has.

#ifndef NTHBIT_SERVER_CLUSTER_CATCH_UP_H_
#define NTHBIT_SERVER_CLUSTER_CATCH_UP_H_

#include <absl/functional/function_ref.h>
#include <absl/status/statusor.h>

#include <memory>

#include "cluster/cluster.pb.h"
#include "cluster/peer.h"
#include "journal/data_dir.h"
#include "journal/held_log.h"
#include "journal/replica_journal.h"

namespace nthbit::server {

// Waits until it has sent the message. Returns false to stop.
using FetchSink = absl::FunctionRef<bool(const cluster::FetchResponse&)>;

// Answers a Fetch from this server's disk.
absl::Status SendCatchUp(HeldLog& log, CheckpointStore& store, const cluster::FetchRequest& request,
                         FetchSink send);

// Fetches from `peer` what comes after the journal's position. Records go to the journal.
// A snapshot goes to the directory's spare database, and then it returns the snapshot's last
// record. Otherwise it returns 0.
//
// UNAVAILABLE means that this peer did not help, or not to the end. Any other error is for good.
absl::StatusOr<Ticket> ReceiveCatchUp(const std::shared_ptr<Peer>& peer, ReplicaJournal& journal,
                                      const DataDir& directory);

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_CLUSTER_CATCH_UP_H_
