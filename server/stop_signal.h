#ifndef NTHBIT_SERVER_STOP_SIGNAL_H_
#define NTHBIT_SERVER_STOP_SIGNAL_H_

#include <chrono>

namespace nthbit::server {

// Takes over SIGTERM and SIGINT. Call it before any other thread starts.
//
// Before BeginServing, either one ends the process at once, which is as safe as any
// crash. Later it ends AwaitStop, and ends the process if that is still there
// after `deadline`, or at a second signal.
void HandleStopSignals(std::chrono::seconds deadline);

void BeginServing();

// Returns the exit code.
int AwaitStop();

// Stops as SIGTERM does, but with an exit code that tells of a failure.
void StopWithFailure();

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_STOP_SIGNAL_H_
