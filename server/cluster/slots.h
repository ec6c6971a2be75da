// How names map to slots. A table in etcd maps slots to shards.

#ifndef NTHBIT_SERVER_CLUSTER_SLOTS_H_
#define NTHBIT_SERVER_CLUSTER_SLOTS_H_

#include <string_view>

namespace nthbit::server {

inline constexpr int kSlots = 1024;

// The text between the first { of a name and the next }, or the whole name if there is none.
std::string_view TagOf(std::string_view name);

// A hash of the name's tag. It is part of the stored format.
int SlotOf(std::string_view name);

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_CLUSTER_SLOTS_H_
