import { deepStrictEqual } from 'node:assert'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { Validator } from '@seriousme/openapi-schema-validator'
import { expect } from 'chai'
import fc from 'fast-check'
import * as t from 'io-ts'
import { createClient, createDynamicClient } from 'tenantry/client'
import { defineContract, endpoint } from 'tenantry/contracts'
import { objectOf, sampleOf } from '../support/codec-samples.js'
import { typeErrors } from '../support/compile.js'
import { appOf, documentOf, useServers } from '../support/contracts.js'
import { generateProxy, useProjects } from '../support/generated.js'

const seed = Number(process.env.SEED ?? 3)

describe('Random codecs and values', function () {
  this.timeout(180_000)
  const [serve, project] = [useServers(), useProjects()]
  const cases = fc.sample(fc.record({ id: sampleOf(1), query: objectOf(sampleOf(2)), body: sampleOf(3) }), {
    seed,
    numRuns: 40,
  })
  const endpoints = cases.map(({ id, query, body }, at) => [
    `call${at}`,
    endpoint({
      method: 'PUT',
      path: `/${at}/:id`,
      access: 'anonymous',
      params: t.type({ id: id.codec }),
      query: query.codec,
      body: body.codec,
      response: body.codec,
    }),
  ])
  const contract = defineContract('random', Object.fromEntries(endpoints))
  const clients = {}
  let received, file

  before(async () => {
    const echo = ({ params, query, body }) => (received = { params, query, body }).body
    const baseUrl = await serve(appOf(contract, Object.fromEntries(endpoints.map(([name]) => [name, echo]))))
    const folder = project()
    await generateProxy('-u', baseUrl, '-o', folder)
    file = join(folder, 'random.generated.ts')
    clients.static = createClient(contract, { baseUrl })
    clients.dynamic = (await createDynamicClient(`${baseUrl}/openapi.json`)).random
    clients.generated = (await import(pathToFileURL(file).href)).createRandomClient({ baseUrl })
  })

  for (const kind of ['static', 'dynamic', 'generated']) {
    it(`reach the handler unchanged through the ${kind} client, and come back so`, async () => {
      for (const [at, { id, query, body }] of cases.entries()) {
        const ids = id.values.filter((value) => !['', '.', '..'].includes(value))
        const roundTrip = fc.asyncProperty(ids, query.values, body.values, async (one, other, content) => {
          const input = { params: { id: one }, query: other, body: content }
          deepStrictEqual(await clients[kind][`call${at}`](input), content)
          deepStrictEqual(received, input)
        })
        await fc.assert(roundTrip, { seed, numRuns: 6, endOnFailure: true, includeErrorInReport: true })
      }
    })
  }

  it('give a valid document', async () => {
    expect(await new Validator().validate(documentOf(contract))).to.deep.equal({ valid: true })
  })

  it('give code that passes strict tsc @slow', () => {
    expect(typeErrors([file])).to.deep.equal([])
  })
})
