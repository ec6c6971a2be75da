package io.nthbit.client;

import static io.grpc.Status.Code.CANCELLED;
import static io.grpc.Status.Code.DEADLINE_EXCEEDED;
import static io.grpc.Status.Code.UNAVAILABLE;
import static io.nthbit.client.Manual.failure;
import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertFalse;
import static org.junit.jupiter.api.Assertions.assertTrue;

import com.google.protobuf.Empty;
import io.grpc.Context;
import io.grpc.Status;
import io.nthbit.client.Manual.Request;
import io.nthbit.v1.BatchRequest;
import io.nthbit.v1.BatchResponse;
import io.nthbit.v1.FlipRequest;
import io.nthbit.v1.FlipResponse;
import io.nthbit.v1.MultiplexBatchesRequest;
import io.nthbit.v1.MultiplexBatchesResponse;
import io.nthbit.v1.MultiplexBatchesResponse.Answer;
import io.nthbit.v1.OperationResult;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.stream.LongStream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;

/** Merged calls and futures, against a server whose every answer the test gives. */
@Timeout(value = 60, threadMode = Timeout.ThreadMode.SEPARATE_THREAD)
class MergeTest {
  private static final FlipResponse ONE = FlipResponse.newBuilder().addValues(true).build();
  private static final BatchResponse BATCH_OF_ONE =
      BatchResponse.newBuilder().addResults(OperationResult.newBuilder().setFlip(ONE)).build();

  private final Manual server = new Manual();
  private final NthbitClient client = NthbitClient.builder(server.address()).build();
  private final Bitmap bitmap = client.bitmap("b");

  @AfterEach
  void close() {
    client.close();
    server.close();
  }

  private static MultiplexBatchesResponse started(long messages) {
    return MultiplexBatchesResponse.newBuilder().setMessagesStarted(messages).build();
  }

  private static MultiplexBatchesResponse answer(long number, BatchResponse batch) {
    Answer.Builder answer = Answer.newBuilder().setNumber(number).setBatch(batch);
    return MultiplexBatchesResponse.newBuilder().addAnswers(answer).build();
  }

  private static List<List<Long>> flips(Request<MultiplexBatchesRequest> request) {
    return request.message().getBatchesList().stream()
        .map(batch -> batch.getOperations(0).getFlip().getPositionsList())
        .toList();
  }

  private Bitmap creating(long size) {
    return bitmap.with(RequestOptions.DEFAULT.withCreate(CreateIfMissing.size(size)));
  }

  private Request<MultiplexBatchesRequest> nextMessage() throws InterruptedException {
    return server.next(MultiplexBatchesRequest.class);
  }

  /** Leaves two messages unacknowledged, so that later calls are queued. */
  private Request<MultiplexBatchesRequest> fillStream() throws InterruptedException {
    bitmap.flipAsync(0);
    nextMessage();
    bitmap.flipAsync(0);
    return nextMessage();
  }

  @Test
  void queuedCallsShareAMessageAndASkippedOneGetsItsOwnError() throws InterruptedException {
    var stream = fillStream().call();
    var bad = bitmap.flipAsync(99);
    var other = client.bitmap("other").flipAsync(2);
    var good = bitmap.flipAsync(3);
    stream.reply(started(1));
    assertEquals(List.of(List.of(99L, 3L), List.of(2L)), flips(nextMessage()));
    stream.reply(answer(2, BATCH_OF_ONE.toBuilder().addSkipped(0).build()));
    assertTrue(good.join());
    var alone = server.next(FlipRequest.class);
    assertEquals(List.of(99L), alone.message().getPositionsList());
    alone.call().end(Status.OUT_OF_RANGE, "POSITION_OUT_OF_RANGE");
    assertEquals("POSITION_OUT_OF_RANGE", failure(bad).reason());
    assertFalse(other.isDone());
  }

  @Test
  void writesShareABatchIfTheyCreateTheSameAndOneThatGoesAloneStillCreates()
      throws InterruptedException {
    var stream = fillStream().call();
    creating(10).flipAsync(99);
    creating(20).flipAsync(1);
    bitmap.flipAsync(2);
    creating(10).flipAsync(3);
    creating(10).getAsync(4);
    stream.reply(started(1));
    var message = nextMessage();
    assertEquals(List.of(List.of(99L, 3L), List.of(1L), List.of(2L), List.of()), flips(message));
    assertEquals(
        List.of(10L, 20L, -1L, -1L),
        message.message().getBatchesList().stream()
            .map(batch -> batch.hasCreate() ? batch.getCreate().getSize() : -1)
            .toList());
    stream.reply(answer(2, BATCH_OF_ONE.toBuilder().addSkipped(0).build()));
    assertEquals(10, server.next(FlipRequest.class).message().getCreate().getSize());
  }

