package io.nthbit.client;

import com.google.protobuf.Message;
import io.nthbit.v1.Operation;
import io.nthbit.v1.QueryRequest;
import io.nthbit.v1.QueryResponse;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.function.Function;

/**
 * An expression that is read as if it were a bitmap. Nothing is stored: each request evaluates it
 * anew, on its bitmaps as they are at one instant. Immutable and thread-safe.
 */
public final class ExpressionView extends ReadableBitmap {
  private final Transport transport;
  private final Expression expression;
  private final RequestOptions options;

  ExpressionView(Transport transport, Expression expression, RequestOptions options) {
    this.transport = transport;
    this.expression = expression;
    this.options = options;
  }

  @Override
  public Expression expression() {
    return expression;
  }

  /**
   * @throws IllegalArgumentException if the options ask for a version, since an expression has none
   */
  @Override
  public ExpressionView with(RequestOptions options) {
    if (options.settings.ifVersion != null) {
      throw new IllegalArgumentException("an expression has no version to compare");
    }
    return new ExpressionView(transport, expression, options);
  }

  /** Runs a batch of reads, which see one instant and share the work of evaluation. */
  public QueryResult run(Batch reads) {
    return new QueryResult((QueryResponse) attempts().invoke(query(reads.operations())));
  }

  public CompletableFuture<QueryResult> runAsync(Batch reads) {
    var reply = attempts().start(query(reads.operations()));
    return Futures.of(reply, message -> new QueryResult((QueryResponse) message));
  }

  @Override
  String subject() {
    return "the expression";
  }

  @Override
  Message call(Message.Builder request) {
    return onlyResult(attempts().invoke(query(request)));
  }

  @Override
  <T> CompletableFuture<T> start(Message.Builder request, Function<Message, T> result) {
    return Futures.of(attempts().start(query(request)), reply -> result.apply(onlyResult(reply)));
  }

  @Override
  void readParts(long[] values, Parts.Read read) {
    Parts.query(this, values, read);
  }

  private Attempts attempts() {
    return new Attempts(transport, options, false);
  }

  private QueryRequest.Builder query(Message.Builder request) {
    return query(List.of(Rpcs.operation(request.build())));
  }

  private QueryRequest.Builder query(List<Operation> operations) {
    return QueryRequest.newBuilder().setExpression(expression.message).addAllOperations(operations);
  }

  private static Message onlyResult(Message reply) {
    Message result = Rpcs.onlyReply(((QueryResponse) reply).getResultsList());
    if (result == null) {
      throw NthbitException.badReply("a result");
    }
    return result;
  }
}
