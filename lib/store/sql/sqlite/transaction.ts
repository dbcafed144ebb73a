import { rolledBack, transactionEnded } from '../../transaction.js'
import type { Run, TransactionControl } from '../database.js'
import { createSavepoints } from '../savepoints.js'
import { applicationAccess } from './application.js'
import { type Connection, withBuffers } from './connection.js'

/**
 * Runs `work` in the transaction that `writer` has begun, and ends it. SQLite would go on after a failed statement, so
 * the first failure is kept here and refuses all that follows, the commit too, until a rollback to a savepoint.
 * `pause` lets the event loop run.
 */
export const completeTransaction = async <A>(
  writer: Connection,
  pause: () => Promise<void>,
  work: (run: Run, control: TransactionControl) => Promise<A>,
): Promise<A> => {
  let ended = false
  let failure: Error | undefined

  const fail = (error: unknown): void => void (failure ??= rolledBack(error))

  const step = <B>(call: () => B): B => {
    if (ended) throw transactionEnded()
    if (failure !== undefined) throw failure
    try {
      if (!writer.inTransaction()) throw new Error('a statement of the application ended the transaction early.')
      return call()
    } catch (error) {
      fail(error)
      throw error
    }
  }

  const run: Run = async <Row>(query: Parameters<Run>[0]) => {
    await pause()
    const { sql, parameters } = query.compile()
    return step(() => writer.all(sql, parameters)).map(withBuffers) as Row[]
  }

  // The driver's calls block, so it is always a step's turn.
  const inTurn = <B>(call: () => B): B => {
    if (ended) throw transactionEnded()
    return call()
  }

  const { nested, onRollback, perform, checkFinished } = createSavepoints({
    inTurn,
    execute: (text) => step(() => writer.execute(text)),
    recover: (text) => {
      if (writer.inTransaction()) failure = undefined
      step(() => writer.execute(text))
    },
    fail,
  })

  const driver = applicationAccess(writer, {
    pause,
    step,
    perform: (control) => void inTurn(() => perform(control)),
  })

  try {
    // The one writer holds every lock already.
    const result = await work(run, { lock: async () => undefined, nested, onRollback, driver })
    step(checkFinished)
    step(() => writer.execute('commit'))
    return result
  } finally {
    ended = true
    // Some failures, such as a full disk, have ended the transaction already.
    if (writer.inTransaction()) writer.execute('rollback')
  }
}
