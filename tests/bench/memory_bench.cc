// Loads one content into a store, and prints what the store says that it takes and
// what the heap grew by: tcmalloc's allocated bytes, with their rounding, and the
// resident bytes of the page pool.
//
//   memory_bench dense | sparse | empty | full | many | DIRECTORY_OF_SETS

#include <gperftools/malloc_extension.h>

#include <iostream>

#include "data.h"
#include "store/store.h"

namespace nthbit::bench {
namespace {

// The pool's mappings have advice on huge pages. Only stacks may have that too.
uint64_t PoolBytes() {
  std::ifstream maps("/proc/self/smaps");
  uint64_t total = 0;
  uint64_t resident_kib = 0;
  for (std::string line; std::getline(maps, line);) {
    if (line.starts_with("Rss:")) resident_kib = std::stoull(line.substr(4));
    const bool advised =
        line.find(" nh") != std::string::npos || line.find(" hg") != std::string::npos;
    if (line.starts_with("VmFlags:") && advised) total += resident_kib * 1024;
  }
  return total;
}

uint64_t HeapBytes() {
  size_t allocated = 0;
  MallocExtension::instance()->GetNumericProperty("generic.current_allocated_bytes", &allocated);
  return allocated + PoolBytes();
}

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

  uint64_t bitmaps() const { return state_.catalog.bitmaps() - 1; }

  uint64_t ones = 0;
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
            << "\nreported: " << loader.reported << "\nheap: " << heap << '\n';
}
