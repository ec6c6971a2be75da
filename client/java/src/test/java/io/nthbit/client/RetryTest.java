package io.nthbit.client;

import static io.grpc.Status.Code.CANCELLED;
import static io.grpc.Status.Code.PERMISSION_DENIED;
import static io.grpc.Status.Code.RESOURCE_EXHAUSTED;
import static io.grpc.Status.Code.UNAVAILABLE;
import static io.nthbit.v1.BitmapServiceGrpc.getExportBitmapMethod;
import static io.nthbit.v1.BitmapServiceGrpc.getFlipMethod;
import static io.nthbit.v1.BitmapServiceGrpc.getGetMethod;
import static io.nthbit.v1.BitmapServiceGrpc.getImportBitmapMethod;
import static io.nthbit.v1.BitmapServiceGrpc.getStreamBatchesMethod;
import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertFalse;
import static org.junit.jupiter.api.Assertions.assertThrows;
import static org.junit.jupiter.api.Assertions.assertTrue;

import io.grpc.Status;
import io.nthbit.client.Scripted.Peer;
import io.nthbit.v1.BatchRequest;
import io.nthbit.v1.BatchResponse;
import io.nthbit.v1.ExportBitmapRequest;
import io.nthbit.v1.ExportBitmapResponse;
import io.nthbit.v1.FlipRequest;
import io.nthbit.v1.FlipResponse;
import io.nthbit.v1.ImportBitmapRequest;
import io.nthbit.v1.ImportBitmapResponse;
import io.nthbit.v1.StreamBatchesRequest;
import io.nthbit.v1.StreamBatchesResponse;
import java.io.IOException;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.net.ServerSocket;
import java.net.Socket;
import java.time.Duration;
import java.util.Iterator;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.function.Consumer;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.api.function.Executable;

@Timeout(60)
class RetryTest {
  private static final Batch FLIP = new Batch().flip(0);

  private static void lost(Peer<?, ?> peer) {
    peer.end(Status.UNAVAILABLE, "");
  }

  private static void overloaded(Peer<?, ?> peer) {
    peer.end(Status.RESOURCE_EXHAUSTED, "OVERLOADED");
  }

  private static void notAllowed(Peer<?, ?> peer) {
    peer.end(Status.PERMISSION_DENIED, "NOT_ALLOWED");
  }

  private static void flipped(Peer<FlipRequest, FlipResponse> peer) {
    peer.reply(FlipResponse.newBuilder().addValues(true).build());
    peer.end(Status.OK, "");
  }

  private static Consumer<Peer<FlipRequest, FlipResponse>> internal(String description) {
    return peer -> peer.end(Status.INTERNAL.withDescription(description), "");
  }

  private static void answer(Peer<StreamBatchesRequest, StreamBatchesResponse> peer) {
    peer.reply(
        StreamBatchesResponse.newBuilder().setBatch(BatchResponse.getDefaultInstance()).build());
  }

  private static <Q, R> Consumer<Peer<Q, R>> atRequest(int n, Consumer<Peer<Q, R>> script) {
    return peer -> {
      if (peer.seen().size() == n) {
        script.accept(peer);
      }
    };
  }

  private static void assertFails(Status.Code code, Executable call) {
    assertEquals(code, assertThrows(NthbitException.class, call).code());
  }

  @Test
  void aWriteInDoubtGoesAgainWithItsIdAndAnAgeEvenPastAnOverload() throws IOException {
    try (var s =
        new Scripted<>(
            getFlipMethod(),
            List.of(
                peer -> peer.end(Status.CANCELLED, ""),
                RetryTest::overloaded,
                RetryTest::flipped))) {
      assertTrue(s.bitmap.flip(1));
      List<FlipRequest> sent = s.requests();
      assertFalse(sent.get(0).getRequestId().isEmpty());
      assertEquals(1, sent.stream().map(FlipRequest::getRequestId).distinct().count());
      assertEquals(0, sent.get(0).getRequestAgeMs());
      assertTrue(sent.get(1).getRequestAgeMs() >= 1);
      assertTrue(sent.get(2).getRequestAgeMs() > sent.get(1).getRequestAgeMs());
    }
  }

