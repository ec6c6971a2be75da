package io.nthbit.client;

import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertInstanceOf;
import static org.junit.jupiter.api.Assertions.assertThrows;

import com.google.protobuf.Empty;
import com.google.protobuf.Message;
import io.grpc.HandlerRegistry;
import io.grpc.Metadata;
import io.grpc.MethodDescriptor;
import io.grpc.ServerCall;
import io.grpc.ServerMethodDefinition;
import io.grpc.Status;
import io.grpc.netty.shaded.io.grpc.netty.NettyServerBuilder;
import io.grpc.protobuf.ProtoUtils;
import io.nthbit.client.Scripted.Peer;
import io.nthbit.v1.BitmapServiceGrpc;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.net.InetSocketAddress;
import java.util.List;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CompletionException;
import java.util.concurrent.LinkedBlockingQueue;

/** A server of every RPC, and of health checks, that answers only when its test does. */
final class Manual implements AutoCloseable {
  /** One request, and the call that brought it. */
  record Request<Q>(Q message, Peer<Message, Message> call, CompletableFuture<Void> cancelled) {
    void finish(Message reply) {
      call.reply(reply);
      call.end(Status.OK, "");
    }
  }

  private final BlockingQueue<Request<Message>> requests = new LinkedBlockingQueue<>();
  private final io.grpc.Server server;

  Manual() {
    var registry =
        new HandlerRegistry() {
          @Override
          public ServerMethodDefinition<?, ?> lookupMethod(String name, String authority) {
            return ServerMethodDefinition.create(method(name), (call, headers) -> accept(call));
          }
        };
    var builder = NettyServerBuilder.forAddress(new InetSocketAddress("127.0.0.1", 0));
    try {
      server = builder.fallbackHandlerRegistry(registry).directExecutor().build().start();
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }

  /** Waits for the future, which must fail. */
  static NthbitException failure(CompletableFuture<?> future) {
    Throwable cause = assertThrows(CompletionException.class, future::join).getCause();
    return assertInstanceOf(NthbitException.class, cause);
  }

  String address() {
    return "127.0.0.1:" + server.getPort();
  }

  /** Waits for the next request, which must be of this type. That of a health check is Empty. */
  <Q> Request<Q> next(Class<Q> type) throws InterruptedException {
    Request<Message> next = requests.take();
    return new Request<>(assertInstanceOf(type, next.message()), next.call(), next.cancelled());
  }

  void assertNoMoreRequests() {
    assertEquals(List.of(), List.copyOf(requests));
  }

  @Override
  public void close() {
    server.shutdownNow();
  }

  @SuppressWarnings("unchecked")
  private static MethodDescriptor<Message, Message> method(String name) {
    for (var method : BitmapServiceGrpc.getServiceDescriptor().getMethods()) {
      if (method.getFullMethodName().equals(name)) {
        return (MethodDescriptor<Message, Message>) method;
      }
    }
    var empty = ProtoUtils.<Message>marshaller(Empty.getDefaultInstance());
    return MethodDescriptor.newBuilder(empty, empty)
        .setType(MethodDescriptor.MethodType.UNARY)
        .setFullMethodName(name)
        .build();
  }

  private ServerCall.Listener<Message> accept(ServerCall<Message, Message> call) {
    var cancelled = new CompletableFuture<Void>();
    call.sendHeaders(new Metadata());
    call.request(Integer.MAX_VALUE);
    return new ServerCall.Listener<>() {
      @Override
      public void onMessage(Message request) {
        requests.add(new Request<>(request, new Peer<>(call, List.of()), cancelled));
      }

      @Override
      public void onCancel() {
        cancelled.complete(null);
      }
    };
  }
}
