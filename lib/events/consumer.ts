// One loop runs a consumer in this process. A tenant's next event is taken only once the last is stored as handled, so
// after a crash nothing comes again but what was in a handler. The speed comes from serving many tenants in each step.
import { randomUUID } from 'node:crypto'
import { setImmediate as nextTurn } from 'node:timers/promises'
import { messageOf } from '../core/errors.js'
import type { TenantId } from '../core/ids.js'
import { shortened } from '../core/schemas/bounds.js'
import type { ConsumerLoop } from '../store/consumers.js'
import type { Delivery, EventTables, StoredEvent } from './tables.js'

/** How many tenants' events one process handles at once. It holds no others in memory. */
const tenantsAtOnce = 100

/** How long a delivery stays with a process that gives no sign of life, and how often one that lives gives it. */
const [leaseMs, renewEveryMs] = [30_000, 5000]

/** The pause before a failed step is tried again. */
const pauseAfter = (failures: number, longestMs: number): number => Math.min(250 * 2 ** (failures - 1), longestMs)

const [longestHandlerPauseMs, longestStorePauseMs] = [10 * 60_000, 2000]

export interface LoopOptions {
  readonly tables: EventTables
  readonly name: string
  readonly types: readonly string[] | undefined
  readonly pollMs: number
  readonly handle: (event: StoredEvent) => Promise<unknown>
  /** It never throws. A failure of the store has no event. */
  readonly report: (error: unknown, event?: StoredEvent) => void
}

/** A delivery that this process owns. */
interface Held {
  readonly id: number
  readonly attempt: number
  outcome?: 'handled' | { readonly message: string }
}

export const runConsumer = ({ tables, name, types, pollMs, handle, report }: LoopOptions): ConsumerLoop => {
  const worker = { name, owner: randomUUID() }
  const held = new Map<TenantId, Held>()
  /** Tenants are served in rounds, so that none waits for another's backlog. This is where the current one stands. */
  let after: TenantId | undefined
  let wokenThisRound = false
  /** A claim whose reply was lost may have been stored, and would hold its tenants up for a whole lease. */
  let unconfirmed: readonly number[] = []
  let renewAt = 0
  let stopping = false
  let interrupt = (): void => undefined

  const wake = (): void => {
    wokenThisRound = true
    interrupt()
  }

  const isMine = (event: StoredEvent | undefined): event is StoredEvent =>
    event !== undefined && (types?.includes(event.type) ?? true)

  const deliver = async ({ id, tenantId, event }: Delivery, attempt: number): Promise<void> => {
    const own: Held = { id, attempt }
    held.set(tenantId, own)
    try {
      if (isMine(event)) await handle(event)
      own.outcome = 'handled'
    } catch (error) {
      own.outcome = { message: shortened(messageOf(error), 1000) }
      report(error, event)
    }
    wake()
  }

  const storeOutcomes = async (): Promise<void> => {
    const handled = [...held].filter(([, { outcome }]) => outcome === 'handled')
    if (handled.length > 0)
      await tables.finish(
        worker,
        handled.map(([, { id }]) => id),
      )
    for (const [tenantId] of handled) held.delete(tenantId)
    for (const [tenantId, { id, attempt, outcome }] of held) {
      if (typeof outcome !== 'object') continue
      await tables.fail(worker, id, outcome.message, Date.now() + pauseAfter(attempt, longestHandlerPauseMs))
      held.delete(tenantId)
    }
  }

  const keepLeases = async (): Promise<void> => {
    if (unconfirmed.length > 0) await tables.postpone(worker, unconfirmed, 0)
    unconfirmed = []
    if (held.size > 0 && performance.now() < renewAt) return
    const ids = [...held.values()].map(({ id }) => id)
    if (ids.length > 0) await tables.postpone(worker, ids, Date.now() + leaseMs)
    renewAt = performance.now() + renewEveryMs
  }

  const takeMore = async (room: number): Promise<void> => {
    if (after === undefined) wokenThisRound = false
    const due = await tables.due(name, after, room)
    after = due.length < room ? undefined : due.at(-1)?.tenantId
    // An event of a type that only a newer process asks for is left to that one. One that nobody asks for is dropped.
    const mine = due.filter(
      ({ tenantId, event, wanted }) => !held.has(tenantId) && (isMine(event) || !event || !wanted),
    )
    if (mine.length === 0 || stopping) return
    unconfirmed = mine.map(({ id }) => id)
    const attempts = await tables.claim(worker, unconfirmed, Date.now() + leaseMs)
    unconfirmed = []
    for (const delivery of mine) {
      const attempt = attempts.get(delivery.id)
      if (attempt !== undefined) void deliver(delivery, attempt)
    }
  }

  const hasRoom = (): boolean => !stopping && held.size < tenantsAtOnce
  const outcomes = (): number => [...held.values()].filter(({ outcome }) => outcome !== undefined).length
  const hasWork = (): boolean => outcomes() > 0 || (hasRoom() && (wokenThisRound || after !== undefined))

  /** Its timer keeps the process alive while the consumer runs. */
  const pause = (ms: number, endsEarly: () => boolean): Promise<void> =>
    new Promise((resolve) => {
      const timer = setTimeout(resolve, ms)
      interrupt = () => {
        if (!endsEarly()) return
        clearTimeout(timer)
        resolve()
      }
      interrupt()
    })

  const loop = async (): Promise<void> => {
    const isDone = (): boolean => stopping && outcomes() === held.size
    for (let failures = 0; !stopping || held.size > 0;) {
      try {
        await storeOutcomes()
        await keepLeases()
        if (hasRoom()) await takeMore(tenantsAtOnce - held.size)
        failures = 0
        await pause(pollMs, () => hasWork() || isDone())
      } catch (error) {
        report(error)
        // What could not be stored as handled comes again.
        if (isDone()) return
        await pause(pauseAfter(++failures, longestStorePauseMs), isDone)
      }
      // Handlers that end in the same turn are then stored by one statement.
      await nextTurn()
    }
  }

  const ended = loop()
  return {
    wake,
    stop: () => {
      stopping = true
      interrupt()
      return ended
    },
  }
}
