// Our own versions of two services of gRPC. Its health service starts threads that poll the same
// sockets as ours, which halves the rate of unary calls. Its reflection service would need no
// token, and takes a thread for each call.

#ifndef NTHBIT_SERVER_RPC_STANDARD_SERVICES_H_
#define NTHBIT_SERVER_RPC_STANDARD_SERVICES_H_

#include "dispatch/services.h"

namespace nthbit::server {

Service HealthService();

// Adds both versions of reflection, which list the services that are there so far.
void AddReflection(std::vector<Service>& services);

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_RPC_STANDARD_SERVICES_H_
