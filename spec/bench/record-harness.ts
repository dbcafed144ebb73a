// Opens a database for the record benchmarks, and compares Tenantry with the fastest of some hand-written statements.
import { deepStrictEqual } from 'node:assert'
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setImmediate as nextTurn } from 'node:timers/promises'
import Database from 'libsql'
import pg from 'pg'
import { createContext } from 'tenantry'
import { postgresStore } from 'tenantry/postgres'
import { sqliteStore } from 'tenantry/sqlite'
import { postgresUrl } from '../support/postgres.js'
import { goal, interleave, ratio, report, timed } from './harness.js'

export const dialects = process.env.RECORD_DIALECTS?.split(',') ?? ['postgres', 'sqlite']

export const contextOf = (userId, roles = []) => createContext({ tenantId: 'acme', principal: { userId, roles } })

/** `query` parses its text each time, as an ORM's does. `prepare` does so once on SQLite, as the store does. */
export const open = {
  sqlite: async () => {
    const folder = mkdtempSync(join(tmpdir(), 'tenantry-bench-'))
    const store = await sqliteStore({ file: join(folder, 'app.db') })
    const database = new Database(join(folder, 'app.db'), { timeout: 5000 })
    const prepare = (text) => {
      const statement = database.prepare(text)
      return async (values) => statement.all(values)
    }
    return {
      store,
      prepare,
      query: (text, values = []) => prepare(text)(values),
      seed: (statements) =>
        database.exec(`begin; ${statements.join(';')}; commit; analyze; pragma wal_checkpoint(truncate)`),
      close: () => (database.close(), rmSync(folder, { recursive: true })),
    }
  },
  postgres: async () => {
    const url = await postgresUrl()
    const pool = new pg.Pool({ connectionString: url })
    // With JIT, the server spends far longer compiling a hand-written recursion than running it.
    const tuned = new pg.Pool({ connectionString: url, options: '-c jit=off' })
    const query = async (text, values?) => (await pool.query(text, values)).rows
    return {
      store: await postgresStore({ url }),
      prepare: (text) => async (values) => (await tuned.query(text, values)).rows,
      query,
      seed: (statements) => query(statements.join(';')).then(() => query('vacuum analyze')),
      close: () => Promise.all([pool.end(), tuned.end()]),
    }
  },
}

/** Turns named parameters into numbered ones. */
export const numbered = (dialect, named) => {
  const names = [...new Set(named.match(/:(tenant|user|now|id)\b/g))]
  const text = named.replace(
    /:(tenant|user|now|id)\b/g,
    (name) => (dialect === 'sqlite' ? '?' : '$') + (names.indexOf(name) + 1),
  )
  const valuesFor = (user, id?) => {
    const given = { ':tenant': 'acme', ':user': user, ':now': Date.now(), ':id': Number(id) }
    return names.map((name) => given[name])
  }
  return { text, valuesFor }
}

export const inMicroseconds = (count, work) =>
  timed(count * 1000, async () => {
    for (let at = 0; at < count; at++) await work(at)
    // libsql frees its results when the event loop turns, and each contender pays for its own.
    await nextTurn()
  })

/** Checks that all give the same answers, then compares ours with the fastest of the others. */
export const compare = async (title, { ours, byHand, count, atMost, rounds }) => {
  for (let at = 0; at < Math.min(count, 6); at++) {
    for (const way of byHand) deepStrictEqual(await ours(at), await way(at), title)
  }
  const timings = (ways, times = count) =>
    Object.fromEntries(Object.entries(ways).map(([name, way]) => [name, inMicroseconds(times, way)]))
  const trial = await interleave(timings(byHand, Math.min(count, 4)), { rounds: 5, warmUp: 0 })
  const best = byHand[Object.keys(trial).sort((left, right) => trial[left].median - trial[right].median)[0]]
  // As a server that has been up for a while, with its code compiled.
  for (const way of [ours, best]) {
    for (let at = 0, end = performance.now() + 300; performance.now() < end; at++) await way(at % count)
  }
  const figures = await interleave(timings({ Tenantry: ours, 'by hand': best }), { rounds })
  report(title, figures, 'µs')
  goal('Tenantry / by hand', ratio(figures.Tenantry, figures['by hand']), { atMost })
}
