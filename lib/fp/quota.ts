import { show } from '../core/errors.js'
import { checkDefinition } from '../core/options.js'
import type {
  ConsumeOptions,
  FullQuota,
  Quota,
  QuotaCharge,
  QuotaPeriodUse,
  QuotaUsage,
} from '../features/quota/index.js'
import type { WriteOptions } from '../store/write-options.js'
import { type Contextual, lift } from './tasks.js'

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
  checkDefinition(
    typeof quota?.consume === 'function',
    `liftQuota needs the result of createQuota, but got ${show(quota)}.`,
  )
  return Object.freeze({
    consume: lift(quota.consume.bind(quota)),
    release: lift(quota.release.bind(quota)),
    usage: lift(quota.usage.bind(quota)),
    ...('history' in quota && {
      set: lift(quota.set.bind(quota)),
      history: lift(quota.history.bind(quota)),
      resetsAt: lift(quota.resetsAt.bind(quota)),
    }),
  })
}
