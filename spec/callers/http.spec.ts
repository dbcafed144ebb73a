import { readFileSync } from 'node:fs'
import { expect } from 'chai'
import { transformSync } from 'esbuild'
import express from 'express'
import * as E from 'fp-ts/lib/Either.js'
import request from 'supertest'
import { memoryStore } from 'tenantry'
import * as tenantryExpress from 'tenantry/express'
import { liftApiKeys, liftImpersonate, liftInvitations } from 'tenantry/fp'
import { createTokenSigner } from 'tenantry/testing'
import { throws } from '../support/errors.js'
import { acme, serve, setUp } from './setup.js'

let app, call
const [olga, adam, ann] = ['olga', 'adam', 'ann'].map(acme)
const [root, sam] = ['root', 'sam'].map((userId) => ({ tenantId: null, userId }))
const body = async (route, caller, sent?) => (await call(route, caller, sent).expect(200)).body
const idsAt = async (route, caller) => (await body(route, caller)).items.map(({ id }) => id)

const start = async () => {
  app = await setUp(memoryStore())
  call = serve(app.tenantry)
}

describe('A request with an API key', () => {
  beforeEach(start)

  it('is held to its scopes by a route that never thought of them', async () => {
    const { secret } = await app.personal('olga', { scopes: ['tickets.read'] })
    await call('GET /tickets', secret).expect(200)
    await call('DELETE /tickets', secret)
      .expect(403)
      .expect('WWW-Authenticate', /insufficient_scope/)
    await call('GET /members', secret).expect(403)
  })

  it('is invalid-token for a key that is unknown or revoked, and the reply does not show it', async () => {
    const { id, secret } = await app.service(['agent'])
    await call('GET /tickets', '').set('Authorization', `bearer  ${secret}`).expect(200)
    await app.apiKeys.revoke({ tenantId: 'acme', id })
    for (const token of [secret, 'trk_nonsense']) {
      const reply = await call('GET /tickets', token)
        .expect(401)
        .expect('WWW-Authenticate', /invalid_token/)
      expect(reply.body.code).to.equal('invalid-token')
      expect(reply.text).not.to.include(token)
    }
  })

  it('enters no other tenant, and learns of none', async () => {
    await app.members.add({ tenantId: 'globex', userId: 'ann' }, ['owner'])
    call = serve(app.tenantry, { tenantResolvers: [tenantryExpress.tenantFromHeader()], mayEnter: () => true })
    const [anns, hosts] = [await app.personal('ann'), await app.service(['owner'], { tenantId: null })]
    await call('GET /whoami', ann).set('X-Tenant-Id', 'globex').expect(200)
    await call('GET /whoami', anns.secret).set('X-Tenant-Id', 'acme').expect(200)
    for (const { secret } of [anns, hosts]) {
      expect((await call('GET /whoami', secret).set('X-Tenant-Id', 'globex')).body.code).to.equal('tenant-mismatch')
    }
    expect((await body('GET /me/tenants', anns.secret)).items.map(({ tenantId }) => tenantId)).to.deep.equal(['acme'])
  })

  it("cannot be imitated by a JWT with the key's client id", async () => {
    const { id } = await app.service(['agent'])
    await call('GET /whoami', { ...ann, clientId: 'keyboard' }).expect(200)
    await call('GET /whoami', { ...ann, clientId: `key:${id}` }).expect(401)
  })
})

