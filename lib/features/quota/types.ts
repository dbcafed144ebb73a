import type { Context } from '../../core/context.js'
import type { Store } from '../../store/store.js'
import type { WriteOptions } from '../../store/write-options.js'
import type { FeatureChecker } from '../checker.js'
import type { FeatureDefinition } from '../definitions.js'
import type { QuotaPeriod } from './periods.js'
import type { QuotaThresholds } from './thresholds.js'

/** `limit` and `remaining` are `Infinity` for a tenant with no limit. */
export interface QuotaUsage {
  readonly used: number
  readonly limit: number
  readonly remaining: number
}

export interface QuotaCharge extends QuotaUsage {
  /** For a call with a key: whether that key was counted before, so that this call counted nothing. */
  readonly repeated?: boolean
  /**
   * Gives the amount back, once, to the period that was charged, and frees the key. Calls that share a key share one
   * count, which is given back only when all of them are refunded.
   */
  refund(): Promise<void>
}

export interface ConsumeOptions extends Pick<WriteOptions, 'as' | 'needs' | 'transaction'> {
  /** For at least 24 hours, another call with this key counts nothing. */
  readonly key?: string
}

export interface QuotaPeriodUse {
  /** `null` for the period `'total'`. */
  readonly startsAt: Date | null
  readonly used: number
}

export interface Quota {
  /** Counts for the tenant, or rejects with `quota-exceeded` and counts nothing. */
  consume(context: Context, amount?: number, options?: ConsumeOptions): Promise<QuotaCharge>
  /** Lowers the current period's count, down to zero. */
  release(context: Context, amount?: number, options?: Omit<ConsumeOptions, 'key'>): Promise<QuotaUsage>
  usage(context: Context): Promise<QuotaUsage>
  readonly limit: FeatureDefinition
  readonly period: QuotaPeriod
}

/** What `createQuota` returns. A part that only counts asks for no more than a `Quota`. */
export interface FullQuota extends Quota {
  /** Replaces the current period's count, even with one past the limit. */
  set(context: Context, used: number, options?: WriteOptions): Promise<QuotaUsage>
  /** The periods in which something was counted, newest first. `limit` is 100 by default. */
  history(context: Context, page?: { readonly limit?: number }): Promise<readonly QuotaPeriodUse[]>
  /** When the current period ends, or `null` for `'total'`. */
  resetsAt(context: Context): Promise<Date | null>
  /** Deletes every tenant's periods that had ended by `before`, and expired keys. It resolves to how many periods. */
  prune(before: Date): Promise<number>
}

export interface QuotaOptions {
  readonly features: FeatureChecker
  readonly store: Store
  /** A number feature. */
  readonly limit: FeatureDefinition<number, 'number'> | string
  /** Days and months are those of UTC. A billing month renews at the tenant's `billingAnchor`. */
  readonly period: QuotaPeriod
  readonly thresholds?: QuotaThresholds
  readonly now?: () => Date
}
