import type { Awaitable } from '../core/awaitable.js'
import type { Cache } from './cache/cache.js'
import type { Changed, StorageTransaction } from './storage.js'

export type Hook = () => unknown

type Moment = 'beforeCommit' | 'afterCommit' | 'afterRollback'

/** What is left to do in this process when a transaction ends. */
export interface Effects {
  readonly changed: Changed[]
  /** A rollback to an earlier savepoint of `transaction` takes the hook back, and runs it if it is one for a rollback. */
  add(moment: Moment, hook: Hook, transaction: Pick<StorageTransaction, 'onRollback'>): void
  /** Runs the last checks, any of which may refuse the commit. */
  beforeCommit(): Promise<void>
  /** Waits for the transaction, carries out its effects, and passes its outcome on. */
  settle<A>(transaction: Awaitable<A>): Promise<A>
}

const runAll = (hooks: Iterable<Hook>): Promise<unknown> => Promise.allSettled([...hooks].map(async (hook) => hook()))

export const createEffects = (cache: Cache): Effects => {
  const changed: Changed[] = []
  const hooks: Record<Moment, Set<Hook>> = { beforeCommit: new Set(), afterCommit: new Set(), afterRollback: new Set() }

  return {
    changed,
    add: (moment, hook, transaction) => {
      const own: Hook = () => hook()
      hooks[moment].add(own)
      transaction.onRollback(() => {
        hooks[moment].delete(own)
        if (moment === 'afterRollback') void runAll([own])
      })
    },
    beforeCommit: async () => {
      for (const hook of hooks.beforeCommit) await hook()
    },
    settle: async (transaction) => {
      let due = hooks.afterRollback
      try {
        const result = await transaction
        due = hooks.afterCommit
        return result
      } finally {
        // After a failure too: a commit can succeed and its reply be lost.
        for (const holders of changed) cache.invalidate(holders)
        if (due.size > 0) await runAll(due)
      }
    },
  }
}
