import type { TenantId } from '../../../core/ids.js'

/** What a connection does, and for whom. A transaction is the application's, and has no tenant until it locks one. */
export interface Lane {
  readonly work: 'read' | 'write' | 'transaction'
  readonly tenantId?: TenantId
}

export interface Place {
  readonly admitted: Promise<void>
  isAdmitted(): boolean
  /** Leaves the queue. It is false, and does nothing, once the place was admitted. */
  withdraw(): boolean
  /** Counts an admitted place for another lane from now on. */
  move(lane: Lane): void
  /** Call it once, after being admitted. */
  leave(): void
}

export interface Scheduler {
  enter(lane: Lane): Place
  held(work: Lane['work']): number
}

const keyOf = ({ work, tenantId }: Lane): string => `${work} ${JSON.stringify(tenantId)}`

/**
 * Shares a pool's connections out, since the pool's own queue would put one tenant's check behind all the work of
 * another. Lanes take turns, and the last quarter of the connections goes only to lanes that hold none.
 *
 * Writes may wait for a transaction, and a transaction may wait for its own checks. So one connection is kept for reads,
 * which wait for neither, and transactions leave one more for writes. A very small pool cannot spare both.
 */
export const createScheduler = (size: number): Scheduler => {
  const reserved = Math.ceil(size / 4)
  const [mostWriters, mostTransactions] = size < 4 ? [size, Math.max(1, size - 1)] : [size - 1, size - 2]
  const heldByLane = new Map<string, number>()
  const heldByWork = { read: 0, write: 0, transaction: 0 }
  // In the order of their turns.
  const queues = new Map<string, { readonly lane: Lane; readonly waiting: Set<() => void> }>()
  let free = size

  const count = (lane: Lane, change: 1 | -1): void => {
    const key = keyOf(lane)
    const held = (heldByLane.get(key) ?? 0) + change
    if (held === 0) heldByLane.delete(key)
    else heldByLane.set(key, held)
    heldByWork[lane.work] += change
    free -= change
  }

  const hasRoom = ({ work }: Lane): boolean => {
    const { write, transaction } = heldByWork
    if (work === 'read') return true
    return write + transaction < mostWriters && (work === 'write' || transaction < mostTransactions)
  }

  const admitWaiting = (): void => {
    // A lane that is served goes to the back, where this loop meets it again.
    for (const [key, queue] of queues) {
      const { lane, waiting } = queue
      if (free === 0) return
      if (!hasRoom(lane) || (free <= reserved && heldByLane.has(key))) continue
      const [admit] = waiting
      queues.delete(key)
      if (admit === undefined) continue
      waiting.delete(admit)
      if (waiting.size > 0) queues.set(key, queue)
      count(lane, 1)
      admit()
    }
  }

  return {
    held: (work) => heldByWork[work],
    enter: (lane) => {
      const key = keyOf(lane)
      const waiting = queues.get(key)?.waiting ?? new Set()
      let admit = (): void => undefined
      const admitted = new Promise<void>((resolve) => (admit = resolve))
      queues.set(key, { lane, waiting: waiting.add(admit) })
      admitWaiting()
      let current = lane
      return {
        admitted,
        isAdmitted: () => !waiting.has(admit),
        withdraw: () => {
          if (!waiting.delete(admit)) return false
          if (waiting.size === 0) queues.delete(key)
          return true
        },
        move: (next) => {
          count(current, -1)
          count(next, 1)
          current = next
          admitWaiting()
        },
        leave: () => {
          count(current, -1)
          admitWaiting()
        },
      }
    },
  }
}

/** A place among the transactions of this process that write to one tenant. */
export interface Turn {
  /** Resolves when all that came earlier have left. It is `undefined` if there are none. */
  readonly earlier: Promise<unknown> | undefined
  leave(): void
}

export const createTurns = (): ((tenantId: TenantId) => Turn) => {
  const latest = new Map<TenantId, Promise<unknown>>()
  return (tenantId) => {
    const earlier = latest.get(tenantId)
    let leave = (): void => undefined
    const allLeft = Promise.all([earlier, new Promise<void>((resolve) => (leave = resolve))]).then(() => {
      if (latest.get(tenantId) === allLeft) latest.delete(tenantId)
    })
    latest.set(tenantId, allLeft)
    return { earlier, leave }
  }
}
