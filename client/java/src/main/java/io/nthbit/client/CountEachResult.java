package io.nthbit.client;

import java.util.List;

/**
 * The highest count comes first, ties go by name, and a count of 0 is left out.
 *
 * @param more whether counts were left out for the limit, or for the size of the reply
 */
public record CountEachResult(List<Count> counts, boolean more) {
  /** The ones that one bitmap has in common with the filter. */
  public record Count(String name, long count) {}
}
