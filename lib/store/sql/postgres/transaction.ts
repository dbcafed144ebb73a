import { hash } from 'node:crypto'
import type { Awaitable } from '../../../core/awaitable.js'
import { tenantryError } from '../../../core/errors.js'
import type { TenantId } from '../../../core/ids.js'
import { withinTime } from '../../calls.js'
import { rolledBack, transactionEnded } from '../../transaction.js'
import { forgottenTransaction } from '../../write-lock.js'
import { type Database, type Lock, rawQuery, type Run, timeoutFor, type TransactionControl } from '../database.js'
import { createSavepoints } from '../savepoints.js'
import { applicationAccess } from './application.js'
import type { Connections, Taken } from './pool.js'
import { createTurns, type Lane, type Turn } from './scheduler.js'
import { codeOf, type Session, TIMED_OUT } from './session.js'

const lockTimedOut = `PostgreSQL timed out waiting for a lock that another transaction holds, or in a deadlock with it. ${forgottenTransaction}`

/** What the server's own words leave out, by its error codes. */
const explanationOf = (error: unknown, timeoutMs: number): string | undefined => {
  const remedy = "Make the statement quicker, or raise the store's timeoutMs."
  switch (codeOf(error)) {
    case '40P01':
      return 'PostgreSQL found a deadlock: two transactions took their locks in opposite orders. Write to tenants and tables in one order everywhere.'
    case '55P03':
      return lockTimedOut
    case '25P02':
      return 'The transaction is rolled back, since a statement on its connection failed.'
    case '25P01':
      return 'A statement on the connection ended the transaction early, so only a part of it may be stored.'
    case '57014':
      return `PostgreSQL timed out: a statement did not end within ${timeoutMs} ms, or someone cancelled it. ${remedy}`
    case TIMED_OUT:
      return `PostgreSQL timed out: it did not answer within ${timeoutMs} ms.`
    case '53200':
      // The code stands for any lack of memory. The hint is translated, but the setting's name in it is not.
      return String((error as { hint?: unknown }).hint).includes('max_locks_per_transaction')
        ? "PostgreSQL has run out of locks. A transaction holds one for each tenant that it writes to, so write to fewer tenants in each, or raise the server's max_locks_per_transaction."
        : undefined
    default:
      return undefined
  }
}

/** The error for a statement of a transaction. Most stay as the driver gave them. */
const explained = (cause: unknown, timeoutMs: number): unknown => {
  const explanation = explanationOf(cause, timeoutMs)
  return explanation === undefined ? cause : tenantryError('store-unavailable', explanation, { cause })
}

const lockNumberOf = ({ on }: Lock): string =>
  hash('sha256', `tenantry ${JSON.stringify(on)}`, 'buffer')
    .readBigInt64BE()
    .toString()

/** Always in one order, which is the first release's too, so that no two single writes wait for each other. */
const lockStatements = (locks: readonly Lock[]): string[] => {
  const exclusive = new Set(locks.filter((lock) => !lock.shared).map(lockNumberOf))
  return [...new Set(locks.map(lockNumberOf))]
    .sort()
    .map((number) => `select pg_advisory_xact_lock${exclusive.has(number) ? '' : '_shared'}('${number}'::bigint)`)
}

/** The first tenant that the locks keep for one writer. */
const tenantLockedBy = (locks: readonly Lock[]): TenantId | undefined => {
  const on = locks.find(({ shared }) => !shared)?.on
  return on?.[0] === 'tenant' ? on[1] : on?.[0] === 'host' ? null : undefined
}

/**
 * Settings and locks last for the transaction alone, so they hold behind a pooler and leave the connection as it was.
 * The server has time-outs too, so that a process which freezes does not keep a tenant locked. They are a little
 * shorter than this process's own, so that the error says what took so long, and the connection stays usable.
 */
const beginning = (locks: readonly Lock[], timeoutMs: number): string =>
  [
    'begin isolation level read committed',
    `set local statement_timeout = ${Math.ceil(0.95 * timeoutMs)}`,
    `set local lock_timeout = ${Math.ceil(0.9 * timeoutMs)}`,
    `set local idle_in_transaction_session_timeout = ${Math.max(2 * timeoutMs, 10_000)}`,
    `select set_config('synchronous_commit', 'on', true) where current_setting('synchronous_commit') = 'off'`,
    ...lockStatements(locks),
  ].join('; ')

