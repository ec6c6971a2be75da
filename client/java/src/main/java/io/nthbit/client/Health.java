package io.nthbit.client;

import static java.util.concurrent.TimeUnit.SECONDS;

import com.google.protobuf.Empty;
import io.grpc.CallOptions;
import io.grpc.Channel;
import io.grpc.ClientCall;
import io.grpc.Context;
import io.grpc.Metadata;
import io.grpc.MethodDescriptor;
import io.grpc.Status;
import io.grpc.protobuf.ProtoUtils;
import java.util.concurrent.CompletableFuture;

/** gRPC's health check. Only its status is read, so its own messages are not needed. */
final class Health {
  private static final int TIMEOUT_SECONDS = 2;

  private static final MethodDescriptor.Marshaller<Empty> EMPTY =
      ProtoUtils.marshaller(Empty.getDefaultInstance());
  private static final MethodDescriptor<Empty, Empty> CHECK =
      MethodDescriptor.newBuilder(EMPTY, EMPTY)
          .setType(MethodDescriptor.MethodType.UNARY)
          .setFullMethodName("grpc.health.v1.Health/Check")
          .build();

  private Health() {}

  /** Gives DEADLINE_EXCEEDED if the server is silent. */
  static CompletableFuture<Status> check(Channel channel) {
    var status = new CompletableFuture<Status>();
    // A caller's gRPC context must not shorten the check.
    Context.ROOT.run(() -> send(channel, status));
    return status;
  }

  private static void send(Channel channel, CompletableFuture<Status> status) {
    var call =
        channel.newCall(CHECK, CallOptions.DEFAULT.withDeadlineAfter(TIMEOUT_SECONDS, SECONDS));
    call.start(
        new ClientCall.Listener<>() {
          @Override
          public void onClose(Status end, Metadata trailers) {
            Workers.execute(() -> status.complete(end));
          }
        },
        new Metadata());
    call.request(1);
    call.sendMessage(Empty.getDefaultInstance());
    call.halfClose();
  }
}
