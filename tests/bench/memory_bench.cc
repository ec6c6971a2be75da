// Loads one content into a store, and prints what the store says that it takes and
// what the heap grew by.
//
//   memory_bench dense | sparse | empty | full | many | networks | intervals | DIRECTORY_OF_SETS

#include <iostream>

#include "data.h"
#include "heap.h"
#include "store/store.h"

namespace nthbit::bench {
namespace {

class Loader {
 public:
  // Starts the threads, whose memory is no bitmap's.
  Loader() {
    for (int i = 0; i < 4; ++i) {
      state_.long_work.Post([] { std::this_thread::sleep_for(std::chrono::milliseconds(20)); });
    }
    Load(1, {});
  }

  void Load(uint64_t size, const std::vector<v1::Chunk>& chunks) {
    v1::ImportBitmapRequest::Header header;
    header.set_name("tenant-42/filter/" + std::to_string(state_.catalog.bitmaps()));
    header.set_size(size);
    server::Import import(header);
    v1::ImportBitmapResponse reply;
    Step([&](server::Done done) { store_.BeginImport(import, std::move(done)); });
    for (const v1::Chunk& chunk : chunks) {
      Step([&](server::Done done) { store_.AddToImport(import, chunk, std::move(done)); });
    }
    Step([&](server::Done done) { store_.CommitImport(import, reply, std::move(done)); });
    ones += reply.bitmap().ones();
    reported += reply.bitmap().memory_bytes();
  }

  void LoadPositions(uint64_t size, const Values& positions) {
    std::vector<v1::Chunk> chunks(1 + positions.size() / 100'000);
    for (v1::Chunk& chunk : chunks) chunk.mutable_positions();
    for (size_t i = 0; i < positions.size(); ++i) {
      chunks[i / 100'000].mutable_positions()->add_positions(positions[i]);
    }
    Load(size, chunks);
  }

  void LoadRuns(uint64_t size, const std::vector<Range>& ranges) {
    std::vector<v1::Chunk> chunks;
    for (const Range range : ranges) {
      v1::Chunk::Run& run = *chunks.emplace_back().mutable_run();
      run.set_begin(range.begin);
      run.set_end(range.end);
    }
    Load(size, chunks);
    runs += ranges.size();
  }

  uint64_t bitmaps() const { return state_.catalog.bitmaps() - 1; }

  uint64_t ones = 0;
  uint64_t runs = 0;
  uint64_t reported = 0;

 private:
  template <class Start>
  void Step(Start start) {
    start([](const absl::Status& status, server::Ticket) {
      if (!status.ok()) std::abort();
    });
    state_.AwaitIdle();
  }

  server::State state_{{}};
  server::Journal journal_;
  server::Store store_{state_, journal_};
};

void LoadContent(const std::string& content, Loader& loader) {
  std::mt19937_64 random(1);
  if (content == "dense") {
    std::vector<v1::Chunk> chunks(32);
    for (uint64_t i = 0; i < chunks.size(); ++i) {
      chunks[i].mutable_bits()->set_begin(i << 23);
      chunks[i].mutable_bits()->set_data(RandomBits(1 << 23, 0.3, random).data(), 1 << 20);
    }
    loader.Load(uint64_t{1} << 28, chunks);
  } else if (content == "sparse") {
    loader.LoadPositions(Bitmap::kMaxSize, RandomValues(1'000'000, Bitmap::kMaxSize, random));
  } else if (content == "empty" || content == "full") {
    std::vector<v1::Chunk> chunks(content == "full" ? 1 : 0);
    for (v1::Chunk& chunk : chunks) chunk.mutable_run();
    for (int i = 0; i < 10'000; ++i) loader.Load((random() >> (1 + i % 63)) | 1, chunks);
  } else if (content == "many") {
    for (int i = 0; i < 100'000; ++i) {
      loader.LoadPositions(Bitmap::kMaxSize, RandomValues(10, Bitmap::kMaxSize, random));
    }
  } else if (content == "networks") {
    // About 3,000 random /16 networks, none of which touches another.
    std::vector<Range> networks;
    for (const uint64_t half : Distinct(RandomValues(3150, 32'768, random))) {
      networks.push_back({2 * half << 16, (2 * half + 1) << 16});
    }
    loader.LoadRuns(uint64_t{1} << 32, networks);
  } else if (content == "intervals") {
    // About a year, in milliseconds since 1970. Intervals and gaps last a second to five minutes.
    std::vector<Range> intervals(100'000);
    uint64_t now = 1'700'000'000'000;
    for (Range& interval : intervals) {
      interval.begin = now += 1000 + random() % 300'000;
      interval.end = now += 1000 + random() % 300'000;
    }
    loader.LoadRuns(Bitmap::kMaxSize, intervals);
  } else {
    for (const Values& set : ReadSets(content)) loader.LoadPositions(set.back() + 1, set);
  }
}

}  // namespace
}  // namespace nthbit::bench

int main(int argc, char** argv) {
  if (argc != 2) return 2;
  nthbit::bench::Loader loader;
  loader.reported = 0;
  const uint64_t before = nthbit::bench::HeapBytes();
  nthbit::bench::LoadContent(argv[1], loader);
  const uint64_t heap = nthbit::bench::HeapBytes() - before;
  std::cout << "bitmaps: " << loader.bitmaps() << "\nones: " << loader.ones
            << "\nruns: " << loader.runs << "\nreported: " << loader.reported << "\nheap: " << heap
            << '\n';
}
