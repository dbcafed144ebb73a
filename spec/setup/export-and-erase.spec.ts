import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { Readable } from 'node:stream'
import { expect } from 'chai'
import * as O from 'fp-ts/lib/Option.js'
import * as t from 'io-ts'
import {
  createContext,
  createStore,
  createTenantry,
  databaseBlobs,
  fileSystemBlobs,
  memoryBlobs,
  memoryStore,
  setting,
} from 'tenantry'
import { managementPermissions } from 'tenantry/management'
import { recordType } from 'tenantry/records'
import { sqliteStore } from 'tenantry/sqlite'
import { describeOnStores, queuedBehind } from '../members/setup.js'
import { describeOnSql, scratchFile, useCleanup } from '../store/support/databases.js'
import { gate } from '../store/support/waiting.js'
import { rejects } from '../support/errors.js'
import { apiKey, bareAdapter, reports, setUp, theme } from './setup.js'

const until = new Date('2099-01-01')
const team = recordType('team', { relations: { member: { shared: ['user'] } } })

/** Every text that belongs to the tenant begins with its `mark`, so that a search can find it. */
const fill = async (tenantry, tenantId, mark) => {
  const userId = `${mark}-user`
  const by = createContext({ tenantId, principal: { userId }, correlationId: `${mark}-request` })
  await tenantry.tenants.save({ id: tenantId, name: `${mark}-name`, edition: 'pro', billingAnchor: until }, { by })
  await tenantry.members.add({ tenantId, userId }, ['admin', `${mark}-role`], { by })
  await tenantry.permissionManager.deny({ tenantId, role: `${mark}-role` }, 'projects:create', { by })
  await tenantry.settingManager.set({ tenantId, userId }, theme, `${mark}-theme`, { by })
  await tenantry.settingManager.set({ tenantId }, apiKey, `${mark}-secret`, { by })
  await tenantry.featureManager.set({ tenantId }, reports, false, { until, by })
  await tenantry.featureManager.set({ edition: 'free' }, 'calls', mark.length, { by })
  await tenantry.quotas.calls.consume(by, 3, { key: `${mark}-key` })
  await tenantry.blobs.container(by).save(`${mark}-folder/a.txt`, `${mark}-text`, { contentType: 'text/x-other' })
  await tenantry.blobs.container(by, 'pictures').save(`${mark}.png`, `${mark}-picture`)
  if (tenantry.records.types.length > 0)
    await tenantry.recordManager.share(
      { tenantId, type: 'team', id: `${mark}-team` },
      'member',
      { userId },
      { until, by },
    )
}

const exported = async (tenantry, id) => {
  const entries = []
  for await (const entry of tenantry.exportTenant(id)) entries.push(entry)
  return entries
}

const exportsAll = async (tenantry) => {
  await fill(tenantry, 'acme', 'xqz')
  await fill(tenantry, 'acme2', 'other')
  const entries = await exported(tenantry, 'acme')
  const time = until.toISOString()
  const share = {
    kind: 'share',
    type: 'team',
    id: 'xqz-team',
    relation: 'member',
    subject: { userId: 'xqz-user' },
    until: time,
  }
  expect(entries.filter(({ kind }) => kind !== 'audit')).to.have.deep.members([
    { kind: 'tenant', id: 'acme', name: 'xqz-name', edition: 'pro', active: true, billingAnchor: time },
    { kind: 'member', userId: 'xqz-user', roles: ['admin', 'xqz-role'] },
    { kind: 'grant', role: 'xqz-role', name: 'projects:create', status: 'deny' },
    { kind: 'setting', userId: 'xqz-user', name: 'theme', value: 'xqz-theme' },
    { kind: 'feature', name: 'reports', value: false, until: time },
    { kind: 'count', name: 'calls', period: '2030-01', used: 3 },
    { kind: 'file', container: 'default', name: 'xqz-folder/a.txt', size: 8 },
    { kind: 'file', container: 'pictures', name: 'xqz.png', size: 11 },
    ...(tenantry.records.types.length > 0 ? [share] : []),
  ])
  const log = await tenantry.audit.list({ tenantId: 'acme' })
  expect(entries.filter(({ kind }) => kind === 'audit').map(({ id }) => id)).to.deep.equal(log.map(({ id }) => id))
  expect(JSON.stringify(entries)).to.not.match(/xqz-secret|\$encrypted|other-/)
}

