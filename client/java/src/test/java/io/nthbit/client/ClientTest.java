package io.nthbit.client;

import static org.junit.jupiter.api.Assertions.assertArrayEquals;
import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertFalse;
import static org.junit.jupiter.api.Assertions.assertThrows;
import static org.junit.jupiter.api.Assertions.assertTrue;

import io.grpc.CallOptions;
import io.grpc.Channel;
import io.grpc.ClientCall;
import io.grpc.ClientInterceptor;
import io.grpc.MethodDescriptor;
import io.grpc.Status;
import java.io.IOException;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.time.Instant;
import java.time.temporal.ChronoUnit;
import java.util.BitSet;
import java.util.List;
import java.util.Objects;
import java.util.Optional;
import java.util.Random;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.concurrent.atomic.AtomicLong;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.IntStream;
import java.util.stream.LongStream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.TestInfo;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.api.io.TempDir;

/** What the conformance suite cannot ask of every language, against a real server. */
@Timeout(120)
class ClientTest {
  private static final int SIZE = 600_000;

  private final String address =
      Objects.requireNonNull(
          System.getenv("NTHBIT_SERVER"), "NTHBIT_SERVER must hold the address of an empty server");
  private final NthbitClient client = NthbitClient.builder(address).build();
  private Bitmap bitmap;

  @BeforeEach
  void create(TestInfo test) {
    bitmap = client.bitmap("java: " + test.getDisplayName());
    bitmap.create(SIZE);
  }

  @AfterEach
  void close() {
    client.close();
  }

  @Test
  void theReadmesExamplePrintsWhatTheReadmeSays(@TempDir Path folder)
      throws IOException, InterruptedException {
    Pattern blocks =
        Pattern.compile("```java\n(.*?)127.0.0.1:7464(.*?)```.*?```text\n(.*?)```", Pattern.DOTALL);
    Matcher readme = blocks.matcher(Files.readString(Path.of("README.md")));
    assertTrue(readme.find());
    Path source = folder.resolve("Example.java");
    Files.writeString(source, readme.group(1) + address + readme.group(2));
    String java = Path.of(System.getProperty("java.home"), "bin", "java").toString();
    String classpath = System.getProperty("java.class.path");
    Process example =
        new ProcessBuilder(java, "-XX:TieredStopAtLevel=1", "-cp", classpath, source.toString())
            .redirectErrorStream(true)
            .start();
    byte[] printed = example.getInputStream().readAllBytes();
    assertEquals(readme.group(3), new String(printed, StandardCharsets.UTF_8));
    assertEquals(0, example.waitFor());
  }

  @Test
  void badArgumentsAreRefusedAndATokenStaysOutOfTheMessage() {
    var builder = NthbitClient.builder(address);
    assertThrows(IllegalArgumentException.class, NthbitClient::builder);
    assertThrows(IllegalArgumentException.class, () -> builder.timeout(Duration.ofMillis(-1)));
    assertThrows(IllegalArgumentException.class, () -> client.bitmap("\ud800"));
    var token = assertThrows(IllegalArgumentException.class, () -> builder.token("secret\n"));
    assertFalse(token.getMessage().contains("secret"));
    BatchResult result = bitmap.run(new Batch().get(1));
    assertThrows(IllegalArgumentException.class, () -> result.values(0));
  }

  @Test
  void theVersionOfAReadGuardsAWrite() {
    AtomicLong version = new AtomicLong();
    RequestOptions noting =
        RequestOptions.DEFAULT
            .withVersionListener(version::set)
            .withTimeout(ChronoUnit.FOREVER.getDuration());
    bitmap.with(noting).getMany(new long[SIZE]);
    Bitmap guarded = bitmap.with(noting.withIfVersion(version.get()));
    guarded.flip(1);
    assertEquals(bitmap.info().version(), version.get());
    assertEquals("VERSION_MISMATCH", assertThrows(NthbitException.class, guarded::delete).reason());
  }

  @Test
  void aLongReadNamesThePartThatFails() {
    bitmap.fill(Range.all(), FillMode.SET);
    long[] positions = new Random(1).longs(300_000, 0, SIZE).toArray();
    assertArrayEquals(
        LongStream.of(positions).map(i -> i + 1).toArray(), bitmap.rankMany(positions));
    positions[20_000] = SIZE;
    String message =
        assertThrows(NthbitException.class, () -> bitmap.rankMany(positions)).getMessage();
    assertTrue(message.matches(".*from value 16384: .*\\[3616] is 600000.*"), message);
  }

