#include "metrics/metrics.h"

#include <prometheus/text_serializer.h>

#include <ctime>

#include "base/errors.h"
#include "base/machine.h"

namespace nthbit::server {
namespace {

using Buckets = prometheus::Histogram::BucketBoundaries;

Buckets SecondsBuckets() {
  return {1e-5,  2.5e-5, 5e-5, 1e-4, 2.5e-4, 5e-4, 1e-3, 2.5e-3, 5e-3, 0.01,
          0.025, 0.05,   0.1,  0.25, 0.5,    1,    2.5,  10,     60};
}

Buckets PowersOfFour(int count) {
  Buckets buckets = {1};
  while (--count > 0) buckets.push_back(buckets.back() * 4);
  return buckets;
}

template <class Builder>
auto& Family(Builder builder, prometheus::Registry& registry, const std::string& name,
             const std::string& help) {
  return builder.Name(name).Help(help).Register(registry);
}

const google::protobuf::ServiceDescriptor& BitmapDescriptor() {
  return *v1::Operation::descriptor()->file()->service(0);
}

}  // namespace

Metrics::Metrics(const State& state)
    : requests_(Family(prometheus::BuildCounter(), registry_, "nthbit_requests_total",
                       "Requests answered. Each batch of a stream is one.")),
      batch_values_(Family(prometheus::BuildHistogram(), registry_, "nthbit_batch_values",
                           "Values in each successful batch or unary operation.")
                        .Add({}, PowersOfFour(10))),
      batch_operations_(Family(prometheus::BuildHistogram(), registry_, "nthbit_batch_operations",
                               "Operations in each successful batch or unary operation.")
                            .Add({}, PowersOfFour(8))),
      methods_(BitmapDescriptor().method_count()) {
  auto& seconds = Family(prometheus::BuildHistogram(), registry_, "nthbit_request_duration_seconds",
                         "Time from receiving a request to handing its reply to gRPC.");
  for (int i = 0; i < BitmapDescriptor().method_count(); ++i) {
    methods_[i].name = BitmapDescriptor().method(i)->name();
    methods_[i].seconds = &seconds.Add({{"method", methods_[i].name}}, SecondsBuckets());
    Requests(methods_[i], absl::StatusCode::kOk);
  }

  auto& errors = Family(prometheus::BuildCounter(), registry_, "nthbit_errors_total",
                        "Requests that failed with a reason.");
  for (const Reason& reason : kReasons)
    errors_[reason.name] = &errors.Add({{"reason", reason.name}});

  auto& operations = Family(prometheus::BuildCounter(), registry_, "nthbit_operations_total",
                            "Successful operations, unary or in a batch.");
  auto& values = Family(prometheus::BuildCounter(), registry_, "nthbit_values_total",
                        "Positions, indexes, limits and counts in successful operations.");
  for (int i = 0; i < v1::Operation::descriptor()->field_count(); ++i) {
    const auto& field = *v1::Operation::descriptor()->field(i);
    kinds_.resize(std::max<size_t>(kinds_.size(), field.number() + 1));
    kinds_[field.number()] = {&operations.Add({{"kind", field.name()}}),
                              &values.Add({{"kind", field.name()}})};
  }

  Family(prometheus::BuildGauge(), registry_, "nthbit_build_info",
         "Always 1. The labels give the release and the kernel in use.")
      .Add({{"version", NTHBIT_VERSION},
            {"kernel", std::string(KernelName(state.bitmap_options.kernel))}})
      .Set(1);
  AddGauge("nthbit_bitmaps", "Bitmaps held.", [&state] { return state.catalog.bitmaps(); });
  AddGauge("nthbit_bitmaps_limit", "The value of --max-bitmaps.",
           [&state] { return state.max_bitmaps; });
  AddGauge("nthbit_memory_used_bytes", "Memory of bitmaps, snapshots and imports in progress.",
           [&state] { return state.budget.used(); });
  AddGauge("nthbit_memory_limit_bytes", "The value of --max-memory.",
           [&state] { return state.budget.limit(); });
  AddGauge("nthbit_request_id_memory_bytes", "Memory of remembered request ids and their replies.",
           [&state] { return state.receipts.bytes(); });
  AddGauge("nthbit_resident_memory_bytes", "Resident memory of the whole process.", ResidentBytes);
  AddGauge("nthbit_expiring_bitmaps", "Bitmaps that have an expiry.",
           [&state] { return state.catalog.expiring(); });
  AddGauge("nthbit_expiry_lag_seconds",
           "How long the most overdue bitmap has been past its expiry.", [&state] {
             const uint64_t first = state.catalog.first_expire_time_ms();
             const uint64_t now = state.wall_ms();
             return first == 0 || first > now ? 0 : static_cast<double>(now - first) / 1000;
           });
  totals_ = {{&AddCounter("nthbit_cpu_seconds_total", "CPU time of the whole process."),
              [] { return static_cast<double>(std::clock()) / CLOCKS_PER_SEC; }},
             {&AddCounter("nthbit_expired_bitmaps_total",
                          "Bitmaps that this server has deleted for their expiry."),
              [&state] { return state.expired.load(); }}};
}

prometheus::Counter& Metrics::Requests(Method& method, absl::StatusCode code) {
  std::atomic<prometheus::Counter*>& slot = method.by_code.at(static_cast<size_t>(code));
  // Two threads may both look it up, and get the same series.
  if (slot == nullptr) {
    slot = &requests_.Add({{"method", method.name}, {"code", absl::StatusCodeToString(code)}});
  }
  return *slot;
}

void Metrics::CountRequest(int method, const absl::Status& status, Clock::time_point start) {
  Requests(methods_[method], status.code()).Increment();
  if (!status.ok()) {
    if (const auto found = errors_.find(ReasonOf(status)); found != errors_.end())
      found->second->Increment();
  }
  methods_[method].seconds->Observe(std::chrono::duration<double>(Clock::now() - start).count());
}

void Metrics::CountOperations(const v1::BatchRequest& batch, const v1::BatchResponse& reply) {
  CountBatch(batch.operations(), batch.merged(), reply.skipped_size());
}

void Metrics::CountOperations(const v1::TransactRequest& transaction,
                              const v1::TransactResponse& /*reply*/) {
  for (const auto& batch : transaction.batches()) CountBatch(batch.operations(), false, 0);
}

void Metrics::CountOperations(const v1::QueryRequest& query, const v1::QueryResponse& /*reply*/) {
  CountBatch(query.operations(), false, 0);
}

void Metrics::CountBatch(const Operations& operations, bool merged, int skipped) {
  double total = 0;
  for (const v1::Operation& operation : operations) {
    const auto values = static_cast<double>(OperationRowOf(operation).values - skipped);
    kinds_[operation.kind_case()].operations->Increment(merged ? values : 1);
    kinds_[operation.kind_case()].values->Increment(values);
    total += values;
  }
  batch_values_.Observe(total);
  batch_operations_.Observe(merged ? total : operations.size());
}

void Metrics::AddGauge(const std::string& name, const std::string& help,
                       std::function<double()> read, const prometheus::Labels& labels) {
  const std::lock_guard lock(mutex_);
  gauges_.emplace_back(&Family(prometheus::BuildGauge(), registry_, name, help).Add(labels),
                       std::move(read));
}

prometheus::Histogram& Metrics::AddSecondsHistogram(const std::string& name,
                                                    const std::string& help) {
  return Family(prometheus::BuildHistogram(), registry_, name, help).Add({}, SecondsBuckets());
}

prometheus::Counter& Metrics::AddCounter(const std::string& name, const std::string& help) {
  return Family(prometheus::BuildCounter(), registry_, name, help).Add({});
}

std::string Metrics::Render() {
  const std::lock_guard lock(mutex_);
  for (const auto& [gauge, read] : gauges_) gauge->Set(read());
  for (const auto& [counter, read] : totals_) counter->Increment(read() - counter->Value());
  return prometheus::TextSerializer().Serialize(registry_.Collect());
}

}  // namespace nthbit::server
