package io.nthbit.client;

import com.google.protobuf.Descriptors.FieldDescriptor;
import com.google.protobuf.Message;
import io.nthbit.v1.CountRequest;
import io.nthbit.v1.FillRequest;
import io.nthbit.v1.ScanResponse;
import java.util.List;

/** The requests and replies that are the same alone and in a batch. */
final class Messages {
  private Messages() {}

  /** Adds positions, or the indexes of a select. Each request has them as field 2. */
  static Message.Builder withValues(Message.Builder request, long[] values) {
    FieldDescriptor field = request.getDescriptorForType().findFieldByNumber(2);
    return request.setUnknownFields(
        Packed.pack(field.getNumber(), Values.check(values, field.getName())));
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

  static ScanPage page(Message reply) {
    return new ScanPage(values(reply), ((ScanResponse) reply).getMore());
  }

  static BitmapInfo info(Message reply) {
    return result((io.nthbit.v1.BitmapInfo) reply.getField(resultField(reply)));
  }

  static BitmapInfo result(io.nthbit.v1.BitmapInfo info) {
    return new BitmapInfo(
        info.getName(), info.getSize(), info.getOnes(), info.getVersion(), info.getMemoryBytes());
  }
}
