#ifndef NTHBIT_SERVER_CLUSTER_JOURNAL_POLL_H_
#define NTHBIT_SERVER_CLUSTER_JOURNAL_POLL_H_

#include <absl/status/statusor.h>

#include <string>
#include <vector>

#include "cluster/cluster.pb.h"
#include "cluster/etcd.h"
#include "cluster/etcd_keys.h"
#include "journal/replica_journal.h"

namespace nthbit::server {

// The result of one poll of etcd: a shard's head, and the next records that a replica lacks (not
// necessarily all of them), read at one instant.
struct JournalPoll {
  cluster::Head head;
  std::string head_value;  // The head's bytes in etcd. Empty before the first leader.
  std::vector<std::string> records;
  bool trimmed = false;  // The next record is no longer in etcd.
};

// Reads the head and the records that follow `after`. Returns UNAVAILABLE if etcd is unreachable.
// Any other error means that the replica's data does not match the journal in etcd.
absl::StatusOr<JournalPoll> PollJournal(Etcd& etcd, const EtcdKeys& keys,
                                        const cluster::Identity& identity, JournalPlace after,
                                        Etcd::Timeout timeout);

// The error for a replica whose data has diverged from its shard's journal.
absl::Status Diverged(Ticket sequence);

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_CLUSTER_JOURNAL_POLL_H_
