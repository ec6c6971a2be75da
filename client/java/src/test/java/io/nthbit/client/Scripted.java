package io.nthbit.client;

import io.grpc.Metadata;
import io.grpc.MethodDescriptor;
import io.grpc.ServerCall;
import io.grpc.ServerCallHandler;
import io.grpc.ServerServiceDefinition;
import io.grpc.Status;
import io.grpc.netty.shaded.io.grpc.netty.NettyServerBuilder;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.util.List;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.function.Consumer;
import java.util.stream.Stream;

/**
 * A server of one RPC, for faults that a real one gives only by chance, and a client of it that
 * does not merge. The nth call runs the nth script after each request.
 */
final class Scripted<Q, R> implements AutoCloseable {
  /** One call, with its requests so far. */
  record Peer<Q, R>(ServerCall<Q, R> call, List<Q> seen) {
    void reply(R message) {
      call.sendMessage(message);
    }

    void end(Status status, String reason) {
      Metadata trailers = new Metadata();
      if (!reason.isEmpty()) {
        trailers.put(Metadata.Key.of("nthbit-reason", Metadata.ASCII_STRING_MARSHALLER), reason);
      }
      call.close(status, trailers);
    }
  }

  final List<List<Q>> calls = new CopyOnWriteArrayList<>();
  final NthbitClient client;
  final Bitmap bitmap;

  private final io.grpc.Server server;

  /** The client tries the addresses {@code before} first. */
  Scripted(MethodDescriptor<Q, R> method, List<Consumer<Peer<Q, R>>> scripts, String... before)
      throws IOException {
    ServerCallHandler<Q, R> handler =
        (call, headers) -> {
          var script = scripts.get(calls.size());
          Peer<Q, R> peer = new Peer<>(call, new CopyOnWriteArrayList<>());
          calls.add(peer.seen());
          call.sendHeaders(new Metadata());
          call.request(Integer.MAX_VALUE);
          return new ServerCall.Listener<>() {
            @Override
            public void onMessage(Q request) {
              peer.seen().add(request);
              script.accept(peer);
            }
          };
        };
    var service =
        ServerServiceDefinition.builder(method.getServiceName()).addMethod(method, handler);
    var loopback = new InetSocketAddress("127.0.0.1", 0);
    server = NettyServerBuilder.forAddress(loopback).addService(service.build()).build().start();
    var addresses = Stream.concat(Stream.of(before), Stream.of("127.0.0.1:" + server.getPort()));
    client = NthbitClient.builder(addresses.toArray(String[]::new)).merge(false).build();
    bitmap = client.bitmap("b");
  }

  List<Q> requests() {
    return calls.stream().flatMap(List::stream).toList();
  }

  @Override
  public void close() {
    client.close();
    server.shutdownNow();
  }
}
