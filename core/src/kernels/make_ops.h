// Builds a kernel from its primitives. Include it inside a target region.

#ifndef NTHBIT_CORE_KERNELS_MAKE_OPS_H_
#define NTHBIT_CORE_KERNELS_MAKE_OPS_H_

#include "kernels/bulk.h"
#include "kernels/common.h"
#include "kernels/merge.h"
#include "kernels/pack.h"
#include "kernels/paint.h"
#include "kernels/rank.h"
#include "kernels/scan.h"
#include "kernels/select.h"
#include "kernels/sequences.h"
#include "kernels/write_many.h"

namespace nthbit::internal {

template <class Isa, Height kHeight>
inline constexpr TreeOps kTreeOps = {
    .get = Get<Isa, kHeight>,
    .rank = Rank<Isa, kHeight>,
    .select = Select<Isa, kHeight, false>,
    .select_zero = Select<Isa, kHeight, true>,
    .get_many = AskMany<Isa, kHeight, GetQuery<Isa>>,
    .rank_many = AskMany<Isa, kHeight, RankQuery<Isa, false>>,
    .rank_zeros_many = AskMany<Isa, kHeight, RankQuery<Isa, true>>,
    .select_many = SelectMany<Isa, kHeight, false>,
    .select_zero_many = SelectMany<Isa, kHeight, true>,
    .write = {WriteOne<Isa, kHeight, Write::kFlip>, WriteOne<Isa, kHeight, Write::kSet>,
              WriteOne<Isa, kHeight, Write::kClear>},
    .write_some = {WriteSome<Isa, kHeight, Write::kFlip>, WriteSome<Isa, kHeight, Write::kSet>,
                   WriteSome<Isa, kHeight, Write::kClear>},
};

template <class Isa, class W>
inline constexpr SequenceOps<W> kSequenceOps = {
    .read = ReadCut<Isa, W>,
    .pack = Pack<Isa, W>,
    .covered = CountCovered<Isa, W>,
    .count_runs = CountRuns<Isa, W>,
    .merge = Merge<Isa, W>,
    .make_sieve = MakeSieve<Isa, W>,
    .sift = Sift<Isa, W>,
    .paint = {Paint<Isa, FillMode::kSet, W>, Paint<Isa, FillMode::kClear, W>,
              Paint<Isa, FillMode::kFlip, W>},
};

template <class Isa>
consteval KernelOps MakeOps(Kernel kernel) {
  return {
      .kernel = kernel,
      .by_height = {kTreeOps<Isa, Height::kPage>, kTreeOps<Isa, Height::kLow>,
                    kTreeOps<Isa, Height::kMid>, kTreeOps<Isa, Height::kHigh>},
      .narrow = kSequenceOps<Isa, uint32_t>,
      .wide = kSequenceOps<Isa, uint64_t>,
      .cut = CutOf<Isa>,
      .scan = Scan<Isa>,
      .keep_where = KeepWhere<Isa>,
      .keep_in_words = KeepInWords<Isa>,
      .count_common = CountCommon<Isa>,
      .count_common_of_trees = CountCommonOfTrees<Isa>,
      .flip_in_marks = FlipInMarks<Isa>,
      .flip_in_page = FlipInPage<Isa>,
      .add_to_node = AddToNode<Isa>,
      .count_page = CountPage<Isa>,
      .count_words = CountWords<Isa>,
      .count_edges = CountEdges<Isa>,
      .extract_marks = ExtractMarks<Isa>,
      .combine_words = CombineWords<Isa>,
      .tally_words = TallyWords<Isa>,
      .all_below = AllBelow<Isa>,
  };
}

}  // namespace nthbit::internal

#endif  // NTHBIT_CORE_KERNELS_MAKE_OPS_H_