  @Test
  void aConnectionThatTheServerEndsRoughlyIsRetriedButAnotherInternalErrorIsNot()
      throws IOException {
    try (var s =
        new Scripted<>(
            getFlipMethod(),
            List.of(
                internal("Abrupt GOAWAY closed sent stream. HTTP/2 error code: NO_ERROR"),
                internal("Cancelling all calls"),
                RetryTest::flipped,
                internal("a bug")))) {
      assertTrue(s.bitmap.flip(1));
      assertFails(Status.Code.INTERNAL, () -> s.bitmap.flip(1));
    }
  }

  @Test
  void aFutureIsRetriedWithItsIdAndKeepsItsDoubt() throws IOException {
    try (var s =
        new Scripted<>(
            getFlipMethod(),
            List.of(RetryTest::lost, RetryTest::flipped, RetryTest::lost, RetryTest::notAllowed))) {
      assertTrue(s.bitmap.flipAsync(1).join());
      assertEquals(1, s.requests().stream().map(FlipRequest::getRequestId).distinct().count());
      assertTrue(s.requests().get(1).getRequestAgeMs() >= 1);
      assertEquals(UNAVAILABLE, Manual.failure(s.bitmap.flipAsync(1)).code());
    }
  }

  @Test
  void aRefusalStandsUnlessAnEarlierAttemptOfAWriteIsInDoubt() throws IOException {
    try (var s =
        new Scripted<>(
            getFlipMethod(),
            List.of(
                RetryTest::overloaded,
                RetryTest::lost,
                RetryTest::notAllowed,
                RetryTest::notAllowed))) {
      assertFails(RESOURCE_EXHAUSTED, () -> s.bitmap.flip(1));
      assertFails(UNAVAILABLE, () -> s.bitmap.flip(1));
      RequestOptions repeat = RequestOptions.DEFAULT.withRequestId("a", Duration.ofMillis(5));
      assertFails(UNAVAILABLE, () -> s.bitmap.with(repeat).flip(1));
    }
    try (var s = new Scripted<>(getGetMethod(), List.of(RetryTest::lost, RetryTest::notAllowed))) {
      assertFails(PERMISSION_DENIED, () -> s.bitmap.get(1));
    }
  }

  @Test
  void addressesThatNeverConnectPutNothingInDoubt() throws IOException {
    try (Socket refusing = new Socket();
        ServerSocket silent = new ServerSocket(0, 1, InetAddress.getByName("127.0.0.1"))) {
      refusing.bind(new InetSocketAddress("127.0.0.1", 0));
      String[] before = {
        "127.0.0.1:" + refusing.getLocalPort(), "127.0.0.1:" + silent.getLocalPort()
      };
      try (var s = new Scripted<>(getFlipMethod(), List.of(RetryTest::notAllowed), before)) {
        assertFails(PERMISSION_DENIED, () -> s.bitmap.flip(1));
        assertEquals(0, s.requests().get(0).getRequestAgeMs());
      }
      try (var client = NthbitClient.builder(before[0]).retry(false).build()) {
        String message = assertThrows(NthbitException.class, client.bitmap("b")::info).getMessage();
        assertTrue(message.contains("Connection refused"), message);
      }
    }
  }

  @Test
  void anInterruptOrACloseEndsACallWhichIsNotRepeated() throws IOException {
    Thread caller = Thread.currentThread();
    var client = new CompletableFuture<NthbitClient>();
    try (var s =
        new Scripted<>(
            getFlipMethod(), List.of(peer -> caller.interrupt(), peer -> client.join().close()))) {
      client.complete(s.client);
      assertFails(CANCELLED, () -> s.bitmap.flip(1));
      assertTrue(Thread.interrupted());
      assertFails(CANCELLED, () -> s.bitmap.flip(1));
      assertFails(CANCELLED, () -> s.bitmap.flip(1));
      assertEquals(2, s.calls.size());
    }
  }

