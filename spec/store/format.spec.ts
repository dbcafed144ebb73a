import { readFileSync } from 'node:fs'
import { expect } from 'chai'
import fc from 'fast-check'
import * as O from 'fp-ts/lib/Option.js'
import { blobResolvers, createBlobStore, createContext, databaseBlobs } from 'tenantry'
import { decodeId, encodeId } from '../../lib/store/sql/ids.js'
import { rejects } from '../support/errors.js'
import { apiKey, appOn, seats, theme, userIn } from './support/app.js'
import { describeOnSql } from './support/databases.js'
import { version2App } from './support/version-2.js'
import { version3App } from './support/version-3.js'
import { until } from './support/waiting.js'

const version1 = (migrate) => (database) => {
  const kind = database.name === 'SQLite' ? 'sqlite' : 'postgres'
  const [ann, bob] = [userIn('acme'), userIn('acme', 'bob')]
  beforeEach(() => database.sql(readFileSync(new URL(`fixtures/version-1.${kind}.sql`, import.meta.url), 'utf8')))

  it('reads as it was written', async () => {
    const { store, editions, tenants, permissions, roles, features, settings, quota, audit } = appOn(
      await database.open({ migrate }),
    )
    expect(await editions.find('pro')).to.deep.equal(
      O.some({ id: 'pro', displayName: { en: 'Professional', tr: 'Profesyonel' } }),
    )
    expect(await tenants.list()).to.deep.equal([
      { id: 'acme', name: 'Acme', edition: 'pro', active: true },
      { id: 'globex', edition: 'pro', active: false },
    ])
    await rejects(tenants.save({ id: 'gone' }), 'invalid-value', 'removed')

    const cron = createContext({ tenantId: null, principal: { clientId: 'cron' } })
    const granted = await Promise.all([ann, bob, cron].map(async (caller) => [...(await permissions.granted(caller))]))
    expect(granted).to.deep.equal([['read'], ['read', 'write'], ['read']])
    expect(await roles.rolesOf({ tenantId: 'acme', userId: 'ann' })).to.deep.equal(['editor'])
    expect(await roles.rolesOf({ tenantId: 'acme', userId: "o'\0\ud800😀" })).to.deep.equal(['\x01rôle'])

    expect(await features.get(userIn('globex'), seats)).to.equal(50)
    expect(await quota.usage(ann)).to.deep.equal({ used: 7, limit: 70, remaining: 63 })
    expect((await quota.usage(cron)).used).to.equal(2)
    expect(await Promise.all([ann, bob, cron].map((caller) => settings.get(caller, theme)))).to.deep.equal([
      'sepia',
      'dark',
      'light',
    ])
    expect(await settings.get(ann, apiKey)).to.equal('hunter2')

    const entries = await audit.list({ tenantId: 'acme' })
    expect(entries[0]).to.include({ name: 'apiKey', secret: true })
    expect(entries.find((entry) => entry.by !== null)).to.deep.include({
      by: { tenantId: null, userId: 'root', correlationId: 'c1' },
      holder: { area: 'grants', tenantId: 'acme', provider: 'U', key: 'ann' },
      newValue: 'deny',
    })

    const files = createBlobStore({
      resolvers: blobResolvers({ all: { provider: databaseBlobs({ store }) } }),
    }).container(ann, 'files')
    expect(String(await files.getBytes('notes/ü.txt'))).to.equal('Hello, version 1')
    expect(await files.stat('notes/ü.txt')).to.include({ size: 16, contentType: 'text/plain' })
    expect(String(await files.getBytes('long.bin', { range: { start: 262_143 } }))).to.equal('\0tail')
  })

  it('takes writes to what it holds, and passes them on', async () => {
    const open = async () => appOn(await database.open({ migrate, cache: { maxStaleMs: Infinity } }))
    const [writer, reader] = [await open(), await open()]
    expect(await reader.permissions.isGranted(bob, 'write')).to.equal(true)
    await writer.grants.clear({ tenantId: 'acme', role: 'editor' }, 'write')
    await until(async () => !(await reader.permissions.isGranted(bob, 'write')))
    expect((await reader.audit.listAll())[0]).to.include({ action: 'clear', oldValue: 'allow' })
    expect((await writer.quota.consume(ann)).used).to.equal(8)
    expect(await database.count('tenantry_migrations')).to.equal(migrate ? 3 : 1)
  })
}

describeOnSql('A dump of version 1, migrated,', version1(true))
describeOnSql('A dump of version 1, with migrate: false,', version1(false))

