import { randomBytes } from 'node:crypto'
import { expect } from 'chai'
import * as O from 'fp-ts/lib/Option.js'
import * as t from 'io-ts'
import {
  addAfter,
  addBefore,
  createContext,
  loadConfiguration,
  memoryBlobs,
  memoryStore,
  overrideSetting,
  permission,
  permissionGroup,
  prepend,
  setting,
  toggleFeature,
} from 'tenantry'
import {
  blobOptions,
  blobsKey,
  blobsModule,
  configure,
  contextKey,
  defineModule,
  featureManagerKey,
  featureOptions,
  featuresKey,
  featuresModule,
  fromServices,
  localizationModule,
  localizationOptions,
  localizerKey,
  menuKey,
  menuModule,
  menuOptions,
  permissionManagerKey,
  permissionOptions,
  permissionsFor,
  permissionsKey,
  permissionsModule,
  serviceKey,
  settingManagerKey,
  settingOptions,
  settingsKey,
  settingsModule,
  singleton,
  startApplication,
  storeKey,
  value,
} from 'tenantry/modules'
import { rejects, throws } from '../support/errors.js'

const clerk = createContext({ tenantId: 'acme', principal: { userId: 'u1', roles: ['clerk'] }, culture: 'tr-TR' })
const visitor = createContext({ tenantId: 'acme' })
const reports = toggleFeature('reports', { default: false })
const orders = permissionGroup('orders', [permission('orders:view'), permission('orders:cancel')])
const pageSize = setting('pageSize', t.number, { default: 20, scopes: ['application', 'tenant'] })

/** Starts the built-in modules, and one more for each change. */
const start = async (builtIns, changes, { services = [], env = {} } = {}) => {
  const dependsOn = [
    ...builtIns,
    ...changes.map((change, at) => defineModule({ name: `m${at}`, prepare: () => change })),
  ]
  const root = defineModule({
    name: 'root',
    dependsOn,
    buildServices: () => [value(storeKey, memoryStore()), services],
  })
  return startApplication(root, { configuration: await loadConfiguration({ env }) })
}

