package io.nthbit.client;

import com.google.protobuf.Message;
import java.nio.charset.StandardCharsets;
import java.time.Duration;
import java.util.Objects;
import java.util.function.Consumer;
import java.util.function.LongConsumer;

/** Settings for a call. Immutable: each method gives a changed copy. */
public final class RequestOptions {
  private static final LongConsumer NO_LISTENER = version -> {};

  public static final RequestOptions DEFAULT = new RequestOptions(new Settings());

  private static final int MAX_REQUEST_ID_BYTES = 64;

  /** Never changed once a RequestOptions holds it. */
  static final class Settings {
    Duration timeout; // Null means the client's.
    Long ifVersion; // Null means any.
    String requestId = "";
    Duration requestAge = Duration.ZERO;
    boolean allowStale;
    boolean missingIsEmpty;
    io.nthbit.v1.CreateIfMissing create; // Null means that the bitmap must exist.
    LongConsumer versionListener = NO_LISTENER;
  }

  final Settings settings;

  private RequestOptions(Settings settings) {
    this.settings = settings;
  }

  /** Takes the place of the client's timeout. */
  public RequestOptions withTimeout(Duration timeout) {
    return with(next -> next.timeout = Values.check(timeout, "timeout"));
  }

  /** For a write or a batch: apply only at this version. 0 means only if there is no bitmap. */
  public RequestOptions withIfVersion(long version) {
    return with(next -> next.ifVersion = Values.check(version, "version"));
  }

  /** For one write that the caller may repeat itself. Without it, each write has a random id. */
  public RequestOptions withRequestId(String id) {
    return withRequestId(id, Duration.ZERO);
  }

  /** For such a repeat, with the time since the first attempt. */
  public RequestOptions withRequestId(String id, Duration age) {
    if (Values.check(id, "id").getBytes(StandardCharsets.UTF_8).length > MAX_REQUEST_ID_BYTES) {
      throw NthbitException.limitExceeded(
          "the request id is over the limit of " + MAX_REQUEST_ID_BYTES + " bytes");
    }
    if (id.isEmpty() && !age.isZero()) {
      throw new IllegalArgumentException("an age needs the id of the first attempt");
    }
    return with(
        next -> {
          next.requestId = id;
          next.requestAge = Values.check(age, "age");
        });
  }

  /** For a read: a replica may answer with an older version. */
  public RequestOptions withAllowStale(boolean allow) {
    return with(next -> next.allowStale = allow);
  }

  /**
   * For a write of bits or a batch: if the bitmap is missing, make it in the same atomic step. An
   * existing bitmap keeps its size and its expiry.
   */
  public RequestOptions withCreate(CreateIfMissing create) {
    return with(next -> next.create = create.message);
  }

  /** For a view, a combine or a countEach: a name without a bitmap has size 0 and no ones. */
  public RequestOptions withMissingIsEmpty(boolean missingIsEmpty) {
    return with(next -> next.missingIsEmpty = missingIsEmpty);
  }

  /**
   * The listener gets the version that a successful request saw or made. A blocking call runs it on
   * the calling thread. An asynchronous call runs it before its future completes. A view, a
   * countEach and a transaction have no one version, and do not run it.
   */
  public RequestOptions withVersionListener(LongConsumer listener) {
    return with(next -> next.versionListener = Objects.requireNonNull(listener));
  }

  /** Sets those options for which the request has a field, but not its id and age. */
  <B extends Message.Builder> B applyTo(B request) {
    if (settings.allowStale) {
      Messages.setIfKnown(request, "allow_stale", true);
    }
    if (settings.missingIsEmpty) {
      Messages.setIfKnown(request, "missing_is_empty", true);
    }
    if (settings.ifVersion != null) {
      Messages.setIfKnown(request, "if_version", settings.ifVersion);
    }
    if (settings.create != null) {
      Messages.setIfKnown(request, "create", settings.create);
    }
    return request;
  }

  /** Tells the listener, unless the version is 0. */
  void report(long version) {
    if (version != 0) {
      settings.versionListener.accept(version);
    }
  }

  /** Whether a call may share a request id and a version with others. */
  boolean allowsMerging(boolean isWrite) {
    return settings.ifVersion == null
        && settings.requestId.isEmpty()
        && (!isWrite || settings.versionListener == NO_LISTENER);
  }

  /** Whether nothing is set but a version and a create. */
  boolean fitsBatchOfTransaction() {
    return settings.timeout == null
        && settings.requestId.isEmpty()
        && !settings.allowStale
        && !settings.missingIsEmpty
        && settings.versionListener == NO_LISTENER;
  }

  /** For the parts of a long read, which are batches, but must act as the short read does. */
  RequestOptions forParts() {
    RequestOptions parts = DEFAULT.withAllowStale(settings.allowStale);
    return settings.timeout == null ? parts : parts.withTimeout(settings.timeout);
  }

  private RequestOptions with(Consumer<Settings> change) {
    Settings next = new Settings();
    next.timeout = settings.timeout;
    next.ifVersion = settings.ifVersion;
    next.requestId = settings.requestId;
    next.requestAge = settings.requestAge;
    next.allowStale = settings.allowStale;
    next.missingIsEmpty = settings.missingIsEmpty;
    next.create = settings.create;
    next.versionListener = settings.versionListener;
    change.accept(next);
    return new RequestOptions(next);
  }
}
