import type pg from 'pg'
import { tenantryError } from '../../core/errors.js'
import { isRefusal } from '../../store/sql/postgres/session.js'
import type { Watch } from '../protection/watch.js'
import type { BoundStatement } from '../settings.js'
import { preferPrepared, wasDiscarded } from './prepared.js'
import { withRemedy } from './remedies.js'
import { refused, type Statement, statementsIn } from './statements.js'
import type { Turns } from './turns.js'
import { enclose, type Preamble, type Submittable } from './wire.js'

/** What confines the statements of one tenant. */
export interface Confinement {
  readonly statement: BoundStatement
  readonly watch: Watch
}

/** A connection that a session has for a while. */
export interface Loan {
  readonly client: pg.Client
  readonly turns: Turns
  /** Inside one of the store's transactions, the statement that gives the store its own role back. */
  readonly restore?: string
  giveBack(broken: boolean): void
}

/** The options of a query that are passed on. Its `name` is not, since a prepared statement outlasts a transaction. */
export interface QueryOptions {
  readonly values?: unknown
  readonly rowMode?: unknown
  readonly types?: unknown
  readonly binary?: unknown
  readonly query_timeout?: unknown
}

/** A tenant's use of one connection. This is the only place that sends a tenant's statements. */
export interface Session {
  /** Resolves as the driver does: to one result, or to a list of them for several statements. */
  query(text: string, options: QueryOptions): Promise<pg.QueryResult | pg.QueryResult[]>
  /** Runs a cursor or a `pg.Query`, which hears of a refusal as of any other error. */
  submit(text: string, query: Submittable): void
  /** Lets its statements finish, rolls back what is open, and gives the connection back. */
  release(broken?: boolean): void
}

// The body of a routine cannot be read beforehand. The cast fails if it left something, and so aborts the transaction.
const leftovers = `select ('a temporary table or a cursor with hold, which the next tenant would find: ' || name)::int from (
  select relname::text from pg_class
    where relnamespace = pg_my_temp_schema() and relowner = (select oid from pg_roles where rolname = current_user)
  union all select name from pg_cursors where is_holdable) as leftover (name)`

