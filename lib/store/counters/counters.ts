import type { Awaitable } from '../../core/awaitable.js'
import { tenantryError } from '../../core/errors.js'
import { memoize } from '../../core/memoize.js'
import type { CounterKey, StoreCounters } from '../adapter.js'
import { callAdapter } from '../calls.js'
import { type Command, needing } from '../command.js'
import type { Run, StoreBackend } from '../store.js'
import type { WriteOptions } from '../write-options.js'
import type { Writer } from '../writer.js'
import { type Call, createBatches } from './batches.js'
import { memoryCounterTables } from './memory.js'
import { sqlCounterTables } from './sql.js'
import { applySteps, hashesOf, type Outcome, type Step, thresholdsCrossed } from './steps.js'
import type { CounterTables, PeriodCount } from './tables.js'

/** A store's counters, as quotas use them. */
export interface Counters extends Pick<CounterTables, 'countsOf' | 'prunePeriods' | 'pruneKeys'> {
  read(counter: CounterKey): Promise<number>
  /** Runs a step by itself. It is durable once this resolves. */
  count(counter: CounterKey, step: Step): Promise<Outcome>
  /** Runs a step as part of a transaction that holds the tenant's lock. */
  countIn(writer: Writer, counter: CounterKey, step: Step): Promise<Outcome>
  /** Replaces a count, with an entry in the audit log of a built-in store. */
  set(counter: CounterKey, used: number, options?: WriteOptions): Promise<void>
  history(counter: CounterKey, limit: number): Promise<readonly PeriodCount[]>
}

/** Changing a count at will is the host's business, as changing a limit is. */
export const counting = <A>(
  { tenantId }: Pick<CounterKey, 'tenantId'>,
  apply: Command<A>['apply'],
  authority = needing('tenantry:features'),
): Command<A> => ({ tenantId, authority, apply })

type Guard = <A>(call: () => Awaitable<A>) => Promise<A>

const builtInCounters = (backend: StoreBackend, tables: CounterTables, guarded: Guard): Counters => {
  const runIn = async (
    writer: Writer,
    counter: CounterKey,
    steps: readonly Step[],
  ): Promise<{ before: number; outcomes: Outcome[] }> => {
    for (;;) {
      const state = await tables.load(writer, counter, hashesOf(steps, counter.period), true)
      const { outcomes, changes } = applySteps(state, steps, counter.period)
      const result = { before: state.used ?? 0, outcomes }
      if (changes === undefined) return result
      // A removal holds the tenant's lock too, so it either sees the new row or is seen here.
      if (state.used === undefined) await writer.requireLive(counter.tenantId)
      if (await tables.save(writer, counter, state, changes)) return result
    }
  }

  const countIn: Counters['countIn'] = async (writer, counter, step) =>
    (await runIn(writer, counter, [step])).outcomes[0] as Outcome

  /** Takes the cheapest way that will do: one statement, then a read if nothing is left to change, then a transaction. */
  const runBatch = async (run: Run, counter: CounterKey, calls: readonly Call<Step, Outcome>[]): Promise<void> => {
    let open = calls
    const steps = (): Step[] => open.map(({ item }) => item)
    const answer = (outcomes: readonly Outcome[]): void =>
      open.forEach(({ resolve }, at) => resolve(outcomes[at] as Outcome))

    const { countAtOnce } = tables
    if (countAtOnce !== undefined) {
      const counted = await callAdapter('count', () => countAtOnce(counter, steps()))
      for (const { item, resolve } of calls) if (counted.has(item)) resolve(counted.get(item) as Outcome)
      open = calls.filter(({ item }) => !counted.has(item))
      if (open.length === 0) return
      const state = await callAdapter('count', () =>
        tables.load(backend, counter, hashesOf(steps(), counter.period), false),
      )
      const { outcomes, changes } = applySteps(state, steps(), counter.period)
      if (changes === undefined) return answer(outcomes)
    }
    answer((await run(counting(counter, (writer) => runIn(writer, counter, steps())))).outcomes)
  }

  const inBatch = createBatches<Step, Outcome>({ blocks: tables.countAtOnce === undefined })
  const inMemory = backend.memory !== undefined

  return {
    read: async (counter) => (await guarded(() => tables.load(backend, counter, [], false))).used ?? 0,
    count: (counter, step) => {
      // Memory has no round trips to save, and must keep working under a test's fake timers.
      if (inMemory) return backend.run(counting(counter, (writer) => countIn(writer, counter, step)))
      const key = JSON.stringify([counter.tenantId, counter.name, counter.period])
      return backend.beforeClosing((run) => inBatch(key, step, (calls) => runBatch(run, counter, calls)))
    },
    countIn,
    set: (counter, used, options) => {
      const { tenantId, name, period } = counter
      const work = async (writer: Writer): Promise<void> => {
        await writer.requireLive(tenantId)
        const { before } = await runIn(writer, counter, [{ kind: 'set', amount: used }])
        const holder = { area: 'features', tenantId, provider: 'Q', key: period } as const
        if (before !== used) await writer.audit([{ holder, name, oldValue: before, newValue: used }])
      }
      return backend.run(counting(counter, work), options)
    },
    history: (counter, limit) => guarded(() => tables.history(counter, limit)),
    countsOf: (tenantId) => tables.countsOf(tenantId),
    prunePeriods: (old) => guarded(() => tables.prunePeriods(old)),
    pruneKeys: (name, time) => guarded(() => tables.pruneKeys(name, time)),
  }
}

