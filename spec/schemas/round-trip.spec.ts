import { readFileSync } from 'node:fs'
import { expect } from 'chai'
import { transformSync } from 'esbuild'
import * as t from 'io-ts'
import { createClient, createDynamicClient } from 'tenantry/client'
import { annotate } from 'tenantry/contracts'
import { contractRouter } from 'tenantry/express'
import * as v from 'valibot'
import { z } from 'zod'
import { appOf, contractOf, documentOf, fails, useServers } from '../support/contracts.js'
import { throws } from '../support/errors.js'

const routerOf = (definition) => contractRouter(contractOf(definition), { call: () => {} })
const toDate = (text) => new Date(text)

describe("a Standard Schema's round trip through JSON", () => {
  const serve = useServers()
  const at = new Date('2024-05-06T07:08:09.010Z')

  it('describes coerced dates and bigints as the text that is sent', async () => {
    const response = z.object({
      at: z.coerce.date().describe('When'),
      all: z.array(z.coerce.date().nullable()),
      n: z.coerce.bigint(),
    })
    const contract = contractOf({ query: z.object({ since: z.coerce.date() }), response })
    const { parameters, responses } = documentOf(contract).paths['/call'].post
    const dateTime = { type: 'string', format: 'date-time' }
    expect(parameters).to.eql([{ name: 'since', in: 'query', required: true, schema: dateTime }])
    const { properties } = responses[200].content['application/json'].schema
    expect([properties.at, properties.all.items.anyOf[0]]).to.eql([{ ...dateTime, description: 'When' }, dateTime])

    const baseUrl = await serve(
      appOf(contract, { call: ({ query }) => ({ at: query.since, all: [at, null], n: 2n ** 70n }) }),
    )
    const [shared, dynamic] = [
      createClient(contract, { baseUrl }),
      (await createDynamicClient(`${baseUrl}/openapi.json`)).test,
    ]
    expect(await shared.call({ query: { since: at } })).to.eql({ at, all: [at, null], n: 2n ** 70n })
    expect(await dynamic.call({ query: { since: at } })).to.eql({ at, all: [at, null], n: String(2n ** 70n) })
  })

  it('still takes numbers for coerced dates, also in a large body', async () => {
    const contract = contractOf({ body: z.array(z.coerce.date()), response: z.coerce.date() })
    const baseUrl = await serve(appOf(contract, { call: ({ body }) => body.at(-1) }))
    expect(await createClient(contract, { baseUrl }).call({ body: Array(2000).fill(+at) })).to.eql(at)
  })

  it('is refused at set-up, with its path, where a part takes nothing that JSON holds', () => {
    const Tree = z.object({
      get below() {
        return z.array(Tree)
      },
      at: z.date().optional(),
    })
    for (const [schema, ...fragments] of [
      [z.date(), 'of test.call takes only a date', 'z.coerce.date()'],
      [z.object({ books: z.array(z.object({ at: z.date().nullable() })) }), 'at books[].at,'],
      [Tree, 'at at,'],
      [z.record(z.string(), z.bigint()), 'at *,', 'bigint'],
      [z.tuple([z.lazy(() => z.set(z.string()))]), 'set'],
      [z.union([z.date(), z.null()]), 'date'],
      [z.discriminatedUnion('kind', [z.object({ kind: z.literal('a'), of: z.map(z.string(), z.string()) })]), 'map'],
      [z.intersection(z.object({}), z.object({ at: z.date().transform(String) })), 'at at,'],
      [v.object({ all: v.optional(v.array(v.date())) }), 'at all[],'],
      [t.array(annotate(z.date(), { type: 'string' })), 'date'],
    ]) {
      for (const part of ['body', 'response']) {
        const contract = contractOf({ [part]: schema })
        for (const setUp of [
          () => routerOf({ [part]: schema }),
          () => createClient(contract, { baseUrl: 'http://127.0.0.1' }),
          () => documentOf(contract),
        ]) {
          throws(setUp, 'invalid-definition', `The ${part} of test.call`, ...fragments)
        }
      }
    }
  })

  it('is refused by a router where a result would be transformed into something else', async () => {
    for (const [response, ...fragments] of [
      [z.string().transform((text) => text.length)],
      [z.object({ all: z.array(z.string().transform(Number)) }), 'at all[],'],
      [z.number().transform((cents) => cents / 100)],
      [z.object({ from: z.string(), n: z.int() }).transform(({ from }) => ({ to: from }))],
      [z.array(z.string()).transform((items) => new Set(items))],
      [z.stringbool()],
      [v.object({ n: v.pipe(v.string(), v.transform(Number)) }), 'at n,'],
    ]) {
      throws(() => routerOf({ response }), 'invalid-definition', 'read back the same', ...fragments)
      expect(routerOf({ body: response })).to.be.a('function')
    }
    const baseUrl = await serve((_req, res) => res.end('"12"'))
    expect(await createClient(contractOf({ response: z.string().transform(Number) }), { baseUrl }).call()).to.equal(12)
  })

  it('is served wherever it does work', async () => {
    const endless = () => z.object({ next: z.lazy(endless).optional() })
    for (const [response, value] of [
      [z.iso.datetime().transform(toDate), at],
      [z.string().transform(toDate), at],
      [z.preprocess(toDate, z.date()), at],
      [z.codec(z.iso.datetime(), z.date(), { decode: toDate, encode: (date) => date.toISOString() }), at],
      [z.union([z.date(), z.string().transform(toDate)]), at],
      [z.union([z.number(), z.string().transform(Number)]), 12],
      [z.string().transform((text) => text.toUpperCase()), 'A'],
      [z.string().transform((text) => new URL(text)), new URL('https://example.com/a')],
      [
        z.object({ a: z.string(), b: z.string() }).transform(({ a, b }) => ({ a: toDate(a), b: new URL(b) })),
        { a: at, b: new URL('https://example.com/') },
      ],
      [z.object({ a: z.string() }).transform(({ a }) => ({ a, length: a.length })), { a: 'b', length: 1 }],
      [z.object({ type: z.literal('date'), value: z.enum(['set']) }), { type: 'date', value: 'set' }],
      [v.pipe(v.string(), v.transform(toDate), v.date()), at],
    ]) {
      const contract = contractOf({ response })
      const baseUrl = await serve(appOf(contract, { call: () => value }))
      expect(await createClient(contract, { baseUrl }).call()).to.eql(value)
    }
    expect(routerOf({ response: endless() })).to.be.a('function')
  })
})

describe('a ZodError in a handler', () => {
  const serve = useServers()
  const calling = async (read) => {
    const contract = contractOf({ body: z.unknown() })
    const baseUrl = await serve(appOf(contract, { call: ({ body }) => void read(body) }))
    return createClient(contract, { baseUrl }).call({ body: { year: 'secret' } })
  }

  it('is a 500 that shows nothing', async () => {
    const error = await fails(calling(z.object({ year: z.int() }).parse), { status: 500 })
    expect(error.message).not.to.include('year')
  })

  it("is a 400 with its fields by the manual's line", async () => {
    const manual = readFileSync(new URL('../../docs/contracts.md', import.meta.url), 'utf8')
    const [, source] = /### Validating inside a handler.*?```ts\n(.*?)```/s.exec(manual)
    const module = { exports: {} }
    new Function('module', 'require', transformSync(source, { loader: 'ts', format: 'cjs' }).code)(module, () => ({
      z,
    }))
    const { errors } = await fails(calling(module.exports.readFilter), { status: 400 }, 'The filter is not valid')
    expect(errors).to.eql([{ path: 'year', message: 'Invalid input: expected number, received string' }])
  })
})
