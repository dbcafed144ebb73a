import type pg from 'pg'
import { andThen } from '../../../core/awaitable.js'
import { isTenantryError } from '../../../core/errors.js'
import { checkDefinition, isRecord } from '../../../core/options.js'
import { withinTime } from '../../calls.js'
import { rawQuery } from '../database.js'
import { serverIdentity } from './dialect.js'
import { createScheduler, type Lane, type Place } from './scheduler.js'
import { codeOf, createSession, hangUp, isRefusal, loadDriver, type Session, TIMED_OUT } from './session.js'

/** The size of a `pg.Pool` that was not given one. */
const defaultSize = 10

/** How long the store's own pool keeps an idle connection. */
const idleMs = 10_000

/** An `@` after the host means that a character of the password was not escaped, and split the URL inside it. */
const isWellFormed = (url: string): boolean => {
  const [, rest] = /^postgres(?:ql)?:\/\/[^/?#]*(.*)$/i.exec(url) ?? []
  return rest !== undefined && !rest.replace(/[?&]\w+=[^&]*/g, '').includes('@')
}

/** No message here shows what was given, since it may hold a password. */
const poolFor = (url: unknown, timeoutMs: number): pg.Pool => {
  const message =
    'The PostgreSQL url must have the form postgres://user:password@host:port/database, with any special characters of the password percent-encoded.'
  checkDefinition(typeof url === 'string' && isWellFormed(url), message)
  checkDefinition(URL.canParse(url) || URL.canParse(url.replace('@/', '@localhost/')), message)
  const { Pool } = loadDriver()
  return new Pool({
    connectionString: url,
    connectionTimeoutMillis: timeoutMs,
    idleTimeoutMillis: idleMs,
    maxLifetimeSeconds: 300,
    allowExitOnIdle: true,
    keepAlive: true,
    fallback_application_name: 'tenantry',
  })
}

const checkPool = (pool: unknown): pg.Pool => {
  checkDefinition(
    isRecord(pool) && typeof pool.connect === 'function' && !('connectionParameters' in pool),
    'postgresStore: pool must be a Pool of the package pg, and not a Client or a URL.',
  )
  return pool as unknown as pg.Pool
}

export const identifyServer = async (run: Session['run']): Promise<string | undefined> =>
  (await run(rawQuery<{ server: string }>(`select ${serverIdentity} as server`)))[0]?.server

const isLostConnection = (error: unknown): boolean =>
  !isTenantryError(error) && !isRefusal(error) && codeOf(error) !== TIMED_OUT

export interface Use<Opened> {
  readonly lane: Lane
  /** The time-out of each statement. Without it, the store's time-out covers them all and the wait for a connection. */
  readonly stepMs?: number
  /** A first step that is safe to repeat. If it finds the connection dead, it is run again on another. */
  readonly open: (session: Session) => Promise<Opened>
}

/** A connection that was taken from the pool, and the result of its first step. */
export interface Taken<Opened> extends Pick<Place, 'move'> {
  readonly session: Session
  readonly opened: Opened
  /** Call it once. */
  release(): void
}

export interface Connections {
  readonly pool: pg.Pool
  take<Opened>(use: Use<Opened>): Promise<Taken<Opened>>
  /** How many transactions of the application hold a connection. */
  openTransactions(): number
  /** Says which server a new connection has reached. Connections to an earlier one are not used again. */
  reached(server: string | undefined): void
  /** Says that nothing vouches for the connections that are open now, so that they are not used again. */
  retireAll(): void
  close(): Promise<void>
}

/** The application's pool or one of the store's own, with time-outs that do not depend on how it was set up. */
export const openConnections = (source: { url?: unknown; pool?: unknown }, timeoutMs: number): Connections => {
  const owned = source.pool === undefined
  checkDefinition(owned !== (source.url === undefined), 'postgresStore needs either url or pool, and not both.')
  const pool = owned ? poolFor(source.url, timeoutMs) : checkPool(source.pool)
  const size = Math.max(1, Number(pool.options?.max) || defaultSize)
  const scheduler = createScheduler(size)

  // A connection that breaks emits an error, which ends the process unless it is heard. Its statements fail by themselves.
  const ignore = (): void => undefined
  pool.on?.('error', ignore)
  const clients = new Set<pg.Client>()
  if (owned) pool.on('connect', (client) => clients.add(client.once('end', () => clients.delete(client))))

  const servers = new WeakMap<pg.Client, string | undefined>()
  const lastUsed = new WeakMap<pg.Client, number>()
  const formerServers = new Set<string | undefined>()
  let currentServer: string | undefined

  // The connections that were opened since `retireAll`, once that has been called.
  let recent: WeakSet<pg.Client> | undefined
  const onConnect = (client: pg.Client): void => void recent?.add(client)
  pool.on?.('connect', onConnect)

  const noConnection = (): Error => {
    const open = scheduler.held('transaction')
    const cause =
      open === 0
        ? 'The pool has run dry, or the server does not answer.'
        : `The pool has run dry, and open transactions hold ${open} of its ${size} connections. Inside store.transaction, use only that transaction.`
    return new Error(`PostgreSQL timed out: no connection came within ${timeoutMs} ms. ${cause}`)
  }

  /** A pool keeps a request that nobody waits for any more, so its place is given up only when the pool has answered. */
  const acquire = async (lane: Lane, remaining: () => number): Promise<[pg.PoolClient, Place]> => {
    const place = scheduler.enter(lane)
    const isAtHand = place.isAdmitted() && pool.idleCount > pool.waitingCount
    const request = isAtHand ? pool.connect() : place.admitted.then(() => pool.connect())
    request.catch(place.leave)
    if (isAtHand) return [await request, place]
    const client = await withinTime(remaining(), request, () => {
      if (!place.withdraw()) void request.then((late) => late.release()).then(place.leave, ignore)
      return noConnection()
    })
    return [client, place]
  }

  /** Whether a connection may lead to a server that was replaced, or slept through its closing in a frozen process. */
  const isOutdated = async ({ client, run }: Session): Promise<boolean> => {
    if (owned && Date.now() - (lastUsed.get(client) ?? Infinity) > 2 * idleMs) return true
    if (recent?.has(client) === false) return true
    if (formerServers.size === 0) return false
    if (!servers.has(client)) servers.set(client, await identifyServer(run))
    return formerServers.has(servers.get(client))
  }

  const take: Connections['take'] = async ({ lane, stepMs, open }) => {
    const deadline = performance.now() + timeoutMs
    const remaining = (): number => Math.max(1, deadline - performance.now())
    // When one idle connection is dead, all are likely to be. So there are enough retries to reach a new one.
    let retries: number | undefined
    for (let outdatedSoFar = 0; outdatedSoFar <= size;) {
      const [client, { move, leave }] = await acquire(lane, remaining)
      const session = stepMs === undefined ? createSession(client, timeoutMs, remaining) : createSession(client, stepMs)
      let outdated = false
      const release = (): void =>
        void andThen(session.end(), (answered) => {
          const reusable = answered && !outdated
          lastUsed.set(client, Date.now())
          client.release(!reusable)
          if (reusable) client.off('error', session.lose)
          leave()
        })
      client.on('error', session.lose)
      try {
        outdated = await isOutdated(session)
        if (!outdated) return { session, opened: await open(session), move, release }
        outdatedSoFar++
        release()
      } catch (error) {
        retries ??= (pool.idleCount ?? 0) + 1
        release()
        if (!isLostConnection(error) || retries-- === 0) throw error
      }
    }
    throw new Error('its address leads to more than one server, as during a switch-over.')
  }

  return {
    pool,
    take,
    openTransactions: () => scheduler.held('transaction'),
    reached: (server) => {
      if (currentServer !== undefined) formerServers.add(currentServer)
      formerServers.delete(server)
      currentServer = server
    },
    retireAll: () => {
      recent = new WeakSet()
    },
    close: async () => {
      pool.off?.('connect', onConnect)
      if (!owned) return void pool.off?.('error', ignore)
      // Not awaited: all that it could wait for is a connection that is still being made, which times out.
      pool.end().catch(ignore)
      for (const client of clients) hangUp(client)
    },
  }
}
