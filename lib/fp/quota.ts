import { checkPart } from '../core/options.js'
import type {
  ConsumeOptions,
  FullQuota,
  Quota,
  QuotaCharge,
  QuotaPeriodUse,
  QuotaUsage,
} from '../features/quota/index.js'
import type { WriteOptions } from '../store/write-options.js'
import { type Contextual, liftMethods } from './tasks.js'

export interface LiftedQuota {
  consume(amount?: number, options?: ConsumeOptions): Contextual<QuotaCharge>
  release(amount?: number, options?: Omit<ConsumeOptions, 'key'>): Contextual<QuotaUsage>
  usage(): Contextual<QuotaUsage>
}

export interface LiftedFullQuota extends LiftedQuota {
  set(used: number, options?: WriteOptions): Contextual<QuotaUsage>
  history(page?: { readonly limit?: number }): Contextual<readonly QuotaPeriodUse[]>
  resetsAt(): Contextual<Date | null>
}

/**
 * A quota's methods as `ReaderTaskEither<Context, TenantryError, A>`.
 *
 * @example
 * const result = await liftQuota(exports).consume()(context)()
 */
export function liftQuota(quota: FullQuota): LiftedFullQuota
export function liftQuota(quota: Quota): LiftedQuota
export function liftQuota(quota: Quota | FullQuota): LiftedQuota {
  checkPart(quota, ['consume'], 'liftQuota needs the result of createQuota')
  const basic = ['consume', 'release', 'usage'] as const
  return 'history' in quota ? liftMethods(quota, [...basic, 'set', 'history', 'resetsAt']) : liftMethods(quota, basic)
}
