package io.nthbit.client;

import com.google.protobuf.Message;
import io.nthbit.v1.ClaimRequest;
import io.nthbit.v1.ClearRequest;
import io.nthbit.v1.CountRequest;
import io.nthbit.v1.FlipRequest;
import io.nthbit.v1.GetRequest;
import io.nthbit.v1.RankRequest;
import io.nthbit.v1.SelectRequest;
import io.nthbit.v1.SetRequest;

/** A kind of call with one result. Only calls with the same instance may share a batch. */
final class Mergeable {
  static final Mergeable FLIP = new Mergeable(FlipRequest.newBuilder());
  static final Mergeable SET = new Mergeable(SetRequest.newBuilder());
  static final Mergeable CLEAR = new Mergeable(ClearRequest.newBuilder());
  static final Mergeable GET = new Mergeable(GetRequest.newBuilder());
  static final Mergeable RANK = new Mergeable(RankRequest.newBuilder());
  static final Mergeable RANK_ZEROS = new Mergeable(RankRequest.newBuilder().setZeros(true));
  static final Mergeable SELECT = new Mergeable(SelectRequest.newBuilder());
  static final Mergeable SELECT_ZERO = new Mergeable(SelectRequest.newBuilder().setZeros(true));
  static final Mergeable CLAIM = new Mergeable(ClaimRequest.newBuilder());

  final boolean isWrite;

  private final Message template;

  private Mergeable(Message.Builder template) {
    this.template = template.build();
    isWrite = Rpcs.isWrite(template);
  }

  /** Each count is a kind of its own, and so has its own batch. */
  static Mergeable count(Range range, boolean zeros) {
    return new Mergeable(Messages.count(range, zeros));
  }

  boolean isCount() {
    return template instanceof CountRequest;
  }

  /** Refuses a bad value in the words that a request of it would. */
  long check(long value) {
    return Values.check(value, template instanceof SelectRequest ? "indexes[0]" : "positions[0]");
  }

  /** The request for these callers' values. A claim only counts them, and a count ignores them. */
  Message.Builder request(long... values) {
    if (this == CLAIM) {
      return ClaimRequest.newBuilder().setCount(values.length);
    }
    return isCount() ? template.toBuilder() : Messages.withValues(template.toBuilder(), values);
  }
}