  @Test
  void aNonAtomicWriteStopsAtThePartThatFails() {
    long[] positions = LongStream.range(0, SIZE).toArray();
    Bitmap guarded = bitmap.with(RequestOptions.DEFAULT.withIfVersion(1));
    assertThrows(IllegalArgumentException.class, () -> guarded.setNonAtomic(positions));
    positions[300_000] = -1;
    assertThrows(IllegalArgumentException.class, () -> bitmap.setNonAtomic(positions));
    assertEquals(0, bitmap.count());
    positions[300_000] = SIZE;
    var failure = assertThrows(PartialWriteException.class, () -> bitmap.setNonAtomic(positions));
    assertEquals(262_144, failure.applied());
    assertEquals(262_144, bitmap.count());
  }

  @Test
  void aScanSkipsOnceAndFetchesOnlyWhatIsRead() {
    bitmap.fill(Range.all(), FillMode.SET);
    AtomicInteger pages = new AtomicInteger();
    Bitmap counting =
        bitmap.with(RequestOptions.DEFAULT.withVersionListener(v -> pages.incrementAndGet()));
    ScanQuery query = ScanQuery.ones().skip(1).pageSize(2);
    assertArrayEquals(new long[] {1, 2, 3}, counting.scanAll(query).limit(3).toArray());
    assertEquals(2, pages.get());
    ScanQuery descending = query.in(Range.of(0, 6)).descending();
    assertArrayEquals(new long[] {4, 3, 2, 1, 0}, bitmap.scanAll(descending).toArray());
  }

  @Test
  void aStreamGivesWhatACallGives() {
    bitmap.setMany(2, 5);
    Batch batch = new Batch().rank(1, 2, 9).rank().selectZero(2).select().count(Range.all());
    BatchResult called = bitmap.run(batch);
    try (BatchStream stream = client.openStream()) {
      stream.send(bitmap.name(), batch);
      for (BatchResult result : List.of(called, stream.receive())) {
        long[][] lists = IntStream.range(0, 4).mapToObj(result::values).toArray(long[][]::new);
        assertArrayEquals(new long[][] {{0, 1, 2}, {}, {3}, {}}, lists);
        assertEquals(2, result.count(4));
        assertEquals(bitmap.info().version(), result.version());
      }
    }
  }

  @Test
  void aBatchPastTheLimitsDoesNotEndItsStream() {
    try (BatchStream stream = client.openStream()) {
      stream.send(bitmap.name(), new Batch().flip(1));
      Batch huge = new Batch().flip(new long[SIZE]);
      var refusal = assertThrows(NthbitException.class, () -> stream.send(bitmap.name(), huge));
      assertEquals("LIMIT_EXCEEDED", refusal.reason());
      assertArrayEquals(new boolean[] {true}, stream.receive().bits(0));
      assertEquals(0, stream.inFlight());
    }
  }

  @Test
  void longPlainBitsGoInAndComeOutAndAnExportIsReadOnce() {
    byte[] data = new byte[5 << 20];
    new Random(1).nextBytes(data);
    BitSet model = BitSet.valueOf(data);
    ImportOptions fit = ImportOptions.fitSize().replacing();
    BitmapInfo made = bitmap.importChunks(fit, List.of(new Chunk.Bits(64, data)));
    assertEquals(model.cardinality(), made.ones());
    assertEquals(64 + model.length(), made.size());
    try (BitmapExport export = bitmap.export()) {
      String copy = client.bitmap(bitmap.name() + " 2").importChunks(fit, export).name();
      assertEquals(0, client.combine(SetOperation.XOR, List.of(bitmap.name(), copy)));
      assertThrows(IllegalStateException.class, export::iterator);
    }
  }

  @Test
  void futuresGiveWhatBlockingCallsGive() {
    assertTrue(bitmap.flipAsync(2).join());
    assertFalse(bitmap.setAsync(5).join());
    assertArrayEquals(new boolean[] {false, false}, bitmap.setManyAsync(7, 8).join());
    assertTrue(bitmap.clearAsync(7).join());
    assertArrayEquals(new long[] {0}, bitmap.claimAsync(ClaimQuery.lowest(1)).join());
    assertEquals(2, bitmap.fillAsync(Range.of(10, 12), FillMode.SET).join());
    var numbers =
        List.of(
            bitmap.rankAsync(5),
            bitmap.rankZerosAsync(6),
            bitmap.selectAsync(3),
            bitmap.selectZeroAsync(0),
            bitmap.countAsync(),
            bitmap.countZerosAsync(Range.of(0, 10)),
            bitmap.runAsync(new Batch().count(Range.of(0, 3))).thenApply(batch -> batch.count(0)),
            client.combineAsync(
                SetOperation.OR, List.of(bitmap.name()), "", RequestOptions.DEFAULT));
    assertEquals(
        List.of(3L, 4L, 8L, 1L, 6L, 6L, 2L, 6L),
        numbers.stream().map(CompletableFuture::join).toList());
    assertArrayEquals(bitmap.selectZeroMany(1, 4), bitmap.selectZeroManyAsync(1, 4).join());
    assertEquals(bitmap.info(), bitmap.infoAsync().join());
    assertEquals("INDEX_OUT_OF_RANGE", Manual.failure(bitmap.selectAsync(6)).reason());
    assertThrows(IllegalArgumentException.class, () -> bitmap.getAsync(-1));

    AtomicLong version = new AtomicLong();
    Bitmap noting = bitmap.with(RequestOptions.DEFAULT.withVersionListener(version::set));
    assertTrue(noting.getAsync(2).join());
    assertEquals(bitmap.info().version(), version.get());
    bitmap.deleteAsync().join();
    assertEquals("BITMAP_NOT_FOUND", Manual.failure(bitmap.getAsync(2)).reason());
  }

