import { readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { expect } from 'chai'
import express from 'express'
import { load } from 'js-yaml'
import multer from 'multer'
import { createDynamicClient } from 'tenantry/client'
import { contractRouter, requestContext } from 'tenantry/express'
import { typeErrors } from '../support/compile.js'
import { fails, useServers } from '../support/contracts.js'
import { rejects } from '../support/errors.js'
import { json, ref } from '../support/foreign-document.js'
import { generateProxy, useProjects } from '../support/generated.js'

const fixture = (name) => readFileSync(join(import.meta.dirname, 'fixtures', name), 'utf8')
const text = { type: 'string' }

const documentWith = (operation, { path = '/a', method = 'post', schemas = {} } = {}) =>
  JSON.stringify({
    openapi: '3.2.0',
    paths: { [path]: { [method]: { operationId: 'call', responses: { 204: {} }, ...operation } } },
    components: { schemas },
  })

describe("other tools' documents", function () {
  this.timeout(180_000)
  const [serve, project] = [useServers(), useProjects()]
  const generated = []
  let baseUrl, seen, reply

  before(async () => {
    const app = express()
      .use(multer().any(), express.text({ type: '*/*' }))
      .use((req, res) => {
        seen = req
        if (reply.type !== undefined) res.setHeader('Content-Type', reply.type)
        res.end(reply.body)
      })
    baseUrl = await serve(app)
  })
  beforeEach(() => (reply = {}))
  const answer = (value) => (reply = { type: 'application/json', body: JSON.stringify(value) })

  const generate = async (source, ...flags) => {
    const root = project()
    writeFileSync(join(root, 'document'), source)
    await generateProxy('-u', join(root, 'document'), '-o', join(root, 'out'), '--strict', ...flags)
    generated.push(join(root, 'out/default.generated.ts'))
    return import(pathToFileURL(generated.at(-1)).href)
  }

  const kinds = {
    generated: async (source, { datesAsText, ...options } = {}) =>
      (await generate(source, ...(datesAsText ? ['--dates-as-text'] : []))).createDefaultClient({
        baseUrl,
        ...options,
      }),
    dynamic: async (source, options) => (await createDynamicClient(load(source), { baseUrl, ...options })).default,
  }

  for (const [kind, clientOf] of Object.entries(kinds)) {
    describe(`a ${kind} client`, () => {
      for (const [name, input, url] of [
        ['yaml.yaml', {}, '/a'],
        ['version-3.2.json', {}, '/a'],
        ['query-object.json', { query: { paging: { page: 2 } } }, '/a?page=2'],
        ['query-deep-object.json', { query: { filter: { a: 'x' } } }, '/a?filter[a]=x'],
        ['query-comma-list.json', { query: { ids: ['a', 'b,c'] } }, '/a?ids=a,b%2Cc'],
        ['two-in-a-segment.json', { params: { name: 'x', ext: 'y' } }, '/a/x.y'],
        ['undeclared-path-parameter.json', { params: { id: '1' } }, '/a/1'],
      ]) {
        it(`calls ${url} for ${name}`, async () => {
          await Object.values(await clientOf(fixture(name)))[0](input)
          expect(seen.url).to.equal(url)
        })
      }

      it('has both methods of one route', async () => {
        const client = await clientOf(fixture('same-route-twice.json'))
        await client.call({ params: { id: '1' } })
        await client.other({ params: { name: '2' } })
        expect(seen.url).to.equal('/a/2')
      })

      it('writes every style of a query and a path', async () => {
        const [list, object] = [['a', 'b'], { r: 1, g: 2 }]
        const cases = [
          ['path', 'simple', false, list, 'a,b'],
          ['path', 'simple', true, object, 'r=1,g=2'],
          ['path', 'label', false, object, '.r,1,g,2'],
          ['path', 'label', true, list, '.a.b'],
          ['path', 'matrix', false, list, ';p4=a,b'],
          ['path', 'matrix', true, list, ';p5=a;p5=b'],
          ['path', 'matrix', true, object, ';r=1;g=2'],
          ['query', 'form', false, object, 'p7=r,1,g,2'],
          ['query', 'spaceDelimited', false, list, 'p8=a%20b'],
          ['query', 'pipeDelimited', false, object, 'p9=r%7C1%7Cg%7C2'],
          ['query', 'deepObject', true, { 'a&': [{ b: '=' }] }, 'p10[a%26][0][b]=%3D'],
          ['query', 'form', true, '5', 'p11=5'],
          ['query', 'form', true, null, ''],
          ['query', 'form', true, [], ''],
        ].map(([place, style, explode, value, written], at) => ({
          name: `p${at}`,
          place,
          style,
          explode,
          value,
          written,
        }))
        const schema = { type: ['string', 'number', 'null', 'array', 'object'] }
        const parameters = cases.map(({ name, place, style, explode }) => ({ name, in: place, style, explode, schema }))
        parameters.push({ name: 'url', in: 'query', allowReserved: true, schema: text })
        const [inPath, inQuery] = ['path', 'query'].map((place) => cases.filter((one) => one.place === place))
        const values = (some) => Object.fromEntries(some.map(({ name, value }) => [name, value]))
        const written = (some, between) => some.flatMap((one) => one.written || []).join(between)
        const client = await clientOf(
          documentWith({ parameters }, { path: inPath.map(({ name }) => `/{${name}}`).join('') }),
        )
        await client.call({ params: values(inPath), query: { ...values(inQuery), url: 'a/b?c&d' } })
        expect(seen.url).to.equal(`/${written(inPath, '/')}?${written(inQuery, '&')}&url=a/b?c%26d`)
      })

      it("takes OpenAPI 3.2's QUERY method and whole query", async () => {
        const content = { 'application/x-www-form-urlencoded': { schema: { additionalProperties: text } } }
        const operation = { parameters: [{ name: 'all', in: 'querystring', content }], requestBody: json(text) }
        await (
          await clientOf(documentWith(operation, { method: 'query' }), {
            fetch: async (url, init) => ((seen = [url, init.method, init.body]), new Response()),
          })
        ).call({ query: { a: 'b' }, body: 'c' })
        expect(seen).to.eql([`${baseUrl}/a?a=b`, 'QUERY', '"c"'])
      })

      it('sends a form, and JSON under its own type', async () => {
        await (await clientOf(fixture('one-form-among-others.json'))).login({ body: { user: 'a b&c' } })
        expect([seen.headers['content-type'], seen.body]).to.eql([
          'application/x-www-form-urlencoded',
          'user=a%20b%26c',
        ])
        await (await clientOf(fixture('json-suffix-body.json'))).call({ body: { a: 'x' } })
        expect([seen.headers['content-type'], seen.body]).to.eql(['application/merge-patch+json', '{"a":"x"}'])
      })

      it('sends files and fields that multer reads', async () => {
        await (
          await clientOf(fixture('multipart.json'))
        ).call({ body: { file: new Blob(['hi'], { type: 'text/csv' }) } })
        expect(seen.files.map(({ fieldname, mimetype, buffer }) => [fieldname, mimetype, String(buffer)])).to.eql([
          ['file', 'text/csv', 'hi'],
        ])

        const Upload = {
          properties: {
            files: { items: { type: 'string', contentMediaType: 'image/png' } },
            about: { type: 'object' },
            n: { type: 'number' },
          },
        }
        const requestBody = { content: { 'multipart/form-data': { schema: ref('Upload') } } }
        const client = await clientOf(documentWith({ requestBody }, { schemas: { Upload } }))
        await client.call({
          body: { files: [new File(['a'], 'a"\r\n.png'), Buffer.from('b')], about: { a: [1] }, n: 0 },
        })
        expect(seen.files.map(({ buffer }) => String(buffer))).to.eql(['a', 'b'])
        expect({ ...seen.body }).to.eql({ about: '{"a":[1]}', n: '0' })
        await rejects(client.call({ body: { files: ['text'] } }), 'invalid-value', 'files.0')
      })

      it('gives what came when no content is declared', async () => {
        const { call } = await clientOf(fixture('response-without-content.json'))
        for (const [type, body, expected] of [
          ['application/json', '{"id":1}', { id: 1 }],
          [undefined, '{"id":1}', { id: 1 }],
          [undefined, '', undefined],
          ['text/html', '007', '007'],
          ['image/png', 'a', new Uint8Array([97])],
        ]) {
          reply = { type, body }
          expect(await call()).to.eql(expected)
        }
        reply = { type: 'application/json', body: '{"id":' }
        await fails(call(), { code: 'invalid-response' }, 'not JSON')
      })

      it('reads a string of any type, and one behind an anchor', async () => {
        const { call } = await clientOf(fixture('any-type-string.json'))
        for (const [type, body, expected] of [
          ['text/plain', 'hello', 'hello'],
          ['text/plain', '{}', '{}'],
          ['text/plain', '', ''],
          ['text/plain; charset=ISO-8859-1', Buffer.from('é', 'latin1'), 'é'],
          ['application/json', '"hello"', 'hello'],
          ['application/json', '12', '12'],
        ]) {
          reply = { type, body }
          expect(await call()).to.equal(expected)
        }
        const anchored = await clientOf(fixture('anchor-ref.json'))
        answer('a')
        expect(await anchored.call()).to.equal('a')
        answer(1)
        await fails(anchored.call(), { code: 'invalid-response' }, 'expected string')
      })

      it("keeps a subtype's fields both ways, and checks them", async () => {
        const { call } = await clientOf(fixture('discriminator-parent.json'))
        for (const body of [
          { kind: 'Circle', radius: 2 },
          { kind: 'Unlisted', sides: 5 },
        ]) {
          answer(body)
          expect([await call({ body }), JSON.parse(seen.body)]).to.eql([body, body])
        }
        await rejects(call({ body: { kind: 'Circle', radius: 'two' } }), 'invalid-value')
      })

      it('takes a parent that lists its subtypes, or maps them', async () => {
        const Cat = { allOf: [ref('Pet'), { properties: { born: { type: 'string', format: 'date-time' } } }] }
        const Pet = {
          properties: { kind: text, friend: ref('Pet') },
          discriminator: { propertyName: 'kind', mapping: { cat: 'Cat' } },
        }
        const cat = { kind: 'cat', born: new Date(5) }
        for (const listed of [{}, { oneOf: [ref('Cat')] }]) {
          const schemas = { Pet: { ...Pet, ...listed }, Cat }
          answer({ ...cat, friend: cat })
          expect(
            await (await clientOf(documentWith({ responses: { 200: json(ref('Pet')) } }, { schemas }))).call(),
          ).to.eql({ ...cat, friend: cat })
        }
      })

      it("reads an enum's members as the declared type", async () => {
        const properties = { n: { type: 'integer', enum: ['1', '2'] }, s: { type: 'string', enum: [1, true] } }
        await (await clientOf(documentWith({ requestBody: json({ properties }) }))).call({ body: { n: 2, s: '1' } })
        expect(seen.body).to.equal('{"n":2,"s":"1"}')
      })

      it('keeps the fields of every member of an anyOf', async () => {
        await (await clientOf(fixture('anyof-two-members.json'))).call({ body: { a: '1', b: '2', c: '3' } })
        expect(seen.body).to.equal('{"a":"1","b":"2"}')
      })

      it('guesses no time zone, and names the options that let the reply through', async () => {
        const [source, value] = [fixture('date-time-no-offset.json'), { at: '2024-03-04T05:06:07.1234567' }]
        answer(value)
        await fails((await clientOf(source)).call(), { code: 'invalid-response' }, 'datesAsText', '--dates-as-text')
        expect(await (await clientOf(source, { datesAsText: true })).call()).to.eql(value)
        answer([1])
        await fails((await clientOf(source)).call(), { code: 'invalid-response' }, 'validateResponses')
        expect(await (await clientOf(source, { validateResponses: false })).call()).to.eql([1])
      })
    })
  }

  it('give code that passes strict tsc @slow', async () => {
    await generate(fixture('multipart.json'))
    expect(typeErrors(generated)).to.eql([])
  })

  it('give a contract that a router serves only if it reads those requests', async () => {
    const { defaultContract: styled } = await generate(fixture('query-comma-list.json'))
    expect(() => contractRouter(styled, { call: () => 1 })).to.throw('only a client can use')
    const { defaultContract, createDefaultClient } = await generate(fixture('two-in-a-segment.json'))
    const url = await serve(
      express().use(requestContext(), contractRouter(defaultContract, { call: ({ params }) => params })),
    )
    const params = { name: 'a.b', ext: 'c' }
    expect(await createDefaultClient({ baseUrl: url }).call({ params })).to.eql(params)
  })

  it('are read as YAML from a URL, with merge keys', async () => {
    reply.body = `openapi: 3.0\nx-base: &base\n  operationId: no\npaths:\n  /a:\n    get:\n      <<: *base\n`
    const out = project()
    await generateProxy('-u', `${baseUrl}/openapi.yaml`, '-o', out)
    expect(readdirSync(out)).to.include('default.ts')
    expect(readFileSync(join(out, 'default.generated.ts'), 'utf8')).to.include('  no: endpoint(')
    await fails(createDynamicClient(`${baseUrl}/openapi.yaml`), { code: 'invalid-response' }, 'YAML')
  })

  it('are read with a warning if a key is given twice', async () => {
    reply.body = documentWith({}).replace('"paths":', '"paths":{},"paths":')
    const { code, output } = await generateProxy('-u', `${baseUrl}/openapi.json`, '-o', project())
    expect([code, /Warning: .*"paths" is given twice/.test(output)]).to.eql([0, true])
  })

  it('are refused with a remedy in another format, without a base URL, or without an end', async () => {
    await rejects(generate(fixture('swagger-2.json')), 'invalid-definition', 'swagger2openapi')
    await rejects(
      generate('{"modules":{"app":{"controllers":{}}},"types":{}}'),
      'invalid-definition',
      '/swagger/v1/swagger.json',
    )
    await rejects(createDynamicClient(load(fixture('yaml.yaml'))), 'invalid-definition', 'baseUrl')
    const doubling = Array.from({ length: 40 }, (_, at) => `x-${at + 1}: &a${at + 1} [*a${at}, *a${at}]`)
    await rejects(
      generate(['openapi: 3.1.0', 'x-0: &a0 []', ...doubling].join('\n')),
      'invalid-definition',
      'holds more than',
    )
  })
})
