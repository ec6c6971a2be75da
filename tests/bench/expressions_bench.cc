// Queries on an expression, and CountEach, beside CRoaring. Benchmarks are named JOB/WHO, and all
// that do one job must give the same answer.
//
//   expressions_bench [BENCHMARK FLAG...] LIBPYTHON PYROARING_MODULE query|count-each
//                     DENSITY|DIRECTORY_OF_SETS

#include <future>
#include <iostream>
#include <numeric>

#include "compared.h"
#include "nthbit/filter.h"
#include "nthbit/query.h"
#include "store/store.h"

namespace nthbit::bench {
namespace {

constexpr uint64_t kQueriedBits = 100'000'000;
constexpr uint64_t kCountedBits = 4'000'000;
constexpr size_t kCounted = 1000;
constexpr size_t kFilters = 10;
constexpr uint64_t kPage = 100;
constexpr uint64_t kSample = 100;

// The sets of a job: `count` of them, which `make(i)` gives.
struct Sets {
  size_t count;
  uint64_t size;
  std::function<Values(size_t)> make;
};

Sets RandomSets(size_t count, uint64_t size, double density) {
  return {count, size, [=](size_t i) {
            std::mt19937_64 random(i);
            std::geometric_distribution<uint64_t> gap(density);
            Values ones;
            for (uint64_t one = gap(random); one < size; one += 1 + gap(random))
              ones.push_back(one);
            return ones;
          }};
}

Expression Join(SetOperation operation, Expression left, Expression right) {
  std::vector<Expression> operands;
  operands.reserve(2);
  operands.push_back(std::move(left));
  operands.push_back(std::move(right));
  return Expression::Combination(operation, std::move(operands));
}

// The count of `(a or b) and c and not d`, its middle page, and a sample.
uint64_t Ask(std::span<const Bitmap> sets) {
  using enum SetOperation;
  Query query(Join(kAndNot, Join(kAnd, Join(kOr, sets[0], sets[1]), sets[2]), sets[3]));
  const Range all = {0, query.size()};
  const uint64_t count = query.Count(all);
  const Values page = query.Scan(all, {.skip = count / 2, .limit = kPage});
  return std::reduce(page.begin(), page.end(), count + query.Sample(all, kSample, 1).size());
}

uint64_t Ask(const CRoaring& roaring, std::span<CRoaring::Set* const> sets) {
  CRoaring::Set* result = roaring.unite(sets[0], sets[1]);
  roaring.and_inplace(result, sets[2]);
  roaring.andnot_inplace(result, sets[3]);
  const uint64_t count = roaring.get_cardinality(result);
  std::vector<uint32_t> page(std::min(kPage, count - count / 2));
  roaring.range_uint32_array(result, count / 2, page.size(), page.data());
  std::minstd_rand random(1);
  std::vector<uint32_t> sample(std::min(kSample, count));
  for (uint32_t& drawn : sample) roaring.select(result, random() % count, &drawn);
  roaring.free(result);
  return std::accumulate(page.begin(), page.end(), count + sample.size());
}

void AddQueries(const Sets& sets, const CRoaring& roaring) {
  auto& theirs = *new std::vector<CRoaring::Set*>;
  for (size_t i = 0; i < sets.count; ++i) theirs.push_back(roaring.Make(sets.make(i)));
  AddJob("query", "croaring", sets.count, 4,
         [&](size_t first) { return Ask(roaring, std::span(theirs).subspan(first)); });
  auto& ours = *new std::vector<Bitmap>;
  for (size_t i = 0; i < sets.count; ++i) ours.emplace_back(sets.size).SetMany(sets.make(i));
  AddJob("query", "library", sets.count, 4,
         [&](size_t first) { return Ask(std::span(ours).subspan(first)); });
}

// The whole request, with its locks and its sorted reply, but without gRPC.
uint64_t CountEach(server::Store& store, const std::string& filter) {
  v1::CountEachRequest request;
  request.set_prefix("counted/");
  request.mutable_filter()->set_name(filter);
  v1::CountEachResponse response;
  std::promise<void> done;
  store.Call(request, response, [&](const absl::Status&, server::Ticket) { done.set_value(); });
  done.get_future().wait();
  uint64_t total = 0;
  for (const auto& counted : response.counts()) total += counted.count();
  return total;
}

// A collection with fewer sets is taken several times. Some of the sets serve as filters.
void AddCounts(const Sets& sets, const CRoaring& roaring) {
  const auto name_of = [](size_t i) { return "counted/" + std::to_string(i); };
  const size_t apart = std::min(sets.count, kCounted) / kFilters;
  auto& theirs = *new std::vector<CRoaring::Set*>;
  auto& ours = *new std::vector<Bitmap>;
  auto& state = *new server::State({});
  for (size_t i = 0; i < kCounted; ++i) {
    const Values ones = sets.make(i % sets.count);
    theirs.push_back(roaring.Make(ones));
    ours.emplace_back(sets.size).SetMany(ones);
    const server::EntryLock entry =
        state.catalog.AcquireBlocking(name_of(i), server::Access::kWrite);
    state.catalog.Put(*entry, Bitmap(ours.back()));
    state.catalog.Publish(*entry, 1, 0);
  }
  AddJob("count-each", "croaring", kFilters, 1, [&, apart](size_t filter) {
    uint64_t total = 0;
    for (const CRoaring::Set* set : theirs)
      total += roaring.and_cardinality(theirs[filter * apart], set);
    return total;
  });
  AddJob("count-each", "library", kFilters, 1, [&, apart](size_t filter) {
    Filter counter(ours[filter * apart]);
    uint64_t total = 0;
    for (const Bitmap& bitmap : ours) total += counter.CountIn(bitmap);
    return total;
  });
  auto& store = *new server::Store(state, *new server::Journal);
  AddJob("count-each", "request", kFilters, 1,
         [&, apart, name_of](size_t filter) { return CountEach(store, name_of(filter * apart)); });
}

}  // namespace
}  // namespace nthbit::bench

int main(int argc, char** argv) {
  namespace bench = nthbit::bench;
  benchmark::Initialize(&argc, argv);
  if (argc != 5) {
    std::cerr << "usage: expressions_bench LIBPYTHON PYROARING_MODULE query|count-each "
                 "DENSITY|DIRECTORY_OF_SETS\n";
    return 2;
  }
  const bench::CRoaring roaring(argv[1], argv[2]);
  const bool queries = std::string_view(argv[3]) == "query";
  bench::Sets sets;
  if (std::filesystem::is_directory(argv[4])) {
    const std::vector<bench::Values> real = bench::ReadSets(argv[4]);
    sets = {real.size(), bench::SizeOfAll(real), [real](size_t i) { return real[i]; }};
  } else {
    sets =
        bench::RandomSets(queries ? 4 : bench::kCounted,
                          queries ? bench::kQueriedBits : bench::kCountedBits, std::stod(argv[4]));
  }
  queries ? bench::AddQueries(sets, roaring) : bench::AddCounts(sets, roaring);
  benchmark::RunSpecifiedBenchmarks();
}
