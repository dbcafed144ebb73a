import { execFile } from 'node:child_process'
import { existsSync, mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { Validator } from '@seriousme/openapi-schema-validator'
import { expect } from 'chai'
import express from 'express'
import * as t from 'io-ts'
import { defineContract, endpoint } from 'tenantry/contracts'
import { typeErrors } from '../support/compile.js'
import { contractOf, documentOf, useServers } from '../support/contracts.js'
import { foreignDocument, json, ref } from '../support/foreign-document.js'
import { generateProxy, useProjects } from '../support/generated.js'

const listOf = (name, response = t.string) =>
  defineContract(name, { list: endpoint({ method: 'GET', path: `/${name}`, access: 'anonymous', response }) })
const shop = documentOf(listOf('books'), listOf('pens'))

const answering = (schema, schemas = {}, operation = {}) => ({
  openapi: '3.1.0',
  paths: { '/a': { get: { responses: { 200: json(schema) }, ...operation } } },
  components: { schemas },
})

const failure = (promise) =>
  promise.then(
    () => expect.fail('expected a failure'),
    ({ message }) => message,
  )

describe('tenantry generate-proxy', function () {
  this.timeout(180_000)
  const [serve, project] = [useServers(), useProjects()]

  const workspace = () => {
    const root = project()
    const [source, out] = [join(root, 'openapi.json'), join(root, 'clients')]
    return {
      root,
      source,
      out,
      run: (document, ...flags) => (
        writeFileSync(source, JSON.stringify(document)),
        generateProxy('-u', source, '-o', out, ...flags)
      ),
      files: () => (existsSync(out) ? readdirSync(out).sort() : []),
      read: (name) => readFileSync(join(out, name), 'utf8'),
      write: (name, text) => writeFileSync(join(out, name), text),
      load: (name) => import(pathToFileURL(join(out, name)).href),
    }
  }

  describe('files', () => {
    it('are two for each contract, or for the chosen one', async () => {
      const { run, files } = workspace()
      await run(shop, '-m', 'pens')
      expect(files()).to.deep.equal(['pens.generated.ts', 'pens.ts'])
      await run(shop)
      expect(files()).to.deep.equal(['books.generated.ts', 'books.ts', 'pens.generated.ts', 'pens.ts'])
      expect(await failure(run(shop, '-m', 'cups'))).to.include('It has "books", "pens"')
    })

    it("keep the user's additions", async () => {
      const { run, read, write } = workspace()
      await run(shop)
      write('books.ts', '// mine')
      await run(documentOf(listOf('books', t.number)))
      expect(read('books.ts')).to.equal('// mine')
      expect(read('books.generated.ts')).to.include('t.number')
    })

    it('are checked without being written', async () => {
      const { run, files, read, write } = workspace()
      expect([(await run(shop, '--check')).code, files()]).to.deep.equal([1, []])
      await run(shop)
      const text = read('books.generated.ts').replaceAll('\n', '\r\n')
      write('books.generated.ts', text)
      expect((await run(shop, '--check')).code).to.equal(0)
      const changed = await run(documentOf(listOf('books', t.number), listOf('pens')), '--check')
      expect([changed.code, read('books.generated.ts')]).to.deep.equal([1, text])
      expect(changed.output).to.include('books.generated.ts is stale')
    })

    it('are stale when their contract is gone, unless they are of another API', async () => {
      const { run } = workspace()
      await run(shop)
      await run(foreignDocument)
      expect((await run(shop, '--check')).code).to.equal(0)
      const { code, output } = await run(documentOf(listOf('books')), '--check')
      expect([code, output.includes('pens.generated.ts is stale')]).to.deep.equal([1, true])
    })

    it("never replace another API's client of the same name, and follow one API as it changes", async () => {
      const { run, read, files } = workspace()
      const api = (title, ...paths) => ({
        openapi: '3.1.0',
        info: { title },
        paths: Object.fromEntries(paths.map((path) => [path, { get: { responses: {} } }])),
      })
      await run(api('Shop', '/health', '/books'))
      const before = read('default.generated.ts')
      const withPens = api('Billing', '/health', '/invoices')
      withPens.paths['/pens'] = { get: { tags: ['pens'], responses: {} } }
      for (const other of [withPens, api('Shop', '/invoices')]) {
        expect(await failure(run(other))).to.include('default.generated.ts is the client of another API')
      }
      expect([read('default.generated.ts'), files()]).to.eql([before, ['default.generated.ts', 'default.ts']])
      for (const next of [api('Shop', '/books', '/cups'), api('Shop 2.0', '/books', '/cups', '/pots')]) {
        expect((await run(next)).code).to.equal(0)
      }
      expect(read('default.generated.ts')).to.include('getPots')
    })

    it('are never written through a link', async () => {
      const { run, root, out } = workspace()
      mkdirSync(out)
      for (const name of ['books.generated.ts', 'books.ts']) symlinkSync(join(root, 'outside'), join(out, name))
      await run(shop)
      expect(existsSync(join(root, 'outside'))).to.equal(false)
    })

    it("are the same from a base URL, a document's URL and a file in UTF-16", async () => {
      const url = await serve(express().get(['/api/openapi.json', '/docs'], (_req, res) => res.json(shop)))
      const { run, out, source } = workspace()
      await run(shop)
      writeFileSync(source, `\ufeff${JSON.stringify(shop)}`, 'utf16le')
      for (const from of [`${url}/api`, `${url}/api/`, `${url}/api/openapi.json`, `${url}/docs`, source]) {
        expect((await generateProxy('-u', from, '-o', out, '--check')).code, from).to.equal(0)
      }
      expect(await failure(generateProxy('-u', url, '-o', out))).to.include(`${url}/openapi.json failed with 404`)
    })
  })

  describe('code', () => {
    const [odd, foreign, shared] = [workspace(), workspace(), workspace()]
    const attack = `'"\`\${globalThis.attacked = 1}*/ globalThis.attacked = 1 /*\n// @ts-nocheck\u2028\\`
    const names = [
      'class',
      'default',
      '__proto__',
      'constructor',
      't',
      'Date',
      'Client',
      'Record',
      'a-b',
      'a b',
      '1',
      'ğ',
      '名',
      attack,
    ]
    const tags = ['../../outside', '/etc/x', 'Books', 'books', 'books.generated', 'CON', 'class', '.', attack]
    const sample = Object.fromEntries(names.map((name) => [name, name]))
    const strings = (length) => Array(length).fill({ type: 'string' })

    before(async () => {
      const pointerTo = (name) => ref(encodeURIComponent(name.replaceAll('/', '~1')))
      const schemas = Object.fromEntries(names.map((name) => [name, { enum: names, description: attack }]))
      const properties = Object.fromEntries(names.map((name) => [name, { ...pointerTo(name), description: attack }]))
      const shapes = {
        properties: {
          long: { prefixItems: strings(7) },
          empty: { prefixItems: [] },
          many: { allOf: [...'abcdefg'].map((key) => ({ properties: { [key]: { const: -1 } } })) },
          nothing: false,
          nested: ref('Nested'),
          alias: ref('Alias'),
        },
      }
      Object.assign(schemas, {
        Nested: {
          anyOf: [{ type: ['string', 'null'] }, { items: ref('Nested') }, { additionalProperties: ref('Alias') }],
        },
        Alias: ref('Nested'),
      })
      const operation = (tag, operationId) => ({
        tags: [tag],
        operationId,
        summary: attack,
        responses: { 200: json({ properties, required: names }) },
      })
      const paths = [
        ...tags.map((tag, at) => [`/tag${at}`, { get: operation(tag, 'delete') }]),
        ...names.map((name, at) => [`/it's/${at}`, { get: operation('names', name), put: operation('names', name) }]),
        ['/shapes', { put: { tags: ['names'], requestBody: json(shapes), responses: {} } }],
      ]
      await odd.run({
        openapi: '3.1.0',
        info: { title: attack },
        paths: Object.fromEntries(paths),
        components: { schemas },
      })

      await foreign.run(foreignDocument)
      foreign.write(
        'use.ts',
        `import type { FleetVehiclesClient } from './Fleet-Vehicles.js'
        const headers = { 'X-Key': 'key' }
        export const use = async (client: FleetVehiclesClient): Promise<Date | null | undefined> => {
          // @ts-expect-error the id is a number
          await client.getVehicle({ params: { 'vehicle-id': '1' } }, { headers })
          return (await client.getVehicle({ params: { 'vehicle-id': 1 } }, { headers }))?.seen
        }`,
      )

      const header = (name, schema, required = false) => ({ name, in: 'header', required, schema })
      const getting = (operationId, ...parameters) => ({
        get: { tags: ['headed'], operationId, parameters, responses: {} },
      })
      await foreign.run({
        openapi: '3.1.0',
        paths: {
          '/a': getting(
            'must',
            header('X-Count', { type: 'integer' }, true),
            header('X-Mode', ref('Mode')),
            header('X-Tags', { type: 'array', items: ref('Mode') }),
            header('X-Dry', { type: ['boolean', 'null'] }),
            header('X-Odd', ref('Missing')),
          ),
          '/b': getting('may', header('If-Match', { type: 'string' }), header('Authorization', {}, true)),
        },
        components: { schemas: { Mode: { enum: ['fast', 'safe'] } } },
      })
      foreign.write(
        'use-headers.ts',
        `import type { HeadedClient } from './headed.js'
        export const use = async (client: HeadedClient) => {
          await client.must({}, { headers: { 'X-Count': 1, 'X-Tags': ['fast'], 'X-Dry': true, 'X-Odd': 'a', Other: 'b' } })
          await client.may()
          // @ts-expect-error a header is required
          await client.must()
          // @ts-expect-error and it is this one
          await client.must({}, { headers: { 'X-Mode': 'fast' } })
          // @ts-expect-error it is a number
          await client.must({}, { headers: { 'X-Count': 'one' } })
          // @ts-expect-error there is no such mode
          await client.must({}, { headers: { 'X-Count': 1, 'X-Mode': 'slow' } })
          // @ts-expect-error an optional header has its type too
          await client.may({}, { headers: { 'If-Match': 1 } })
        }`,
      )

      writeFileSync(
        join(shared.root, 'shared.ts'),
        `import * as t from 'io-ts'
        import { defineContract, endpoint } from 'tenantry/contracts'
        export const other = defineContract('other', {}), nothing = null
        export const anyName = defineContract('books', {
          list: endpoint({ method: 'GET', path: '/books', access: 'anonymous', response: t.string }),
        })`,
      )
      await shared.run(shop, '-m', 'books', '--without-contracts', '../shared.js')
      shared.write(
        'use.ts',
        `import type { BooksClient } from './books.js'
        // @ts-expect-error the result is a string
        export const use = (client: BooksClient): Promise<number> => client.list()`,
      )
    })

    it('passes strict tsc, and has no any @slow', () => {
      const paths = [odd, foreign, shared].flatMap(({ files, out }) => files().map((name) => join(out, name)))
      expect(typeErrors(paths)).to.deep.equal([])
      for (const path of paths) expect(readFileSync(path, 'utf8')).to.not.match(/\bany\b|^[ */]*@ts-nocheck/m)
    })

    it('stays in its folder, in files that differ on a case-blind disk', () => {
      expect(readdirSync(odd.root)).to.have.members(['clients', 'node_modules', 'openapi.json', 'package.json'])
      expect(new Set(odd.files().map((name) => name.toLowerCase())).size).to.equal(2 * (tags.length + 1))
      for (const name of odd.files()) expect(name).to.match(/^(?!con\.)[\w-]+(\.generated)?\.ts$/i)
    })

    it("keeps the document's text as text", async () => {
      const baseUrl = await serve((_req, res) => res.end(JSON.stringify(sample)))
      for (const name of odd.files()) await odd.load(name)
      const client = (await odd.load('names.ts')).createNamesClient({ baseUrl })
      for (const name of [...names, 'class2'])
        expect(Object.entries(await client[name]())).to.deep.equal(Object.entries(sample))
      expect(globalThis).to.not.have.property('attacked')
    })

    it('sends typed headers as text', async () => {
      const baseUrl = await serve(({ headers }, res) =>
        res.end(['x-count', 'x-tags', 'x-dry'].map((name) => headers[name]).join(' ')),
      )
      let seen
      const fetch = async (...request) => ((seen = await (await globalThis.fetch(...request)).text()), new Response())
      const client = (await foreign.load('headed.ts')).createHeadedClient({ baseUrl, fetch })
      await client.must({}, { headers: { 'X-Count': 0, 'X-Tags': ['fast', 'safe'], 'X-Dry': false } })
      expect(seen).to.equal('0 fast,safe false')
      for (const value of [NaN, null, {}, ['a\r\nb: c']]) {
        expect(await failure(client.must({}, { headers: { 'X-Count': value } }))).to.include('HTTP cannot carry')
      }
    })

    it('calls a server whose document another tool wrote', async () => {
      expect(await new Validator().validate(structuredClone(foreignDocument))).to.deep.equal({ valid: true })
      const urls = []
      const app = express()
        .use((req, _res, next) => (urls.push(req.url), next()))
        .get('/vehicles/0', (_req, res) => res.sendStatus(204))
        .put('/vehicles/1', express.json(), (req, res) => res.json({ ...req.body, id: 1, more: true }))
        .use((_req, res) => res.type('csv').send('a,b'))
      const options = { baseUrl: await serve(app) }
      const vehicles = (await foreign.load('Fleet-Vehicles.ts')).createFleetVehiclesClient(options)
      const reports = (await foreign.load('default.ts')).createDefaultClient(options)
      const body = {
        kind: 'truck',
        seen: null,
        notes: { a: [1] },
        loads: { unit: 't', sand: 2 },
        tows: { kind: 'trailer', seen: new Date(1) },
      }

      expect(await vehicles.getVehicle({ params: { 'vehicle-id': 0 }, query: { with: ['a', 'b'] } })).to.equal(
        undefined,
      )
      expect(await vehicles.putVehiclesByVehicleId({ params: { 'vehicle-id': 1 }, body })).to.deep.equal({
        ...body,
        id: 1,
      })
      expect(Buffer.from(await reports.postReportsByNameExport({ params: { name: 'a' } })).toString()).to.equal('a,b')
      expect(urls).to.deep.equal(['/vehicles/0?with=a&with=b', '/vehicles/1', '/reports/a:export'])
      expect(foreign.read('Fleet-Vehicles.generated.ts')).to.include("'X-Key': string").and.include('@deprecated')
    })

    it('imports a shared contract under whatever name it is exported', async () => {
      const { createBooksClient, booksContract } = await shared.load('books.ts')
      expect(booksContract).to.equal((await shared.load('../shared.ts')).anyName)
      expect(await createBooksClient({ baseUrl: await serve((_req, res) => res.end('"all"')) }).list()).to.equal('all')
    })
  })

  describe('what cannot be expressed', () => {
    const schema = '#/paths/~1a/get/responses/200/content/application~1json/schema'
    const query = (more) =>
      answering({}, {}, { parameters: [{ name: 'q', in: 'query', schema: { type: 'array' }, ...more }] })

    for (const [what, document, fragment] of [
      [
        'not',
        answering(ref('A'), { A: { properties: { b: { not: { type: 'null' } } } } }),
        '#/components/schemas/A/properties/b/not:',
      ],
      ['an unknown type', answering({ type: 'money' }), `${schema}/type: "money"`],
      ['an object as a constant', answering({ enum: [{}] }), `${schema}/enum/0:`],
      ['an open tuple', answering({ prefixItems: [{}], items: {} }), `${schema}/items:`],
      ['a reference to another file', answering({ $ref: 'other.json#/A' }), `${schema}/$ref: "other.json#/A"`],
      ['a reference to nothing', answering(ref('constructor')), 'leads to nothing'],
      ['a type that is itself', answering(ref('A'), { A: { anyOf: [ref('B')] }, B: ref('A') }), 'refers to itself'],
      ['an unknown style', query({ style: 'tabs' }), 'style must be one of'],
      [
        'a form that is a list',
        answering(
          {},
          {},
          { requestBody: { required: true, content: { 'multipart/form-data': { schema: { type: 'array' } } } } },
        ),
        'A form must be an object',
      ],
      [
        'a body for GET',
        answering({}, {}, { requestBody: { ...json({}), required: true } }),
        '#/paths/~1a/get: The endpoint',
      ],
      ['a path in another file', { openapi: '3.1.0', paths: { '/a': { $ref: 'a.json' } } }, '"a.json" is outside'],
      ['a method that fetch cannot send', { openapi: '3.1.0', paths: { '/a': { trace: {} } } }, 'TRACE /a'],
    ]) {
      it(`${what} is left out with a warning that points to it, and fails --strict`, async () => {
        const { run, files } = workspace()
        const whole = { ...document, paths: { ...documentOf(contractOf({})).paths, ...document.paths } }
        expect(await failure(run(whole, '--strict'))).to.include(fragment)
        expect(files()).to.deep.equal([])
        const { code, output } = await run(whole)
        expect([code, files()]).to.deep.equal([0, ['test.generated.ts', 'test.ts']])
        expect(output).to.include('left out 1 operation').and.include(fragment)
      })
    }

    it('is listed for every operation that needs it, and spoils no other', async () => {
      const { run, load } = workspace()
      const get = (name) => ({ get: { responses: { 200: json(ref(name)) } } })
      const schemas = {
        A: { properties: { b: ref('B'), c: ref('C'), odd: { if: {} } } },
        B: { properties: { a: ref('A') } },
        C: { type: 'string' },
      }
      const { output } = await run({
        ...answering({}, schemas),
        paths: { '/a': get('A'), '/b': get('B'), '/c': get('C') },
      })
      expect(output).to.match(/left out 2 operations.*\n {2}GET \/a .*\n {2}GET \/b /)
      expect((await load('default.ts')).defaultContract.endpoints).to.have.keys('getC')
    })
  })

  it('exits with 0 for help and success, 1 for a failure or stale files, and 2 for wrong usage', async () => {
    const { source, out } = workspace()
    writeFileSync(source, JSON.stringify(shop))
    const main = join(import.meta.dirname, '../../lib/cli/main.ts')
    const run = (...args) =>
      new Promise((resolve) =>
        execFile(process.execPath, ['--import=tsx', main, 'generate-proxy', ...args], (error, ...printed) =>
          resolve(`${error?.code ?? 0} ${printed.join('')}`),
        ),
      )
    expect(await run('--help')).to.match(/^0 Usage: .*--without-contracts/s)
    expect(await run('-u', source)).to.match(/^2 .*-o <folder>/)
    expect(await run('-u', `${source}.gone`, '-o', out)).to.match(/^1 .*Cannot read/)
    expect(await run('-u', source, '-o', out, '--check')).to.match(/^1 .*missing/)
    expect(await run('-u', source, '-o', out)).to.match(/^0 Wrote/)
  })
})
