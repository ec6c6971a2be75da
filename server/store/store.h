#ifndef NTHBIT_SERVER_STORE_STORE_H_
#define NTHBIT_SERVER_STORE_STORE_H_

#include <memory>
#include <optional>

#include "nthbit/v1/bitmap_service.pb.h"
#include "store/chunks.h"
#include "store/executor.h"
#include "store/operations.h"

namespace nthbit::server {

// An import in progress. Its memory counts against the budget until it is
// committed or given to Store::Discard.
class Import {
 public:
  explicit Import(v1::ImportBitmapRequest::Header header) : header_(std::move(header)) {}

  const std::string& name() const { return header_.name(); }

 private:
  friend class Store;

  Needs needs() const { return header_.replace() ? Needs::kEither : Needs::kNoBitmap; }

  v1::ImportBitmapRequest::Header header_;
  WriteFields fields_;
  std::optional<Bitmap> bits_;  // Empty for a retry, whose chunks are only hashed.
  uint64_t chunks_ = 0;
};

// An export in progress, which holds a snapshot.
struct Export {
  v1::BitmapInfo info;
  std::optional<ChunkReader> chunks;
};

// The page_token with which a listing goes on after `page`, which must not be empty.
std::string TokenAfter(const v1::ListBitmapsResponse& page);

// Runs requests on this server's bitmaps. Thread-safe.
//
// No method blocks. Each calls `done` once the request has run, before it returns
// or later on another thread. The arguments must live until then. A method may
// change its request, and the response is meaningful only on success.
class Store {
 public:
  // Both must outlive it. Before the store is destroyed, every request must be done.
  Store(State& state, Journal& journal)
      : state_(state), journal_(journal), locker_(state, journal), executor_(state, journal) {}

  void Call(v1::CreateBitmapRequest& request, v1::CreateBitmapResponse& response, Done done);
  void Call(v1::GetBitmapRequest& request, v1::GetBitmapResponse& response, Done done);
  void Call(v1::ListBitmapsRequest& request, v1::ListBitmapsResponse& response, Done done);
  void Call(v1::ResizeBitmapRequest& request, v1::ResizeBitmapResponse& response, Done done);
  void Call(v1::DeleteBitmapRequest& request, v1::DeleteBitmapResponse& response, Done done);
  void Call(v1::ExpireBitmapRequest& request, v1::ExpireBitmapResponse& response, Done done);
  void Call(v1::QueryRequest& request, v1::QueryResponse& response, Done done);
  void Call(v1::CountEachRequest& request, v1::CountEachResponse& response, Done done);
  void Call(v1::TransactRequest& request, v1::TransactResponse& response, Done done);
  void Call(v1::CombineRequest& request, v1::CombineResponse& response, Done done);
  void Call(v1::BatchRequest& request, v1::BatchResponse& response, Done done,
            BatchForm form = BatchForm::kBatch);

  // The steps of an import. Call one at a time, and none after a failure.
  void BeginImport(Import& import, Done done);
  void AddToImport(Import& import, const v1::Chunk& chunk, Done done);
  void CommitImport(Import& import, v1::ImportBitmapResponse& response, Done done);

  // The steps of an export. Call one at a time. After the last chunk, `chunk` is left empty.
  void BeginExport(const v1::ExportBitmapRequest& request, Export& source, Done done);
  void ReadExport(Export& source, v1::Chunk& chunk, Task done);

  // Destroys an Import or Export in the background, as that may free much memory.
  template <class Transfer>
  void Discard(std::unique_ptr<Transfer> transfer, Task done) {
    state_.long_work.Post([transfer = std::move(transfer), done = std::move(done)]() mutable {
      transfer.reset();
      done();
    });
  }

  // See Locker. Unlike the other methods, it may take long.
  size_t ExpireSome(size_t most) { return locker_.ExpireSome(most); }

  // The stored format in use.
  uint32_t format() const { return state_.format; }

  // Runs `work` on a thread that may block.
  void RunInBackground(Task work) { state_.long_work.Post(std::move(work)); }

  // Calls `done` once the journal is durable up to `ticket`, or with why it never will be.
  void WhenDurable(Ticket ticket, StatusCallback done) {
    if (ticket == 0) return done(absl::OkStatus());
    journal_.WhenDurable(ticket, std::move(done));
  }

 private:
  class Counting;

  // Calls `then(locks, done)` with all of `names` locked, or else fails `done`.
  void LockAll(std::span<const Name> names, Done done, absl::AnyInvocable<void(Locks, Done)> then);

  // Runs `work(entry)` with the one bitmap of `row` locked, unless its name is invalid or `checked`
  // is an error. A row with Cost::kByOperations needs `batch`.
  template <class Work>
  void Locked(const Row& row, const absl::Status& checked, Work work, Done done,
              const v1::BatchRequest* batch = nullptr);

  // The same for a write, whose work is `apply(entry)`.
  template <class Request, class Response, class Apply>
  void Write(Request& request, Response& response, absl::Status checked, Needs needs,
             Change::Kind kind, Apply apply, Done done);

  State& state_;
  Journal& journal_;
  Locker locker_;
  Executor executor_;
};

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_STORE_STORE_H_
