package io.nthbit.client;

import io.nthbit.v1.BatchResponse;

/** The results of a batch on a bitmap. */
public final class BatchResult extends OperationResults {
  private final long version;

  BatchResult(BatchResponse reply) {
    super(reply.getResultsList());
    version = reply.getVersion();
  }

  /** The version that the batch saw or made. */
  public long version() {
    return version;
  }
}