export const createSession = (
  { client, turns, restore, giveBack }: Loan,
  { statement, watch }: Confinement,
): Session => {
  const nested = restore !== undefined
  const { Query } = client.constructor as unknown as { Query: new (...args: unknown[]) => Submittable }
  /** The session's own transaction. It is `fresh` until a query has taken its snapshot. */
  let transaction: 'none' | 'fresh' | 'open' | 'unknown' = 'none'
  const openCursors = new Set<Submittable>()
  let broken = false
  let released = false

  const isOpen = (): boolean => transaction === 'fresh' || transaction === 'open'

  // A connection that breaks emits an error, which ends the process unless it is heard.
  const onError = (): void => void (broken = true)
  if (!nested) client.on('error', onError)

  const failed = (error: Error): Error => {
    broken ||= !isRefusal(error)
    return withRemedy(watch.explain(error))
  }

  /** Every statement is confined anew, so that no rollback to a savepoint and no chained commit can undo it. */
  const sendConfined = (query: Submittable, before: Preamble[], finished?: () => void): void => {
    if (watch.isDue()) {
      // An older snapshot shows the policies as they were, and so vouches for no other statement.
      const seesThePresent = nested || transaction === 'none' || transaction === 'fresh'
      const sentAt = performance.now()
      before.push({ ...watch.check(), done: () => seesThePresent && watch.passed(sentAt) })
    }
    if (transaction === 'fresh') transaction = 'open'
    enclose(query, { before, after: restore, failed, finished })
    client.query(query as pg.Submittable)
  }

  const runData = (text: string, options: QueryOptions): Promise<pg.QueryResult> =>
    new Promise((resolve, reject) => {
      const { values, rowMode, types, binary, query_timeout } = options
      // Inside a transaction, a prepared statement that has gone would abort all of it.
      const repeatable = !nested && transaction === 'none'
      const callback = (error: Error | null, result: pg.QueryResult): void => {
        if (!error) resolve(result)
        else if (repeatable && wasDiscarded(client, error)) resolve(runData(text, options))
        else reject(error)
      }
      // The driver copies an object of options slowly, so it gets one only where its constructor needs that.
      const config = rowMode === undefined && types === undefined ? text : { text, rowMode, types }
      const query = Object.assign(new Query(config, values, callback), { queryMode: 'extended', binary, query_timeout })
      sendConfined(query, repeatable ? preferPrepared(client, statement) : [statement])
    })

  /** It has the connection until it is read to its end, is closed or fails. */
  const runCursor = (query: Submittable): Promise<void> =>
    new Promise((resolve) => {
      sendConfined(query, [statement], () => {
        openCursors.delete(query)
        resolve()
      })
    })

  const runControl = async ({ text, kind }: Statement): Promise<pg.QueryResult> => {
    const ends = kind === 'end' || kind === 'chain'
    try {
      const result = await client.query({ text, queryMode: 'extended' } as pg.QueryConfig)
      if (kind === 'end') transaction = 'none'
      if (kind === 'chain' || (kind === 'begin' && !isOpen())) transaction = 'fresh'
      return result
    } catch (error) {
      if (ends) transaction = nested ? 'none' : 'unknown'
      throw failed(error as Error)
    }
  }

  const runRoutine = async (each: Statement, options: QueryOptions): Promise<pg.QueryResult> => {
    if (!nested && !isOpen()) {
      throw refused(each.text, 'outside a transaction it could commit, and go on unconfined. Run it inside one.')
    }
    const result = await runData(each.text, options)
    await runData(leftovers, {})
    return result
  }

  const run = (each: Statement, options: QueryOptions): Promise<pg.QueryResult> => {
    if (each.kind === 'data') return runData(each.text, options)
    return each.kind === 'routine' ? runRoutine(each, options) : runControl(each)
  }

  /** As on the server, statements outside a transaction of their own succeed or fail together. */
  const runScript = async (statements: readonly Statement[], options: QueryOptions): Promise<pg.QueryResult[]> => {
    const results: pg.QueryResult[] = []
    let implicit = false
    try {
      for (const each of statements) {
        if (each.kind === 'begin' || each.kind === 'end') implicit = false
        else if (!nested && !isOpen()) {
          await runControl({ text: 'begin', kind: 'begin' })
          implicit = true
        }
        results.push(await run(each, options))
      }
    } catch (error) {
      if (implicit) await rollBack()
      throw error
    }
    if (implicit) await runControl({ text: 'commit', kind: 'end' })
    return results
  }

  const rollBack = (): Promise<unknown> => runControl({ text: 'rollback', kind: 'end' }).catch(() => (broken = true))

  const admit = (text: string, values: unknown): Statement[] => {
    if (released) throw tenantryError('invalid-value', 'The client was released, and may now serve another tenant.')
    if (!Array.isArray(values ?? [])) throw tenantryError('invalid-value', 'The values of a query must be an array.')
    return statementsIn(text)
  }

  const finish = (): void => {
    // A connection that is being closed may still report an error.
    if (!broken) client.off('error', onError)
    giveBack(broken)
  }

  return {
    query: async (text, options) => {
      const statements = admit(text, options.values)
      if (statements.length === 1) return turns.take(() => run(statements[0] as Statement, options))
      if ((options.values as unknown[] | undefined)?.length)
        throw refused(text, 'only a single statement takes values.')
      return turns.take(() => runScript(statements, options))
    },

    submit: (text, query) => {
      try {
        const [first, ...more] = admit(text, (query as QueryOptions).values)
        if (first?.kind !== 'data' || more.length > 0) throw refused(text, 'a cursor takes a single query.')
      } catch (error) {
        return process.nextTick(() => query.handleError(error as Error, client.connection))
      }
      openCursors.add(query)
      void turns.take(() => runCursor(query))
    },

    release: (discard = false) => {
      released = true
      // Nobody will read an open cursor to its end.
      broken ||= discard || openCursors.size > 0
      if ((broken && !nested) || (turns.isIdle() && transaction === 'none')) return finish()
      void turns.take(async () => {
        if (transaction !== 'none' && (nested || !broken)) await rollBack()
        finish()
      })
    },
  }
}
