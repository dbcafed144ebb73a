import { clockOf } from '../../core/clock.js'
import { checkContext, type Context } from '../../core/context.js'
import { show, tenantryError, type TenantryError } from '../../core/errors.js'
import { checkId } from '../../core/ids.js'
import { checkDefinition, checkKeys } from '../../core/options.js'
import type { CounterKey } from '../../store/adapter.js'
import { countersOf, counting } from '../../store/counters/counters.js'
import { hashOfKey, type Outcome, type Step } from '../../store/counters/steps.js'
import { checkPageSize } from '../../store/pages.js'
import { backendOf } from '../../store/store.js'
import type { Transaction } from '../../store/transaction.js'
import { tenantRecordHolder, tenantRemoved, type Values } from '../../store/values.js'
import { writeOptionNames } from '../../store/write-options.js'
import type { Writer } from '../../store/writer.js'
import { billingCycleIn } from '../../tenants/stored.js'
import { checkDate } from '../../tenants/subscription.js'
import { checkFeatureChecker } from '../checker.js'
import { periods, startOf } from './periods.js'
import { createNotifier } from './thresholds.js'
import type { FullQuota, QuotaOptions, QuotaUsage } from './types.js'

/** A day, and an hour more for instances whose clocks differ. */
const keyLifetimeMs = 25 * 60 * 60 * 1000
const keyPruningIntervalMs = 60 * 1000

/** Where a tenant stands at one moment. */
interface Position {
  readonly counter: CounterKey
  /** The feature's value, which may be negative or a fraction. */
  readonly value: number
  readonly limit: number
  readonly time: number
  readonly endsAt: number | undefined
  readonly removed: boolean
}

export const checkAmount = (amount: unknown, code: 'invalid-value' | 'invalid-definition' = 'invalid-value'): void => {
  if (Number.isSafeInteger(amount) && (amount as number) > 0) return
  throw tenantryError(code, `A quota's amount must be a positive integer, but is ${show(amount)}.`)
}

const usageOf = (used: number, limit: number): QuotaUsage => ({ used, limit, remaining: Math.max(0, limit - used) })

/** Even an unlimited count must stay exact. */
const countable = (limit: number): number => Math.min(limit, Number.MAX_SAFE_INTEGER)

const exceeded = ({ counter: { name }, value, limit, time, endsAt }: Position, used: number): TenantryError => {
  const details = { feature: name, limit: countable(limit), used }
  const message =
    value < 0
      ? `The limit of ${show(name)} is ${value}, and a negative limit allows nothing. For no limit, define the feature with unlimited: true and set it to Infinity.`
      : `This would pass the limit of ${details.limit} for ${show(name)}.`
  if (endsAt === undefined) return tenantryError('quota-exceeded', message, details)
  return tenantryError('quota-exceeded', `${message} It renews at ${new Date(endsAt).toISOString()}.`, {
    ...details,
    headers: { 'Retry-After': String(Math.ceil((endsAt - time) / 1000)) },
  })
}

const once = (action: () => Promise<unknown>): (() => Promise<void>) => {
  let result: Promise<unknown> | undefined
  return async () => void (await (result ??= action()))
}

/**
 * Counts each tenant's use against a number feature.
 *
 * @example
 * const exports = createQuota({ features, store, limit: exportsPerMonth, period: 'month' })
 * const { remaining, refund } = await exports.consume(context)
 */
