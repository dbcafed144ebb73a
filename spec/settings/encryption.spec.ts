import { createDecipheriv } from 'node:crypto'
import { inspect } from 'node:util'
import { expect } from 'chai'
import * as O from 'fp-ts/lib/Option.js'
import * as t from 'io-ts'
import {
  createAuditLog,
  createSettingManager,
  createSettingResolver,
  createStore,
  loadConfiguration,
  memoryStore,
  overrideSetting,
  setting,
  settingResolvers,
} from 'tenantry'
import { memoryAdapter } from '../support/adapters.js'
import { rejects, throws } from '../support/errors.js'
import { acme, ann, everyScope, globex, keyOf, setUp } from './setup.js'

const secret = 'hunter2'
const password = setting('password', t.string, { encrypted: true, scopes: everyScope, inherited: false })
const plainPassword = overrideSetting(password, { encrypted: false })
const [oldKey, newKey] = [keyOf('old'), keyOf('new')]
const keys = [oldKey]
const tenant = { tenantId: 'acme' }
const holder = { area: 'settings', tenantId: 'acme', provider: 'T', key: '' }

const expectNoSecret = (value) => expect(inspect(value, { depth: null })).not.to.include(secret)

/** A database with acme's password in it, which a test can read and alter behind the store's back. */
const seeded = async () => {
  const adapter = memoryAdapter()
  const store = createStore(adapter, { cache: { maxStaleMs: 0 } })
  const made = setUp([password, setting('token', t.string, { encrypted: true, scopes: ['tenant'] })], { store, keys })
  await made.manager.set(tenant, password, secret)
  return {
    ...made,
    adapter,
    raw: () => adapter.read([holder])[0].get('password'),
    put: (at, name, value) => adapter.write({ changes: [{ holder: { ...holder, ...at }, name, value }], audit: [] }),
  }
}

