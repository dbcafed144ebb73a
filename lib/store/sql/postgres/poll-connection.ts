import type pg from 'pg'
import { withinTime } from '../../calls.js'
import type { PollConnection, Run } from '../database.js'
import { channel } from './dialect.js'
import { type Connections, identifyServer } from './pool.js'
import { codeOf, createSession, hangUp, TIMED_OUT } from './session.js'

const [firstRetryMs, lastRetryMs] = [250, 10_000]

const [shortestLifeMs, longestLifeMs] = [1000, 60_000]

const notRenewed = (): Error => new Error('the connection for polls could not be renewed.')

type Client = pg.Client & { unref?(): void }

/**
 * One connection beside the pool, with the pool's settings, that listens and polls. A busy pool then cannot hold polls
 * up, polls do not keep an idle pool awake, and each poll proves that the listener is still connected. While there is
 * no such connection, polls go through `fallback`.
 *
 * After a switch-over, the old server may stay up and truthfully report that nothing changes there. Only a new
 * connection finds out where the address leads now, so this one is replaced every `maxStaleMs`. While that fails, the
 * pool's connections are replaced as often instead: they then reach the new server, or reads fail.
 */
export const createPollConnection = (
  { pool, reached, retireAll }: Connections,
  fallback: Run,
  { listen, timeoutMs, maxStaleMs = Infinity }: { listen: boolean; timeoutMs: number; maxStaleMs?: number },
): Required<PollConnection> & { close(): void } => {
  const { Client } = pool as { Client?: new (options: pg.ClientConfig) => Client }
  const lifeMs = Math.min(Math.max(maxStaleMs, shortestLifeMs), longestLifeMs)
  let heard: (origin: string | undefined) => void = () => undefined
  let current: Client | undefined
  let ready = false
  let retryMs = firstRetryMs
  let retryAt = 0
  let replaceAt = performance.now() + lifeMs
  let renewalFailed = false
  let closed = false

  const drop = (client: Client | undefined): void => {
    if (client === undefined || client !== current) return
    current = undefined
    ready = false
    retryAt = performance.now() + retryMs
    retryMs = Math.min(retryMs * 2, lastRetryMs)
    hangUp(client)
  }

  const connect = async (): Promise<void> => {
    if (Client === undefined || closed || current !== undefined || pool.ending || performance.now() < retryAt) return
    // The options themselves and not a copy, which would lose the password that the pool hides in them.
    const client = (current = new Client(pool.options))
    const timer = setTimeout(() => drop(client), timeoutMs).unref()
    try {
      client.on('error', () => drop(client))
      client.on('notification', ({ payload }) => heard(payload))
      const connected = client.connect()
      client.unref?.()
      await connected
      client.unref?.()
      // A pooler may refuse this, or accept it and pass nothing on. Polls find every change regardless.
      if (listen) await client.query(`listen ${channel}`).catch(() => undefined)
      const server = await identifyServer(createSession(client, timeoutMs).run)
      if (client !== current) return
      reached(server)
      // The pool may have connected to a server that no connection here ever saw.
      if (renewalFailed) retireAll()
      renewalFailed = false
      ready = true
      replaceAt = performance.now() + lifeMs
      heard(undefined)
    } catch {
      drop(client)
    } finally {
      clearTimeout(timer)
    }
  }

  const reconnect = (): void => void connect().catch(() => undefined)

  /** With a goodbye, or the server would log each replacement as a lost connection. */
  const end = (old: Client): void => {
    current = undefined
    ready = false
    const timer = setTimeout(() => hangUp(old), timeoutMs).unref()
    old.end().then(
      () => clearTimeout(timer),
      () => undefined,
    )
  }

  const renew = async (): Promise<void> => {
    if (current !== undefined && ready) end(current)
    else drop(current)
    retryAt = 0
    // The timer of `withinTime` also keeps the process alive for a `close` that waits for this poll.
    await withinTime(timeoutMs, connect(), notRenewed).catch(() => undefined)
    if (ready) return
    renewalFailed = true
    replaceAt = performance.now() + lifeMs
    retireAll()
    throw notRenewed()
  }

  return {
    read: async (query) => {
      if (pool.ending) drop(current)
      else if (Client !== undefined && performance.now() >= replaceAt) await renew()
      reconnect()
      const client = current
      if (client === undefined || !ready) return fallback(query)
      try {
        const rows = await createSession(client, timeoutMs).run(query)
        retryMs = firstRetryMs
        return rows
      } catch (error) {
        drop(client)
        if (codeOf(error) === TIMED_OUT) throw error
        // The failure may be this connection's alone, as when the application gives its own a role.
        return fallback(query)
      }
    },
    listen: (listener) => {
      heard = listener
      reconnect()
    },
    close: () => {
      closed = true
      drop(current)
    },
  }
}
