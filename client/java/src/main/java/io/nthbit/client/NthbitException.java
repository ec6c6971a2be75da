package io.nthbit.client;

import io.grpc.Metadata;
import io.grpc.Status;
import io.nthbit.v1.BatchError;
import java.util.regex.Pattern;

/**
 * A call that failed. After UNAVAILABLE, DEADLINE_EXCEEDED or CANCELLED, a write may or may not
 * have been applied.
 */
public class NthbitException extends RuntimeException {
  private static final long serialVersionUID = 1L;

  private static final Metadata.Key<String> REASON =
      Metadata.Key.of("nthbit-reason", Metadata.ASCII_STRING_MARSHALLER);

  /** gRPC reports some broken connections as INTERNAL or UNKNOWN, with these words. */
  private static final Pattern BROKEN =
      Pattern.compile(
          "RST_STREAM|end-of-stream|GOAWAY|Cancelling all calls", Pattern.CASE_INSENSITIVE);

  private final Status.Code code;
  private final String reason;

  /** The cause may be null. */
  public NthbitException(Status.Code code, String reason, String message, Throwable cause) {
    super(message, cause);
    this.code = code;
    this.reason = reason;
  }

  NthbitException(Status.Code code, String message) {
    this(code, "", message, null);
  }

  public Status.Code code() {
    return code;
  }

  /** Such as "BITMAP_NOT_FOUND". Empty if the server gave none. */
  public String reason() {
    return reason;
  }

  /** The failure of an RPC to {@code address}. */
  static NthbitException of(Status status, Metadata trailers, String address) {
    String description = String.valueOf(status.getDescription());
    Status.Code code = status.getCode();
    String reason = trailers.get(REASON);
    if (reason != null) {
      return new NthbitException(code, reason, description, null);
    }
    if ((code == Status.Code.INTERNAL || code == Status.Code.UNKNOWN)
        && (status.getCause() != null || BROKEN.matcher(description).find())) {
      code = Status.Code.UNAVAILABLE;
    }
    String message = "the call to " + address + " failed: " + description;
    return new NthbitException(code, "", message, status.getCause());
  }

  static NthbitException of(BatchError error) {
    Status.Code code = Status.fromCodeValue(error.getCode()).getCode();
    return new NthbitException(code, error.getReason(), error.getMessage(), null);
  }

  static NthbitException timedOut(String address) {
    return new NthbitException(
        Status.Code.DEADLINE_EXCEEDED, "the server at " + address + " did not answer in time");
  }

  static NthbitException streamEnded() {
    return new NthbitException(Status.Code.UNAVAILABLE, "the server ended the stream");
  }

  static NthbitException limitExceeded(String message) {
    return new NthbitException(Status.Code.INVALID_ARGUMENT, "LIMIT_EXCEEDED", message, null);
  }

  static NthbitException badReply(String lack) {
    return new NthbitException(Status.Code.INTERNAL, "the server's reply lacks " + lack);
  }

  /** Whether the call was cut off. A server that stops cancels what it has not finished. */
  boolean wasLost() {
    return code == Status.Code.UNAVAILABLE || code == Status.Code.CANCELLED;
  }

  /** Whether the server refused before it looked at the request, and so at its id. */
  boolean wasTurnedAway() {
    return code == Status.Code.UNAUTHENTICATED
        || code == Status.Code.PERMISSION_DENIED
        || wasOverloaded();
  }

  boolean wasOverloaded() {
    return reason.equals("OVERLOADED");
  }

  /** The same failure, with the stack of this thread. */
  NthbitException copy() {
    return new NthbitException(code, reason, getMessage(), getCause());
  }

  NthbitException inDoubt() {
    String message = "the request may or may not have been applied: " + getMessage();
    return new NthbitException(Status.Code.UNAVAILABLE, "", message, this);
  }
}
