package io.nthbit.client;

import static io.nthbit.client.Manual.failure;
import static io.nthbit.client.RequestOptions.DEFAULT;
import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertFalse;
import static org.junit.jupiter.api.Assertions.assertThrows;
import static org.junit.jupiter.api.Assertions.assertTrue;

import io.grpc.Status;
import io.nthbit.v1.BatchRequest;
import io.nthbit.v1.BatchResponse;
import io.nthbit.v1.ClaimRequest;
import io.nthbit.v1.CombineRequest;
import io.nthbit.v1.CountEachRequest;
import io.nthbit.v1.CreateBitmapRequest;
import io.nthbit.v1.ExpireBitmapRequest;
import io.nthbit.v1.QueryRequest;
import io.nthbit.v1.QueryResponse;
import io.nthbit.v1.TransactRequest;
import io.nthbit.v1.TransactResponse;
import java.time.Duration;
import java.time.temporal.ChronoUnit;
import java.util.List;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.api.function.Executable;

/** What calls put in their requests, and what they refuse to send. */
@Timeout(value = 60, threadMode = Timeout.ThreadMode.SEPARATE_THREAD)
class RequestTest {
  private static final RequestOptions CREATING = DEFAULT.withCreate(CreateIfMissing.largest());
  private static final Batch COUNT = new Batch().count(Range.all());

  private final Manual server = new Manual();
  private final NthbitClient client = NthbitClient.builder(server.address()).build();
  private final Bitmap bitmap = client.bitmap("b");

  @AfterEach
  void close() {
    client.close();
    server.close();
  }

  private static void assertRefused(Executable call) {
    assertThrows(IllegalArgumentException.class, call);
  }

  /** Gives the next request, which is never answered. */
  private <Q> Q sent(Class<Q> type) throws InterruptedException {
    return server.next(type).message();
  }

  /** Gives the next request, whose connection seems to break. */
  private <Q> Q lost(Class<Q> type) throws InterruptedException {
    var request = server.next(type);
    request.call().end(Status.UNAVAILABLE, "");
    return request.message();
  }

  @Test
  void aTtlNeverRoundsToNever() throws InterruptedException {
    bitmap.createAsync(1, Duration.ofNanos(1));
    assertEquals(1, sent(CreateBitmapRequest.class).getTtlMs());
    bitmap.expireAsync(Duration.ofMillis(7));
    assertEquals(7, sent(ExpireBitmapRequest.class).getTtlMs());
    bitmap.expireAsync(ChronoUnit.FOREVER.getDuration());
    assertEquals(Long.MAX_VALUE, sent(ExpireBitmapRequest.class).getTtlMs());
    bitmap.neverExpireAsync();
    assertEquals(0, sent(ExpireBitmapRequest.class).getTtlMs());
    client.combineAsync(bitmap.expression(), "d", Duration.ofNanos(1_000_001), DEFAULT);
    assertEquals(2, sent(CombineRequest.class).getTtlMs());
    client.combineAsync(SetOperation.OR, List.of("b"), "d", Duration.ofSeconds(3), DEFAULT);
    assertEquals(3_000, sent(CombineRequest.class).getTtlMs());
  }

  @Test
  void aTtlMustBePositive() {
    for (Duration ttl : List.of(Duration.ZERO, Duration.ofNanos(-1))) {
      assertRefused(() -> bitmap.create(1, ttl));
      assertRefused(() -> bitmap.expire(ttl));
      assertRefused(() -> ImportOptions.fitSize().expiringAfter(ttl));
      assertRefused(() -> CreateIfMissing.largest().expiringAfter(ttl));
      assertRefused(() -> client.combine(bitmap.expression(), "d", ttl, DEFAULT));
      assertRefused(() -> client.combine(SetOperation.OR, List.of("b"), "d", ttl, DEFAULT));
    }
  }

