package io.nthbit.client;

import io.grpc.ChannelCredentials;
import io.grpc.ClientInterceptor;
import io.grpc.InsecureChannelCredentials;
import io.grpc.ManagedChannelBuilder;
import io.nthbit.v1.CombineRequest;
import io.nthbit.v1.ListBitmapsRequest;
import io.nthbit.v1.ListBitmapsResponse;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Objects;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.function.Consumer;
import java.util.stream.Stream;

/** A connection, made when first needed and remade when lost. Thread-safe. */
public final class NthbitClient implements AutoCloseable {
  private static final int LIST_PAGE_SIZE = 1_000;
  private static final CountEachResult NO_COUNTS = new CountEachResult(List.of(), false);

  private final Transport transport;
  private final Merger merger;

  private NthbitClient(Transport transport, boolean merge) {
    this.transport = transport;
    merger = new Merger(transport, merge);
  }

  /**
   * An address is HOST:PORT. Of several, which must serve the same bitmaps, the client uses one
   * until it fails, and then the next.
   */
  public static Builder builder(String... addresses) {
    return new Builder(List.of(addresses));
  }

  public Bitmap bitmap(String name) {
    return new Bitmap(transport, merger, Values.check(name, "name"), RequestOptions.DEFAULT);
  }

  /** Gives a handle that reads the expression as if it were a bitmap. */
  public ExpressionView view(Expression expression) {
    return new ExpressionView(
        transport, Objects.requireNonNull(expression), RequestOptions.DEFAULT);
  }

  public Stream<BitmapInfo> list(String prefix) {
    return list(prefix, RequestOptions.DEFAULT);
  }

  /** Describes bitmaps in the byte order of their names. Pages are fetched as needed. */
  public Stream<BitmapInfo> list(String prefix, RequestOptions options) {
    var request =
        ListBitmapsRequest.newBuilder()
            .setPrefix(Values.check(prefix, "prefix"))
            .setPageSize(LIST_PAGE_SIZE);
    AtomicBoolean done = new AtomicBoolean();
    return Pages.stream(
            () -> {
              if (done.get()) {
                return null;
              }
              var page =
                  (ListBitmapsResponse) new Attempts(transport, options, false).invoke(request);
              request.setPageToken(page.getNextPageToken());
              done.set(page.getNextPageToken().isEmpty());
              return page.getBitmapsList();
            })
        .flatMap(List::stream)
        .map(Messages::result);
  }

  /** Counts the ones of the result, and stores nothing. */
  public long combine(SetOperation operation, List<String> sources) {
    return combine(operation, sources, "");
  }

  public long combine(SetOperation operation, List<String> sources, String destination) {
    return combine(operation, sources, destination, RequestOptions.DEFAULT);
  }

  /**
   * Joins the sources as they are at one instant, and gives the number of ones in the result. The
   * destination is created or replaced; an empty one means that the result is only counted.
   */
  public long combine(
      SetOperation operation, List<String> sources, String destination, RequestOptions options) {
    return call(Messages.combine(operation, sources, destination), options);
  }

  public CompletableFuture<Long> combineAsync(
      SetOperation operation, List<String> sources, String destination, RequestOptions options) {
    return start(Messages.combine(operation, sources, destination), options);
  }

  /** The destination is deleted after {@code ttl}, which must be positive. */
  public long combine(
      SetOperation operation,
      List<String> sources,
      String destination,
      Duration ttl,
      RequestOptions options) {
    return call(
        Messages.combine(operation, sources, destination).setTtlMs(Values.ttlMillis(ttl)), options);
  }

  public CompletableFuture<Long> combineAsync(
      SetOperation operation,
      List<String> sources,
      String destination,
      Duration ttl,
      RequestOptions options) {
    return start(
        Messages.combine(operation, sources, destination).setTtlMs(Values.ttlMillis(ttl)), options);
  }

  public long combine(Expression expression, String destination) {
    return combine(expression, destination, RequestOptions.DEFAULT);
  }

  /**
   * Stores the expression, and gives its number of ones. The destination is created or replaced; an
   * empty one means that the result is only counted.
   */
  public long combine(Expression expression, String destination, RequestOptions options) {
    return call(Messages.combine(expression, destination), options);
  }

  public CompletableFuture<Long> combineAsync(
      Expression expression, String destination, RequestOptions options) {
    return start(Messages.combine(expression, destination), options);
  }

  /** The destination is deleted after {@code ttl}, which must be positive. */
  public long combine(
      Expression expression, String destination, Duration ttl, RequestOptions options) {
    return call(Messages.combine(expression, destination).setTtlMs(Values.ttlMillis(ttl)), options);
  }

  public CompletableFuture<Long> combineAsync(
      Expression expression, String destination, Duration ttl, RequestOptions options) {
    return start(
        Messages.combine(expression, destination).setTtlMs(Values.ttlMillis(ttl)), options);
  }

  public CountEachResult countEach(CountEachQuery query) {
    return countEach(query, RequestOptions.DEFAULT);
  }

  /** Counts the ones of many bitmaps. Each is read at an instant of its own. */
  public CountEachResult countEach(CountEachQuery query, RequestOptions options) {
    return query.isEmpty()
        ? NO_COUNTS
        : Messages.counts(
            new Attempts(transport, options, false).invoke(query.request.toBuilder()));
  }

