package io.nthbit.client;

import com.google.protobuf.Message;
import io.nthbit.v1.OperationResult;
import io.nthbit.v1.ScanResponse;
import java.util.List;

/**
 * The results of a batch's operations, by the index of each. Asking for another kind of result than
 * the operation gives is an IllegalArgumentException.
 */
public abstract sealed class OperationResults permits BatchResult, QueryResult {
  private final List<OperationResult> results;

  OperationResults(List<OperationResult> results) {
    this.results = results;
  }

  /** The number of operations. */
  public int size() {
    return results.size();
  }

  /** The result of an operation whose method of {@link Bitmap} gives bits, such as a flip. */
  public boolean[] bits(int operation) {
    return Messages.bits(result(operation, "bits"));
  }

  /** The result of an operation that gives a list of numbers, such as a rank. */
  public long[] values(int operation) {
    return Messages.values(result(operation, "values"));
  }

  /** The result of an operation that gives one number, such as a count or a fill. */
  public long count(int operation) {
    return Messages.count(result(operation, "count"));
  }

  /** The result of a scan. */
  public ScanPage page(int operation) {
    return Messages.page(result(operation, "page"));
  }

  private Message result(int operation, String wanted) {
    OperationResult holder = results.get(operation);
    Message result = Rpcs.reply(holder);
    if (result != null && gives(result).equals(wanted)) {
      return result;
    }
    throw new IllegalArgumentException(
        "operation " + operation + " is a " + holder.getKindCase() + ", which gives no " + wanted);
  }

  private static String gives(Message result) {
    if (result instanceof ScanResponse) {
      return "page";
    }
    return switch (Messages.resultField(result).getType()) {
      case BOOL -> "bits";
      case FIXED64 -> "values";
      default -> "count";
    };
  }
}
