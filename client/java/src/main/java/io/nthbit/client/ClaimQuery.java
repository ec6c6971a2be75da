package io.nthbit.client;

import io.nthbit.v1.ClaimRequest;

/** Which zeros a claim sets. Immutable: each method gives a changed copy. */
public final class ClaimQuery {
  final ClaimRequest request;

  private ClaimQuery(ClaimRequest.Builder request) {
    this.request = request.build();
  }

  public static ClaimQuery lowest(long count) {
    return new ClaimQuery(ClaimRequest.newBuilder().setCount(Values.check(count, "count")));
  }

  /** A uniform sample of the zeros. */
  public static ClaimQuery random(long count) {
    return new ClaimQuery(lowest(count).request.toBuilder().setRandom(true));
  }

  /** The lowest zeros that are adjacent. */
  public static ClaimQuery contiguous(long count) {
    return new ClaimQuery(lowest(count).request.toBuilder().setContiguous(true));
  }

  public ClaimQuery in(Range range) {
    var next = request.toBuilder().setBegin(range.begin());
    range.end().ifPresentOrElse(next::setEnd, next::clearEnd);
    return new ClaimQuery(next);
  }

  /** Whether it asks for the one lowest zero of the whole bitmap. */
  boolean isOneLowest() {
    return request.getCount() == 1
        && !request.getRandom()
        && !request.getContiguous()
        && request.getBegin() == 0
        && !request.hasEnd();
  }
}
