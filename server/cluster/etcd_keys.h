#ifndef NTHBIT_SERVER_CLUSTER_ETCD_KEYS_H_
#define NTHBIT_SERVER_CLUSTER_ETCD_KEYS_H_

#include <absl/strings/numbers.h>
#include <absl/strings/str_cat.h>

#include <cstdint>
#include <string>

namespace nthbit::server {

// A cluster's keys in etcd. Numbers are padded with zeros, so that keys sort numerically.
class EtcdKeys {
 public:
  static constexpr char kAllClusters[] = "/nthbit/";

  EtcdKeys(const std::string& cluster, int shard)
      : root_(absl::StrCat(kAllClusters, cluster, "/")),
        shard_(absl::StrCat(absl::Dec(shard, absl::kZeroPad4))) {}

  // The end of the range of keys that start with `prefix`, which must end in a slash.
  static std::string EndOf(std::string prefix) {
    ++prefix.back();
    return prefix;
  }

  std::string Config() const { return root_ + "config"; }

  // Gets a new value whenever a leader, an address or a certificate changes.
  std::string Changed() const { return root_ + "changed"; }

  std::string AllHeads() const { return root_ + "heads/"; }
  std::string AllMembers() const { return root_ + "members/"; }

  // The remaining keys belong to this shard.

  std::string Head() const { return AllHeads() + shard_; }
  // Gets a new value when a term begins. Unlike the head, it does not change during the term.
  std::string Term() const { return root_ + "terms/" + shard_; }
  std::string Members() const { return AllMembers() + shard_ + "/"; }
  std::string Journal() const { return root_ + "journal/" + shard_ + "/"; }

  // The key of an etcd entry. `sequence` is the entry's last record, and `offset` is Head.offset
  // before the entry was appended.
  std::string Entry(uint64_t sequence, uint64_t offset = 0) const {
    return absl::StrCat(Journal(), absl::Dec(sequence, absl::kZeroPad20), "-",
                        absl::Dec(offset, absl::kZeroPad20));
  }

  // The number at the end of a key: the shard for a head, or the offset for an etcd entry.
  // UINT64_MAX if there is no number.
  static uint64_t LastNumberOf(const std::string& key) {
    uint64_t number = 0;
    return absl::SimpleAtoi(key.substr(key.find_last_of("/-") + 1), &number) ? number : UINT64_MAX;
  }

 private:
  std::string root_;
  std::string shard_;
};

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_CLUSTER_ETCD_KEYS_H_