  @Test
  void aCallThatEndsInTheQueueIsNeverSent() throws Exception {
    var stream = fillStream().call();
    bitmap.flipAsync(1).cancel(true);
    Bitmap hasty = bitmap.with(RequestOptions.DEFAULT.withTimeout(Duration.ofMillis(1)));
    assertEquals(DEADLINE_EXCEEDED, failure(hasty.flipAsync(2)).code());
    var blocking = CompletableFuture.supplyAsync(() -> hasty.flip(3));
    assertEquals(DEADLINE_EXCEEDED, failure(blocking).code());
    try (var context = Context.current().withCancellation()) {
      var call = context.call(() -> bitmap.flipAsync(4));
      context.cancel(null);
      assertEquals(CANCELLED, failure(call).code());
    }
    bitmap.flipAsync(5);
    stream.reply(started(1));
    assertEquals(List.of(List.of(5L)), flips(nextMessage()));
  }

  @Test
  void theQueueAndEachMessageAreBounded() throws InterruptedException {
    var stream = fillStream().call();
    var queued = LongStream.range(2, 65_536).mapToObj(bitmap::flipAsync).toList();
    assertEquals("OVERLOADED", failure(bitmap.flipAsync(0)).reason());
    queued.get(0).cancel(true);
    var admitted = bitmap.flipAsync(0);
    stream.reply(started(1));
    assertEquals(List.of(LongStream.range(3, 4_098).boxed().toList()), flips(nextMessage()));
    assertFalse(admitted.isDone());
    // Ending them all at the close would only make this test slow.
    queued.forEach(call -> call.complete(false));
  }

  @Test
  void aServerWithoutTheStreamGetsTheBatchAndThenEachCallAlone() throws InterruptedException {
    try (var once = NthbitClient.builder(server.address()).retry(false).build()) {
      var first = once.bitmap("b").flipAsync(1);
      var message = nextMessage();
      message.call().end(Status.UNIMPLEMENTED, "");
      var batch = server.next(BatchRequest.class);
      assertEquals(message.message().getBatches(0), batch.message());
      var second = once.bitmap("b").flipAsync(2);
      batch.finish(BATCH_OF_ONE);
      server.next(FlipRequest.class).finish(ONE);
      assertTrue(first.join() && second.join());
    }
  }

  @Test
  void aLostBatchIsRetriedWithItsIdUntilItsLastCallerHasGone() throws InterruptedException {
    var call = bitmap.flipAsync(1);
    var message = nextMessage();
    message.call().end(Status.INTERNAL.withDescription("Cancelling all calls"), "");
    var retry = server.next(BatchRequest.class);
    assertTrue(retry.message().getRequestAgeMs() > 0);
    assertEquals(
        message.message().getBatches(0), retry.message().toBuilder().clearRequestAgeMs().build());
    call.cancel(true);
    retry.cancelled().join();
  }

  @Test
  void withoutRetriesALostBatchFails() throws InterruptedException {
    try (var once = NthbitClient.builder(server.address()).retry(false).build()) {
      var call = once.bitmap("b").flipAsync(1);
      nextMessage().call().end(Status.UNAVAILABLE, "");
      assertEquals(UNAVAILABLE, failure(call).code());
      server.assertNoMoreRequests();
    }
  }

  @Test
  void aCloseEndsSentAndQueuedCalls() throws InterruptedException {
    var sent = bitmap.flipAsync(1);
    nextMessage();
    bitmap.flipAsync(2);
    nextMessage();
    var queued = bitmap.flipAsync(3);
    client.close();
    for (var call : List.of(sent, queued, bitmap.flipAsync(4))) {
      assertEquals(CANCELLED, failure(call).code());
    }
  }

  @Test
  void aBlockedCallbackHoldsUpNoOtherCall() throws InterruptedException {
    var second = new CompletableFuture<Boolean>();
    var blocked = new CompletableFuture<Boolean>();
    var first = bitmap.flipAsync(1).thenApply(bit -> blocked.complete(true) && second.join());
    var stream = nextMessage().call();
    stream.reply(answer(0, BATCH_OF_ONE));
    blocked.join();
    bitmap.flipAsync(2).thenAccept(second::complete);
    nextMessage();
    stream.reply(answer(1, BATCH_OF_ONE));
    assertTrue(first.join());
  }

  @Test
  void callsLeaveAServerThatIgnoresAHealthCheck() throws InterruptedException {
    try (Manual second = new Manual();
        var both = NthbitClient.builder(server.address(), second.address()).build()) {
      Bitmap moving = both.bitmap("b");
      var merged = moving.flipAsync(1);
      String id = nextMessage().message().getBatches(0).getRequestId();
      // Any reply shows that the server is alive, so the client checks it again later.
      server.next(Empty.class).call().end(Status.UNIMPLEMENTED, "");
      server.next(Empty.class);
      var future = moving.flipManyAsync(2);
      var retries = List.of(second.next(Object.class), second.next(Object.class));
      for (var retry : retries) {
        if (retry.message() instanceof BatchRequest batch) {
          assertEquals(id, batch.getRequestId());
          retry.finish(BATCH_OF_ONE);
        } else {
          retry.finish(ONE);
        }
      }
      assertTrue(merged.join() && future.join()[0]);
      moving.flipAsync(3);
      assertEquals(List.of(List.of(3L)), flips(second.next(MultiplexBatchesRequest.class)));
    }
  }
}
