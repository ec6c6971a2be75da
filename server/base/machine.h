// The memory, cores and open files available to this process.

#ifndef NTHBIT_SERVER_BASE_MACHINE_H_
#define NTHBIT_SERVER_BASE_MACHINE_H_

#include <cstdint>
#include <filesystem>

namespace nthbit::server {

// The machine's memory or, if lower, the lowest limit of the process's cgroup and its ancestors.
// Reads proc/ and sys/ under `root`.
uint64_t UsableMemory(const std::filesystem::path& root);

// The default for --max-memory: the share of `usable` bytes that bitmaps may take, leaving room for
// requests and the journal.
uint64_t DefaultMaxMemory(uint64_t usable);

int UsableCores();

uint64_t ResidentBytes();

// Raises the limit on open files as far as the system allows, and returns the new limit.
uint64_t RaiseFileLimit();

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_BASE_MACHINE_H_
