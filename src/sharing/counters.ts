/** Totals since the start. */
export class SharingCounters {
  /** Ranges that were validated and cached. */
  imported = 0;
  /** Ranges, or whole parcels, that were forged, expired, oversized or malformed. */
  rejected = 0;
  /** Parcels given up because a queue was full or their zone's keys could not be had. */
  dropped = 0;
  saves = 0;
  saveErrors = 0;
  redisConnects = 0;
  redisErrors = 0;

  /** As plain data, which may be summed over workers. */
  toTally(): Record<string, number> {
    return Object.fromEntries(Object.entries(this));
  }
}
