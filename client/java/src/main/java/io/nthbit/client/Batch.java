package io.nthbit.client;

import com.google.protobuf.Message;
import io.nthbit.v1.BatchRequest;
import io.nthbit.v1.ClearRequest;
import io.nthbit.v1.FlipRequest;
import io.nthbit.v1.GetRequest;
import io.nthbit.v1.Operation;
import io.nthbit.v1.RankRequest;
import io.nthbit.v1.SelectRequest;
import io.nthbit.v1.SetRequest;
import java.util.ArrayList;
import java.util.List;

/**
 * Operations that run on one bitmap or expression, in order, all or none. Each method adds one,
 * with a copy of its values, and means what it does in {@link Bitmap}. Not thread-safe.
 */
public final class Batch {
  private final List<Operation> operations = new ArrayList<>();
  private long values;
  private boolean isWrite;

  public Batch() {}

  public Batch flip(long... positions) {
    return add(FlipRequest.newBuilder(), positions);
  }

  public Batch set(long... positions) {
    return add(SetRequest.newBuilder(), positions);
  }

  public Batch clear(long... positions) {
    return add(ClearRequest.newBuilder(), positions);
  }

  public Batch get(long... positions) {
    return add(GetRequest.newBuilder(), positions);
  }

  public Batch rank(long... positions) {
    return add(RankRequest.newBuilder(), positions);
  }

  public Batch rankZeros(long... positions) {
    return add(RankRequest.newBuilder().setZeros(true), positions);
  }

  public Batch select(long... indexes) {
    return add(SelectRequest.newBuilder(), indexes);
  }

  public Batch selectZero(long... indexes) {
    return add(SelectRequest.newBuilder().setZeros(true), indexes);
  }

  public Batch count(Range range) {
    return add(Messages.count(range, false).build());
  }

  public Batch countZeros(Range range) {
    return add(Messages.count(range, true).build());
  }

  public Batch scan(ScanQuery query) {
    return add(query.request);
  }

  public Batch sample(SampleQuery query) {
    return add(query.request);
  }

  public Batch claim(ClaimQuery query) {
    return add(query.request);
  }

  public Batch fill(Range range, FillMode mode) {
    return add(Messages.fill(range, mode).build());
  }

  /** Even a batch of reads is a write if it may create its bitmap. */
  boolean isWrite(RequestOptions options) {
    return isWrite || options.settings.create != null;
  }

  long values() {
    return values;
  }

  List<Operation> operations() {
    Values.checkLimits("batch", values, operations.size());
    return operations;
  }

  BatchRequest.Builder toRequest(String name) {
    return BatchRequest.newBuilder().setName(name).addAllOperations(operations());
  }

  private Batch add(Message.Builder request, long[] listed) {
    add(Messages.withValues(request, listed).build());
    values += listed.length;
    return this;
  }

  private Batch add(Message request) {
    operations.add(Rpcs.operation(request));
    isWrite |= Rpcs.isWrite(request);
    return this;
  }
}
