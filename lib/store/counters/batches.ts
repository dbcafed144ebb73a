import { setImmediate as nextTurn } from 'node:timers/promises'
import { isTenantryError } from '../../core/errors.js'

const batchSize = 1000

/** How long a call may have waited and still try a store that has just failed the batch before it. */
const patienceMs = 1000

/** One call in a batch. Whoever runs the batch answers it, and a failure of the run rejects those not yet answered. */
export interface Call<Item, Result> {
  readonly item: Item
  readonly resolve: (result: Result) => void
}

interface Waiting<Item, Result> extends Call<Item, Result> {
  readonly reject: (error: unknown) => void
  readonly since: number
}

type Run<Item, Result> = (calls: readonly Call<Item, Result>[]) => Promise<void>

/**
 * Gathers the calls for each key that wait together, and runs one batch for a key at a time. So a key takes one
 * connection, however many calls it has. Calls for one key must give the same `run`.
 *
 * Calls gather by themselves while a run waits for a server. A run that `blocks` the event loop gives them no such
 * chance, so even the first call then waits a turn for company.
 */
export const createBatches = <Item, Result>({
  blocks,
}: {
  readonly blocks: boolean
}): ((key: string, item: Item, run: Run<Item, Result>) => Promise<Result>) => {
  const queues = new Map<string, Waiting<Item, Result>[]>()

  const drain = async (key: string, queue: Waiting<Item, Result>[], run: Run<Item, Result>): Promise<void> => {
    if (blocks) await nextTurn()
    while (queue.length > 0) {
      const batch = queue.splice(0, batchSize)
      try {
        await run(batch)
      } catch (error) {
        const overdue = queue.filter(({ since }) => performance.now() - since > patienceMs).length
        const failed = isTenantryError(error, 'store-unavailable') ? [...batch, ...queue.splice(0, overdue)] : batch
        for (const { reject } of failed) reject(error)
      }
      // Those who were just answered may call again, and then join the next batch.
      if (batch.length + queue.length > 1) await nextTurn()
    }
    queues.delete(key)
  }

  return (key, item, run) =>
    new Promise((resolve, reject) => {
      const call = { item, resolve, reject, since: performance.now() }
      const waiting = queues.get(key)
      if (waiting !== undefined) return void waiting.push(call)
      const queue = [call]
      queues.set(key, queue)
      void drain(key, queue, run)
    })
}
