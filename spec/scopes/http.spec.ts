import { expect } from 'chai'
import request from 'supertest'
import { clientState, jwtBearer, problemDetails, protectedResource } from 'tenantry/express'
import { requestContext, requirePermission } from 'tenantry/express'
import { managementRouter } from 'tenantry/management'
import { createTokenSigner } from 'tenantry/testing'
import { routes } from '../management/routes.js'
import { setUp as setUpManagement } from '../management/setup.js'
import { rejects, throws } from '../support/errors.js'
import { describeOnExpress } from '../support/express.js'
import { bearer } from '../support/guarded-app.js'
import { asking, setUp } from './setup.js'

const signer = createTokenSigner()
const claims = { scopes: 'scope', actor: 'act' }
const tokenWith = (claims) => signer.sign({ tenantId: 'acme', userId: 'u1', roles: ['admin'], claims })

describe('scopes and the actor in a token', () => {
  const principalOf = async (payload, options: object = { claims }) => {
    const authenticate = jwtBearer({ ...signer.options, ...options })
    return (await authenticate({ headers: { authorization: `Bearer ${tokenWith(payload)}` } })).principal
  }

  it('are read only when jwtBearer is told to', async () => {
    expect(await principalOf({ scope: 'a', act: { sub: 'staff' } }, {})).not.to.have.any.keys('scopes', 'actor')
  })

  it('are a list or a text, and none when the claim is absent', async () => {
    for (const scope of ['a b', ' a  b ', ['a', 'b']]) expect((await principalOf({ scope })).scopes).to.eql(['a', 'b'])
    for (const scope of [undefined, null, '', []]) expect((await principalOf({ scope })).scopes).to.eql([])
  })

  it('set no limit only when a function gives undefined', async () => {
    const options = { claims: { scopes: ({ scope }) => scope } }
    expect(await principalOf({}, options)).not.to.have.property('scopes')
    expect((await principalOf({ scope: null }, options)).scopes).to.eql([])
    expect((await principalOf({ scope: 'a' }, options)).scopes).to.eql(['a'])
  })

  it("name the outermost actor, with the issuer's prefix", async () => {
    expect((await principalOf({ act: { sub: 'a', act: { sub: 'b' } } })).actor).to.eql({ userId: 'a' })
    const { actor } = await principalOf({ act: { sub: 'a', client_id: 'c' } }, { claims, idPrefix: 'x:' })
    expect(actor).to.eql({ userId: 'x:a', clientId: 'x:c' })
    expect((await principalOf({ act: { client_id: 'c' } })).actor).to.eql({ clientId: 'c' })
    expect(await principalOf({ act: null })).not.to.have.property('actor')
  })

  it('make the token invalid when malformed', async () => {
    for (const scope of [1, true, {}, [''], ['a', 1]]) await rejects(principalOf({ scope }), 'invalid-token', 'scopes')
    for (const act of ['staff', {}, [], { sub: {} }]) await rejects(principalOf({ act }), 'invalid-token', 'actor')
    expect((await principalOf({ scope: 'a '.repeat(1000) })).scopes).to.have.length(1000)
    await rejects(principalOf({ scope: 'a '.repeat(1001) }), 'invalid-token', '1001 scopes')
  })
})

