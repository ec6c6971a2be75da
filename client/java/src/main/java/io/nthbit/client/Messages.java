package io.nthbit.client;

import com.google.protobuf.Descriptors.FieldDescriptor;
import com.google.protobuf.Message;
import io.nthbit.v1.CombineRequest;
import io.nthbit.v1.CountEachResponse;
import io.nthbit.v1.CountRequest;
import io.nthbit.v1.CreateBitmapRequest;
import io.nthbit.v1.ExpireBitmapRequest;
import io.nthbit.v1.FillRequest;
import io.nthbit.v1.ResizeBitmapRequest;
import io.nthbit.v1.ScanResponse;
import io.nthbit.v1.TransactResponse;
import java.time.Duration;
import java.util.Arrays;
import java.util.List;

/** Builds requests and reads replies, for every way in which they travel. */
final class Messages {
  private Messages() {}

  /** Adds positions, or the indexes of a select. Each request has them as field 2. */
  static Message.Builder withValues(Message.Builder request, long[] values) {
    FieldDescriptor field = request.getDescriptorForType().findFieldByNumber(2);
    return request.setUnknownFields(
        Packed.pack(field.getNumber(), Values.check(values, field.getName())));
  }

  static Message.Builder withName(Message.Builder request, String name) {
    return request.setField(request.getDescriptorForType().findFieldByName("name"), name);
  }

  /** Does nothing to a request that has no such field. */
  static void setIfKnown(Message.Builder request, String name, Object value) {
    FieldDescriptor field = request.getDescriptorForType().findFieldByName(name);
    if (field != null) {
      request.setField(field, value);
    }
  }

  static CreateBitmapRequest.Builder create(long size) {
    return CreateBitmapRequest.newBuilder().setSize(Values.check(size, "size"));
  }

  static ResizeBitmapRequest.Builder resize(long size, boolean force) {
    return ResizeBitmapRequest.newBuilder().setSize(Values.check(size, "size")).setForce(force);
  }

  static ExpireBitmapRequest.Builder expire(Duration ttl) {
    return ExpireBitmapRequest.newBuilder().setTtlMs(Values.ttlMillis(ttl));
  }

  static CombineRequest.Builder combine(
      SetOperation operation, List<String> sources, String destination) {
    var request = combineInto(destination).setOperation(operation.message);
    sources.forEach(source -> request.addSources(Values.check(source, "a source")));
    return request;
  }

  static CombineRequest.Builder combine(Expression expression, String destination) {
    return combineInto(destination).setExpression(expression.message);
  }

  private static CombineRequest.Builder combineInto(String destination) {
    return CombineRequest.newBuilder().setDestination(Values.check(destination, "destination"));
  }

  static CountRequest.Builder count(Range range, boolean zeros) {
    var request = CountRequest.newBuilder().setZeros(zeros).setBegin(range.begin());
    range.end().ifPresent(request::setEnd);
    return request;
  }

  static FillRequest.Builder fill(Range range, FillMode mode) {
    var request = FillRequest.newBuilder().setMode(mode.message).setBegin(range.begin());
    range.end().ifPresent(request::setEnd);
    return request;
  }

  /** A call's result is the first field of its reply. */
  static FieldDescriptor resultField(Message reply) {
    return reply.getDescriptorForType().findFieldByNumber(1);
  }

  static boolean[] bits(Message reply) {
    List<?> list = (List<?>) reply.getField(resultField(reply));
    boolean[] bits = new boolean[list.size()];
    for (int i = 0; i < bits.length; i++) {
      bits[i] = (Boolean) list.get(i);
    }
    return bits;
  }

  static long[] values(Message reply) {
    List<?> list = (List<?>) reply.getField(resultField(reply));
    if (list.isEmpty()) {
      return Packed.unpack(reply, resultField(reply).getNumber());
    }
    long[] values = new long[list.size()];
    for (int i = 0; i < values.length; i++) {
      values[i] = (Long) list.get(i);
    }
    return values;
  }

  static long count(Message reply) {
    return (Long) reply.getField(resultField(reply));
  }

  /** The bits, the values or the count of a reply. A bit is 0 or 1. */
  static long[] numbers(Message reply) {
    FieldDescriptor field = resultField(reply);
    if (!field.isRepeated()) {
      return new long[] {count(reply)};
    }
    if (field.getType() != FieldDescriptor.Type.BOOL) {
      return values(reply);
    }
    boolean[] bits = bits(reply);
    long[] numbers = new long[bits.length];
    Arrays.setAll(numbers, i -> bits[i] ? 1 : 0);
    return numbers;
  }

  /** 0 for a reply that is about no one bitmap. */
  static long version(Message reply) {
    FieldDescriptor bitmap = reply.getDescriptorForType().findFieldByName("bitmap");
    if (bitmap != null) {
      return version((Message) reply.getField(bitmap));
    }
    FieldDescriptor version = reply.getDescriptorForType().findFieldByName("version");
    return version == null ? 0 : (Long) reply.getField(version);
  }

  static ScanPage page(Message reply) {
    return new ScanPage(values(reply), ((ScanResponse) reply).getMore());
  }

  static CountEachResult counts(Message reply) {
    CountEachResponse each = (CountEachResponse) reply;
    return new CountEachResult(
        each.getCountsList().stream()
            .map(count -> new CountEachResult.Count(count.getName(), count.getCount()))
            .toList(),
        each.getMore());
  }

  static List<BatchResult> batches(Message reply) {
    return ((TransactResponse) reply).getBatchesList().stream().map(BatchResult::new).toList();
  }

  static BitmapInfo info(Message reply) {
    return result((io.nthbit.v1.BitmapInfo) reply.getField(resultField(reply)));
  }

  static BitmapInfo result(io.nthbit.v1.BitmapInfo info) {
    return new BitmapInfo(
        info.getName(),
        info.getSize(),
        info.getOnes(),
        info.getVersion(),
        info.getMemoryBytes(),
        info.getExpireTimeMs());
  }
}
