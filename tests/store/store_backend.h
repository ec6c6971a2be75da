// A Store as a blocking client sees it: each call waits until its outcome is durable.

#ifndef NTHBIT_TESTS_STORE_STORE_BACKEND_H_
#define NTHBIT_TESTS_STORE_STORE_BACKEND_H_

#include <functional>
#include <future>

#include "store/store.h"
#include "support/protos.h"
#include "support/workload.h"

namespace nthbit::test {

// The Done for one request, and its outcome.
class Pending {
 public:
  server::Done Done(server::Store& store);
  bool ready() const;
  absl::Status Await();

 private:
  std::future<std::function<absl::Status()>> outcome_;
};

template <class Response, class Request>
absl::StatusOr<Response> Call(server::Store& store, Request request) {
  Response response;
  Pending pending;
  store.Call(request, response, pending.Done(store));
  if (absl::Status status = pending.Await(); !status.ok()) return status;
  return response;
}

// These take a request in text format.
template <class Request, class Response>
absl::StatusOr<Response> CallText(server::Store& store, const std::string& request) {
  return Call<Response>(store, Parse<Request>(request));
}
inline constexpr auto RunQuery = CallText<v1::QueryRequest, v1::QueryResponse>;
inline constexpr auto RunCountEach = CallText<v1::CountEachRequest, v1::CountEachResponse>;
inline constexpr auto RunCombine = CallText<v1::CombineRequest, v1::CombineResponse>;
inline constexpr auto RunTransact = CallText<v1::TransactRequest, v1::TransactResponse>;
inline constexpr auto RunGetBitmap = CallText<v1::GetBitmapRequest, v1::GetBitmapResponse>;
absl::StatusOr<v1::BatchResponse> RunBatch(server::Store& store, const std::string& batch);
v1::BitmapInfo Create(server::Store& store, const std::string& name, uint64_t size);

absl::Status Import(server::Store& store, const v1::ImportBitmapRequest::Header& header,
                    const std::vector<v1::Chunk>& chunks);
absl::StatusOr<Model> Export(server::Store& store, const std::string& name);

class StoreBackend : public Backend {
 public:
  explicit StoreBackend(server::Store& store) : store_(store) {}

  std::vector<v1::BatchResponse> Run(std::vector<v1::BatchRequest> batches) override;
  void Import(const std::string& name, uint64_t size,
              const std::vector<v1::Chunk>& chunks) override;
  uint64_t Combine(const v1::CombineRequest& request) override;
  void Resize(const std::string& name, uint64_t size) override;
  void Delete(const std::string& name) override;
  std::optional<Model> Read(const std::string& name) override;

 private:
  server::Store& store_;
};

}  // namespace nthbit::test

#endif  // NTHBIT_TESTS_STORE_STORE_BACKEND_H_