const now = () => new Date('2030-01-10')

describe('exportTenant and eraseTenant in memory', () => {
  const open = (options?) => setUp(memoryStore(), { now, blobs: { default: { provider: memoryBlobs() } }, ...options })

  it('exports all of one tenant as JSON, and no secret', () => exportsAll(open()))

  it('exports more audit entries than fit a page', async () => {
    const tenantry = open()
    for (let at = 0; at < 1001; at++) await tenantry.settingManager.set({ tenantId: 'acme' }, theme, `theme ${at}`)
    const values = (await exported(tenantry, 'acme')).flatMap(({ kind, newValue }) =>
      kind === 'audit' ? newValue : [],
    )
    expect(values).to.deep.equal(Array.from({ length: 1001 }, (_, at) => `theme ${1000 - at}`))
  })

  it('leaves out a value that was stored before its setting became a secret', async () => {
    const plain = setting('apiKey', t.string, { scopes: ['tenant'] })
    const earlier = open({ settings: [plain] })
    await earlier.settingManager.set({ tenantId: 'acme' }, plain, 'xqz-secret')
    const entries = await exported(setUp(earlier.store), 'acme')
    expect(entries.map(({ kind, secret }) => [kind, secret])).to.deep.equal([['audit', true]])
    expect(JSON.stringify(entries)).to.not.include('xqz')
  })

  it('refuses a mistyped id, and an option that it does not know', async () => {
    const tenantry = open()
    await fill(tenantry, 'acme', 'xqz')
    await rejects(exported(tenantry, 'acne'), 'tenant-not-found')
    await rejects(exported(tenantry, null), 'invalid-value')
    await rejects(tenantry.eraseTenant(null), 'invalid-value')
    await rejects(tenantry.eraseTenant('acme', { keepFiles: true }), 'invalid-value', '"keepFiles"')
    await rejects(tenantry.eraseTenant('acme', {}, true), 'invalid-value')
    expect(await tenantry.members.count('acme')).to.equal(1)
  })

  it('finishes an erasure that failed half-way', async () => {
    const inner = memoryBlobs()
    let failing = true
    const provider = {
      ...inner,
      delete: (...args) => (failing ? Promise.reject(new Error('down')) : inner.delete(...args)),
    }
    const tenantry = open({ blobs: { default: { provider } } })
    await fill(tenantry, 'acme', 'xqz')
    expect(await tenantry.eraseTenant('acme').catch(String)).to.include('down')
    failing = false
    await tenantry.eraseTenant('acme')
    await rejects(exported(tenantry, 'acme'), 'tenant-not-found')
    expect(JSON.stringify(await tenantry.audit.listAll())).to.not.include('xqz')
  })

  it("erases nothing where it could not erase a custom adapter's audit log", async () => {
    const audit = { list: () => [], prune: () => 0 }
    const tenantry = createTenantry({ store: createStore({ ...bareAdapter(), audit }) })
    await tenantry.tenants.save({ id: 'acme' })
    await rejects(tenantry.eraseTenant('acme'), 'invalid-definition', 'nothing was erased')
    expect(await exported(tenantry, 'acme')).to.deep.equal([{ kind: 'tenant', id: 'acme', active: true }])
  })
})

const keysOn = async (provider) => {
  const keys = []
  for await (const { key } of provider.list('')) keys.push(key)
  return keys
}

