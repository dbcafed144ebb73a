import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { createInterface } from 'node:readline'
import { pathToFileURL } from 'node:url'
import { Validator } from '@seriousme/openapi-schema-validator'
import { expect } from 'chai'
import openapiTypescript, { astToString } from 'openapi-typescript'
import request from 'supertest'
import { typeErrors } from '../support/compile.js'
import { generateProxy, useProjects } from '../support/generated.js'

const example = join(import.meta.dirname, '../../examples/two-services')

describe('examples/two-services', function () {
  this.timeout(180_000)
  const project = useProjects()
  const printed = {}
  let child, exited, lines

  const nextLine = async () => (await lines.next()).value ?? expect.fail('the example has ended')
  const get = (base, path, token) => request(printed[base]).get(path).auth(printed[token], { type: 'bearer' })

  before(async () => {
    const env = { ...process.env, PORT: '0', CATALOGUE_PORT: '0' }
    child = spawn(process.execPath, ['--import=tsx', join(example, 'main.ts')], {
      env,
      stdio: ['ignore', 'pipe', 'inherit'],
    })
    exited = once(child, 'exit')
    lines = createInterface(child.stdout)[Symbol.asyncIterator]()
    while (printed.SERVICE === undefined) Object.assign(printed, Object.fromEntries([(await nextLine()).split('=')]))
  })

  after(() => (child.kill(), exited))

  it('brings the tenant and the correlation id to the second service', async () => {
    for (const [tenant, cents] of [
      ['acme', 2400],
      ['globex', 1800],
    ]) {
      await get('ORDERS', '/quotes/dune?copies=2', tenant.toUpperCase())
        .set('X-Correlation-Id', `trace-${cents}`)
        .expect(200, { title: 'Dune', cents })
      expect(await nextLine()).to.equal(`catalogue: orders reads the books of ${tenant} [trace-${cents}]`)
    }
  })

  it('refuses an unknown book, and a user who asks the catalogue directly', async () => {
    await get('ORDERS', '/quotes/emma', 'ACME').expect(404)
    await get('CATALOGUE', '/books', 'ACME').expect(403)
  })

  it('has a generated client that is up to date', async () => {
    const { code, output } = await generateProxy('-u', printed.CATALOGUE, '-o', join(example, 'clients'), '--check')
    expect(code, output).to.equal(0)
  })

  it('has a valid document, through which openapi-typescript and openapi-fetch call it @slow', async () => {
    const { body: document } = await request(printed.CATALOGUE).get('/openapi.json')
    expect(await new Validator().validate(structuredClone(document))).to.deep.equal({ valid: true })
    const folder = project()
    const caller = join(folder, 'caller.ts')
    writeFileSync(join(folder, 'schema.ts'), astToString(await openapiTypescript(document)))
    writeFileSync(
      caller,
      `import createClient from 'openapi-fetch'
      import type { paths } from './schema.js'
      export const call = async (baseUrl: string, token: string): Promise<[string?, number?, string?]> => {
        const client = createClient<paths>({ baseUrl, headers: { Authorization: 'Bearer ' + token, 'X-Tenant-Id': 'acme' } })
        const one = await client.GET('/books/{id}', { params: { path: { id: 'dune' } } })
        const cheap = await client.GET('/books', { params: { query: { maxCents: 0 } } })
        // @ts-expect-error maxCents is a number
        const bad = await client.GET('/books', { params: { query: { maxCents: 'few' } } })
        return [one.data?.published, cheap.data?.length, bad.error?.errors?.[0]?.path]
      }`,
    )
    expect(typeErrors([caller])).to.deep.equal([])
    const { call } = await import(pathToFileURL(caller).href)
    expect(await call(printed.CATALOGUE, printed.SERVICE)).to.deep.equal(['1965-08-01T00:00:00.000Z', 0, 'maxCents'])
  })
})
