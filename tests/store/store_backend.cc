#include "store/store_backend.h"

namespace nthbit::test {

using server::Store;

server::Done Pending::Done(Store& store) {
  auto promise = std::make_shared<std::promise<std::function<absl::Status()>>>();
  outcome_ = promise->get_future();
  return [&store, promise](absl::Status status, server::Ticket ticket) {
    store.WhenDurable(ticket, [promise, status = std::move(status)](const absl::Status& durable) {
      // A status's shared count is inside Abseil, where ThreadSanitizer cannot see.
      const absl::Status& outcome = durable.ok() ? status : durable;
      promise->set_value([code = outcome.code(), reason = server::ReasonOf(outcome),
                          message = std::string(outcome.message())] {
        if (reason.empty()) return absl::Status(code, message);
        return server::MakeError({reason.c_str(), code}, message);
      });
    });
  };
}

bool Pending::ready() const {
  return outcome_.wait_for(std::chrono::seconds(0)) == std::future_status::ready;
}

absl::Status Pending::Await() { return outcome_.get()(); }

absl::StatusOr<v1::BatchResponse> RunBatch(Store& store, const std::string& batch) {
  return Call<v1::BatchResponse>(store, Parse<v1::BatchRequest>(batch));
}

v1::BitmapInfo Create(Store& store, const std::string& name, uint64_t size) {
  v1::CreateBitmapRequest request;
  request.set_name(name);
  request.set_size(size);
  return Ok(Call<v1::CreateBitmapResponse>(store, request)).bitmap();
}

absl::Status Import(Store& store, const v1::ImportBitmapRequest::Header& header,
                    const std::vector<v1::Chunk>& chunks) {
  server::Import import(header);
  Pending pending;
  store.BeginImport(import, pending.Done(store));
  NTHBIT_RETURN_IF_ERROR(pending.Await());
  for (const v1::Chunk& chunk : chunks) {
    store.AddToImport(import, chunk, pending.Done(store));
    NTHBIT_RETURN_IF_ERROR(pending.Await());
  }
  v1::ImportBitmapResponse response;
  store.CommitImport(import, response, pending.Done(store));
  return pending.Await();
}

absl::StatusOr<Model> Export(Store& store, const std::string& name) {
  v1::ExportBitmapRequest request;
  request.set_name(name);
  server::Export source;
  Pending pending;
  store.BeginExport(request, source, pending.Done(store));
  NTHBIT_RETURN_IF_ERROR(pending.Await());
  ChunkModel model;
  for (v1::Chunk chunk; source.chunks && source.chunks->Next(chunk);) model.Add(chunk);
  return model.Finish(source.info.size());
}

std::vector<v1::BatchResponse> StoreBackend::Run(std::vector<v1::BatchRequest> batches) {
  std::vector<v1::BatchResponse> replies;
  for (v1::BatchRequest& batch : batches) {
    static std::atomic<int> ids = 0;
    batch.set_request_id(std::to_string(++ids));
    replies.push_back(Ok(Call<v1::BatchResponse>(store_, batch)));
  }
  return replies;
}

void StoreBackend::Import(const std::string& name, uint64_t size,
                          const std::vector<v1::Chunk>& chunks) {
  auto header = Parse<v1::ImportBitmapRequest::Header>("replace: true");
  header.set_name(name);
  header.set_size(size);
  Ok(test::Import(store_, header, chunks));
}

uint64_t StoreBackend::Combine(const v1::CombineRequest& request) {
  return Ok(Call<v1::CombineResponse>(store_, request)).ones();
}

void StoreBackend::Resize(const std::string& name, uint64_t size) {
  auto request = Parse<v1::ResizeBitmapRequest>("force: true");
  request.set_name(name);
  request.set_size(size);
  Ok(Call<v1::ResizeBitmapResponse>(store_, request));
}

void StoreBackend::Delete(const std::string& name) {
  v1::DeleteBitmapRequest request;
  request.set_name(name);
  Ok(Call<v1::DeleteBitmapResponse>(store_, request));
}

std::optional<Model> StoreBackend::Read(const std::string& name) {
  absl::StatusOr<Model> model = Export(store_, name);
  return absl::IsNotFound(model.status()) ? std::nullopt : std::optional(Ok(std::move(model)));
}

}  // namespace nthbit::test
