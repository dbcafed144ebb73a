import { strictEqual } from 'node:assert'
import { randomUUID } from 'node:crypto'
import Database from 'libsql'
import pg from 'pg'
import { RateLimiterPostgres } from 'rate-limiter-flexible'
import {
  createContext,
  createFeatureChecker,
  createQuota,
  featureResolvers,
  memoryStore,
  numberFeature,
} from 'tenantry'
import { scratchFile, storeAt } from '../store/support/databases.js'
import { startPostgres } from '../support/postgres.js'
import { goal, interleave, ratio, report, timed } from './harness.js'

const points = 2 ** 31 - 1
const limit = numberFeature('calls', { default: points })

/** Nanoseconds for each count, while `callers` call `consume` over and over. No count may be lost or given twice. */
const contender = (callers, sampleMs, consume) => {
  let total = 0
  return async () => {
    const [counts, started] = [[], performance.now()]
    const call = async () => {
      while (performance.now() - started < sampleMs) counts.push(await consume())
    }
    await Promise.all(Array.from({ length: callers }, call))
    const elapsed = performance.now() - started
    for (const count of counts.sort((a, b) => a - b)) strictEqual(count, ++total)
    return (elapsed * 1e6) / counts.length
  }
}

const peerOn = (pool) =>
  new Promise((resolve, reject) => {
    const options = { storeClient: pool, points, duration: 0, clearExpiredByTimeout: false }
    const limiter = new RateLimiterPostgres(options, (error) => (error ? reject(error) : resolve(limiter)))
  })

/** The least that a batch of 64 counts asks of a database: one row to update, and with keys 64 more to insert. */
const compareByHand = async (kind, execute, rounds) => {
  await execute(`create table counts (used integer); insert into counts values (0);
    create table keys (id text primary key)${kind === 'SQLite' ? ' without rowid' : ''}`)
  const insert = () => `insert into keys values ${Array.from({ length: 64 }, () => `('${randomUUID()}')`)};`
  const batches = (more) =>
    timed(64 * 60, async () => {
      for (let at = 0; at < 60; at++) await execute(`begin; update counts set used = used + 64; ${more()} commit`)
    })
  const figures = await interleave({ plain: batches(() => ''), keyed: batches(insert) }, { rounds })
  report(`A count on ${kind}, in batches of 64 written by hand`, figures)
  report('The speed of those with keys', { 'over plain': ratio(figures.plain, figures.keyed) }, '×')
}

export default async ({ quick }) => {
  const server = await startPostgres({ durable: true })
  const url = await server.createDatabase()
  const pool = new pg.Pool({ connectionString: url })
  const peer = await peerOn(pool)
  const stores = {
    PostgreSQL: await storeAt({ url }),
    SQLite: await storeAt({ file: scratchFile() }),
    memory: memoryStore(),
  }
  const [rounds, sampleMs] = quick ? [5, 150] : [15, 300]

  for (const [kind, store] of Object.entries(stores)) {
    const features = createFeatureChecker({ definitions: [limit], resolvers: featureResolvers({ store }) })
    const quota = createQuota({ features, store, limit, period: 'month' })
    for (const callers of [64, 1]) {
      const counting = (name, optionsOf) => {
        const context = createContext({ tenantId: `${name} ${callers}` })
        return contender(callers, sampleMs, async () => (await quota.consume(context, 1, optionsOf())).used)
      }
      const contenders = {
        plain: counting('plain', () => undefined),
        keyed: counting('keyed', () => ({ key: randomUUID() })),
      }
      const consumeOfPeer = async () => (await peer.consume(callers)).consumedPoints
      if (kind === 'PostgreSQL') contenders['rate-limiter-flexible'] = contender(callers, sampleMs, consumeOfPeer)

      const figures = await interleave(contenders, { rounds })
      report(`A count on ${kind}, with ${callers} at a time on one quota`, figures)
      goal('the speed of a keyed count over a plain one', ratio(figures.plain, figures.keyed), { atLeast: 0.5 })
      if (kind !== 'PostgreSQL') continue
      const atLeast = callers > 1 ? 10 : 0.95
      goal('our speed over that of the peer', ratio(figures['rate-limiter-flexible'], figures.plain), { atLeast })
    }
    await store.close()
  }
  const sqlite = new Database(scratchFile())
  sqlite.exec('pragma journal_mode = wal; pragma synchronous = full')
  await compareByHand('SQLite', (text) => sqlite.exec(text), rounds)
  await compareByHand('PostgreSQL', (text) => pool.query(text), rounds)
  sqlite.close()
  // The pool ends before its sockets have closed, and they may still hear the server stop.
  await pool.on('error', () => undefined).end()
  await server.stop()
}