describeOnSql('A dump of version 2', (database) => {
  const kind = database.name === 'SQLite' ? 'sqlite' : 'postgres'
  const [ann, bob] = [userIn('acme', 'ann', ['admin']), userIn('acme', 'bob')]
  const open = async (time?) => version2App(await database.open(), time)
  beforeEach(() => database.sql(readFileSync(new URL(`fixtures/version-2.${kind}.sql`, import.meta.url), 'utf8')))

  it('has its members, counts and keys', async () => {
    const { members, quotas, audit } = await open()
    expect(await members.tenantsOf('ann')).to.deep.equal([
      { tenantId: 'acme', roles: ['admin', 'editor'] },
      { tenantId: 'globex', roles: ['admin'] },
    ])
    expect(await members.count('acme')).to.equal(2)
    expect(await quotas.calls.consume(ann, 3, { key: 'order-1' })).to.include({ used: 5, repeated: true })
    expect((await quotas.calls.consume(ann, 3, { key: 'order-2' })).used).to.equal(8)
    expect(await quotas.calls.resetsAt(ann)).to.deep.equal(new Date('2030-02-15T00:00:00Z'))
    expect((await audit.list({ tenantId: 'acme' }))[0]).to.deep.include({
      holder: { area: 'grants', tenantId: 'acme', provider: 'share', key: 'project:für-ann' },
      by: { tenantId: 'acme', userId: 'ann' },
    })
  })

  it('has its plans and shares, of which some end', async () => {
    const stateAt = async (time) => {
      const { features, records } = await open(time)
      const visible = async (caller) => {
        const relations = await records.granted(caller, 'project', ['by-team', 'by-role', 'open', 'für-ann'])
        return [...relations].filter(([, held]) => held.has('viewer')).map(([id]) => id)
      }
      const values = await Promise.all(['seats', 'reports', 'beta'].map((name) => features.get(ann, name)))
      return [values, await visible(ann), await visible(bob)]
    }
    expect(await stateAt('2030-02-19T23:59:59.999Z')).to.deep.equal([
      [25, true, true],
      ['by-role', 'open', 'für-ann'],
      ['by-team', 'open'],
    ])
    expect(await stateAt('2030-02-20T00:00:00.000Z')).to.deep.equal([
      [21, false, true],
      ['by-role', 'open'],
      ['by-team', 'open'],
    ])
  })
})

describeOnSql('A dump of version 3', (database) => {
  const kind = database.name === 'SQLite' ? 'sqlite' : 'postgres'
  const fixture = (name) => readFileSync(new URL(`fixtures/version-3.${name}`, import.meta.url), 'utf8')
  const secrets = JSON.parse(fixture('secrets.json'))[kind]
  const open = async (options?) => version3App(await database.open(), options)
  beforeEach(() => database.sql(fixture(`${kind}.sql`)))

  it('has its roles, and keys of which some end', async () => {
    const rightsAt = async (time) => {
      const { apiKeys, permissions } = await open({ time })
      const rightsOf = (name) =>
        apiKeys.verify(secrets[name]).then(
          async (context) => [...(await permissions.granted(context))].join(),
          ({ code }) => code,
        )
      return Promise.all(['personal', 'service', 'serviceBefore', 'visit'].map(rightsOf))
    }
    expect(await rightsAt('2030-03-10T12:59:59Z')).to.deep.equal([
      'read',
      'write',
      'write',
      'read,write,tenantry:roles',
    ])
    expect(await rightsAt('2030-03-10T13:00:00Z')).to.deep.equal(['read', 'write', 'invalid-token', 'invalid-token'])
    expect(await (await open()).roleDirectory.list('acme')).to.deep.equal(['empty', 'owner', 'rédacteur'])
  })

  it('has its invitations, and knows who accepted one or has left since', async () => {
    const { invitations, members } = await open()
    const accept = (name, userId) =>
      invitations.accept(secrets[name], { userId, verifiedEmail: `${userId}@example.com` })
    expect(await members.seatsUsed('acme')).to.equal(4)
    for (const accepted of [await accept('open', 'bob'), await accept('accepted', 'cy')])
      expect(accepted).to.deep.equal({ tenantId: 'acme', roles: ['rédacteur'] })
    expect(await rejects(accept('forLeaver', 'dee'), 'invalid-invitation')).to.include({ reason: 'withdrawn' })
  })

  it('has its keyed count, and remembers its warning', async () => {
    const warnings = []
    const { quotas } = await open({ notify: (warning) => warnings.push(warning) })
    const ann = userIn('acme')
    expect(await quotas.calls.consume(ann, 2, { key: 'order-1' })).to.include({ used: 2, repeated: true })
    await quotas.calls.consume(ann, 4)
    await quotas.calls.release(ann, 6)
    await quotas.calls.consume(ann, 7)
    await until(() => warnings.length > 0)
    expect(warnings.map(({ used }) => used)).to.deep.equal([7])
  })

  it('has its events, and delivers those that a consumer had yet to get', async () => {
    const { events } = await open()
    expect((await events.list({ tenantId: 'acme', type: 'member.removed' }))[0].data).to.include({ userId: 'dee' })
    const heard = []
    const consumer = await events.consume('crm', (event) => void heard.push(event), { types: ['note.written'] })
    await events.record(userIn('acme'), 'note.written', { text: 'third' })
    await until(() => heard.length === 3).finally(consumer.stop)
    expect(heard.map(({ data }) => data.text)).to.deep.equal(['first', 'zweite ü', 'third'])
    expect(heard[0].by).to.deep.include({ userId: 'ann', actor: { userId: 'ops' } })
  })
})

describe('The stored form of an id', () => {
  const id = fc.string({
    unit: fc.constantFrom(...'\0\x01\x0201o\ud7ff\ue000😀', '\ud800', '\udbff', '\udc00', '\udfff'),
    maxLength: 5,
  })
  const pointsOf = (text) =>
    Buffer.from(Array.from(text, (character) => character.codePointAt(0).toString(16).padStart(6, '0')).join(''))

  it('survives UTF-8, has no NUL, comes back, and sorts by code point', () =>
    fc.assert(
      fc.property(id, id, (left, right) => {
        const [stored, other] = [left, right].map((each) => Buffer.from(encodeId(each)))
        expect(stored.includes(0)).to.equal(false)
        expect(stored.length).to.be.at.most(5 * [...left].length)
        expect(decodeId(String(stored))).to.equal(left)
        expect(stored.compare(other)).to.equal(pointsOf(left).compare(pointsOf(right)))
      }),
      { seed: 5, numRuns: 1000 },
    ))
})