describeOnExpress('scopes in a request', (express) => {
  const resource = { resource: 'https://desk.example.com/mcp', authorizationServers: ['https://id.example.com'] }
  const path = '/.well-known/oauth-protected-resource'
  const metadata = (suffix) => `resource_metadata="https://desk.example.com${path}${suffix}"`

  const serve = (...first) => {
    const [tenantry, app] = [setUp(), express()]
    const { permissions } = tenantry
    const done = (_req, res) => res.sendStatus(204)
    app.use(...first, requestContext({ authenticate: jwtBearer({ ...signer.options, claims }) }))
    app.get(['/close', '/other/close'], requirePermission(permissions, 'tickets:close'), done)
    app.get('/wrapped', requirePermission({ ...permissions, isGranted: async () => true }, 'tickets:close'), done)
    app.get('/state', clientState({ tenantry }))
    app.use('/api', managementRouter({ tenantry }))
    app.use(problemDetails())
    return request(app)
  }

  it('hold on a route that says nothing of them, even behind a wrapped checker', async () => {
    const app = serve()
    for (const route of ['/close', '/wrapped']) {
      const get = (scope) => app.get(route).set(bearer(tokenWith({ scope })))
      await get('tickets.all').expect(204)
      await get('tickets.read').expect(403).expect('WWW-Authenticate', asking('tickets.read tickets.all'))
      await get(undefined).expect(403)
    }
  })

  it('show in client state and the overview, with the actor', async () => {
    const [app, headers] = [serve(), bearer(tokenWith({ scope: 'tickets.read', act: { sub: 'staff' } }))]
    const shown = { scopes: ['tickets.read'], actor: { userId: 'staff' } }
    const { body } = await app.get('/state').set(headers).expect(200)
    expect(body.permissions).to.eql(['tickets:list'])
    expect(body.principal).to.deep.include(shown)
    expect((await app.get('/api/me').set(headers).expect(200)).body).to.deep.include(shown)
  })

  it("leave an administrator's token that has none no management route but reading about itself", async () => {
    let parts
    const { audit } = await setUpManagement({ express, mount: (given) => (parts = given) })
    const app = express()
    app.use(requestContext({ authenticate: jwtBearer({ ...signer.options, claims }) }))
    app.use(managementRouter(parts), problemDetails())
    const before = await audit()
    for (const tenantId of ['acme', null]) {
      const headers = bearer(signer.sign({ tenantId, userId: 'admin', roles: ['admin'] }))
      for (const [line, body] of Object.values(routes)) {
        const [method, url] = line.split(' ')
        const { status } = await request(app)[method.toLowerCase()](url).set(headers).send(body)
        if (!/^GET (\/settings)?\/me\b/.test(line)) expect(status, line).to.be.oneOf([403, 404])
      }
    }
    expect(await audit()).to.eql(before)
  })

  describe('with protectedResource', () => {
    it('serve the metadata to anyone', async () => {
      const app = serve(protectedResource({ ...resource, scopes: ['tickets.read'] }))
      await app
        .get(`${path}/mcp/?x=1`)
        .set(bearer('stale'))
        .expect('Access-Control-Allow-Origin', '*')
        .expect(200, {
          resource: resource.resource,
          authorization_servers: resource.authorizationServers,
          scopes_supported: ['tickets.read'],
          bearer_methods_supported: ['header'],
        })
      await app.options(`${path}/mcp`).expect(204).expect('Access-Control-Allow-Headers', '*')
      await app.post(`${path}/mcp`).expect(404)
      await app.get(path).expect(404)
    })

    it('name the metadata in each challenge', async () => {
      const app = serve(protectedResource(resource))
      const challenge = async (headers) => (await app.get('/close').set(headers)).headers['www-authenticate']
      expect(await challenge({})).to.equal(`Bearer ${metadata('/mcp')}`)
      expect(await challenge(bearer('stale'))).to.equal(`Bearer error="invalid_token", ${metadata('/mcp')}`)
      expect(await challenge(bearer(tokenWith({})))).to.equal(`${asking('tickets.all')}, ${metadata('/mcp')}`)
    })

    it('name the resource that holds the request, or else the first', async () => {
      const other = protectedResource({ ...resource, resource: 'https://desk.example.com/other' })
      const app = serve(protectedResource(resource), other)
      await app.get('/other/close').expect('WWW-Authenticate', `Bearer ${metadata('/other')}`)
      await app.get('/close').expect('WWW-Authenticate', `Bearer ${metadata('/mcp')}`)
    })

    it('refuse bad options', () => {
      const urls = [
        '/mcp',
        'http://desk.example.com',
        'https://a.example/?x',
        'https://u:p@a.example',
        'https://a.example/"',
      ]
      for (const bad of [
        ...urls.flatMap((url) => [{ resource: url }, { authorizationServers: [url] }]),
        { authorizationServers: [] },
        { scopes: ['two words'] },
        { scopes: 'tickets.read' },
      ]) {
        throws(() => protectedResource({ ...resource, ...bad }), 'invalid-definition', Object.keys(bad)[0])
      }
    })
  })
})
