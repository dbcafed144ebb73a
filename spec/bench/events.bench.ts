import { strictEqual } from 'node:assert'
import { fork } from 'node:child_process'
import { once } from 'node:events'
import { setTimeout as sleep } from 'node:timers/promises'
import PgBoss from 'pg-boss'
import { appOn, register, upTo, userIn } from '../events/support.js'
import { scratchFile, sqlAt, storeAt } from '../store/support/databases.js'
import { gate } from '../store/support/waiting.js'
import { startPostgres } from '../support/postgres.js'
import { goal, interleave, quantile, ratio, report, seededRandom, timed } from './harness.js'
import { now } from './store-processes.js'

/** From before the write to the handler. Events come at random times, so that they meet every phase of a poll. */
const latency = async (kind, newPlace, boundMs) => {
  const place = await newPlace()
  const app = appOn(await storeAt(place))
  const child = fork(new URL('events-consumer.ts', import.meta.url), [JSON.stringify(place)])
  await once(child, 'message')
  const [delays, all, random] = [[], gate(), seededRandom(1)]
  child.on('message', (ms) => delays.push(ms) === 200 && all.open())
  for (const at of upTo(200)) {
    await sleep(random(20))
    await app.events.record(userIn(`t${at}`), 'counted', now())
  }
  await all.opened
  child.disconnect()
  await app.close()
  goal(`${kind}: milliseconds to a consumer in another process, 99th percentile`, quantile(delays, 0.99), {
    atMost: boundMs,
  })
}

/** A consumer is registered, so each write also stores a delivery. */
const writes = async (kind, newPlace) => {
  const [plain, recording] = [
    appOn(await storeAt(await newPlace()), { events: undefined }),
    appOn(await storeAt(await newPlace())),
  ]
  await register(recording)
  let users = 0
  const adding = ({ members }) =>
    timed(40, async () => {
      for (const at of upTo(40))
        await members.add({ tenantId: `t${at}`, userId: `u${users++}` }, ['agent'], { by: userIn(`t${at}`) })
    })
  const figures = await interleave({ 'with events': adding(recording), without: adding(plain) }, { rounds: 25 })
  report(`${kind}: members.add`, figures)
  goal(`${kind}: a write with events / without`, ratio(figures['with events'], figures.without), { atMost: 1.25 })
  await Promise.all([plain.close(), recording.close()])
}

/** pg-boss fetches and completes 100 jobs at a time with no pause, which is faster than its own `work`. It keeps no order. */
const draining = async (newPlace) => {
  const [tenants, each] = [500, 8]
  const total = tenants * each
  const place = await newPlace()
  const app = appOn(await storeAt(place))
  const boss = await new PgBoss({ connectionString: place.url, supervise: false, schedule: false }).start()
  await boss.createQueue('crm')
  await register(app)

  const tenantry = async () => {
    await sqlAt(
      place,
      `with added as (insert into tenantry_events (at, tenant, type, actor_user, actor_tenant, data)
        select 0, 't' || (n % ${tenants}), 'counted', '', '', n::text from generate_series(1, ${total}) as n returning id, tenant)
      insert into tenantry_deliveries (event, consumer, tenant, turn) select id, 'crm', tenant, id from added`,
    )
    const [all, started] = [gate(), performance.now()]
    let handled = 0
    const consumer = await app.events.consume('crm', () => ++handled === total && all.open())
    await all.opened
    await consumer.stop()
    const elapsed = performance.now() - started
    strictEqual((await app.events.consumers())[0].backlog, 0)
    return (elapsed * 1e6) / total
  }
  const peer = async () => {
    await boss.insert(upTo(total).map((at) => ({ name: 'crm', data: { at } })))
    return timed(total, async () => {
      for (let handled = 0; handled < total;) {
        const ids = (await boss.fetch('crm', { batchSize: 100 })).map(({ id }) => id)
        handled += (await boss.complete('crm', ids)).affected
      }
    })()
  }
  const figures = await interleave({ Tenantry: tenantry, 'pg-boss': peer }, { rounds: 5, warmUp: 1 })
  report(`PostgreSQL: draining ${total} events of ${tenants} tenants, for each`, figures)
  goal('Draining, pg-boss / Tenantry', ratio(figures['pg-boss'], figures.Tenantry), { atLeast: 1 })
  await Promise.all([app.close(), boss.stop({ graceful: false })])
}

/** One tenant has all the events, and those that match are the oldest, so a scan would read the whole log. */
const paging = async (kind, newPlace, smallSize) => {
  const filters = [{ type: 'noted' }, { userId: 'rare' }, { userId: 'ann', type: 'noted' }, { until: new Date(401) }]
  const pagesAt = async (size) => {
    const place = await newPlace()
    const app = appOn(await storeAt(place))
    await sqlAt(
      place,
      `with recursive numbers (n) as (select 1 union all select n + 1 from numbers where n < ${size})
      insert into tenantry_events (at, tenant, type, actor_user, actor_tenant, data)
      select n, 'acme', case when n <= 400 then 'noted' else 'counted' end, case when n <= 200 then 'rare' else 'ann' end, '',
        case when n <= 400 then '""' else '0' end from numbers`,
    )
    if (kind === 'PostgreSQL') await sqlAt(place, 'analyze tenantry_events')
    const pages = async () => {
      for (const filter of filters) strictEqual((await app.events.list({ tenantId: 'acme', ...filter })).length, 100)
    }
    return [app, timed(filters.length, pages)]
  }
  const [[small, fewer], [large, more]] = await Promise.all([pagesAt(smallSize), pagesAt(10 * smallSize)])
  const [few, many] = [smallSize, 10 * smallSize].map((size) => `${size.toLocaleString('en')} events`)
  const figures = await interleave({ [few]: fewer, [many]: more }, { rounds: 40 })
  report(`${kind}: a filtered page of 100`, figures)
  goal(`${kind}: a page at ${many} / ${few}`, ratio(figures[many], figures[few]), { atMost: 1.2 })
  await Promise.all([small.close(), large.close()])
}

export default async ({ quick }) => {
  const server = await startPostgres({ durable: true })
  const places = {
    SQLite: async () => ({ file: scratchFile() }),
    PostgreSQL: async () => ({ url: await server.createDatabase() }),
  }
  console.log('\nAn event reaches an idle consumer')
  await latency('PostgreSQL', places.PostgreSQL, 100)
  await latency('SQLite', places.SQLite, 250)
  for (const [kind, newPlace] of Object.entries(places)) await writes(kind, newPlace)
  await draining(places.PostgreSQL)
  for (const [kind, newPlace] of Object.entries(places)) await paging(kind, newPlace, quick ? 10_000 : 100_000)
  await server.stop()
}
