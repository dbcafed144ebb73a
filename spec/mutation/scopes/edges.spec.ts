import { expect } from 'chai'
import express from 'express'
import request from 'supertest'
import { protectedResource } from 'tenantry/express'
import { recordType } from 'tenantry/records'
import { sqliteStore } from 'tenantry/sqlite'
import { caller, setUp } from '../../scopes/setup.js'
import { callsTo, company } from '../../setup/company.js'
import { rejects, throws } from '../../support/errors.js'

const authorizationServers = ['https://id.example.com']
const metadata = 'resource_metadata="https://example.com/.well-known/oauth-protected-resource/mcp"'

describe('protectedResource', () => {
  const at = (resource, more?) => () => protectedResource({ resource, authorizationServers, ...more })

  it('takes plain http on loopback alone', () => {
    for (const host of ['localhost', 'api.localhost', '127.0.0.1', '127.10.20.30', '[::1]'])
      expect(at(`http://${host}/mcp`)()).to.be.a('function')
    for (const host of ['notlocalhost', 'localhost.example.com', '127.0.0.1.example.com', '10.127.0.1'])
      throws(at(`http://${host}/mcp`), 'invalid-definition', 'https URL')
    throws(at('ftp://localhost/mcp'), 'invalid-definition', 'https URL')
    throws(at(['https://example.com']), 'invalid-definition', 'https URL')
  })

  it('refuses one bad scope among good ones, and an unknown option', () => {
    for (const scope of ['two words', 7])
      throws(at('https://example.com', { scopes: ['read', scope] }), 'invalid-definition', 'scopes')
    throws(at('https://example.com', { scope: [] }), 'invalid-definition', 'protectedResource')
  })

  const app = express()
    .use(at('https://example.com/mcp/')())
    .post('/echo', express.json(), ({ body }, res) => void res.setHeader(body.name, body.value).end())

  it('adds its metadata to Bearer challenges alone, once', async () => {
    const sent = async (value, name = 'WWW-Authenticate') =>
      (await request(app).post('/echo').send({ name, value })).get(name)
    expect(await sent(['Basic', 'Bearer'])).to.equal(`Basic, Bearer ${metadata}`)
    for (const value of ['Basic realm="bearer x"', 'Bearer resource_metadata="https://other.example"', 7])
      expect(await sent(value)).to.equal(String(value))
    for (const name of ['X-WWW-Authenticate', 'WWW-Authenticate-Info'])
      expect(await sent('Bearer', name)).to.equal('Bearer')
  })

  it('serves its document with or without a last slash or a query, to HEAD too', async () => {
    for (const end of ['', '/', '?a=b', '/?a=b'])
      await request(app).head(`/.well-known/oauth-protected-resource/mcp${end}`).expect(200)
  })
})

describe('The challenge of a refusal', () => {
  const { permissions } = setUp()
  const challenge = async (scopes, requirement) =>
    (await rejects(permissions.ensure(caller(scopes), requirement), 'permission-denied')).headers['WWW-Authenticate']

  it('asks for the way that lacks least', async () => {
    const requirement = { anyOf: [{ allOf: ['tickets:export', 'tenantry:roles'] }, 'tenantry:audit'] }
    expect(await challenge([], requirement)).to.include('scope="tenantry:audit"')
  })

  it('lists the scopes that are held up to 2,000 characters', async () => {
    const held = (last) => [...Array.from({ length: 7 }, (_, at) => String(at).repeat(249)), 'x'.repeat(last)]
    expect(await challenge(held(235), 'tenantry:audit')).to.include('xx tenantry:audit"')
    expect(await challenge(held(236), 'tenantry:audit')).to.include('scope="tenantry:audit"')
  })
})

describe('A record action', () => {
  it('can be in a named scope, and is offered to keys after the permissions', async () => {
    const store = await sqliteStore({ file: ':memory:' })
    const records = [recordType('note', { relations: { read: { shared: ['user'] } } })]
    const { tenantry } = await company(store, { records, scopes: { notes: ['note:read'] }, apiKeys: { prefix: 'app' } })
    const { body } = await callsTo(tenantry)('member', 'GET /api-keys/scopes').expect(200)
    await store.close()
    expect([body[0], body[1], body.at(-1)]).to.deep.equal(['notes', 'read', 'note:read'])
  })
})