describe('an encrypted setting', () => {
  it('is stored in the documented form, with a new nonce each time', async () => {
    const { raw, manager } = await seeded()
    const { keyId, iv, data, tag } = JSON.parse(raw()).$encrypted
    const decipher = createDecipheriv('aes-256-gcm', Buffer.from(oldKey.secret, 'base64'), Buffer.from(iv, 'base64'))
    decipher.setAAD(Buffer.from('["settings","acme","T","","password"]')).setAuthTag(Buffer.from(tag, 'base64'))
    expect([keyId, decipher.update(data, 'base64', 'utf8') + decipher.final('utf8')]).to.deep.equal([
      'old',
      `"${secret}"`,
    ])
    await manager.set(tenant, password, secret)
    expect(JSON.parse(raw()).$encrypted.iv).not.to.equal(iv)
  })

  it('is read by get and find, and kept out of the store, explain and the audit log', async () => {
    const { store, settings, manager, raw } = await seeded()
    expect([await settings.get(acme, password), await manager.find(tenant, password)]).to.deep.equal([
      secret,
      O.some(secret),
    ])
    const [explanation, log] = [await settings.explain(acme, password), await createAuditLog({ store }).listAll()]
    expect(explanation).to.include({ value: undefined, decidedBy: 'T' })
    expect(log[0]).to.include({ secret: true }).and.not.to.have.any.keys('oldValue', 'newValue')
    expectNoSecret([raw(), explanation, log, settings, manager, acme])
  })

  it('does not decrypt for another tenant, user or setting, nor once altered', async () => {
    const { settings, raw, put } = await seeded()
    await put({ tenantId: 'globex' }, 'password', raw())
    await put({ provider: 'U', key: 'ann' }, 'password', raw())
    await put({}, 'token', raw())
    for (const [context, name] of [
      [globex, 'password'],
      [ann, 'password'],
      [acme, 'token'],
    ]) {
      await rejects(settings.get(context, name), 'unreadable-value', `"${name}"`, 'cannot be decrypted')
    }
    const sealed = JSON.parse(raw()).$encrypted
    const shortTag = Buffer.from(sealed.tag, 'base64').toString('base64', 0, 4)
    for (const altered of [{ ...sealed, data: 'AAAA' }, { ...sealed, tag: shortTag }, { keyId: 'old' }, null]) {
      await put({}, 'password', JSON.stringify({ $encrypted: altered }))
      await rejects(settings.get(acme, password), 'unreadable-value', 'cannot be decrypted')
    }
  })

  it('needs sound keys at set-up wherever it can be stored, and shows none in an error', () => {
    const settings = createSettingResolver({ definitions: [password], resolvers: settingResolvers() })
    throws(() => createSettingManager({ settings, store: memoryStore() }), 'invalid-definition', '"password"', 'keys')
    for (const keys of [
      undefined,
      [],
      secret,
      [secret],
      [{ id: 'a', secret }],
      [{ id: 'a', secret: 'ab'.repeat(32) }],
      [oldKey, oldKey],
      [{ secret: oldKey.secret }],
    ]) {
      expectNoSecret(throws(() => setUp([password], { keys }), 'invalid-definition', 'key'))
    }
    expect(setUp([overrideSetting(password, { providers: ['C'] })]).settings.definitions).to.have.length(1)
  })

  it('stays out of errors about defaults, writes, stored values and configuration', async () => {
    const throwing = new t.Type('Json', t.string.is, (text) => t.success(JSON.parse(text)), String)
    const quoting = new t.Type(
      'Quoting',
      t.number.is,
      (text, context) => t.failure(text, context, `bad ${text}`),
      String,
    )
    const configuration = await loadConfiguration({ env: {}, values: { password: secret } })
    for (const codec of [t.number, quoting, throwing]) {
      const strict = setting('password', codec, { encrypted: true, scopes: ['tenant'] })
      const { settings, manager } = setUp([strict], { store: (await seeded()).store, keys })
      expectNoSecret(await rejects(settings.get(acme, strict), 'unreadable-value', '"password"'))
      expectNoSecret(await rejects(manager.set(tenant, strict, secret), 'invalid-value', '"password"'))
      expectNoSecret(throws(() => setUp([strict], { configuration, keys }), 'invalid-configuration', '"password"'))
    }
    expectNoSecret(throws(() => setting('a', t.number, { encrypted: true, default: secret }), 'invalid-definition'))
  })

  it('is not carried off by a plain setting that reads the key above its own', async () => {
    const configuration = await loadConfiguration({ env: { MAIL__HOST: 'a', MAIL__PASSWORD: secret } })
    const beside = (codec) =>
      setUp([setting('mail', codec), overrideSetting(password, { group: 'Mail' })], { configuration, keys })
    expect(await beside(t.type({ host: t.string })).settings.get(acme, 'mail')).to.deep.equal({ host: 'a' })
    throws(() => beside(t.UnknownRecord), 'invalid-definition', '"mail"', '"password"')
    expectNoSecret(throws(() => beside(t.record(t.string, t.number)), 'invalid-configuration'))
  })

  it("for tenants alone does not fall back to the operator's configuration unless it says so", async () => {
    const configuration = await loadConfiguration({ env: {}, values: { token: secret } })
    const find = (options) =>
      setUp([setting('token', t.string, { encrypted: true, scopes: ['tenant'], ...options })], {
        configuration,
        keys,
      }).settings.find(acme, 'token')
    expect([await find({}), await find({ inherited: true })]).to.deep.equal([O.none, O.some(secret)])
  })

  it('that was plain is refused until reencrypt, and its old value stays out of new audit entries', async () => {
    const { store, manager } = setUp([plainPassword])
    await manager.set(tenant, password, secret)
    await manager.set({ tenantId: 'globex' }, password, secret)
    const later = setUp([password], { store, keys })
    await rejects(later.settings.get(acme, password), 'unreadable-value', 'reencrypt')
    await later.manager.clear({ tenantId: 'globex' }, password)
    expect(await later.manager.reencrypt()).to.deep.equal({ reencrypted: 1, unreadable: [] })
    expect(await later.settings.get(acme, password)).to.equal(secret)
    expectNoSecret(await createAuditLog({ store }).listAll({ limit: 2 }))
  })

  it('that becomes plain never gives up its old secret', async () => {
    const { store } = await seeded()
    const { settings, manager } = setUp([plainPassword], { store, keys })
    await rejects(settings.get(acme, password), 'unreadable-value', 'no longer')
    await manager.set(tenant, password, 'public')
    expect(await settings.get(acme, password)).to.equal('public')
    expect((await createAuditLog({ store }).listAll())[0]).not.to.have.property('oldValue')
  })

  describe('under a new key', () => {
    it('is read with any listed key, and says which one is missing', async () => {
      const { store } = await seeded()
      expect(await setUp([password], { store, keys: [newKey, oldKey] }).settings.get(acme, password)).to.equal(secret)
      await rejects(
        setUp([password], { store, keys: [newKey] }).settings.get(acme, password),
        'unreadable-value',
        '"old"',
      )
    })

    it('is moved by reencrypt in every scope, defined here or not, and what no key opens is reported', async () => {
      const { store, manager, put } = await seeded()
      const scopes = ['application', tenant, { tenantId: null, userId: 'root' }, { ...tenant, userId: 'ann' }]
      for (const scope of scopes) await manager.set(scope, password, secret)
      await manager.set(tenant, 'token', 'other')
      await setUp([password], { store, keys: [keyOf('lost')] }).manager.set({ tenantId: 'globex' }, password, secret)
      await put({ tenantId: 'initech' }, 'password', '{')

      const rotating = setUp([password], { store, keys: [newKey, oldKey] }).manager
      const { reencrypted, unreadable } = await rotating.reencrypt({ by: ann })
      expect(reencrypted).to.equal(5)
      expect(unreadable.map(({ scope, name }) => [scope.tenantId, name])).to.deep.equal([
        ['globex', 'password'],
        ['initech', 'password'],
      ])
      expect((await rotating.reencrypt()).reencrypted).to.equal(0)
      const after = setUp(manager.settings.definitions, { store, keys: [newKey] }).manager
      for (const scope of scopes) expect(await after.find(scope, password)).to.deep.equal(O.some(secret))
      expect(await after.find(tenant, 'token')).to.deep.equal(O.some('other'))
      await rejects(setUp([]).manager.reencrypt(), 'invalid-definition', 'keys')
    })

    it('keeps a value that is set between the scan and the write', async () => {
      const { adapter, manager, settings } = await seeded()
      const transaction = async (_tenants, work) => {
        await manager.set(tenant, password, 'newer')
        return work(adapter)
      }
      const rotating = setUp([password], { store: createStore({ ...adapter, transaction }), keys: [newKey, oldKey] })
      await rotating.manager.reencrypt()
      expect(await rotating.settings.get(acme, password)).to.equal('newer')
      await rejects(settings.get(acme, password), 'unreadable-value', '"new"')
    })
  })
})
