import type { Context } from '../../core/context.js'
import { checkDefinition, checkKeys } from '../../core/options.js'
import type { Threshold } from '../../store/counters/steps.js'

export interface ThresholdNotice {
  readonly context: Context
  /** The member of `at` that was reached. */
  readonly share: number
  readonly used: number
  readonly limit: number
}

export interface QuotaThresholds {
  /** Shares of the limit, above 0 and up to 1. */
  readonly at: readonly number[]
  /**
   * Runs once for each share, limit and period, after the count is committed. Nothing waits for it, and its failure
   * goes to standard error.
   */
  readonly notify: (notice: ThresholdNotice) => unknown
}

export interface Notifier {
  /** From the lowest up. */
  thresholdsOf(limit: number): Threshold[]
  tell(notice: ThresholdNotice): void
}

const isShare = (share: unknown): boolean => typeof share === 'number' && share > 0 && share <= 1

/** Dividing is exact where multiplying is not: 0.07 * 100 is a little over 7. */
const leastCountAt = (share: number, limit: number): number => {
  let used = Math.max(1, Math.floor(share * limit) - 1)
  while (used / limit < share) used++
  return used
}

export const createNotifier = (thresholds: QuotaThresholds): Notifier => {
  checkKeys(thresholds, ['at', 'notify'], "A quota's thresholds")
  const { at, notify } = thresholds
  checkDefinition(
    Array.isArray(at) && at.length > 0 && Array.from(at).every(isShare),
    "A quota's thresholds need at, a list of shares above 0 and up to 1, such as [0.8, 1].",
  )
  checkDefinition(typeof notify === 'function', "A quota's thresholds need notify, a function.")
  const shares = [...new Set<number>(at)].sort((left, right) => left - right)

  const tell = async (notice: ThresholdNotice): Promise<void> => {
    try {
      await notify(notice)
    } catch (error) {
      console.error("A quota's notify failed. The count stands.", error)
    }
  }

  return {
    thresholdsOf: (limit) =>
      limit === Infinity ? [] : shares.map((share) => ({ share, limit, used: leastCountAt(share, limit) })),
    tell: (notice) => void tell(notice),
  }
}
