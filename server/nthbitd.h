#ifndef NTHBIT_SERVER_NTHBITD_H_
#define NTHBIT_SERVER_NTHBITD_H_

#include "cluster/options.h"
#include "journal/database.h"

namespace nthbit::server {

// The whole program: builds the server, loads its data, serves until a stop signal, and drains.
// Returns the exit code. Only tests pass `files` and `safeguards`.
int RunNthbitd(int argc, char** argv, const FileSystem& files = nullptr,
               Safeguards safeguards = {});

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_NTHBITD_H_