  public CompletableFuture<CountEachResult> countEachAsync(
      CountEachQuery query, RequestOptions options) {
    if (query.isEmpty()) {
      return CompletableFuture.completedFuture(NO_COUNTS);
    }
    var reply = new Attempts(transport, options, false).start(query.request.toBuilder());
    return Futures.of(reply, Messages::counts);
  }

  public List<BatchResult> transact(Transaction transaction) {
    return transact(transaction, RequestOptions.DEFAULT);
  }

  /**
   * Runs the batches as one atomic step, and gives a result for each.
   *
   * @throws IllegalArgumentException if the options have a version or a create, which belong to a
   *     batch
   */
  public List<BatchResult> transact(Transaction transaction, RequestOptions options) {
    Attempts attempts = new Attempts(transport, options, transaction.isWrite());
    return Messages.batches(attempts.invoke(transaction.toRequest(options)));
  }

  public CompletableFuture<List<BatchResult>> transactAsync(
      Transaction transaction, RequestOptions options) {
    Attempts attempts = new Attempts(transport, options, transaction.isWrite());
    return Futures.of(attempts.start(transaction.toRequest(options)), Messages::batches);
  }

  /** A stream with up to 16 batches in flight. */
  public BatchStream openStream() {
    return openStream(16);
  }

  public BatchStream openStream(int maxInFlight) {
    return new BatchStream(transport, maxInFlight);
  }

  /** Calls that are under way, and later ones, fail with CANCELLED. */
  @Override
  public void close() {
    transport.close();
  }

  private long call(CombineRequest.Builder request, RequestOptions options) {
    return Messages.count(attempts(request, options).invoke(request));
  }

  private CompletableFuture<Long> start(CombineRequest.Builder request, RequestOptions options) {
    return Futures.ofReply(attempts(request, options).start(request), options, Messages::count);
  }

  private Attempts attempts(CombineRequest.Builder request, RequestOptions options) {
    return new Attempts(transport, options, !request.getDestination().isEmpty());
  }

  /** A client's settings. */
  public static final class Builder {
    private final List<String> addresses;
    private Duration timeout = Duration.ofSeconds(30);
    private boolean retry = true;
    private String token = "";
    private ChannelCredentials credentials = InsecureChannelCredentials.create();
    private String serverName;
    private boolean merge = true;
    private final List<ClientInterceptor> interceptors = new ArrayList<>();
    private Consumer<ManagedChannelBuilder<?>> channelOptions = channel -> {};

    private Builder(List<String> addresses) {
      if (addresses.isEmpty() || addresses.contains("")) {
        throw new IllegalArgumentException(
            "a client needs at least one address, and each must be HOST:PORT");
      }
      this.addresses = addresses;
    }

    /**
     * For each call, with its retries; 30 seconds unless given. An import, an export or a call in
     * parts may take longer, as long as the server never keeps it waiting for this long.
     */
    public Builder timeout(Duration timeout) {
      this.timeout = Values.check(timeout, "timeout");
      return this;
    }

    /** Unless false, a lost call is repeated until the timeout, and a write is applied once. */
    public Builder retry(boolean retry) {
      this.retry = retry;
      return this;
    }

    /** Empty means none. */
    public Builder token(String token) {
      if (!token.matches("[!-~]*")) {
        throw new IllegalArgumentException("the token must be ASCII, without spaces");
      }
      this.token = token;
      return this;
    }

    /** Takes {@link io.grpc.TlsChannelCredentials}. The default is plain text. */
    public Builder credentials(ChannelCredentials credentials) {
      this.credentials = Objects.requireNonNull(credentials);
      return this;
    }

    /** The name that the server's certificate must have. The default is the address's host. */
    public Builder serverName(String serverName) {
      this.serverName = Objects.requireNonNull(serverName);
      return this;
    }

    /** Unless false, concurrent calls of one value travel together, on one stream. */
    public Builder merge(boolean merge) {
      this.merge = merge;
      return this;
    }

    /**
     * Adds interceptors, of which the first runs first. They see each attempt at an RPC, and must
     * not block. Of merged calls they see only the stream.
     */
    public Builder intercept(ClientInterceptor... interceptors) {
      this.interceptors.addAll(List.of(interceptors));
      return this;
    }

    /**
     * Adds a step that configures the channel of each address, after the client's own settings.
     * gRPC's own retries stay off.
     */
    public Builder channelOptions(Consumer<ManagedChannelBuilder<?>> options) {
      channelOptions = channelOptions.andThen(options);
      return this;
    }

    /** Does not wait for a connection. */
    public NthbitClient build() {
      List<Server> servers = new ArrayList<>();
      try {
        addresses.forEach(
            address -> servers.add(new Server(address, credentials, this::configure)));
      } catch (RuntimeException e) {
        servers.forEach(Server::close);
        throw e;
      }
      var transport = new Transport(servers, timeout, retry, token, List.copyOf(interceptors));
      return new NthbitClient(transport, merge);
    }

    private void configure(ManagedChannelBuilder<?> channel) {
      if (serverName != null) {
        channel.overrideAuthority(serverName);
      }
      channelOptions.accept(channel);
    }
  }
}
