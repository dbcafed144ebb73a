import type { Awaitable } from '../core/awaitable.js'
import { invalidValue, messageOf, show, tenantryError } from '../core/errors.js'
import { checkDefinition, isRecord } from '../core/options.js'
import { callAdapter, withinTime } from './calls.js'
import type { Effects } from './effects.js'
import { createReader, type Reader } from './reader.js'
import type { DriverAccess } from './sql/database.js'
import type { Locks, Storage, StorageTransaction } from './storage.js'

/** What `store.transaction` gives its work. Pass it to each write as `{ transaction }`. */
export interface Transaction {
  /** Runs one statement, with the database's own placeholders, and resolves to its rows as the driver gives them. */
  query<Row = Record<string, unknown>>(text: string, values?: readonly unknown[]): Promise<Row[]>
  /** The driver's connection, for Kysely, Drizzle or Knex. It works until the transaction ends. */
  readonly connection: unknown
}

export type Work<A> = (transaction: Transaction) => Awaitable<A>

/** A transaction of the application's, or a savepoint in one, as the store sees it. */
export interface OpenTransaction {
  readonly storage: Storage
  readonly reader: Reader
  /** The transaction itself, which outlasts its savepoints. */
  readonly outermost: Transaction
  checkOpen(): void
  write<A>(locks: Locks, step: (transaction: StorageTransaction, effects: Effects) => Promise<A>): Promise<A>
  nested<A>(work: Work<A>): Promise<A>
}

// A registered symbol, so that a plug-in's own copy of the package can join the application's transaction.
const internals = Symbol.for('tenantry.transaction')

export const transactionEnded = (): Error =>
  invalidValue('The transaction has ended. Await every use of it inside its work.')

export const rolledBack = (cause: unknown): Error =>
  tenantryError('store-unavailable', `The transaction is rolled back, since a step failed: ${messageOf(cause)}`, {
    cause,
  })

export const joinTransaction = (transaction: unknown, storage: Storage): OpenTransaction => {
  if (!isRecord(transaction) || !(internals in transaction)) {
    throw invalidValue(`transaction must come from store.transaction, but is ${show(transaction)}.`)
  }
  const open = transaction[internals] as OpenTransaction
  if (open.storage !== storage) throw invalidValue('The transaction belongs to another store.')
  open.checkOpen()
  return open
}

/** The same transaction, which calls `changing` before each change. */
const observing = (transaction: StorageTransaction, changing: () => void): StorageTransaction => {
  const { sql, memory, write } = transaction
  const observed =
    <Args extends unknown[], Result>(change: (...args: Args) => Result) =>
    (...args: Args): Result => {
      changing()
      return change(...args)
    }
  return {
    ...transaction,
    write: observed(write),
    sql: sql && { ...sql, change: observed(sql.change) },
    memory: memory && { ...memory, set: observed(memory.set), drop: observed(memory.drop) },
  }
}

/** Gives `work` its transaction, and rejects unless that may be committed. */
const perform = async <A>(storage: Storage, inner: StorageTransaction, effects: Effects, work: Work<A>): Promise<A> => {
  let steps: Promise<unknown> = Promise.resolve()
  let failure: Error | undefined

  // Locks do not keep the steps of one transaction apart, so two that were started together could both take a last seat.
  const inTurn = <B>(step: () => Promise<B>): Promise<B> => {
    const turn = steps.then(() => (failure === undefined ? step() : Promise.reject(failure)))
    steps = turn.catch(() => undefined)
    return turn
  }

  const write: OpenTransaction['write'] = (locks, step) =>
    inTurn(async () => {
      let changed = false
      const observed = observing(inner, () => (changed = true))
      try {
        return await callAdapter('write', async () => {
          await inner.lock(locks)
          return step(observed, effects)
        })
      } catch (error) {
        // Half a write must not be committed, even if the application catches its error.
        if (changed) failure = rolledBack(error)
        if (changed) inner.onRollback(() => (failure = undefined))
        throw error
      }
    })

  const siblingStuck = (): Error =>
    invalidValue(
      `A nested transaction waited ${storage.timeoutMs} ms for another to end. Inside one, nest with the transaction that it was given.`,
    )

  /** Runs the work of the transaction or of one savepoint, and waits for every step that it began. */
  const level = async <B>(own: Work<B>, outermost?: Transaction): Promise<B> => {
    let savepoints: Promise<unknown> = Promise.resolve()
    let ended = false

    const checkOpen = (): void => {
      if (ended) throw transactionEnded()
    }

    // Savepoints form a stack, so those of one level take turns, and none begins in the middle of a write.
    const nested: OpenTransaction['nested'] = async (next) => {
      checkOpen()
      const earlier = savepoints
      const turn = withinTime(storage.timeoutMs, earlier, siblingStuck)
        .then(() => inTurn(async () => [inner.nested(() => level(next, open.outermost))] as const))
        .then(([running]) => running)
      savepoints = Promise.allSettled([earlier, turn])
      return turn
    }

    const driver = (): DriverAccess => {
      checkOpen()
      checkDefinition(inner.driver !== undefined, 'A transaction of the memory store has no query and no connection.')
      return inner.driver
    }

    const query = async <Row>(text: string, values: readonly unknown[] = []): Promise<Row[]> => {
      if (typeof text !== 'string' || !Array.isArray(values)) {
        throw invalidValue('query takes the text of a statement, and an array of values.')
      }
      const access = driver()
      // It is sent after a failed write too, since it may be the rollback to a savepoint that mends the transaction.
      const turn = steps.then(() => access.query(text, values) as Promise<Row[]>)
      steps = turn.catch(() => undefined)
      return turn
    }

    const transaction = { query } as Transaction
    const open: OpenTransaction = {
      storage,
      outermost: outermost ?? transaction,
      reader: createReader(inner, checkOpen),
      checkOpen,
      write: async (locks, step) => (checkOpen(), write(locks, step)),
      nested,
    }
    // Neither is enumerable, so that logging a transaction shows no connection and throws nothing.
    Object.defineProperties(transaction, {
      connection: { get: () => driver().connection() },
      [internals]: { value: open },
    })

    let result: B
    try {
      result = await own(Object.freeze(transaction))
    } finally {
      ended = true
      await savepoints
      await steps
    }
    if (failure !== undefined) throw failure
    return result
  }

  const result = await level(work)
  await effects.beforeCommit()
  return result
}

export const runTransaction = async <A>(storage: Storage, effects: Effects, work: Work<A>): Promise<A> => {
  // The error of `work` is the application's own, and must not be reported as a failure of the store.
  let rejection: { readonly error: unknown } | undefined
  const performing = (inner: StorageTransaction): Promise<A> =>
    perform(storage, inner, effects, work).catch((error: unknown) => {
      rejection = { error }
      throw error
    })
  try {
    return await effects.settle(callAdapter('transaction', () => storage.transaction(performing)))
  } catch (error) {
    throw rejection === undefined ? error : rejection.error
  }
}