describe('The management API', () => {
  beforeEach(start)

  it("makes a personal key for the caller, whoever the request's body names", async () => {
    const sent = { name: 'CI', scopes: ['tickets.read'] }
    const reply = await call('POST /me/api-keys', ann, {
      ...sent,
      userId: 'olga',
      tenantId: 'globex',
      roles: ['owner'],
    })
    expect(reply.headers['cache-control']).to.equal('no-store')
    expect(reply.body).to.deep.include({ ...ann, ...sent, roles: null })
    expect((await body('GET /whoami', reply.body.secret)).principal.userId).to.equal('ann')
    await call('POST /me/api-keys?tenantId=acme', root, sent).expect(403)
    await call('POST /me/api-keys', (await app.personal('ann')).secret, sent).expect(403)
    await call('POST /me/api-keys', ann, { name: 'CI' }).expect(400)
    expect(await body('GET /api-keys/scopes', ann)).to.include.members(['tickets.read', 'billing'])
  })

  it('lists, rotates and revokes keys, for their user or with tenantry:roles', async () => {
    const own = await app.personal('ann')
    const service = await body('POST /api-keys', adam, { name: 'Ledger', roles: ['admin'] })
    expect(await idsAt('GET /me/api-keys', ann)).to.deep.equal([own.id])
    expect(await idsAt('GET /api-keys?search=ledger', adam)).to.deep.equal([service.id])
    expect(await idsAt('GET /api-keys?tenantId=acme&userId=ann', root)).to.deep.equal([own.id])
    expect((await call('GET /api-keys', adam)).text).not.to.include('secret')
    await call('GET /me/api-keys', (await app.personal('ann', { scopes: [] })).secret).expect(403)
    await call('GET /api-keys', ann).expect(403)
    await call('POST /api-keys', adam, { name: 'More', roles: ['owner'] }).expect(403)
    await call(`POST /api-keys/${service.id}/rotate`, ann, {}).expect(403)
    await call(`DELETE /api-keys/${service.id}`, ann).expect(403)
    await call(`DELETE /api-keys/${service.id}`, { tenantId: 'globex', userId: 'gus' }).expect(404)
    const { secret } = await body(`POST /api-keys/${own.id}/rotate`, ann, { graceMs: 1000 })
    for (const one of [secret, own.secret]) await call('GET /tickets', one).expect(200)
    await call(`DELETE /api-keys/${own.id}`, ann).expect(204)
    await call('GET /tickets', secret).expect(401)
  })

  it('lets support staff in, and nobody else', async () => {
    const sent = { userId: 'ann', reason: 'Ticket 7' }
    const { secret } = await body('POST /tenants/acme/impersonate', sam, sent)
    expect((await body('GET /whoami', secret)).principal).to.deep.include({ userId: 'ann', actor: { userId: 'sam' } })
    await call('POST /tenants/acme/impersonate', olga, sent).expect(403)
    await call('POST /tenants/globex/impersonate', olga, sent).expect(403)
  })

  it('invites, lists and revokes, and counts the seats', async () => {
    const sent = { email: 'bob@example.com', roles: ['agent'] }
    await app.setFeature('seats', 4)
    const { id, secret } = await body('POST /invitations', adam, sent)
    expect((await app.invitations.find(secret)).invitedBy).to.deep.equal(adam)
    expect(await idsAt('GET /invitations?search=BOB', adam)).to.deep.equal([id])
    expect((await body('GET /members', adam)).seats).to.deep.equal({ used: 4, limit: 4 })
    const refusal = async (caller, more) => (await call('POST /invitations', caller, { ...sent, ...more })).body
    expect(await refusal(adam, { email: 'cat@example.com' })).to.include({ code: 'quota-exceeded' })
    expect(await refusal(adam, { roles: ['owner'] })).to.include({ code: 'permission-denied' })
    expect((await refusal(adam, { email: 'cat' })).errors[0].path).to.equal('email')
    await call('GET /invitations', ann).expect(403)
    await call(`DELETE /invitations/${id}`, adam).expect(204)
    expect(await idsAt('GET /invitations', adam)).to.deep.equal([])
  })

  it('says in its overview what each caller may do', async () => {
    const names = ['invitations', 'apiKeys', 'allApiKeys', 'impersonate']
    const mayOf = async (caller) => {
      const { may } = await body('GET /me', caller)
      return names.filter((name) => may[name])
    }
    expect(await mayOf(ann)).to.deep.equal(['apiKeys'])
    expect(await mayOf(olga)).to.deep.equal(names.slice(0, 3))
    expect(await mayOf(sam)).to.deep.equal(['apiKeys', 'impersonate'])
    expect(await mayOf((await app.personal('olga')).secret)).to.deep.equal(['invitations', 'allApiKeys'])
  })
})

describe("The manual's route that accepts an invitation", () => {
  beforeEach(start)

  it('takes a verified address alone, and says why it refuses', async () => {
    const manual = readFileSync(new URL('../../docs/invitations.md', import.meta.url), 'utf8')
    const [, source] = /## Accepting.*?```ts\n(.*?)```/s.exec(manual)
    const [module, imports] = [{ exports: {} }, { express, 'tenantry/express': tenantryExpress }]
    const { code } = transformSync(source, { loader: 'ts', format: 'cjs' })
    new Function('module', 'require', code)(module, (name) => imports[name])

    const signer = createTokenSigner()
    const { jwtBearer, problemDetails } = tenantryExpress
    const server = express().use(module.exports.acceptRoute(app, jwtBearer(signer.options)), problemDetails())
    const { secret, email } = await app.invite('bob@example.com')
    const join = async (email_verified) => {
      const token = signer.sign({ tenantless: true, userId: 'bob', claims: { email, email_verified } })
      return (await request(server).post('/join').auth(token, { type: 'bearer' }).send({ secret })).body
    }
    expect(await join(false)).to.include({ status: 403, code: 'invalid-invitation', reason: 'other-address' })
    expect(await join(true)).to.deep.equal({ tenantId: 'acme', roles: ['agent'] })
  })
})

describe('The fp twins of keys, support and invitations', () => {
  beforeEach(start)
  const right = (result) => (E.isRight(result) ? result.right : expect.fail(result.left.message))

  it('write as the context, and give a Left for a refusal', async () => {
    const [keys, invitations] = [liftApiKeys(app.apiKeys), liftInvitations(app.invitations)]
    const [asAnn, asAdam, asSam] = await Promise.all(['ann', 'adam', 'sam'].map(async (id) => (await app.as(id)).as))
    const create = keys.create({ ...ann, name: 'CI', scopes: 'all' })
    expect(await create(asAdam)()).to.nested.include({ 'left.code': 'permission-denied' })
    const reference = { tenantId: 'acme', id: right(await create(asAnn)()).id }
    const { secret } = right(await keys.rotate(reference)(asAnn)())
    expect(right(await keys.verify(secret)()).principal.userId).to.equal('ann')
    right(await keys.revoke(reference)(asAnn)())
    expect(right(await keys.list('acme')())).to.deep.equal([])
    expect(right(await liftImpersonate(app.impersonate)({ ...ann, reason: 'Why' })(asSam)()).kind).to.equal('support')

    const made = right(await invitations.create({ tenantId: 'acme', email: 'a@b.test', roles: ['agent'] })(asAdam)())
    expect(right(await invitations.list('acme')())).to.deep.equal([right(await invitations.find(made.secret)())])
    right(await invitations.revoke({ tenantId: 'acme', id: made.id })(asAdam)())
    const accepting = invitations.accept(made.secret, { userId: 'bob', verifiedEmail: 'a@b.test' })
    expect(await accepting()).to.nested.include({ 'left.reason': 'unknown' })
    for (const lift of [liftApiKeys, liftInvitations, liftImpersonate]) throws(() => lift(app), 'invalid-definition')
  })
})
