import { show, tenantryError } from '../../../core/errors.js'
import { isBytes } from '../../../core/kinds.js'
import type { DriverAccess } from '../../engine.js'
import { rolledBack, transactionEnded } from '../../transaction.js'
import type { Run, TransactionControl } from '../database.js'
import { checkStatement, lend } from '../lending.js'
import { createSavepoints } from '../savepoints.js'
import { type Connection, withBuffers } from './connection.js'

/** libsql ends the process when it is given some other values, such as a boolean. */
const checkValue = (value: unknown): void => {
  if (value === null || ['string', 'number', 'bigint'].includes(typeof value) || isBytes(value)) return
  throw tenantryError('invalid-value', `SQLite takes text, numbers, bytes and null as values, but got ${show(value)}.`)
}

/**
 * Runs `work` in the transaction that `writer` has begun, and ends it. SQLite would go on after a failed statement, so
 * the first failure is kept here and refuses all that follows, the commit too. `pause` lets the event loop run.
 */
export const completeTransaction = async <A>(
  writer: Connection,
  pause: () => Promise<void>,
  work: (run: Run, control: TransactionControl) => Promise<A>,
): Promise<A> => {
  let ended = false
  let failure: Error | undefined

  const step = <B>(call: () => B): B => {
    if (ended) throw transactionEnded()
    if (failure !== undefined) throw failure
    try {
      if (!writer.inTransaction()) throw new Error('a statement of the application ended the transaction early.')
      return call()
    } catch (error) {
      failure = rolledBack(error)
      throw error
    }
  }

  const run: Run = async <Row>(query: Parameters<Run>[0]) => {
    await pause()
    const { sql, parameters } = query.compile()
    return step(() => writer.all(sql, parameters)).map(withBuffers) as Row[]
  }

  let lent: object | undefined
  const driver: DriverAccess = {
    query: async (text, values) => {
      await pause()
      return step(() => {
        checkStatement(text)
        values.forEach(checkValue)
        return writer.all(text, values)
      })
    },
    connection: () =>
      (lent ??= lend(writer.database, (method, [text], proceed) => {
        // An ORM closes its connection when it is destroyed.
        if (method === 'close') return undefined
        return step(() => {
          if (method === 'prepare' || method === 'exec') checkStatement(text)
          return method === 'prepare' ? lend(proceed() as object, (_name, _args, call) => step(call)) : proceed()
        })
      })),
  }

  const savepoints = createSavepoints({
    execute: (text) => step(() => writer.execute(text)),
    recover: (text) => {
      if (writer.inTransaction()) failure = undefined
      step(() => writer.execute(text))
    },
    fail: (error) => void (failure ??= rolledBack(error)),
  })

  try {
    // The one writer holds every lock already.
    const result = await work(run, { lock: async () => undefined, driver, ...savepoints })
    step(() => writer.execute('commit'))
    return result
  } finally {
    ended = true
    // Some failures, such as a full disk, have ended the transaction already.
    if (writer.inTransaction()) writer.execute('rollback')
  }
}