  @Test
  void aViewGivesWhatItsStoredResultGives() {
    bitmap.setMany(new Random(1).longs(1_000, 0, SIZE).toArray());
    ExpressionView view = client.view(bitmap.expression().xor(Expression.range(100, 40_000)));
    Bitmap stored = client.bitmap(bitmap.name() + " stored");
    long ones =
        client.combineAsync(view.expression(), stored.name(), RequestOptions.DEFAULT).join();
    assertEquals(ones, view.countAsync().join());
    assertEquals(stored.selectZero(500), view.selectZeroAsync(500).join());
    assertArrayEquals(stored.rankMany(7, 50_000), view.rankManyAsync(7, 50_000).join());
    ScanQuery descending = ScanQuery.ones().descending().skip(3);
    assertArrayEquals(stored.scanAll(descending).toArray(), view.scanAll(descending).toArray());
    QueryResult result = view.runAsync(new Batch().count(Range.all())).join();
    assertEquals(List.of(ones, (long) SIZE), List.of(result.count(0), result.expressionSize()));

    long[] positions = new Random(2).longs(300_000, 0, SIZE).toArray();
    assertArrayEquals(stored.getMany(positions), view.getMany(positions));
    assertArrayEquals(stored.rankZerosMany(positions), view.rankZerosMany(positions));
    positions[262_150] = SIZE;
    String message =
        assertThrows(NthbitException.class, () -> view.rankMany(positions)).getMessage();
    assertTrue(message.matches(".*from value 262144: .*\\[6] is 600000.*"), message);
  }

  @Test
  void anInfoHasItsExpiryAsAnInstant() {
    BitmapInfo expiring = bitmap.expire(Duration.ofDays(30));
    assertEquals(Optional.of(Instant.ofEpochMilli(expiring.expireTimeMs())), expiring.expireTime());
    BitmapInfo kept = bitmap.neverExpire();
    assertEquals(Optional.empty(), kept.expireTime());
    assertEquals(new BitmapInfo(bitmap.name(), SIZE, 0, kept.version(), kept.memoryBytes()), kept);
  }

  @Test
  void interceptorsSeeTheStreamAndTheCallsThatGoAlone() {
    List<String> seen = new CopyOnWriteArrayList<>();
    ClientInterceptor noting =
        new ClientInterceptor() {
          @Override
          public <Q, R> ClientCall<Q, R> interceptCall(
              MethodDescriptor<Q, R> method, CallOptions options, Channel next) {
            seen.add(method.getBareMethodName());
            return next.newCall(method, options);
          }
        };
    var builder = NthbitClient.builder(address).intercept(noting);
    try (NthbitClient merging = builder.build();
        NthbitClient plain = builder.merge(false).build()) {
      Bitmap merged = merging.bitmap(bitmap.name());
      merged.flip(1);
      merged.rank(1);
      merged.with(RequestOptions.DEFAULT.withRequestId("mine")).set(1);
      merged.with(RequestOptions.DEFAULT.withVersionListener(version -> {})).clear(1);
      merged.claim(ClaimQuery.lowest(1).in(Range.from(5)));
      plain.bitmap(bitmap.name()).rank(1);
    }
    assertEquals(List.of("MultiplexBatches", "Set", "Clear", "Claim", "Rank"), seen);
  }

  @Test
  void channelOptionsTakeEffect() {
    var builder = NthbitClient.builder(address);
    try (var small = builder.channelOptions(c -> c.maxInboundMessageSize(1000)).build()) {
      Bitmap limited = small.bitmap(bitmap.name());
      var failure = assertThrows(NthbitException.class, () -> limited.rankMany(new long[1000]));
      assertEquals(Status.Code.RESOURCE_EXHAUSTED, failure.code());
    }
  }

  @Test
  void threadsShareAClient() throws InterruptedException {
    Runnable claims = () -> IntStream.range(0, 25).forEach(i -> bitmap.claim(ClaimQuery.lowest(1)));
    List<Thread> threads = IntStream.range(0, 8).mapToObj(i -> new Thread(claims)).toList();
    threads.forEach(Thread::start);
    for (Thread thread : threads) {
      thread.join();
    }
    assertEquals(200, bitmap.count());
  }
}
