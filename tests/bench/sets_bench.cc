// Memory, set algebra and scans on a collection of real sets, beside CRoaring. Benchmarks
// are named JOB/WHO, and all that do one job must give the same answer.
//
//   sets_bench [BENCHMARK FLAG...] LIBPYTHON PYROARING_MODULE DIRECTORY_OF_SETS

#include <iostream>

#include "compared.h"
#include "heap.h"
#include "nthbit/bitmap.h"
#include "vector_kernels.h"

namespace nthbit::bench {
namespace {

constexpr size_t kManySets = 30;

size_t MostOnes(const std::vector<Values>& sets) {
  return std::ranges::max_element(sets, {}, &Values::size)->size();
}

void AddNthbit(const std::vector<Values>& sets, Kernel kernel) {
  const std::string who(KernelName(kernel));
  const uint64_t size = SizeOfAll(sets);
  const uint64_t before = HeapBytes();
  auto& bitmaps = *new std::vector<Bitmap>;
  bitmaps.reserve(sets.size());
  for (const Values& set : sets) bitmaps.emplace_back(size, BitmapOptions{kernel}).SetMany(set);
  benchmark::AddCustomContext("bytes/" + who, std::to_string(HeapBytes() - before));

  const std::span<const Bitmap> all = bitmaps;
  AddJob("count-and", who, all.size(), 2, [=](size_t first) {
    return Bitmap::CombineCount(SetOperation::kAnd, all.subspan(first, 2));
  });
  AddJob("count-or", who, all.size(), kManySets, [=](size_t first) {
    return Bitmap::CombineCount(SetOperation::kOr, all.subspan(first, kManySets));
  });
  AddJob("build-or", who, all.size(), 2, [=](size_t first) {
    return Bitmap::Combine(SetOperation::kOr, all.subspan(first, 2), {kernel}).ones();
  });
  const std::span<uint64_t> out = *new Values(MostOnes(sets));
  AddJob("scan", who, all.size(), 1, [=](size_t i) {
    return out[all[i].ScanInto({0, size}, out) - 1];
  });
}

void AddCRoaring(const std::vector<Values>& sets, const CRoaring& roaring) {
  const uint64_t before = HeapBytes();
  auto& bitmaps = *new std::vector<CRoaring::Set*>;
  bitmaps.reserve(sets.size());
  for (const Values& set : sets) bitmaps.push_back(roaring.Make(set));
  benchmark::AddCustomContext("bytes/croaring", std::to_string(HeapBytes() - before));

  const std::span<CRoaring::Set*> all = bitmaps;
  const auto count_and_free = [&roaring](const CRoaring::Set* set) {
    const uint64_t ones = roaring.get_cardinality(set);
    roaring.free(set);
    return ones;
  };
  AddJob("count-and", "croaring", all.size(), 2, [=, &roaring](size_t first) {
    return roaring.and_cardinality(all[first], all[first + 1]);
  });
  AddJob("count-or", "croaring", all.size(), kManySets, [=, &roaring](size_t first) {
    return count_and_free(roaring.or_many(kManySets, &all[first]));
  });
  AddJob("count-or", "croaring-heap", all.size(), kManySets, [=, &roaring](size_t first) {
    return count_and_free(roaring.or_many_heap(kManySets, &all[first]));
  });
  AddJob("build-or", "croaring", all.size(), 2, [=, &roaring](size_t first) {
    return count_and_free(roaring.unite(all[first], all[first + 1]));
  });
  const std::span<uint32_t> out = *new std::vector<uint32_t>(MostOnes(sets));
  AddJob("scan", "croaring", all.size(), 1, [=, &roaring, &sets](size_t i) {
    roaring.to_uint32_array(all[i], out.data());
    return out[sets[i].size() - 1];
  });
}

}  // namespace
}  // namespace nthbit::bench

int main(int argc, char** argv) {
  namespace bench = nthbit::bench;
  benchmark::Initialize(&argc, argv);
  if (argc != 4) {
    std::cerr << "usage: sets_bench LIBPYTHON PYROARING_MODULE DIRECTORY_OF_SETS\n";
    return 2;
  }
  const bench::CRoaring roaring(argv[1], argv[2]);
  const std::vector<bench::Values> sets = bench::ReadSets(argv[3]);
  bench::AddCRoaring(sets, roaring);
  for (const nthbit::Kernel kernel : bench::VectorKernels()) bench::AddNthbit(sets, kernel);
  benchmark::RunSpecifiedBenchmarks();
}
