package io.nthbit.client;

import io.nthbit.v1.BatchRequest;
import io.nthbit.v1.TransactRequest;
import java.util.ArrayList;
import java.util.List;

/**
 * Up to 64 batches that run on any bitmaps, in order, all or none. A name may repeat. The limits on
 * a batch's values and operations are for the whole. Not thread-safe.
 */
public final class Transaction {
  private final List<BatchRequest> batches = new ArrayList<>();
  private long values;
  private long operations;
  private boolean isWrite;

  public Transaction() {}

  /** Adds a copy of the batch. */
  public Transaction add(String name, Batch batch) {
    return add(name, batch, RequestOptions.DEFAULT);
  }

  /**
   * A version is compared with the one before the transaction. An empty batch only checks it.
   *
   * @throws IllegalArgumentException if the options have more than withIfVersion and withCreate
   */
  public Transaction add(String name, Batch batch, RequestOptions options) {
    if (!options.fitsBatchOfTransaction()) {
      throw new IllegalArgumentException(
          "a transaction's batch takes only withIfVersion and withCreate;"
              + " give the other options to transact");
    }
    BatchRequest.Builder request = batch.toRequest(Values.check(name, "name"));
    batches.add(options.applyTo(request).build());
    values += batch.values();
    operations += request.getOperationsCount();
    isWrite |= batch.isWrite(options);
    return this;
  }

  boolean isWrite() {
    return isWrite;
  }

  /** The options are those of the whole transaction. */
  TransactRequest.Builder toRequest(RequestOptions options) {
    if (options.settings.ifVersion != null || options.settings.create != null) {
      throw new IllegalArgumentException(
          "withIfVersion and withCreate are for one batch; give them to Transaction.add");
    }
    Values.checkLimits("transaction", values, operations);
    return TransactRequest.newBuilder().addAllBatches(batches);
  }
}
