package io.nthbit.client;

import io.nthbit.v1.QueryResponse;

/** The results of a batch of reads on an expression. */
public final class QueryResult extends OperationResults {
  private final long expressionSize;

  QueryResult(QueryResponse reply) {
    super(reply.getResultsList());
    expressionSize = reply.getSize();
  }

  /** In bits: the largest of its bitmaps' sizes and its ranges' ends. */
  public long expressionSize() {
    return expressionSize;
  }
}
