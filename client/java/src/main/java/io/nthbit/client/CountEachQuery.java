package io.nthbit.client;

import io.nthbit.v1.CountEachRequest;
import java.util.Collection;

/** Which bitmaps to count, and which of their ones. Immutable: each method gives a changed copy. */
public final class CountEachQuery {
  final CountEachRequest request;

  private CountEachQuery(CountEachRequest.Builder request) {
    this.request = request.build();
  }

  /** No names give no counts. */
  public static CountEachQuery names(Collection<String> names) {
    var request = CountEachRequest.newBuilder();
    names.forEach(name -> request.addNames(Values.check(name, "a name")));
    return new CountEachQuery(request);
  }

  /** The bitmaps whose names start with this. An empty prefix means all. */
  public static CountEachQuery prefix(String prefix) {
    return new CountEachQuery(
        CountEachRequest.newBuilder().setPrefix(Values.check(prefix, "prefix")));
  }

  /** Counts only the ones that are also in the filter. */
  public CountEachQuery filter(Expression filter) {
    return new CountEachQuery(request.toBuilder().setFilter(filter.message));
  }

  /** The most counts to give. 0 means the default, which is 1,000. */
  public CountEachQuery limit(long count) {
    return new CountEachQuery(request.toBuilder().setLimit(Values.check(count, "limit")));
  }

  /** Whether it is an empty list of names, which a request cannot tell from an absent one. */
  boolean isEmpty() {
    return request.getNamesCount() == 0 && !request.hasPrefix();
  }
}
