#ifndef NTHBIT_SERVER_METRICS_METRICS_H_
#define NTHBIT_SERVER_METRICS_METRICS_H_

#include <absl/status/status.h>
#include <prometheus/counter.h>
#include <prometheus/gauge.h>
#include <prometheus/histogram.h>
#include <prometheus/registry.h>

#include <array>
#include <functional>
#include <map>
#include <mutex>
#include <string>
#include <vector>

#include "base/clock.h"
#include "nthbit/v1/bitmap_service.pb.h"
#include "store/requests.h"
#include "store/state.h"

namespace nthbit::server {

inline constexpr char kReloadFailingHelp[] = "1 while a broken new file is being ignored.";

// The server's Prometheus series. No label holds anything that a client chose.
// Thread-safe.
class Metrics {
 public:
  // `state` must outlive it.
  explicit Metrics(const State& state);

  // `method` is an index in the service's descriptor. Each batch of a stream is a request.
  void CountRequest(int method, const absl::Status& status, Clock::time_point start);

  // For a batch, or a unary operation, that succeeded. Each value of a merged batch is an
  // operation.
  void CountOperations(const v1::BatchRequest& batch, const v1::BatchResponse& reply);
  void CountOperations(const v1::TransactRequest& transaction, const v1::TransactResponse& reply);
  void CountOperations(const v1::QueryRequest& query, const v1::QueryResponse& reply);

  // Adds a series whose value is read at each scrape.
  void AddGauge(const std::string& name, const std::string& help, std::function<double()> read,
                const prometheus::Labels& labels = {});

  prometheus::Histogram& AddSecondsHistogram(const std::string& name, const std::string& help);
  prometheus::Counter& AddCounter(const std::string& name, const std::string& help);

  // Prometheus' text format.
  std::string Render();

 private:
  static constexpr size_t kCodes = 17;

  // Looked up once, as prometheus-cpp locks and allocates for each look-up.
  struct Method {
    std::string name;
    prometheus::Histogram* seconds = nullptr;
    std::array<std::atomic<prometheus::Counter*>, kCodes> by_code = {};
  };
  struct Kind {
    prometheus::Counter* operations = nullptr;
    prometheus::Counter* values = nullptr;
  };

  prometheus::Counter& Requests(Method& method, absl::StatusCode code);
  void CountBatch(const Operations& operations, bool merged, int skipped);

  prometheus::Registry registry_;
  prometheus::Family<prometheus::Counter>& requests_;
  prometheus::Histogram& batch_values_;
  prometheus::Histogram& batch_operations_;
  std::map<std::string, prometheus::Counter*> errors_;  // By reason.
  std::vector<Method> methods_;
  std::vector<Kind> kinds_;  // By field number.

  std::mutex mutex_;  // Guards the series that are read at each scrape.
  std::vector<std::pair<prometheus::Gauge*, std::function<double()>>> gauges_;
  std::vector<std::pair<prometheus::Counter*, std::function<double()>>> totals_;
};

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_METRICS_METRICS_H_
