// Catching up: a replica fetches from a peer the records that etcd no longer has. If the peer has
// trimmed them too, it sends a catch-up snapshot: its checkpoint and the records after it.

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

// Sends one message, and blocks until it is sent. Returns false to stop the transfer.
using FetchSink = absl::FunctionRef<bool(const cluster::FetchResponse&)>;

// Answers a Fetch from this server's disk.
absl::Status SendCatchUp(HeldLog& log, CheckpointStore& store, const cluster::FetchRequest& request,
                         FetchSink send);

// Fetches from `peer` everything after the journal's last record. If the peer sends only records,
// applies them to `journal` and returns 0. If the peer sends a catch-up snapshot, writes that to
// the directory's spare database and returns the sequence number of its last record.
//
// UNAVAILABLE means that the fetch failed or was cut short, and may be tried again, with any peer.
// Any other error is permanent.
absl::StatusOr<Ticket> ReceiveCatchUp(const std::shared_ptr<Peer>& peer, ReplicaJournal& journal,
                                      const DataDir& directory);

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_CLUSTER_CATCH_UP_H_
