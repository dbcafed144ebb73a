import { clockOf } from '../../core/clock.js'
import { checkContext, type Context } from '../../core/context.js'
import { show, tenantryError, type TenantryError } from '../../core/errors.js'
import { checkId } from '../../core/ids.js'
import { checkArgument, checkDefinition, checkKeys } from '../../core/options.js'
import type { CounterKey } from '../../store/adapter.js'
import type { Rule } from '../../store/command.js'
import { countersOf, counting } from '../../store/counters/counters.js'
import { hashOfKey, type Outcome, type Refund, type Step } from '../../store/counters/steps.js'
import { checkPageSize } from '../../store/pages.js'
import { backendOf } from '../../store/store.js'
import { joinTransaction, type Transaction } from '../../store/transaction.js'
import { tenantRecordHolder, tenantRemoved, type Values } from '../../store/values.js'
import { writeOptionNames, type WriteOptions } from '../../store/write-options.js'
import type { Writer } from '../../store/writer.js'
import { billingCycleIn } from '../../tenants/stored.js'
import { checkDate } from '../../tenants/tenant.js'
import { checkFeatureChecker } from '../checker.js'
import { periods, startOf } from './periods.js'
import { createNotifier } from './thresholds.js'
import type { FullQuota, QuotaCharge, QuotaOptions, QuotaUsage } from './types.js'

/** A day, and an hour more for instances whose clocks differ. */
const keyLifetimeMs = 25 * 60 * 60 * 1000
const keyPruningIntervalMs = 60 * 1000

const countOptionNames = ['as', 'needs', 'transaction'] as const

type ChargeState = 'open' | 'committed' | 'rolled back'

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

