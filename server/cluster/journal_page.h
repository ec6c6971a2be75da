#ifndef NTHBIT_SERVER_CLUSTER_JOURNAL_PAGE_H_
#define NTHBIT_SERVER_CLUSTER_JOURNAL_PAGE_H_

#include <absl/status/statusor.h>

#include <string>
#include <vector>

#include "cluster/cluster.pb.h"
#include "cluster/etcd.h"
#include "cluster/etcd_keys.h"
#include "journal/replica_journal.h"

namespace nthbit::server {

// A shard's head, and some of the records after a replica's own, at one instant.
struct JournalPage {
  cluster::Head head;
  std::string head_value;  // As it is stored. Empty before the first leader.
  std::vector<std::string> records;
  bool trimmed = false;  // The next record is no longer in etcd.
};

// UNAVAILABLE without etcd. Any other error says that the replica does not belong with
// this journal.
absl::StatusOr<JournalPage> ReadJournalPage(Etcd& etcd, const EtcdKeys& keys,
                                            const cluster::Identity& identity, Position after,
                                            Etcd::Timeout timeout);

// The error for a replica whose data is of another history than its shard's.
absl::Status Diverged(Ticket sequence);

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_CLUSTER_JOURNAL_PAGE_H_
