// Builds a kernel from its primitives. Include it inside a target region.

#ifndef NTHBIT_CORE_KERNELS_MAKE_OPS_H_
#define NTHBIT_CORE_KERNELS_MAKE_OPS_H_

#include "kernels/bulk.h"
#include "kernels/rank.h"
#include "kernels/select.h"
#include "kernels/write_many.h"

namespace nthbit::internal {

template <class Isa, Height kHeight>
inline constexpr TreeOps kTreeOps = {
    .get = Get<Isa, kHeight>,
    .rank = Rank<Isa, kHeight>,
    .select = Select<Isa, kHeight, false>,
    .select_zero = Select<Isa, kHeight, true>,
    .get_many = GetMany<Isa, kHeight>,
    .rank_many = RankMany<Isa, kHeight, false>,
    .rank_zeros_many = RankMany<Isa, kHeight, true>,
    .select_many = SelectMany<Isa, kHeight, false>,
    .select_zero_many = SelectMany<Isa, kHeight, true>,
    .write = {WriteOne<Isa, kHeight, Write::kFlip>, WriteOne<Isa, kHeight, Write::kSet>,
              WriteOne<Isa, kHeight, Write::kClear>},
    .write_many = {WriteMany<Isa, kHeight, Write::kFlip>, WriteMany<Isa, kHeight, Write::kSet>,
                   WriteMany<Isa, kHeight, Write::kClear>},
};

template <class Isa>
consteval KernelOps MakeOps(Kernel kernel) {
  return {
      .kernel = kernel,
      .by_height = {kTreeOps<Isa, Height::kPage>, kTreeOps<Isa, Height::kLow>,
                    kTreeOps<Isa, Height::kMid>, kTreeOps<Isa, Height::kHigh>},
      .count_page = CountPage<Isa>,
      .combine_words = CombineWords<Isa>,
      .all_below = AllBelow<Isa>,
  };
}

}  // namespace nthbit::internal

#endif  // NTHBIT_CORE_KERNELS_MAKE_OPS_H_