/** Spending the tenant's quota takes no permission but the one that `needs` names. */
const anyCaller: Rule = async () => undefined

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
  const committed = backend.unbound()
  const committedCounters = countersOf(committed) ?? counters
  const notifier = options.thresholds === undefined ? undefined : createNotifier(options.thresholds)
  const records = backend.cachedTable('tenants', 'T')

  /** Goes by the cache, or in a transaction by what that has written so far. */
  const locate = async (given: Context, writer?: Writer, consuming = false): Promise<Position> => {
    const { tenantId } = checkContext(given)
    const ask = async (context: Context): Promise<number> => {
      if (consuming && feature.parent !== undefined) await features.ensure(context, feature.parent)
      return (await features.get(context, feature)) as number
    }
    const value = await (writer === undefined ? ask(given) : writer.consult(given, ask))
    let record: Values | undefined
    if (tenantId !== null) record = await (writer?.read(tenantRecordHolder(tenantId)) ?? records.read(null, tenantId))
    const time = now()
    const cycle = period === 'billing-month' && record !== undefined ? billingCycleIn(record) : {}
    const { name, endsAt } = periods[period](new Date(time), cycle)
    const limit = value === Infinity ? value : countable(Math.max(0, Math.floor(value)))
    const removed = record?.has('retired') ?? false
    return { counter: { tenantId, name: feature.name, period: name }, value, limit, time, endsAt, removed }
  }

  /** Runs `work` with the tenant locked, if it has a transaction or a caller to check. Otherwise it takes no lock. */
  const within = async <A>(
    context: Context,
    options: WriteOptions,
    work: (writer?: Writer) => Promise<A>,
    authority?: Rule,
  ): Promise<A> => {
    const checked = 'as' in options || 'needs' in options
    if (!checked && options.transaction === undefined && backend.transaction === undefined) return work()
    const run = <B>(apply: (writer: Writer) => Promise<B>): Promise<B> =>
      backend.run(counting(checkContext(context), apply, authority), options)
    // A custom adapter's counters lie outside its transactions, and may share their connections.
    return backend.formatVersion === undefined ? run(async () => undefined).then(() => work()) : run(work)
  }

  const count = (counter: CounterKey, step: Step, writer?: Writer): Promise<Outcome> =>
    writer === undefined ? committedCounters.count(counter, step) : counters.countIn(writer, counter, step)

  let keysPrunedAt = -Infinity
  /** No count waits for this. What a failure leaves behind goes the next time. */
  const pruneKeysIfDue = (time: number): void => {
    if (Math.abs(time - keysPrunedAt) < keyPruningIntervalMs) return
    keysPrunedAt = time
    committedCounters.pruneKeys(feature.name, time).catch(() => undefined)
  }

  /** The `refund` of a charge. `state` says what has become of the count, if a transaction made it. */
  const refundOf = (
    counter: CounterKey,
    step: Refund,
    state: () => ChargeState,
    transaction: Transaction | undefined,
  ): QuotaCharge['refund'] => {
    let refunding: Promise<unknown> | undefined
    // A refund in a transaction can fail or be rolled back while its charge stands. It is then still to be made.
    const forget = (): void => void (refunding = undefined)

    const inTransaction = async (writer: Writer): Promise<void> => {
      if (state() === 'rolled back') return
      await counters.countIn(writer, counter, step)
      writer.afterRollback(forget)
    }

    const refund = async (): Promise<unknown> => {
      if (state() !== 'open') return state() === 'committed' && count(counter, step)
      return committed.run(counting(counter, inTransaction), { transaction }).catch((error: unknown) => {
        forget()
        throw error
      })
    }
    return async () => void (await (refunding ??= refund()))
  }

  const consume: FullQuota['consume'] = async (context, amount = 1, consumeOptions = {}) => {
    checkAmount(amount)
    checkKeys(consumeOptions, ['key', ...countOptionNames], 'consume', 'invalid-value')
    const { key: name, ...writeOptions } = consumeOptions
    if (name !== undefined) {
      checkId(name, "A count's key")
      backend.requireFormat(2, 'A count with a key')
    }
    // A nested transaction may end before the refund, while the count is still not committed.
    const given = consumeOptions.transaction ?? backend.transaction
    const transaction = given === undefined ? undefined : joinTransaction(given, backend.storage).outermost
    let state: ChargeState = 'open'

    const charge = async (writer?: Writer): Promise<[Position, Outcome]> => {
      const position = await locate(context, writer, true)
      const { counter, limit, time } = position
      if (position.removed) throw tenantRemoved(counter.tenantId as string)
      const key = name === undefined ? undefined : { hash: hashOfKey(name), amount, expiresAt: time + keyLifetimeMs }
      const thresholds = notifier?.thresholdsOf(limit) ?? []
      const step = { kind: 'add', amount, limit: countable(limit), key, at: time, thresholds } as const
      const outcome = await count(counter, step, writer)
      const afterCommit = (): void => {
        state = 'committed'
        for (const { share } of outcome.reached ?? []) notifier?.tell({ context, share, used: outcome.used, limit })
        if (key !== undefined && outcome.result === 'done') pruneKeysIfDue(time)
      }
      if (writer === undefined) afterCommit()
      writer?.afterCommit(afterCommit)
      writer?.afterRollback(() => void (state = 'rolled back'))
      return [position, { key, ...outcome }]
    }

    // Refusals are thrown afterwards, so that they leave a transaction usable.
    const [position, { result, used, key }] = await within(context, writeOptions, charge, anyCaller)
    if (result === 'refused') throw exceeded(position, used)
    if (result === 'conflict') {
      throw tenantryError('invalid-value', `The key ${show(name)} was counted with another amount. Use a new key.`)
    }
    const repeated = result === 'repeated'
    const refund = refundOf(position.counter, { kind: 'refund', amount, key, repeated }, () => state, transaction)
    return { ...usageOf(used, position.limit), ...(key && { repeated }), refund }
  }

  return Object.freeze<FullQuota>({
    consume,
    release: async (context, amount = 1, releaseOptions = {}) => {
      checkAmount(amount)
      checkKeys(releaseOptions, countOptionNames, 'release', 'invalid-value')
      return within(context, releaseOptions, async (writer) => {
        const { counter, limit } = await locate(context, writer)
        return usageOf((await count(counter, { kind: 'release', amount }, writer)).used, limit)
      })
    },
    usage: async (context) => {
      const { counter, limit } = await locate(context)
      return usageOf(await counters.read(counter), limit)
    },
    set: async (context, used, writeOptions = {}) => {
      checkArgument(Number.isSafeInteger(used) && used >= 0, "A quota's count", 'a whole number, 0 or more', used)
      checkKeys(writeOptions, writeOptionNames, 'set', 'invalid-value')
      const { counter, limit } = await within(context, { transaction: writeOptions.transaction }, (writer) =>
        locate(context, writer),
      )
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
