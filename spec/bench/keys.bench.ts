import { ok, rejects } from 'node:assert/strict'
import { randomBytes } from 'node:crypto'
import jwt from 'jsonwebtoken'
import { createTenantry, permission, permissionGroup } from 'tenantry'
import { newId, newSecret } from '../../lib/members/secrets.js'
import { scratchFile, storeAt } from '../store/support/databases.js'
import { readsDuring, until } from '../store/support/waiting.js'
import { goal, interleave, liveBytes, ratio, report } from './harness.js'
import { load, startServer } from './route.bench.js'

export const openApp = async (place, cache = {}) =>
  createTenantry({
    store: await storeAt(place, { cache }),
    permissions: [permissionGroup('all', [permission('read')])],
    roles: { reader: ['read'] },
    apiKeys: { prefix: 'bench' },
  })

const users = Array.from({ length: 200 }, (_, at) => `u${at}`)

const route = async (place, keys: string[], quick: boolean) => {
  const secret = randomBytes(32).toString('hex')
  const tokens = users.map((sub) => jwt.sign({ sub, tenant_id: 'acme' }, secret, { expiresIn: 3600 }))
  const server = await startServer([JSON.stringify(place), secret], 'keys-server.ts')
  try {
    await load(server.port, [newSecret('bench', { tenantId: 'acme', id: newId() })], 401)
    const turn = (bearers: string[]) => () => server.measure(Array(5).fill(bearers).flat())
    const { key, JWT } = await interleave(
      { key: turn(keys), JWT: turn(tokens) },
      { rounds: 19, warmUp: quick ? 8 : 14 },
    )
    report(
      `A guarded route, ${users.length} callers with stored roles: server CPU for each request`,
      { key, JWT },
      'µs',
    )
    goal('A known key, in times a known JWT', ratio(key, JWT), { atMost: 1 })
  } finally {
    server.stop()
  }
}

/** Each key of the flood has a right checksum and a tenant of its own, and they are many times what the cache holds. */
const flood = async (place, keys: string[], count: number) => {
  const { apiKeys, permissions, close } = await openApp(place, { maxEntries: 1000 })
  const checkAll = async () => {
    for (const key of keys) ok(await permissions.isGranted(await apiKeys.verify(key), 'read'))
  }
  const send = async (length: number) => {
    for (let at = 0; at < length; at++) {
      await rejects(apiKeys.verify(newSecret('bench', { tenantId: newId(), id: newId() })), { code: 'invalid-token' })
      // A server's timers run between requests, and the cache needs its polls.
      if (at % 100 === 0) await new Promise(setImmediate)
    }
  }
  await until(async () => (await readsDuring(checkAll)) === 0)
  await send(2000)
  const before = await liveBytes()
  await send(count)
  console.log(`\nAfter ${count.toLocaleString('en')} unknown keys, on SQLite`)
  goal('Growth of memory, in MB', Math.max(0, (await liveBytes()) - before) / 1e6, { atMost: 1 })
  goal(`Queries for the checks of ${keys.length} known keys`, await readsDuring(checkAll), { atMost: 0 })
  await close()
}

export default async ({ quick }) => {
  const place = { file: scratchFile() }
  const app = await openApp(place)
  const keys = await app.transaction(async (tx) => {
    await tx.tenants.create({ id: 'acme' })
    const secrets = []
    for (const userId of users) {
      await tx.members.add({ tenantId: 'acme', userId }, ['reader'])
      secrets.push((await tx.apiKeys.create({ tenantId: 'acme', userId, name: 'CI', scopes: 'all' })).secret)
    }
    return secrets
  })
  await app.close()
  await route(place, keys, quick)
  await flood(place, keys, quick ? 10_000 : 50_000)
}
