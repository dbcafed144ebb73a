import { Validator } from '@seriousme/openapi-schema-validator'
import { expect } from 'chai'
import * as t from 'io-ts'
import {
  createContext,
  createFeatureChecker,
  createFeatureManager,
  createSettingManager,
  createSettingResolver,
  featureResolvers,
  loadConfiguration,
  memoryStore,
  setting,
  settingResolvers,
  valueFeature,
} from 'tenantry'
import { createClient, createDynamicClient } from 'tenantry/client'
import { annotate } from 'tenantry/contracts'
import { bindOptions, configure, defineModule, defineOptions, startApplication } from 'tenantry/modules'
import * as v from 'valibot'
import * as yup from 'yup'
import { z } from 'zod'
import { entryOf } from '../../lib/management/forms.js'
import { appOf, contractOf, documentOf, fails, useServers } from '../support/contracts.js'

const context = createContext({ tenantId: 'acme' })
const failure = (promise) =>
  promise.then(
    () => expect.fail('expected a refusal'),
    (error) => error,
  )

const settingsOf = async (schema, options = {}, env = {}) => {
  const store = memoryStore()
  const definition = setting('Smtp', schema, { group: 'Shop', ...options })
  const keys = [{ id: 'one', secret: Buffer.alloc(32, 1).toString('base64') }]
  const resolvers = settingResolvers({ store, keys, configuration: await loadConfiguration({ env }) })
  const settings = createSettingResolver({ definitions: [definition], resolvers })
  const manager = createSettingManager({ settings, store, keys })
  return { get: () => settings.get(context, definition), set: (value) => manager.set('application', definition, value) }
}

const libraries = {
  zod: {
    Smtp: z.object({
      host: z.string(),
      port: z.number().min(1),
      tls: z.object({ rejectBad: z.boolean().optional() }).optional(),
      retries: z.array(z.number()).optional(),
    }),
    number: z.number(),
    date: z.coerce.date(),
    doubled: z.number().transform((n) => n * 2),
    slow: z.string().refine(async () => true),
    params: z.object({ id: z.number(), code: z.string() }),
    query: z.object({
      page: z.number().min(1).default(1),
      on: z.boolean().optional(),
      ids: z.array(z.number()),
      q: z.string().optional(),
    }),
    renamed: z.object({ from: z.string() }).transform(({ from }) => ({ to: from })),
  },
  valibot: {
    Smtp: v.object({
      host: v.string(),
      port: v.pipe(v.number(), v.minValue(1)),
      tls: v.optional(v.object({ rejectBad: v.optional(v.boolean()) })),
      retries: v.optional(v.array(v.number())),
    }),
    number: v.number(),
    date: v.pipe(
      v.string(),
      v.transform((text) => new Date(text)),
    ),
    doubled: v.pipe(
      v.number(),
      v.transform((n) => n * 2),
    ),
    slow: v.pipeAsync(
      v.string(),
      v.checkAsync(async () => true),
    ),
    params: v.object({ id: v.number(), code: v.string() }),
    query: v.object({
      page: v.optional(v.pipe(v.number(), v.minValue(1)), 1),
      on: v.optional(v.boolean()),
      ids: v.array(v.number()),
      q: v.optional(v.string()),
    }),
    renamed: v.pipe(
      v.object({ from: v.string() }),
      v.transform(({ from }) => ({ to: from })),
    ),
  },
  yup: {
    Smtp: yup.object({
      host: yup.string().strict().required(),
      port: yup.number().min(1, 'must be >=1').required(),
      tls: yup.object({ rejectBad: yup.boolean() }).default(undefined),
      retries: yup.array(yup.number().required()),
    }),
    number: yup.number().required(),
    date: yup.date().required(),
    doubled: yup.number().transform((n) => n * 2),
    slow: yup.string().test(async () => true),
    params: yup.object({ id: yup.number().required(), code: yup.string().required() }),
    query: yup.object({
      page: yup.number().min(1, 'must be >=1').default(1),
      on: yup.boolean(),
      ids: yup.array(yup.number().required()).required(),
      q: yup.string(),
    }),
    renamed: yup.object({ to: yup.string().defined() }).from('from', 'to'),
  },
}

