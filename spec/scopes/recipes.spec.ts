import { generateKeyPairSync, randomBytes } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { Client, StreamableHTTPClientTransport, UnauthorizedError } from '@modelcontextprotocol/client'
import { expect } from 'chai'
import { transformSync } from 'esbuild'
import express from 'express'
import request from 'supertest'
import { serving } from '../support/guarded-app.js'

/** Runs the first program after a heading of the manual, with its public origins moved to local servers. */
const runRecipe = async (page, heading, origins, env = {}) => {
  const manual = readFileSync(new URL(`../../docs/${page}`, import.meta.url), 'utf8')
  const source = /```ts\n(.*?)```/s
    .exec(manual.slice(manual.indexOf(heading)))[1]
    .replace(/https:\/\/([\w.-]+)/g, (_, host) => origins[host])
  const imports = {}
  for (const [, name] of source.matchAll(/ from '(.+)'/g)) imports[name] = { __esModule: true, ...(await import(name)) }
  const module = { exports: {} }
  const { code } = transformSync(source, { loader: 'ts', format: 'cjs' })
  new Function('module', 'require', 'process', code)(module, (name) => imports[name], { env })
  return module.exports
}

describe("the manual's recipe for", () => {
  const serve = serving(express)

  /** A server whose address is known before its application is made. */
  const reserve = async () => {
    const router = express.Router()
    return { router, url: (await serve((app) => app.use(router))).url }
  }

  describe('an MCP server', function () {
    this.timeout(120_000)
    const redirectUrl = 'https://agent.example.com/callback'
    let resource, issuer, tenantry, clients

    /** A real issuer, at which the user u1 signs in and agrees to whatever is asked. */
    const startIssuer = async ({ router, url }) => {
      const { default: Provider } = await import('oidc-provider')
      const scopes = ['tickets.read', 'tickets.write']
      const provider = new Provider(url, {
        jwks: { keys: [generateKeyPairSync('rsa', { modulusLength: 2048 }).privateKey.export({ format: 'jwk' })] },
        cookies: { keys: [randomBytes(32).toString('hex')] },
        clients: [{ client_id: 'agent', token_endpoint_auth_method: 'none', redirect_uris: [redirectUrl] }],
        findAccount: (_, accountId) => ({ accountId, claims: () => ({ sub: accountId }) }),
        extraTokenClaims: () => ({ tenant_id: 'acme' }),
        clientBasedCORS: () => false,
        ttl: { AccessToken: 600, Grant: 600, Interaction: 600, Session: 600 },
        features: {
          devInteractions: { enabled: false },
          resourceIndicators: {
            enabled: true,
            getResourceServerInfo: (_, audience) => ({ audience, scope: scopes.join(' '), accessTokenFormat: 'jwt' }),
          },
        },
      })
      router.get('/interaction/:id', async (req, res) => {
        const { params } = await provider.interactionDetails(req, res)
        const grant = new provider.Grant({ accountId: 'u1', clientId: 'agent' })
        grant.addResourceScope(params.resource, params.scope)
        const result = { login: { accountId: 'u1' }, consent: { grantId: await grant.save() } }
        await provider.interactionFinished(req, res, result)
      })
      router.use(provider.callback())
    }

    /** Does what the user's browser would, and gives the query that the issuer sends back to the agent. */
    const browse = async (start) => {
      const browser = request.agent(issuer)
      let at = start
      while (at.origin === issuer) {
        at = new URL((await browser.get(at.pathname + at.search).expect(303)).headers.location, issuer)
      }
      return at.searchParams
    }

    /** The real client. It is told the server's URL, and has to find all else. */
    const startAgent = async () => {
      const [asked, kept] = [[], {}]
      const authProvider = {
        redirectUrl,
        clientMetadata: { redirect_uris: [redirectUrl], token_endpoint_auth_method: 'none' },
        clientInformation: () => ({ client_id: 'agent', issuer }),
        tokens: () => kept.tokens,
        saveTokens: (tokens) => void (kept.tokens = tokens),
        codeVerifier: () => kept.verifier,
        saveCodeVerifier: (verifier) => void (kept.verifier = verifier),
        discoveryState: () => kept.discovery,
        saveDiscoveryState: (state) => void (kept.discovery = state),
        redirectToAuthorization: (url) => void asked.push(url),
      }
      const newTransport = () => new StreamableHTTPClientTransport(new URL(resource), { authProvider })
      const signInAfter = async (call, transport) => {
        expect(await call.catch((error) => error)).to.be.instanceOf(UnauthorizedError)
        await transport.finishAuth(await browse(asked.at(-1)))
      }
      const [client, first, transport] = [new Client({ name: 'agent', version: '1' }), newTransport(), newTransport()]
      clients.push(client)
      await signInAfter(client.connect(first), first)
      await client.connect(transport)
      return {
        call: async (name) => (await client.callTool({ name, arguments: {} })).content[0].text,
        stepUpAfter: (call) => signInAfter(call, transport),
        scopesAsked: () => asked.map(({ searchParams }) => searchParams.get('scope')),
        token: () => kept.tokens.access_token,
      }
    }

    beforeEach(async () => {
      const [desk, id] = [await reserve(), await reserve()]
      ;[resource, issuer, clients] = [`${desk.url}/mcp`, id.url, []]
      await startIssuer(id)
      const origins = { 'desk.example.com': desk.url, 'id.example.com': id.url }
      const recipe = await runRecipe('scopes.md', '## An MCP server', origins)
      desk.router.use(recipe.app)
      ;({ tenantry } = recipe)
      await tenantry.tenants.create({ id: 'acme' })
    })

    afterEach(() => Promise.all(clients.map((client) => client.close())))

    it('lets the real client find the issuer, be refused a tool, step up and succeed', async () => {
      await tenantry.members.add({ tenantId: 'acme', userId: 'u1' }, ['agent'])
      const agent = await startAgent()
      expect(await agent.call('list_tickets')).to.equal('The tickets of acme')
      expect(agent.scopesAsked()).to.eql(['tickets.read'])

      const batch = await request(resource)
        .post('')
        .set({ Authorization: `Bearer ${agent.token()}`, Accept: 'application/json, text/event-stream' })
        .send([{ jsonrpc: '2.0', id: 1, method: 'tools/call', params: { name: 'close_tickets', arguments: {} } }])
      expect(batch.text).to.include('This needs the permission').and.not.include('Closed')

      await agent.stepUpAfter(agent.call('close_tickets'))
      expect(agent.scopesAsked()).to.eql(['tickets.read', 'tickets.read tickets.write'])
      expect(await agent.call('close_tickets')).to.equal('Closed those of acme')
      expect(await agent.call('list_tickets')).to.equal('The tickets of acme')
    })

    it('does not send a user to sign in again for what they may not do', async () => {
      await tenantry.members.add({ tenantId: 'acme', userId: 'u1' }, ['viewer'])
      const agent = await startAgent()
      expect(await agent.call('close_tickets').catch(String)).to.include('permission-denied')
      expect(agent.scopesAsked()).to.eql(['tickets.read'])
    })
  })

  it("cookie sessions works with Better Auth's plain sign-in", async () => {
    process.env.BETTER_AUTH_TELEMETRY = '0'
    const { router, url } = await reserve()
    const env = { BETTER_AUTH_SECRET: randomBytes(32).toString('base64') }
    const { app, tenantry } = await runRecipe('cookie-sessions.md', '#', { 'shop.example.com': url }, env)
    router.use(app)

    const signUp = async (name) => {
      const browser = request.agent(url).set('Origin', url)
      const account = { name, email: `${name}@example.com`, password: 'a long password' }
      const { body, headers } = await browser.post('/api/auth/sign-up/email').send(account).expect(200)
      expect(headers['set-cookie'][0]).to.include('SameSite=Lax')
      return { browser, account, userId: body.user.id }
    }
    const [first, second] = [await signUp('u1'), await signUp('u2')]
    const { tenantId } = (await first.browser.post('/api/tenants').send({ name: 'Acme' }).expect(201)).body
    const orders = async ({ browser }) => {
      const { body } = await browser.get('/api/orders').set('X-Tenant-Id', tenantId)
      return body.code ?? body.ordersOf
    }

    await first.browser.get('/api/tenants').expect(200, [{ tenantId, roles: ['owner'] }])
    await first.browser.post('/api/tenants').type('form').send({ name: 'Forged' }).expect(415)
    await request(url).post('/api/tenants').send({ name: 'Nobody' }).expect(401)
    expect((await first.browser.get('/api/orders')).body.code).to.equal('tenant-required')
    expect(await orders(first)).to.equal(tenantId)
    expect(await orders(second)).to.equal('tenant-mismatch')

    await tenantry.members.add({ tenantId, userId: second.userId }, ['clerk'])
    expect(await orders(second)).to.equal(tenantId)
    await tenantry.members.remove({ tenantId, userId: second.userId })
    expect(await orders(second)).to.equal('tenant-mismatch')

    await first.browser.post('/api/auth/sign-out').send({}).expect(200)
    expect(await orders(first)).to.equal('unauthenticated')
    await first.browser.post('/api/auth/sign-in/email').send(first.account).expect(200)
    expect(await orders(first)).to.equal(tenantId)
  }).timeout(120_000)
})
