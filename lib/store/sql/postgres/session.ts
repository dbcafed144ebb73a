import { connect } from 'node:net'
import type { Compilable } from 'kysely'
import type pg from 'pg'
import type { Awaitable } from '../../../core/awaitable.js'
import { isRecord } from '../../../core/options.js'
import pgPeer from '../../../core/peers/pg.cjs'
import { loadPeer } from '../../../core/peers/load.js'
import { withinTime } from '../../calls.js'
import { rawQuery } from '../database.js'
import { hashOf } from '../ids.js'

export const loadDriver = (): typeof pg => loadPeer<typeof pg>(pgPeer, 'postgresStore')

/** Ends a connection at once. The driver's own goodbye waits for a server that may never answer. */
export const hangUp = (client: pg.Client): void => {
  client.end().catch(() => undefined)
  client.connection?.stream.destroy()
}

const CANCEL_REQUEST = 80877102

/** A server does not notice that the client of a waiting statement has gone, and would run out of connections. */
const cancelStatement = (client: pg.Client, timeoutMs: number): void => {
  const { host, port, processID, secretKey } = client as pg.Client & { processID?: unknown; secretKey?: unknown }
  if (typeof processID !== 'number' || typeof secretKey !== 'number') return
  const request = Buffer.alloc(16)
  for (const [at, word] of [request.length, CANCEL_REQUEST, processID, secretKey].entries()) {
    request.writeInt32BE(word, at * 4)
  }
  const socket = host.startsWith('/') ? connect(`${host}/.s.PGSQL.${port}`) : connect(port, host)
  socket.on('error', () => undefined).setTimeout(timeoutMs, () => socket.destroy())
  socket.unref().resume().write(request)
}

const [BYTEA, INT8, INT2, INT4] = [17, 20, 21, 23]

const parseInteger = (text: string): number => (/^-?\d+$/.test(text) ? Number(text) : unreadable())

const unreadable = (): never => {
  throw new Error('PostgreSQL sent a value that cannot be understood.')
}

/** The server's `bytea_output` is either hex, or text with octal escapes. */
const parseBytes = (text: string): Buffer => {
  if (text.startsWith('\\x')) return Buffer.from(text.slice(2), 'hex')
  const unescape = (_: string, code: string): string => (code === '\\' ? code : String.fromCharCode(parseInt(code, 8)))
  return Buffer.from(text.replace(/\\(\\|[0-7]{3})/g, unescape), 'latin1')
}

/** The application may have set parsers of its own, for the pool or for the whole driver. */
const types = {
  getTypeParser: (type: number, format?: string): ((text: string) => unknown) => {
    if (format === 'binary') return unreadable
    if (type === INT8 || type === INT4 || type === INT2) return parseInteger
    return type === BYTEA ? parseBytes : String
  },
} as pg.CustomTypesConfig

/** A client that is set to `binary` forces that on each query as it is queued, and then garbles the rows. */
const queryAsText = (client: pg.Client & { binary?: boolean }, query: pg.QueryConfig): Promise<pg.QueryResult> => {
  const { binary } = client
  if (binary) client.binary = false
  try {
    return client.query({ ...query, types })
  } finally {
    if (binary) client.binary = binary
  }
}

export type Prepared = <Row>(values: readonly unknown[]) => Compilable<Row> & { readonly name: string }

/** A statement that is worth preparing. Its name stands for its text, so no pooler can mix two of them up. */
export const prepared = (text: string): Prepared => {
  const name = `tenantry ${hashOf(text)}`
  return <Row>(values: readonly unknown[]) => ({ compile: rawQuery<Row>(text, values).compile, name })
}

export const codeOf = (error: unknown): string => String((error as { code?: unknown } | undefined)?.code)

/** Whether the server refused a statement and goes on listening. `severity` is translated, so the code decides. */
export const isRefusal = (error: unknown): boolean =>
  isRecord(error) && 'severity' in error && !/^(08|57P|25P03|25P04)/.test(codeOf(error))

/** The code of the error for a statement that this process stopped waiting for. */
export const TIMED_OUT = 'TENANTRY_TIMED_OUT'

/** How long a connection is kept for the answer to a request to cancel. */
const cancelMs = 2000

/** One use of a connection, for one statement at a time. */
export interface Session {
  readonly client: pg.Client
  /** With a name, the statement is prepared once for the connection. */
  readonly run: <Row>(query: Compilable<Row>, name?: string) => Promise<Row[]>
  /** Sends statements that have no parameters, in one round trip. */
  execute(statements: string): Promise<void>
  /** Sends a statement of the application's, whose rows are parsed as it has set the driver up. */
  query(text: string, values: readonly unknown[]): Promise<unknown[]>
  /** Says that the connection has broken. */
  lose(error: unknown): void
  /** Why the connection can take no more statements, if that is so. */
  lost(): unknown
  /** It never fails: a connection that cannot roll back is closed, which rolls back as well. */
  rollBack(): Promise<void>
  /** Ends the session, and says whether its connection answered everything and can serve another. */
  end(): Awaitable<boolean>
}

/** `budget` gives the milliseconds that the next statement may take. */
export const createSession = (client: pg.Client, timeoutMs: number, budget = (): number => timeoutMs): Session => {
  let lost: unknown
  let unanswered = 0
  let cancelled: Promise<unknown> | undefined

  const lose = (error: unknown): void => void (lost ??= error)

  const expire = (answer: Promise<unknown>): Error => {
    cancelStatement(client, timeoutMs)
    // A pooler forgets whom to cancel once the connection closes, and leaves the statement running.
    cancelled = withinTime(cancelMs, answer, () => new Error('not cancelled')).catch(() => undefined)
    const message = `PostgreSQL timed out: it did not answer within ${timeoutMs} ms.`
    return Object.assign(new Error(message), { code: TIMED_OUT })
  }

  const ask = async (start: () => Promise<pg.QueryResult>): Promise<pg.QueryResult> => {
    unanswered++
    try {
      const answer = start()
      return await withinTime(budget(), answer, () => expire(answer))
    } catch (error) {
      if (!isRefusal(error)) lose(error)
      throw error
    } finally {
      unanswered--
    }
  }

  return {
    client,
    run: async (query, name) => {
      const { sql, parameters } = query.compile()
      return (await ask(() => queryAsText(client, { name, text: sql, values: [...parameters] }))).rows
    },
    execute: async (text) => void (await ask(() => queryAsText(client, { text }))),
    // Several statements in one text give several results.
    query: async (text, values) => [await ask(() => client.query(text, [...values]))].flat().at(-1)?.rows ?? [],
    lose,
    lost: () => lost,
    rollBack: async () => {
      if (lost === undefined) await ask(() => client.query('rollback')).catch(lose)
    },
    end: () => cancelled?.then(() => false) ?? (lost === undefined && unanswered === 0),
  }
}