export const createQuota = (options: QuotaOptions): FullQuota => {
  checkKeys(options, ['features', 'store', 'limit', 'period', 'thresholds', 'now'], 'createQuota')
  const { period } = options
  const now = clockOf(options.now, 'createQuota')
  const features = checkFeatureChecker(options.features, 'createQuota')
  const backend = backendOf(options.store, 'createQuota')
  const counters = countersOf(backend)
  checkDefinition(options.limit !== undefined, 'createQuota needs a limit, which is a number feature.')
  const feature = features.definition(options.limit)
  checkDefinition(feature.kind === 'number', `A quota's limit is a number feature, but ${show(feature.name)} is not.`)
  checkDefinition(
    Object.hasOwn(periods, period),
    `A quota's period is "day", "month", "billing-month" or "total", not ${show(period)}.`,
  )
  checkDefinition(counters !== undefined, "createQuota needs counters, which this store's adapter does not have.")
  // A refund may come after the transaction that this quota is bound to.
  const committedCounters = countersOf(backend.unbound()) ?? counters
  const notify = options.thresholds === undefined ? undefined : createNotifier(options.thresholds)
  const records = backend.cachedTable('tenants', 'T')

  /** Goes by the cache, or in a transaction by what that has written so far. */
  const locate = async (given: Context, scope?: Writer, consuming = false): Promise<Position> => {
    const { tenantId } = checkContext(given)
    const ask = async (context: Context): Promise<number> => {
      if (consuming && feature.parent !== undefined) await features.ensure(context, feature.parent)
      return (await features.get(context, feature)) as number
    }
    const value = await (scope === undefined ? ask(given) : scope.consult(given, ask))
    let record: Values | undefined
    if (tenantId !== null) record = await (scope?.read(tenantRecordHolder(tenantId)) ?? records.read(null, tenantId))
    const time = now()
    const cycle = period === 'billing-month' && record !== undefined ? billingCycleIn(record) : {}
    const { name, endsAt } = periods[period](new Date(time), cycle)
    const limit = value === Infinity ? value : countable(Math.max(0, Math.floor(value)))
    const removed = record?.has('retired') ?? false
    return { counter: { tenantId, name: feature.name, period: name }, value, limit, time, endsAt, removed }
  }

  /** Runs `work` inside the application's transaction, if there is one, with the tenant locked. */
  const within = <A>(
    context: Context,
    transaction: Transaction | undefined,
    work: (scope?: Writer) => Promise<A>,
  ): Promise<A> =>
    transaction === undefined ? work() : backend.run(counting(checkContext(context), work), { transaction })

  const count = (counter: CounterKey, step: Step, scope?: Writer): Promise<Outcome> =>
    scope === undefined ? committedCounters.count(counter, step) : counters.countIn(scope, counter, step)

  let keysPrunedAt = -Infinity
  /** No count waits for this. What a failure leaves behind goes the next time. */
  const pruneKeysIfDue = (time: number): void => {
    if (Math.abs(time - keysPrunedAt) < keyPruningIntervalMs) return
    keysPrunedAt = time
    committedCounters.pruneKeys(feature.name, time).catch(() => undefined)
  }

  const consume: FullQuota['consume'] = async (context, amount = 1, consumeOptions = {}) => {
    checkAmount(amount)
    checkKeys(consumeOptions, ['key', 'transaction'], 'consume', 'invalid-value')
    const { key: name, transaction = backend.transaction } = consumeOptions
    if (name !== undefined) {
      checkId(name, "A count's key")
      backend.requireFormat(2, 'A count with a key')
    }
    let state: 'open' | 'committed' | 'rolled back' = 'open'

    // Refusals are thrown afterwards, so that they leave a transaction usable.
    const { position, key, result, used } = await within(context, transaction, async (scope) => {
      const position = await locate(context, scope, true)
      const { counter, limit, time } = position
      if (position.removed) throw tenantRemoved(counter.tenantId as string)
      const key = name === undefined ? undefined : { hash: hashOfKey(name), amount, expiresAt: time + keyLifetimeMs }
      const { result, used } = await count(
        counter,
        { kind: 'add', amount, limit: countable(limit), key, at: time },
        scope,
      )
      const committed = (): void => {
        state = 'committed'
        if (result !== 'done') return
        notify?.({ context, used, limit }, amount)
        if (key !== undefined) pruneKeysIfDue(time)
      }
      if (scope === undefined) committed()
      scope?.afterCommit(committed)
      scope?.afterRollback(() => void (state = 'rolled back'))
      return { position, key, result, used }
    })
    if (result === 'refused') throw exceeded(position, used)
    if (result === 'conflict') {
      throw tenantryError('invalid-value', `The key ${show(name)} was counted with another amount. Use a new key.`)
    }

    const refund = once(async () => {
      if (result === 'repeated' || state === 'rolled back') return
      const step = { kind: 'subtract', amount, key } as const
      await within(context, state === 'open' ? transaction : undefined, (scope) => count(position.counter, step, scope))
    })
    return { ...usageOf(used, position.limit), ...(key && { repeated: result === 'repeated' }), refund }
  }

  return Object.freeze<FullQuota>({
    consume,
    release: async (context, amount = 1, releaseOptions = {}) => {
      checkAmount(amount)
      checkKeys(releaseOptions, ['transaction'], 'release', 'invalid-value')
      return within(context, releaseOptions.transaction ?? backend.transaction, async (scope) => {
        const { counter, limit } = await locate(context, scope)
        return usageOf((await count(counter, { kind: 'subtract', amount }, scope)).used, limit)
      })
    },
    usage: async (context) => {
      const { counter, limit } = await locate(context)
      return usageOf(await counters.read(counter), limit)
    },
    set: async (context, used, writeOptions = {}) => {
      if (!Number.isSafeInteger(used) || used < 0) {
        throw tenantryError('invalid-value', `A quota's count must be a whole number, 0 or more, but is ${show(used)}.`)
      }
      checkKeys(writeOptions, writeOptionNames, 'set', 'invalid-value')
      const { counter, limit } = await within(context, writeOptions.transaction, (scope) => locate(context, scope))
      await counters.set(counter, used, writeOptions)
      return usageOf(used, limit)
    },
    history: async (context, page = {}) => {
      checkKeys(page, ['limit'], 'history', 'invalid-value')
      const limit = checkPageSize(page.limit)
      const counts = await counters.history((await locate(context)).counter, limit)
      return counts.map(({ period: name, used }) => ({ startsAt: startOf(name), used }))
    },
    resetsAt: async (context) => {
      const { endsAt } = await locate(context)
      return endsAt === undefined ? null : new Date(endsAt)
    },
    prune: async (before, ...rest: unknown[]) => {
      if (rest.some((argument) => argument !== undefined)) {
        throw tenantryError('invalid-value', 'prune takes a date alone. It prunes for every tenant.')
      }
      const time = now()
      // A date in the future must not take the running period, which would refill it.
      const end = new Date(Math.min(checkDate(before, 'The date to prune before').getTime(), time))
      if (backend.formatVersion !== 1) await counters.pruneKeys(feature.name, time)
      if (period === 'total') return 0
      const onlySuperseded = period === 'billing-month'
      const name = onlySuperseded ? end.toISOString() : periods[period](end, {}).name
      return counters.prunePeriods({ name: feature.name, before: name, onlySuperseded })
    },
    limit: feature,
    period,
  })
}
