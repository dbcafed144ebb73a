import { createHash } from 'node:crypto'
import { tenantryError } from '../../../core/errors.js'
import { isRecord } from '../../../core/options.js'
import type { DriverAccess } from '../../engine.js'
import { transactionEnded } from '../../transaction.js'
import { forgottenTransaction } from '../../write-lock.js'
import type { Lock, Run, TransactionControl } from '../database.js'
import { checkStatement, lend } from '../lending.js'
import { createSavepoints } from '../savepoints.js'
import { codeOf, type Session } from './session.js'

const lockNumberOf = ({ on }: Lock): string =>
  createHash('sha256')
    .update(`tenantry ${JSON.stringify(on)}`)
    .digest()
    .readBigInt64BE()
    .toString()

/** Always in one order, which is the first release's too, so that no two single writes wait for each other. */
const lockStatements = (locks: readonly Lock[]): string[] => {
  const exclusive = new Set(locks.filter((lock) => !lock.shared).map(lockNumberOf))
  return [...new Set(locks.map(lockNumberOf))]
    .sort()
    .map((number) => `select pg_advisory_xact_lock${exclusive.has(number) ? '' : '_shared'}('${number}'::bigint)`)
}

/** What the server's own words leave out, by its error codes. */
const explanations: Readonly<Record<string, string>> = {
  '40P01':
    'PostgreSQL found a deadlock: two transactions took their locks in opposite orders. Write to tenants and tables in one order everywhere.',
  '55P03': `PostgreSQL timed out waiting for a lock that another transaction holds, or in a deadlock with it. ${forgottenTransaction}`,
  '25P02': 'The transaction is rolled back, since a statement on its connection failed.',
  '25P01': 'A statement on the connection ended the transaction early, so only a part of it may be stored.',
}

const explain = (cause: unknown): never => {
  const explanation = explanations[codeOf(cause)]
  throw explanation === undefined ? cause : tenantryError('store-unavailable', explanation, { cause })
}

const explained = <A>(statement: Promise<A>): Promise<A> => statement.catch(explain)

/**
 * Settings and locks last for the transaction alone, so they hold behind a pooler and leave the connection as it was.
 * The server has time-outs too, so that a process which freezes does not keep a tenant locked.
 */
export const beginTransaction = async (session: Session, locks: readonly Lock[], timeoutMs: number): Promise<void> => {
  const statements = [
    'begin isolation level read committed',
    `set local statement_timeout = ${timeoutMs}`,
    // A little shorter, so that a wait for a lock is reported as one.
    `set local lock_timeout = ${Math.ceil(0.9 * timeoutMs)}`,
    `set local idle_in_transaction_session_timeout = ${Math.max(2 * timeoutMs, 10_000)}`,
    `select set_config('synchronous_commit', 'on', true) where current_setting('synchronous_commit') = 'off'`,
    ...lockStatements(locks),
  ]
  try {
    await session.execute(statements.join('; '))
  } catch (error) {
    await session.rollBack()
    explain(error)
  }
}

/** Runs `work` in the transaction that `session` has begun, and ends it. */
export const completeTransaction = async <A>(
  session: Session,
  work: (run: Run, control: TransactionControl) => Promise<A>,
): Promise<A> => {
  let ended = false
  let usedByApplication = false
  let lent: object | undefined

  const admit = (statement: unknown): void => {
    if (ended) throw transactionEnded()
    session.checkUsable()
    usedByApplication = true
    try {
      checkStatement(isRecord(statement) ? statement.text : statement)
    } catch (error) {
      session.fail(error)
      throw error
    }
  }

  const driver: DriverAccess = {
    query: async (text, values) => {
      admit(text)
      return explained(session.query(text, values))
    },
    connection: () =>
      (lent ??= lend(session.client, (method, args, proceed) => {
        // An ORM gives its connection back after each query, and ends it when it is destroyed.
        if (method === 'release' || method === 'end') return answer(args, undefined)
        if (method !== 'query') return proceed()
        try {
          admit(args[0])
        } catch (error) {
          return answer(args, error as Error)
        }
        return proceed()
      })),
  }

  const lock: TransactionControl['lock'] = async (locks) => {
    if (locks.length > 0) await explained(session.execute(lockStatements(locks).join('; ')))
  }

  const savepoints = createSavepoints({
    execute: (text) => (ended ? Promise.reject(transactionEnded()) : explained(session.execute(text))),
    recover: (text) => (ended ? Promise.reject(transactionEnded()) : session.recover(text)),
    fail: session.fail,
  })

  try {
    const result = await work((query) => explained(session.run(query)), { lock, driver, ...savepoints }).finally(
      () => (ended = true),
    )
    // A plain commit reports no error for a transaction that has failed or ended. A savepoint does.
    await explained(session.execute(usedByApplication ? 'savepoint tenantry; commit' : 'commit'))
    return result
  } catch (error) {
    await session.rollBack()
    throw error
  }
}

/** Answers a call as the driver would: through its callback if it has one, and otherwise with a promise. */
const answer = (args: readonly unknown[], error: Error | undefined): Promise<void> | undefined => {
  const callback = args.at(-1)
  if (typeof callback === 'function') return void process.nextTick(callback, error)
  return error === undefined ? Promise.resolve() : Promise.reject(error)
}