  @Test
  void aStreamHoldsToItsBoundAndResendsInOrder() throws IOException {
    try (var s =
            new Scripted<>(
                getStreamBatchesMethod(),
                List.of(atRequest(2, RetryTest::lost), RetryTest::answer));
        BatchStream stream = s.client.openStream(2)) {
      stream.send("a", FLIP);
      stream.send("b", FLIP);
      assertThrows(IllegalStateException.class, () -> stream.send("c", FLIP));
      stream.receive();
      stream.send("c", FLIP);
      stream.receive();
      stream.receive();
      assertThrows(IllegalStateException.class, stream::receive);
      List<BatchRequest> sent = s.requests().stream().map(StreamBatchesRequest::getBatch).toList();
      var names = sent.stream().map(b -> b.getName() + (b.getRequestAgeMs() > 0 ? "+" : ""));
      assertEquals(List.of("a", "b", "a+", "b+", "c"), names.toList());
      assertEquals(sent.get(0).getRequestId(), sent.get(2).getRequestId());
    }
  }

  @Test
  void aRefusedStreamKeepsItsAnswersAndItsDoubts() throws IOException {
    var answerOne =
        atRequest(
            2,
            (Peer<StreamBatchesRequest, StreamBatchesResponse> peer) -> {
              answer(peer);
              overloaded(peer);
            });
    try (var s =
            new Scripted<>(
                getStreamBatchesMethod(),
                List.of(answerOne, RetryTest::lost, RetryTest::notAllowed));
        BatchStream stream = s.client.openStream()) {
      stream.send("a", FLIP);
      stream.send("b", FLIP);
      assertEquals(0, stream.receive().size());
      assertFails(RESOURCE_EXHAUSTED, stream::receive);
      stream.send("c", FLIP);
      assertFails(UNAVAILABLE, stream::receive);
    }
  }

  @Test
  void anImportIsRepeatedOnlyWithAllOfItsChunks() throws IOException {
    Consumer<Peer<ImportBitmapRequest, ImportBitmapResponse>> cut = atRequest(3, RetryTest::lost);
    Consumer<Peer<ImportBitmapRequest, ImportBitmapResponse>> made =
        peer -> {
          peer.reply(ImportBitmapResponse.getDefaultInstance());
          peer.end(Status.OK, "");
        };
    List<Chunk> chunks = List.of(new Chunk.Run(0, 1));
    Iterator<Chunk> iterator = chunks.iterator();
    Stream<Chunk> stream = chunks.stream();
    ImportOptions fit = ImportOptions.fitSize();
    try (var s =
        new Scripted<>(getImportBitmapMethod(), List.of(cut, cut, cut, atRequest(3, made)))) {
      assertFails(UNAVAILABLE, () -> s.bitmap.importChunks(fit, () -> iterator));
      assertFails(UNAVAILABLE, () -> s.bitmap.importChunks(fit, stream::iterator));
      s.bitmap.importChunks(fit, chunks);
      assertEquals(List.of(3, 3, 3, 3), s.calls.stream().map(List::size).toList());
    }
  }

  @Test
  void anExportThatIsCutOffFailsAndIsNotRepeated() throws IOException {
    Consumer<Peer<ExportBitmapRequest, ExportBitmapResponse>> cut =
        peer -> {
          var info = io.nthbit.v1.BitmapInfo.getDefaultInstance();
          peer.reply(ExportBitmapResponse.newBuilder().setBitmap(info).build());
          lost(peer);
        };
    try (var s = new Scripted<>(getExportBitmapMethod(), List.of(cut));
        BitmapExport export = s.bitmap.export()) {
      assertFails(UNAVAILABLE, () -> export.iterator().hasNext());
      assertEquals(1, s.calls.size());
    }
  }
}