for (const [library, { Smtp, number, date, doubled, slow, params, query, renamed }] of Object.entries(libraries)) {
  describe(`a schema of ${library}`, () => {
    const serve = useServers()
    const smtp = { host: 'mail', port: 25 }

    it('stores a setting without its undeclared fields, and refuses a wrong one by its path', async () => {
      const { get, set } = await settingsOf(Smtp)
      await set({ ...smtp, admin: true })
      expect((await failure(set({ host: 'mail', port: 0 }))).errors.map(({ path }) => path)).to.eql(['port'])
      expect(await get()).to.eql(smtp)
    })

    it('keeps a secret out of its errors', async () => {
      const { set } = await settingsOf(number, { encrypted: true })
      const error = await failure(set('hunter2'))
      expect(JSON.stringify([error.code, error.message, error.errors]))
        .to.include('invalid-value')
        .and.not.include('hunter2')
      expect(error.errors[0].message).to.equal('expected a value of the type number')
    })

    it('stores what reads back the same, and refuses what does not', async () => {
      const dates = await settingsOf(date)
      await dates.set(new Date(5))
      expect(+(await dates.get())).to.equal(5)
      expect((await failure((await settingsOf(doubled)).set(2))).message).to.include('read back the same')
      expect(() => setting('a', doubled, { default: 2 })).to.throw('read back the same')
    })

    it('is refused if it is asynchronous', async () => {
      const error = await failure(settingsOf(slow).then(({ set }) => set('a')))
      expect([error.code, /asynchronous/.test(error.message)]).to.eql(['invalid-definition', true])
    })

    it('gets the types and the spelling that it wants from the environment', async () => {
      const env = { SHOP__SMTP__HOST: '007', SHOP__SMTP__PORT: '587', SHOP__SMTP__TLS__REJECTBAD: 'no' }
      const expected = { host: '007', port: 587, tls: { rejectBad: false }, retries: [1, 2] }
      for (const list of [
        { SHOP__SMTP__RETRIES: '[1, 2]' },
        { SHOP__SMTP__RETRIES__0: '1', SHOP__SMTP__RETRIES__1: '2' },
      ]) {
        expect(await (await settingsOf(Smtp, {}, { ...env, ...list })).get()).to.eql(expected)
      }
      expect(await (await settingsOf(Smtp, { default: smtp }, { SHOP__SMTP__PORT: '2' })).get()).to.eql({
        ...smtp,
        port: 2,
      })
      expect(await (await settingsOf(doubled, {}, { SHOP__SMTP: '2' })).get()).to.equal(4)
      const { message } = await failure(settingsOf(Smtp, { default: smtp }, { SHOP__SMTP__PORT: '0' }))
      expect(message).to.include('SHOP__SMTP__PORT').and.include('>=1')
      expect((await loadConfiguration({ env: { A__B: '5' } })).read('A:B', number).right.value).to.equal(5)
    })

    it('describes a value feature', async () => {
      const [store, feature] = [memoryStore(), valueFeature('smtp', Smtp, { default: smtp })]
      const features = createFeatureChecker({ definitions: [feature], resolvers: featureResolvers({ store }) })
      await createFeatureManager({ features, store }).set({ tenantId: 'acme' }, feature, { ...smtp, port: 2 })
      expect(await features.get(context, feature)).to.eql({ ...smtp, port: 2 })
    })

    it('checks module options, and binds them from configuration', async () => {
      const key = defineOptions('smtp', smtp, Smtp)
      const start = async (change) => {
        let seen
        const root = defineModule({
          name: 'app',
          prepare: () => [change],
          buildServices: ({ options }) => void (seen = options(key)),
        })
        await startApplication(root, { configuration: await loadConfiguration({ env: { SMTP__PORT: '587' } }) })
        return seen
      }
      expect(await start(bindOptions(key, 'Smtp'))).to.eql({ ...smtp, port: 587 })
      expect((await failure(start(configure(key, () => ({ host: 1 }))))).message).to.include('host')
    })

    it('serves and calls every part of an endpoint', async () => {
      const contract = contractOf({ path: '/:id/:code', params, query, body: Smtp, response: Smtp })
      const seen = []
      const call = ({ params, query, body }) => (seen.push({ params, query, body }), { ...body, password: 'secret' })
      const baseUrl = await serve(appOf(contract, { call }))
      const sent = []
      const client = createClient(contract, { baseUrl, fetch: (url, init) => (sent.push(init.body), fetch(url, init)) })
      const post = (path) =>
        fetch(baseUrl + path, {
          method: 'POST',
          headers: { 'content-type': 'application/json' },
          body: JSON.stringify({ ...smtp, x: 1 }),
        })

      const input = { params: { id: 1, code: '007' }, query: { on: false, ids: [3], q: 'true' } }
      expect(await client.call({ ...input, body: { ...smtp, admin: true } })).to.eql(smtp)
      expect(await (await post('/1/2?page=2&ids=1&ids=2&other=1')).json()).to.eql(smtp)
      await post('/1/2')
      expect(sent).to.eql([JSON.stringify(smtp)])
      expect(seen).to.eql([
        { params: input.params, query: { page: 1, ...input.query }, body: smtp },
        { params: { id: 1, code: '2' }, query: { page: 2, ids: [1, 2] }, body: smtp },
        { params: { id: 1, code: '2' }, query: { page: 1, ids: [] }, body: smtp },
      ])
      const { errors } = await (await post('/x/2?page=0')).json()
      expect(errors.map(({ path }) => path)).to.eql(['id', 'page'])
      expect(errors[1].message).to.include('>=1')
      expect((await failure(client.call({ ...input, body: { host: 1 } }))).code).to.equal('invalid-value')
    })

    it('is sent its input, and does not answer with what would read back otherwise', async () => {
      const [contract, errors] = [contractOf({ body: renamed, response: date }), []]
      const app = appOf(contract, { call: ({ body }) => body.to || new Date(5) }, { errors })
      const client = createClient(contract, { baseUrl: await serve(app) })
      expect(await client.call({ body: { from: '' } })).to.eql(new Date(5))
      await fails(client.call({ body: { from: '2024-01-02' } }), { status: 500 })
      expect(errors[0].message).to.include('read back the same')
    })

    it("must have the path's parameters", () => {
      expect(() => contractOf({ path: '/:id', params })).to.throw('one field for each parameter')
    })
  })
}

