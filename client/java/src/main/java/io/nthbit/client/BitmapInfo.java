package io.nthbit.client;

import java.time.Instant;
import java.util.Optional;

/**
 * A bitmap at one version. Its size is in bits.
 *
 * @param expireTimeMs {@link #expireTime} in milliseconds since 1970, or 0 for never. A plain
 *     number keeps the record fit for serializers that work by reflection.
 */
public record BitmapInfo(
    String name, long size, long ones, long version, long memoryBytes, long expireTimeMs) {
  /** A bitmap that never expires. */
  public BitmapInfo(String name, long size, long ones, long version, long memoryBytes) {
    this(name, size, ones, version, memoryBytes, 0);
  }

  /** When the bitmap is deleted. Empty means never. */
  public Optional<Instant> expireTime() {
    return expireTimeMs == 0 ? Optional.empty() : Optional.of(Instant.ofEpochMilli(expireTimeMs));
  }
}
