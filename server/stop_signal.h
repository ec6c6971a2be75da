#ifndef NTHBIT_SERVER_STOP_SIGNAL_H_
#define NTHBIT_SERVER_STOP_SIGNAL_H_

#include <chrono>

namespace nthbit::server {

// Handles SIGTERM and SIGINT. Call it before any other thread starts.
//
// Before BeginServing, either signal exits the process at once, which is as safe as a crash. After
// BeginServing, the first signal makes AwaitStop return. The process then exits at once on a second
// signal, or if it is still running after `deadline`.
void HandleStopSignals(std::chrono::seconds deadline);

void BeginServing();

// Blocks until the server is told to stop, and returns the exit code. Requires BeginServing.
int AwaitStop();

// Stops the server as SIGTERM does, but with exit code 1.
void StopWithFailure();

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_STOP_SIGNAL_H_