const keepsNoLateUpload = async (store) => {
  const provider = memoryBlobs()
  const tenantry = setUp(store, { blobs: { default: { provider } } })
  await tenantry.tenants.create({ id: 'acme' })
  const files = tenantry.blobs.container(createContext({ tenantId: 'acme' }))
  const [begun, rest] = [gate(), gate()]
  async function* content() {
    yield Buffer.from('first')
    begun.open()
    await rest.opened
    yield Buffer.from('last')
  }
  const upload = rejects(files.save('late.txt', content()), 'tenant-not-found')
  await begun.opened
  await tenantry.eraseTenant('acme')
  rest.open()
  await upload
  await rejects(files.save('later.txt', 'text'), 'tenant-not-found')
  expect(await keysOn(provider)).to.deep.equal([])
}

describeOnStores('eraseTenant', (open) => {
  it('keeps no upload that was under way, and refuses later ones', async () => keepsNoLateUpload(await open()))

  it('removes a blob that its provider stores only after the erasure', async () => {
    const [inner, received, erased] = [memoryBlobs(), gate(), gate()]
    const save = async (key, content, options) => {
      const chunks = []
      for await (const chunk of content) chunks.push(chunk)
      received.open()
      await erased.opened
      return inner.save(key, Readable.from(chunks), options)
    }
    const tenantry = setUp(await open(), { blobs: { default: { provider: { ...inner, save } } } })
    await tenantry.tenants.create({ id: 'acme' })
    const saving = tenantry.blobs.container(createContext({ tenantId: 'acme' })).save('a.txt', 'text')
    const upload = rejects(saving, 'tenant-not-found')
    await received.opened
    await tenantry.eraseTenant('acme')
    erased.open()
    await upload
    expect(await keysOn(inner)).to.deep.equal([])
  })

  it("finds the buckets that a resolver picks by the tenant's plan, of today and of before", async () => {
    const [standard, premium] = [memoryBlobs(), memoryBlobs()]
    const byPlan = {
      name: 'plan',
      resolve: async ({ context }) =>
        (await tenantry.features.isEnabled(context, reports)) ? O.some({ provider: premium }) : O.none,
    }
    const tenantry = setUp(await open(), {
      blobs: { default: { provider: standard } },
      resolvers: { blobs: [(pipeline) => [byPlan, ...pipeline]] },
    })
    for (const id of ['stayed', 'downgraded']) {
      await tenantry.tenants.create({ id, edition: 'pro' })
      await tenantry.blobs.container(createContext({ tenantId: id })).save('a.txt', 'text')
    }
    await tenantry.tenants.update({ id: 'downgraded', edition: 'free' })
    expect(await keysOn(premium)).to.have.length(2)
    for (const id of ['stayed', 'downgraded']) await tenantry.eraseTenant(id)
    expect(await keysOn(premium)).to.deep.equal([])
  })

  it('erases nothing for an operator who is being revoked', async () => {
    const provider = memoryBlobs()
    const tenantry = setUp(await open(), {
      permissions: [managementPermissions],
      roles: { admin: 'all' },
      blobs: { default: { provider } },
    })
    const operator = { tenantId: null, userId: 'ops' }
    await tenantry.members.add(operator, ['admin'])
    await tenantry.tenants.create({ id: 'acme' })
    await tenantry.blobs.container(createContext({ tenantId: 'acme' })).save('a.txt', 'text')
    const as = await tenantry.contextFor(operator)
    await queuedBehind(
      tenantry.store,
      (last) => tenantry.permissionManager.deny(operator, 'tenantry:tenants', last),
      () => rejects(tenantry.eraseTenant('acme', { as }), 'permission-denied'),
    )
    expect((await tenantry.tenants.find('acme')).value).to.include({ active: true })
    expect(await keysOn(provider)).to.have.length(1)
  })
})

describe("eraseTenant on ':memory:'", () => {
  const later = useCleanup()
  const open = async () => {
    const store = await sqliteStore({ file: ':memory:' })
    later(store.close)
    return store
  }

  it('keeps no upload that was under way, and refuses later ones', async () => keepsNoLateUpload(await open()))

  it('does not make a save wait for the transaction around it', async () => {
    const tenantry = setUp(await open(), { blobs: { default: { provider: memoryBlobs() } } })
    const files = tenantry.blobs.container(createContext({ tenantId: 'acme' }))
    expect(await tenantry.transaction(() => files.save('a.txt', 'text'))).to.include({ size: 4 })
  })
})

