package io.nthbit.client;

import io.nthbit.v1.ImportBitmapRequest.Header;
import java.time.Duration;

/** What an import makes. Immutable. */
public final class ImportOptions {
  final Header header;

  private ImportOptions(Header.Builder header) {
    this.header = header.build();
  }

  public static ImportOptions size(long bits) {
    return new ImportOptions(Header.newBuilder().setSize(Values.check(bits, "size")));
  }

  /** The bitmap ends at its highest one. */
  public static ImportOptions fitSize() {
    return new ImportOptions(Header.newBuilder().setFitSize(true));
  }

  /** Gives a copy that allows the name to exist. */
  public ImportOptions replacing() {
    return new ImportOptions(header.toBuilder().setReplace(true));
  }

  /** Gives a copy whose bitmap is deleted this long after the import ends. It must be positive. */
  public ImportOptions expiringAfter(Duration ttl) {
    return new ImportOptions(header.toBuilder().setTtlMs(Values.ttlMillis(ttl)));
  }
}