describe('the built-in modules', () => {
  it('never make up a store', async () => {
    for (const module of [permissionsModule, settingsModule, featuresModule]) {
      await rejects(startApplication(module), 'invalid-definition', '"tenantry:store"')
    }
  })

  it('are not confused with a namesake or a changed copy', async () => {
    for (const other of [defineModule({ name: menuModule.name }), { ...menuModule, start: undefined }]) {
      await rejects(start([menuModule, other], []), 'invalid-definition', 'Two different modules')
    }
    const services = [value(serviceKey(storeKey.name), memoryStore())]
    await rejects(start([], [], { services }), 'invalid-definition', 'Two different service keys')
  })

  it('refuse an option that they do not have', async () => {
    const misspelt = configure(permissionOptions, (options) => ({ ...options, veto: () => true }))
    await rejects(start([permissionsModule], [misspelt]), 'module-failed', 'Did you mean "vetoes"')
    await rejects(start([permissionsModule], [configure(permissionOptions, () => ({}))]), 'module-failed', 'an array')
  })

  describe('for permissions', () => {
    it('join the groups, role defaults and resolvers of all modules', async () => {
      const { resolve } = await start(
        [permissionsModule],
        [
          permissionOptions.add({ groups: [orders], roleDefaults: [{ clerk: ['orders:view'] }] }),
          permissionOptions.add({
            groups: [permissionGroup('orders', [permission('orders:print')])],
            roleDefaults: [{ clerk: ['orders:print'] }],
            resolvers: [
              addBefore('R', { name: 'X', resolve: () => 'none' }),
              addAfter('X', { name: 'Y', resolve: () => 'none' }),
            ],
          }),
        ],
      )
      const permissions = await resolve(permissionsFor(orders))
      expect(permissions).to.equal(await resolve(permissionsKey))
      expect(permissions.resolvers.map(({ name }) => name)).to.eql(['U', 'X', 'Y', 'R', 'C'])
      expect([...(await permissions.granted(clerk))]).to.eql(['orders:view', 'orders:print'])
      await (await resolve(permissionManagerKey)).grant({ tenantId: 'acme', role: 'clerk' }, 'orders:cancel')
      expect(await permissions.isGranted(clerk, 'orders:cancel')).to.equal(true)
      await rejects(resolve(permissionsFor(permissionGroup('other', [permission('other')]))), 'unknown-name', '"other"')
    })

    it('give a named scope all that any module gives it', async () => {
      const { resolve } = await start(
        [permissionsModule],
        [
          permissionOptions.add({
            groups: [orders],
            roleDefaults: [{ clerk: 'all' }],
            scopes: [{ desk: ['orders:view'] }],
          }),
          permissionOptions.add({
            groups: [permissionGroup('orders', [permission('orders:print')])],
            scopes: [{ desk: ['orders:print'] }],
          }),
        ],
      )
      const agent = { ...clerk, principal: { ...clerk.principal, scopes: ['desk'] } }
      expect([...(await (await resolve(permissionsKey)).granted(agent))]).to.eql(['orders:view', 'orders:print'])
    })

    it('take definitions and resolvers from services', async () => {
      const [repositoryKey, groupsKey] = [serviceKey('repository'), serviceKey('groups')]
      const services = [
        singleton(repositoryKey, [], async () => ['report:1', 'report:2']),
        singleton(groupsKey, [repositoryKey], (names) =>
          names.map((name) => permissionGroup('reports', [permission(name)])),
        ),
      ]
      const first = fromServices([repositoryKey], ([name]) =>
        prepend({ name: 'F', resolve: ({ permission }) => (permission.name === name ? 'allow' : 'none') }),
      )
      const change = permissionOptions.add({ groups: [groupsKey, orders], resolvers: [first] })
      const permissions = await (await start([permissionsModule], [change], { services })).resolve(permissionsKey)
      expect(permissions.definitions.map(({ name }) => name)).to.eql([
        'report:1',
        'report:2',
        'orders:view',
        'orders:cancel',
      ])
      expect([...(await permissions.granted(visitor))]).to.eql(['report:1'])
    })

    it("keep every module's veto and listener", async () => {
      const heard = []
      const listener = ({ granted }) => heard.push(granted)
      const cancelling = async ({ permission }) => permission.name === 'orders:cancel'
      const { resolve } = await start(
        [permissionsModule],
        [
          permissionOptions.add({ groups: [orders], roleDefaults: [{ clerk: 'all' }], vetoes: [() => false] }),
          permissionOptions.add({ vetoes: [cancelling], onDecision: [listener] }),
          permissionOptions.add({ vetoes: [({ resource }) => resource], onDecision: [listener] }),
        ],
      )
      const permissions = await resolve(permissionsKey)
      for (const name of ['orders:view', 'orders:cancel']) await permissions.isGranted(clerk, name)
      expect(heard).to.eql([true, true, false, false])
      await rejects(permissions.isGranted(clerk, 'orders:view', 'not a boolean'), 'resolver-failed')
    })

    it('stop the start for a bad definition, a gate without features, and a service of one request', async () => {
      const adding = (...groups) => start([permissionsModule], [permissionOptions.add({ groups })])
      await rejects(adding(orders, orders), 'module-failed', 'defined twice')
      await rejects(
        adding(permissionGroup('a', [permission('a', { requiresFeatures: [reports] })])),
        'module-failed',
        'features',
      )
      await rejects(
        adding(fromServices([contextKey], () => orders)),
        'invalid-definition',
        'tenantry:permissions -> tenantry:context',
      )
    })
  })

  it('for features read the configuration, and gate permissions', async () => {
    const exports = toggleFeature('exports', { default: false })
    const gated = permissionGroup('reports', [permission('reports:view', { requiresFeatures: [reports] })])
    const changes = [
      permissionOptions.add({ groups: [gated], roleDefaults: [{ clerk: 'all' }] }),
      featureOptions.add({
        definitions: [reports, exports],
        resolvers: [addBefore('M', { name: 'X', resolve: () => O.none })],
      }),
    ]
    const { resolve } = await start([permissionsModule, featuresModule], changes, { env: { Features__exports: 'on' } })
    const [permissions, features] = [await resolve(permissionsKey), await resolve(featuresKey)]
    expect(features.resolvers.map(({ name }) => name)).to.eql(['T', 'E', 'C', 'X', 'M'])
    expect(await features.isEnabled(clerk, exports)).to.equal(true)
    expect(await permissions.isGranted(clerk, 'reports:view')).to.equal(false)
    await (await resolve(featureManagerKey)).set({ tenantId: 'acme' }, reports, true)
    expect(await permissions.isGranted(clerk, 'reports:view')).to.equal(true)
  })

  describe('for settings', () => {
    it("let one module override another's definition, and add a resolver", async () => {
      const forClerks = { name: 'X', resolve: ({ context }) => (context.principal ? O.some(5) : O.none) }
      const { resolve } = await start(
        [settingsModule],
        [
          settingOptions.add({ definitions: [pageSize] }),
          settingOptions.add({
            definitions: [overrideSetting(pageSize, { default: 50 })],
            resolvers: [addAfter('T', forClerks)],
          }),
        ],
      )
      const settings = await resolve(settingsKey)
      expect([await settings.get(visitor, pageSize), await settings.get(clerk, pageSize)]).to.eql([50, 5])
      await (await resolve(settingManagerKey)).set({ tenantId: 'acme' }, pageSize, 7)
      expect(await settings.get(clerk, pageSize)).to.equal(7)
    })

    it('need a key for a secret, which the resolver and the manager share', async () => {
      const password = setting('password', t.string, { encrypted: true })
      const defined = settingOptions.add({ definitions: [password] })
      await rejects(start([settingsModule], [defined]), 'module-failed', '"password"')
      const keys = [fromServices([], () => ({ id: 'k1', secret: randomBytes(32).toString('base64') }))]
      const { resolve } = await start([settingsModule], [defined, settingOptions.add({ keys })])
      await (await resolve(settingManagerKey)).set('application', password, 'hunter2')
      expect(await (await resolve(settingsKey)).get(clerk, password)).to.equal('hunter2')
    })
  })

  describe('for blobs', () => {
    it('join containers, of which a later module may change single options', async () => {
      const forHost = {
        name: 'X',
        resolve: ({ context }) => (context.tenantId === null ? O.some({ maxBytes: 9 }) : O.none),
      }
      const { resolve } = await start(
        [blobsModule],
        [
          blobOptions.add({ containers: [{ name: 'logos', multiTenant: false, maxBytes: 1 }] }),
          blobOptions.add({
            containers: [{ name: 'logos', maxBytes: 3, multiTenant: undefined }],
            resolvers: [prepend(forHost)],
          }),
          configure(blobOptions, (options) => ({
            ...options,
            default: fromServices([], () => ({ provider: memoryBlobs() })),
          })),
        ],
      )
      const blobs = await resolve(blobsKey)
      const [ours, hosts] = [clerk, { tenantId: null }].map((context) => blobs.container(context, 'logos'))
      await ours.save('a', 'abc')
      await rejects(ours.save('b', 'abcd'), 'blob-too-large')
      await hosts.save('b', 'abcd')
      expect(await hosts.exists('a')).to.equal(true)
    })

    it('never make up a provider', async () => {
      const saving = async () =>
        (await (await start([blobsModule], [])).resolve(blobsKey)).container(clerk).save('a', '')
      expect(await saving().catch(({ message }) => message)).to.include('provider')
    })
  })

  describe('for texts', () => {
    const localizerOf = async (...additions) =>
      (
        await start(
          [localizationModule],
          additions.map((each) => localizationOptions.add(each)),
        )
      ).resolve(localizerKey)

    it('join languages and translations, and fall back to the first language', async () => {
      const { languages, text } = await localizerOf(
        { languages: [{ culture: 'en', displayName: 'English' }], texts: [{ hello: { de: 'Hallo', en: 'Hi' } }] },
        {
          languages: [{ culture: 'tr', displayName: 'Türkçe' }],
          texts: [{ hello: { tr: 'Selam {who} {constructor}', EN: 'Hello' } }],
        },
      )
      expect(languages.map(({ culture }) => culture)).to.eql(['en', 'tr'])
      expect(text(clerk, 'hello', { who: '$& {who}' })).to.equal('Selam $& {who} {constructor}')
      expect([text(visitor, 'hello'), text({ tenantId: null, culture: 'fr' }, 'hello')]).to.eql(['Hello', 'Hello'])
      throws(() => text(clerk, 'helo'), 'unknown-name', 'Did you mean "hello"')
    })

    it('refuse what is malformed', async () => {
      await rejects(localizerOf({ languages: [{ culture: 'en' }] }), 'module-failed', 'displayName')
      await rejects(localizerOf({ texts: [{ hello: 'Hello' }] }), 'module-failed', '"hello"', 'map from culture')
    })
  })

  describe('for menus', () => {
    const menuOf = async (...lists) => {
      const { resolve } = await start(
        [menuModule, permissionsModule, featuresModule],
        [
          permissionOptions.add({ groups: [orders], roleDefaults: [{ clerk: ['orders:view'] }] }),
          featureOptions.add({ definitions: [reports] }),
          ...lists.map((items) => menuOptions.add({ items })),
        ],
      )
      return resolve(menuKey)
    }
    const link = (name, more) => ({ name, displayName: name, url: `/${name}`, ...more })

    it('merge, sort, filter and translate the items', async () => {
      const menu = await menuOf(
        [
          {
            name: 'sales',
            displayName: { en: 'Sales', tr: 'Satış' },
            children: [link('cancel', { permission: 'orders:cancel' })],
          },
        ],
        [{ name: 'sales', children: [link('list', { permission: { anyOf: ['orders:cancel', 'orders:view'] } })] }],
        [link('reports', { feature: reports, children: [link('daily')] }), link('home', { order: -1, icon: 'house' })],
      )
      const home = link('home', { icon: 'house' })
      expect(await menu.visibleTo(clerk)).to.eql([
        home,
        { name: 'sales', displayName: 'Satış', children: [link('list')] },
      ])
      expect(await menu.visibleTo(visitor)).to.eql([home])
      expect(menu.items.map(({ name }) => name)).to.eql(['home', 'sales', 'reports'])
    })

    it('refuse what is malformed, unknown or unchecked', async () => {
      for (const [item, fragment] of [
        [link('a', { permission: 'orders:veiw' }), 'Did you mean "orders:view"'],
        [link('a', { feature: 'absent' }), 'Unknown feature'],
        [link('a', { permision: 'orders:view' }), 'Did you mean "permission"'],
        [link('a', { url: ' Java\tScript:void 0' }), 'run as code'],
        [link('a', { order: NaN }), 'order'],
        [link('a', { children: 'b' }), 'array'],
        [{ name: 'a' }, 'displayName'],
        [null, 'name of a menu item'],
      ]) {
        await rejects(menuOf([item]), 'module-failed', fragment)
      }
      const items = [link('a', { permission: 'orders:view' })]
      await rejects(start([menuModule], [menuOptions.add({ items })]), 'module-failed', 'needs permissions')
    })
  })
})