const hasWritten = rawQuery('select 1 where txid_current_if_assigned() is not null')

export const createTransactions = (connections: Connections, storeTimeoutMs: number): Database['transaction'] => {
  const takeTurn = createTurns()

  return async (firstLocks, work, owner) => {
    const timeoutMs = timeoutFor(owner, storeTimeoutMs)

    const begin = (lane: Lane): Promise<Taken<void>> =>
      connections.take({
        lane,
        stepMs: timeoutMs,
        open: (session) =>
          session.execute(beginning(firstLocks, timeoutMs)).catch(async (error: unknown) => {
            await session.rollBack()
            throw explained(error, timeoutMs)
          }),
      })

    // It is `undefined` while the transaction waits for its turn, and after that wait has failed.
    let taken: Taken<void> | undefined = await begin(
      owner === 'application'
        ? { work: 'transaction' }
        : { work: 'write', tenantId: owner === 'migration' ? undefined : owner?.tenantId },
    )
    let { session } = taken
    let queue: Promise<unknown> = Promise.resolve()
    let turn: Turn | undefined
    let failure: Error | undefined
    let ended = false
    let usedByApplication = false
    let holdsLocksOrSavepoints = firstLocks.length > 0

    const fail = (error: unknown): void => void (failure ??= rolledBack(error))

    const checkUsable = (): void => {
      if (taken !== undefined && session.lost() !== undefined) fail(session.lost())
      if (failure !== undefined) throw failure
    }

    const enqueue = <B>(step: () => Awaitable<B>): Promise<B> => {
      const result = queue.then(step)
      queue = result.catch(() => undefined)
      return result
    }

    const inTurn = <B>(step: () => Awaitable<B>): Promise<B> =>
      ended ? Promise.reject(transactionEnded()) : enqueue(step)

    const send = async <B>(statement: (session: Session) => Promise<B>): Promise<B> => {
      checkUsable()
      try {
        return await statement(session)
      } catch (cause) {
        const error = explained(cause, timeoutMs)
        fail(error)
        throw error
      }
    }

    const execute = (statements: string): Promise<void> => {
      holdsLocksOrSavepoints = true
      return send(() => session.execute(statements))
    }

    /**
     * Transactions that queue for one tenant must not use the pool up. So one that has nothing to lose yet gives its
     * connection back, and begins again in its turn. Nobody can be waiting for it meanwhile, since it holds no lock.
     */
    const awaitTurn = async (tenantId: TenantId): Promise<void> => {
      const lane: Lane = { work: 'transaction', tenantId }
      const { earlier } = (turn = takeTurn(tenantId))
      taken?.move(lane)
      if (earlier === undefined || holdsLocksOrSavepoints) return
      if (usedByApplication || (await session.run(hasWritten)).length > 0) return
      await session.rollBack()
      taken?.release()
      taken = undefined
      await withinTime(timeoutMs, earlier, () => tenantryError('store-unavailable', lockTimedOut))
      taken = await begin(lane)
      session = taken.session
    }

    const lock: TransactionControl['lock'] = (locks) =>
      inTurn(async () => {
        const tenantId = owner === 'application' && turn === undefined ? tenantLockedBy(locks) : undefined
        if (tenantId !== undefined) await send(() => awaitTurn(tenantId))
        if (locks.length > 0) await execute(lockStatements(locks).join('; '))
      })

    const { nested, onRollback, perform, checkFinished } = createSavepoints({
      inTurn,
      execute,
      recover: (statements) => {
        if (taken !== undefined && session.lost() === undefined) failure = undefined
        return execute(statements)
      },
      fail,
    })

    const pin = (): void => void (usedByApplication = true)
    const driver = applicationAccess({ inTurn, send, checkUsable, perform, pin, client: () => session.client })
    const run: Run = (query) => inTurn(() => send(() => session.run(query)))

    try {
      const result = await work(run, { lock, nested, onRollback, driver }).finally(() => (ended = true))
      await enqueue(() => {
        checkUsable()
        checkFinished()
        // A plain commit reports no error for a transaction that has failed or ended. A savepoint does.
        return execute(usedByApplication ? 'savepoint tenantry; commit' : 'commit')
      })
      return result
    } catch (error) {
      await enqueue(() => taken && session.rollBack())
      throw error
    } finally {
      taken?.release()
      turn?.leave()
    }
  }
}