describe("a Standard Schema's JSON Schema", () => {
  const serve = useServers()
  const Author = z.object({ name: z.string().min(1) }).meta({ id: 'Author' })
  const Tree = z.object({
    author: Author,
    get below() {
      return z.array(Tree)
    },
  })

  it('is in the OpenAPI document, with its definitions as named schemas', async () => {
    const query = z.object({ limit: z.int().max(9).default(5), tags: z.array(z.string()).optional() })
    const contract = contractOf({ query, body: Tree, response: z.array(Author) })
    const document = documentOf(contract)
    expect(await new Validator().validate(document)).to.eql({ valid: true })
    const [limit] = document.paths['/call'].post.parameters
    expect(limit).to.deep.nested.include({ required: false, 'schema.maximum': 9, 'schema.type': 'integer' })
    expect(document.components.schemas).to.have.keys('Author', 'Schema', 'ProblemDetails')

    const url = await serve(appOf(contract, { call: ({ body }) => body.below.map(({ author }) => author) }))
    const leaf = { author: { name: 'Ada' }, below: [] }
    const client = await createDynamicClient(`${url}/openapi.json`)
    expect(await client.test.call({ body: { ...leaf, below: [leaf] } })).to.eql([leaf.author])
  })

  it('comes from annotate where the library has none', () => {
    const [query, schema] = [
      v.object({ page: v.number() }),
      { type: 'object', properties: { page: { type: 'integer' } } },
    ]
    for (const part of ['query', 'body']) expect(() => documentOf(contractOf({ [part]: query }))).to.throw('annotate(')
    const { post } = documentOf(
      contractOf({ query: annotate(query, schema), body: annotate(query, t.type({ page: t.number })) }),
    ).paths['/call']
    expect(post.parameters[0]).to.deep.include({ name: 'page', schema: { type: 'integer' } })
    expect(post.requestBody.content['application/json'].schema.required).to.eql(['page'])
  })

  it("is what the console's form gets", async () => {
    const none = { effective: () => undefined, inherited: () => undefined }
    expect((await entryOf(setting('a', z.number().max(5)), none)).schema).to.include({ type: 'number', maximum: 5 })
    expect((await entryOf(setting('a', v.number()), none)).schema).to.eql({})
  })
})

describe('a schema of Yup', () => {
  const serve = useServers()
  const Order = yup.object({ lines: yup.array(yup.object({ 'a.b': yup.number().required() })) })
  let post
  before(async () => {
    const url = await serve(appOf(contractOf({ body: Order, response: Order }), { call: ({ body }) => body }))
    const headers = { 'content-type': 'application/json' }
    post = async (body) => (await fetch(`${url}/call`, { method: 'POST', headers, body })).json()
  })

  it('names a field in a list, and drops undeclared fields', async () => {
    expect((await post('{"lines":[{"a.b":1},{}]}')).errors.map(({ path }) => path)).to.eql(['lines.1.a.b'])
    expect(await post('{"admin":true,"lines":[{"a.b":1,"c":2}]}')).to.eql({ lines: [{ 'a.b': 1 }] })
  })

  it('answers 400 to the keys that Yup itself fails on', async () => {
    for (const key of ['constructor', '__proto__', 'toString']) {
      const { status, errors } = await post(`{"lines":[{"a.b":1,"${key}":{}}]}`)
      expect([status, errors[0].path]).to.eql([400, `lines.0.${key}`])
    }
  })

  it('stops at the first fault of a large input', async () => {
    expect((await post(JSON.stringify({ lines: Array(5000).fill({}) }))).errors).to.have.length(1)
  })
})