  @Test
  void aTransactionIsRetriedWithOneIdOutsideItsBatches() throws InterruptedException {
    Batch batch = new Batch().flip(1);
    var transaction = new Transaction().add("a", COUNT, DEFAULT.withIfVersion(0)).add("b", batch);
    batch.flip(2);
    var call = client.transactAsync(transaction, DEFAULT);
    TransactRequest first = lost(TransactRequest.class);
    var retry = server.next(TransactRequest.class);
    assertFalse(first.getRequestId().isEmpty());
    assertTrue(retry.message().getRequestAgeMs() > 0);
    assertEquals(first, retry.message().toBuilder().clearRequestAgeMs().build());
    assertTrue(first.getBatches(0).hasIfVersion());
    assertEquals(
        BatchRequest.newBuilder().setName("b").build(),
        first.getBatches(1).toBuilder().removeOperations(0).build());
    var done = BatchResponse.newBuilder().setVersion(9);
    retry.finish(TransactResponse.newBuilder().addBatches(done).addBatches(done).build());
    assertEquals(List.of(9L, 9L), call.join().stream().map(BatchResult::version).toList());
  }

  @Test
  void readsThatMayCreateAreAWrite() throws InterruptedException {
    bitmap.with(CREATING).runAsync(COUNT);
    assertFalse(sent(BatchRequest.class).getRequestId().isEmpty());
    client.transactAsync(new Transaction().add("b", COUNT, CREATING), DEFAULT);
    assertFalse(sent(TransactRequest.class).getRequestId().isEmpty());
    client.transactAsync(new Transaction().add("b", COUNT), DEFAULT);
    assertEquals("", sent(TransactRequest.class).getRequestId());
  }

  @Test
  void anOptionInTheWrongPlaceIsRefusedRatherThanDropped() {
    var transaction = new Transaction().add("b", COUNT);
    assertRefused(() -> transaction.add("b", COUNT, DEFAULT.withRequestId("mine")));
    assertRefused(() -> transaction.add("b", COUNT, DEFAULT.withAllowStale(true)));
    assertRefused(() -> client.transact(transaction, DEFAULT.withIfVersion(1)));
    assertRefused(() -> client.transact(transaction, CREATING));
    assertRefused(() -> client.view(bitmap.expression()).with(DEFAULT.withIfVersion(1)));
  }

  @Test
  void theLimitOnValuesIsForTheWholeTransaction() {
    Batch batch = new Batch().flip(new long[200_000]);
    var transaction = new Transaction().add("a", batch).add("b", batch).add("c", batch);
    var refusal = assertThrows(NthbitException.class, () -> client.transact(transaction));
    assertEquals("LIMIT_EXCEEDED", refusal.reason());
  }

  @Test
  void aPendingUpgradeIsNotRetried() throws InterruptedException {
    var call = bitmap.expireAsync(Duration.ofDays(1));
    server
        .next(ExpireBitmapRequest.class)
        .call()
        .end(Status.FAILED_PRECONDITION, "UPGRADE_PENDING");
    assertEquals("UPGRADE_PENDING", failure(call).reason());
    server.assertNoMoreRequests();
  }

  @Test
  void aQueryAndACountEachKeepTheirOptionsInARetry() throws InterruptedException {
    RequestOptions lenient = DEFAULT.withMissingIsEmpty(true).withAllowStale(true);
    var count = client.view(bitmap.expression()).with(lenient).countAsync();
    QueryRequest query = lost(QueryRequest.class);
    assertTrue(query.getMissingIsEmpty() && query.getAllowStale());
    var again = server.next(QueryRequest.class);
    assertEquals(query, again.message());
    again.finish(QueryResponse.getDefaultInstance());
    assertEquals(Status.Code.INTERNAL, failure(count).code());

    client.countEachAsync(CountEachQuery.prefix(""), lenient);
    CountEachRequest each = lost(CountEachRequest.class);
    assertTrue(each.hasPrefix() && each.getMissingIsEmpty() && each.getAllowStale());
    assertEquals(each, sent(CountEachRequest.class));
  }

  @Test
  void noNamesGiveNoCounts() {
    CountEachQuery none = CountEachQuery.names(List.of());
    assertEquals(new CountEachResult(List.of(), false), client.countEach(none));
    assertEquals(client.countEach(none), client.countEachAsync(none, DEFAULT).join());
    server.assertNoMoreRequests();
  }

  @Test
  void aContiguousClaimGoesAlone() throws InterruptedException {
    bitmap.claimAsync(ClaimQuery.contiguous(1));
    assertTrue(sent(ClaimRequest.class).getContiguous());
  }
}