describeOnSql('exportTenant and eraseTenant', (database) => {
  const open = async () => {
    const [store, root] = [await database.open(), scratchFile()]
    const blobs = {
      default: { provider: fileSystemBlobs({ root }) },
      containers: { pictures: { provider: databaseBlobs({ store }) } },
    }
    return { root, tenantry: setUp(store, { now, blobs, records: [team] }) }
  }

  /** Every row of every table, and the path and content of every file, each as a line of text. */
  const everything = async (root) => {
    const tables = await database.sql(
      database.name === 'SQLite'
        ? "select name from sqlite_master where type = 'table'"
        : "select tablename as name from pg_tables where schemaname = 'public'",
    )
    const textOf = (value) =>
      typeof value === 'object' && value !== null ? Buffer.from(value).toString() : String(value)
    const lines = []
    for (const { name } of tables)
      for (const row of await database.sql(`select * from ${name}`))
        lines.push([name, ...Object.values(row).map(textOf)].join(' '))
    for (const entry of readdirSync(root, { recursive: true, withFileTypes: true })) {
      const path = join(entry.parentPath, entry.name)
      lines.push(`file ${path.slice(root.length)} ${entry.isFile() ? readFileSync(path) : ''}`)
    }
    return lines
  }

  it('exports all of one tenant as JSON, and no secret', async () => exportsAll((await open()).tenantry))

  it("lets another tenant's write through between its batches", async () => {
    const { tenantry } = await open()
    await fill(tenantry, 'acme', 'xqz')
    const rows = database.name === 'SQLite' ? 20_000 : 120_000
    await database.sql(
      `with recursive numbers (n) as (select 1 union all select n + 1 from numbers where n < ${rows})
       insert into tenantry_shares (tenant, type, record, relation, kind, subject, until)
       select tenant, type, 'r' || n, relation, kind, subject, until from tenantry_shares, numbers`,
    )
    const seen = new Set()
    let erased = false
    const erasing = tenantry.eraseTenant('acme').finally(() => (erased = true))
    while (!erased) {
      await tenantry.permissionManager.deny({ tenantId: 'globex', userId: 'u1' }, 'projects:create')
      seen.add(await database.count('tenantry_shares'))
    }
    await erasing
    expect([...seen].filter((left) => left > 0 && left <= rows)).to.not.deep.equal([])
    expect(await database.count('tenantry_shares')).to.equal(0)
  })

  it('leaves nothing but the retired id, and leaves other tenants whole', async () => {
    const { root, tenantry } = await open()
    await fill(tenantry, 'acme', 'xqz')
    await fill(tenantry, 'globex', 'other')
    const others = await exported(tenantry, 'globex')
    const placesOf = async (pattern) => [
      ...new Set((await everything(root)).filter((line) => pattern.test(line)).map((line) => line.split(' ')[0])),
    ]
    const marked = /xqz[-.]/
    expect(await placesOf(marked)).to.include.members([
      'file',
      'tenantry_blob_chunks',
      'tenantry_changes',
      'tenantry_shares',
    ])

    await tenantry.eraseTenant('acme')
    await tenantry.eraseTenant('acme')

    expect(await placesOf(marked)).to.deep.equal([])
    expect(['tenantry_values', 'tenantry_audit', 'tenantry_changes']).to.include.members(await placesOf(/\bacme\b/))
    const about = (await tenantry.audit.listAll()).filter(({ holder }) =>
      [holder.tenantId, holder.key].includes('acme'),
    )
    expect(about.map(({ name, newValue }) => [name, newValue])).to.deep.equal([['retired', true]])
    expect(await exported(tenantry, 'globex')).to.deep.equal(others)
    await rejects(tenantry.tenants.save({ id: 'acme' }), 'invalid-value', 'removed')
  })
})
