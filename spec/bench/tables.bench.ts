import { strictEqual } from 'node:assert'
import pg from 'pg'
import { createContext, createTenantry } from 'tenantry'
import { postgresStore } from 'tenantry/postgres'
import { openTenantDatabase } from 'tenantry/tables'
import { query, startPostgres } from '../support/postgres.js'
import { goal, interleave, liveBytes, ratio, report, seededRandom, timed } from './harness.js'

const [tenants, rows, poolSize] = [10_000, 100_000, 10]

export default async ({ quick }) => {
  const server = await startPostgres()
  const url = await server.createDatabase()
  await query(
    url,
    `create table tickets (id int primary key, tenant_id text not null, title text not null);
   insert into tickets select n, 't' || n % ${tenants}, 'Ticket ' || n from generate_series(0, ${rows - 1}) as n;
   create index on tickets (tenant_id); analyze`,
  )
  const pool = new pg.Pool({ connectionString: url, max: poolSize, application_name: 'measured' })
  const tenantry = createTenantry({ store: await postgresStore({ url }), tables: { tickets: { tenant: 'tenant_id' } } })
  const role = 'confined'
  const database = await openTenantDatabase({ tenantry, pool, role })

  const byKey = 'select id, title from tickets where id = $1'

  const plain = (tenantId, id) => pool.query(`${byKey} and tenant_id = $2`, [id, tenantId])

  /** As in a request: a new context, and its pool, which is mostly new too. */
  const confined = (tenantId, id) => database.poolFor(createContext({ tenantId })).query(byKey, [id])

  const fourTrips = async (tenantId, id) => {
    const client = await pool.connect()
    await client.query('begin')
    await client.query(`select set_config('role', $1, true), set_config('tenantry.tenant', $2, true)`, [role, tenantId])
    const result = await client.query(byKey, [id])
    await client.query('commit')
    client.release()
    return result
  }

  const random = seededRandom(22)
  const readOne = async (read, id) => strictEqual((await read(`t${id % tenants}`, id)).rows[0].id, id)

  const reads = 50
  const reading = (read, pick) =>
    timed(reads * 1000, async () => {
      for (let count = 0; count < reads; count++) await readOne(read, pick())
    })

  for (const [title, pick] of [
    ['one tenant', () => random(rows / tenants) * tenants],
    ['10,000 tenants', () => random(rows)],
  ]) {
    const figures = await interleave(
      {
        'with a where': reading(plain, pick),
        confined: reading(confined, pick),
        'four trips': reading(fourTrips, pick),
      },
      quick ? { rounds: 20, warmUp: 10 } : { rounds: 100, warmUp: 100 },
    )
    report(`A read by primary key, for ${title}`, figures, 'µs')
    goal(`confined over plain, for ${title}`, ratio(figures.confined, figures['with a where']), { atMost: 1.3 })
    report(
      `The four-trip recipe, for ${title}`,
      { 'over plain': ratio(figures['four trips'], figures['with a where']) },
      'times',
    )
  }

  /** Reads once for each id, 100 at a time, and gives the connections that are then open. */
  const connectionsAfter = async (ids) => {
    for (let at = 0; at < ids.length; at += 100)
      await Promise.all(ids.slice(at, at + 100).map((id) => readOne(confined, id)))
    return (await query(url, `select from pg_stat_activity where application_name = 'measured'`)).length
  }

  const forOne = await connectionsAfter(Array(1000).fill(0))
  const before = await liveBytes()
  const forAll = await connectionsAfter(Array.from({ length: tenants }, (_, id) => id))
  console.log('\nServing 10,000 tenants')
  goal('connections, over those for one tenant', forAll / forOne, { atMost: 1 })
  goal('bytes kept for each tenant', Math.max(0, (await liveBytes()) - before) / tenants, { atMost: 50 })

  // The pool ends before its sockets have closed, and they may still hear the server stop.
  await Promise.all([tenantry.close(), pool.on('error', () => undefined).end()])
  await server.stop()
}
