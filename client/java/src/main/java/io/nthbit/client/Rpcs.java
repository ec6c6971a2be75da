package io.nthbit.client;

import static java.util.stream.Collectors.toMap;

import com.google.protobuf.Descriptors.Descriptor;
import com.google.protobuf.Descriptors.FieldDescriptor;
import com.google.protobuf.Message;
import com.google.protobuf.MessageOrBuilder;
import io.grpc.MethodDescriptor;
import io.nthbit.v1.BitmapServiceGrpc;
import io.nthbit.v1.Operation;
import io.nthbit.v1.OperationResult;
import java.util.List;
import java.util.Map;

/** What the proto says about each type of request. */
final class Rpcs {
  private static final Map<String, MethodDescriptor<?, ?>> METHODS =
      BitmapServiceGrpc.getServiceDescriptor().getMethods().stream()
          .collect(toMap(method -> method.getBareMethodName() + "Request", method -> method));

  private static final Map<Descriptor, FieldDescriptor> KINDS =
      Operation.getDescriptor().getFields().stream()
          .collect(toMap(FieldDescriptor::getMessageType, field -> field));

  private Rpcs() {}

  /** The RPC that takes the request. */
  @SuppressWarnings("unchecked")
  static MethodDescriptor<Message, Message> method(MessageOrBuilder request) {
    return (MethodDescriptor<Message, Message>)
        METHODS.get(request.getDescriptorForType().getName());
  }

  /** The request as an operation of a batch. */
  static Operation operation(Message request) {
    return Operation.newBuilder()
        .setField(KINDS.get(request.getDescriptorForType()), request)
        .build();
  }

  /** The reply that an operation's result holds, or null if it is of an unknown kind. */
  static Message reply(OperationResult result) {
    var field = OperationResult.getDescriptor().findFieldByNumber(result.getKindCase().getNumber());
    return field == null ? null : (Message) result.getField(field);
  }

  /** As {@link #reply}, for a list that should have one result. Null if it has not. */
  static Message onlyReply(List<OperationResult> results) {
    return results.size() == 1 ? reply(results.get(0)) : null;
  }

  /** Not for a Batch, a Transact or a Combine, whose content decides. */
  static boolean isWrite(MessageOrBuilder request) {
    return request.getDescriptorForType().findFieldByName("request_id") != null;
  }
}