/** A custom adapter has the three functions of `StoreCounters`, so no keys, history or transactions. */
const adapterCounters = (backend: StoreBackend, counters: StoreCounters, guarded: Guard): Counters => {
  const lacks = (what: string) => (): Promise<never> =>
    Promise.reject(
      tenantryError('invalid-definition', `${what} is not possible on a custom adapter. Use a built-in store.`),
    )

  const read = (counter: CounterKey): Promise<number> => guarded(() => counters.read(counter))
  return {
    read,
    count: async (counter, step) => {
      const used = await guarded(() =>
        step.kind === 'add' ? counters.add(counter, step.amount, step.limit) : counters.subtract(counter, step.amount),
      )
      if (typeof used !== 'number') return { result: 'refused', used: await read(counter) }
      return { result: 'done', used, reached: step.kind === 'add' ? thresholdsCrossed(step, used) : [] }
    },
    countIn: lacks('A count in a transaction'),
    set: async (counter, used, options) => {
      // The transaction checks the caller and the tenant. The counters lie outside it, and may share its connections.
      const check = (writer: Writer): Awaitable<void> => writer.requireLive(counter.tenantId)
      await backend.run(counting(counter, check), options)
      // Adding the difference keeps the counts that arrive meanwhile.
      const difference = used - (await read(counter))
      if (difference > 0) await guarded(() => counters.add(counter, difference, Number.MAX_SAFE_INTEGER))
      if (difference < 0) await guarded(() => counters.subtract(counter, -difference))
    },
    history: lacks("A quota's history"),
    // A custom adapter cannot list them, and gives none.
    countsOf: () => [],
    prunePeriods: lacks('Pruning a quota'),
    pruneKeys: lacks('Pruning a quota'),
  }
}

/** The store's counters, if it has any. Quotas share them, so that their counts share batches too. */
export const countersOf = memoize((backend: StoreBackend): Counters | undefined => {
  const guarded: Guard = async (call) => {
    backend.checkOpen()
    return callAdapter('count', call)
  }
  const { sql, memory } = backend
  if (sql !== undefined) return builtInCounters(backend, sqlCounterTables(backend, sql), guarded)
  if (memory !== undefined) return builtInCounters(backend, memoryCounterTables(backend), guarded)
  return backend.storage.counters && adapterCounters(backend, backend.storage.counters, guarded)
})
