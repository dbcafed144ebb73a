import { createHash, generateKeyPairSync } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { expect } from 'chai'
import { transformSync } from 'esbuild'
import express from 'express'
import request from 'supertest'
import { createRoleDirectory, memoryStore } from 'tenantry'
import * as tenantryExpress from 'tenantry/express'
import { rejects } from '../../support/errors.js'
import { serving } from '../../support/guarded-app.js'
import { signToken } from '../../support/issuers.js'

/** Runs the manual's own recipes, with each https URL in them moved to where `rewrite` says. */
const recipesWith = (rewrite) => {
  const manual = readFileSync(new URL('../../../docs/tokens.md', import.meta.url), 'utf8')
  const source = /## Recipes\s+```ts\n(.*?)```/s
    .exec(manual)[1]
    .replace(/https:\/\/([\w.-]+)/g, (_, host) => rewrite(host))
  const module = { exports: {} }
  new Function('module', 'require', transformSync(source, { loader: 'ts', format: 'cjs' }).code)(
    module,
    () => tenantryExpress,
  )
  return module.exports
}

const sent = (token) => ({ headers: { authorization: `Bearer ${token}` } })

const callerIn = async (identifying) => {
  const { tenantId, principal } = await identifying
  return [tenantId, principal.userId, principal.clientId, principal.roles]
}

/** The places where issuers list roles that belong to no one tenant. No recipe may read them. */
const rolesForAllTenants = {
  roles: ['admin'],
  realm_access: { roles: ['admin'] },
  resource_access: { 'shop-api': { roles: ['admin'] } },
  'cognito:groups': ['admin'],
}

// These six cannot run here, so their tokens are written after each one's reference.
describe("the manual's recipe for", () => {
  const serve = serving(express)
  let pairs, published, url

  before(() => {
    pairs = {
      RS256: generateKeyPairSync('rsa', { modulusLength: 2048 }),
      ES256: generateKeyPairSync('ec', { namedCurve: 'P-256' }),
    }
  })

  beforeEach(async () => {
    published = new Map()
    ;({ url } = await serve((app) =>
      app.use((req, res) => (published.has(req.path) ? res.json(published.get(req.path)) : res.sendStatus(404))),
    ))
  })

  /** Publishes an issuer's key, and returns the function that shows the recipe a token with some claims. */
  const issuing = (recipe, issuer, keysAt, { alg = 'RS256', key = {} } = {}) => {
    const { publicKey, privateKey } = pairs[alg]
    const iss = `${url}/${issuer}`
    published.set(`/${issuer.replace(/\/$/, '')}/.well-known/openid-configuration`, {
      issuer: iss,
      jwks_uri: `${url}/${keysAt}`,
    })
    published.set(`/${keysAt}`, { keys: [{ ...publicKey.export({ format: 'jwk' }), kid: 'k1', use: 'sig', ...key }] })
    const authenticate = recipesWith((host) => `${url}/${host}`)[recipe]
    const sign = (claims) => signToken(privateKey, { alg, kid: 'k1' }, { iss, ...claims })
    return Object.assign((claims) => callerIn(authenticate(sent(sign(claims)))), { authenticate, sign })
  }

  it('Keycloak reads an organization from a list or a map, and knows a service account', async () => {
    const ask = issuing(
      'keycloak',
      'id.example.com/realms/shop',
      'id.example.com/realms/shop/protocol/openid-connect/certs',
    )
    const user = { sub: 'f3a1', azp: 'web', aud: ['shop-api', 'account'], ...rolesForAllTenants }
    for (const organization of [['acme'], { acme: { id: '42' } }, [{ acme: {} }], 'acme']) {
      expect(await ask({ ...user, organization })).to.eql(['acme', 'f3a1', 'web', []])
    }
    for (const organization of [undefined, null, [], ['acme', 'globex'], { acme: {}, globex: {} }]) {
      expect(await ask({ ...user, organization })).to.eql([undefined, 'f3a1', 'web', []])
    }
    const service = { sub: '9c2e', aud: 'shop-api', azp: 'billing', client_id: 'billing', organization: ['acme'] }
    expect(await ask(service)).to.eql(['acme', undefined, 'billing', []])
    await rejects(ask({ ...user, aud: 'web' }), 'invalid-token', 'audience')
  })

  it('Keycloak with stored roles makes an admin of one organization no admin of another', async () => {
    const { authenticate, sign } = issuing('keycloak', 'id.example.com/realms/shop', 'id.example.com/certs')
    const roleDirectory = createRoleDirectory({ store: memoryStore() })
    await roleDirectory.assign({ tenantId: 'acme', userId: 'u1' }, 'admin')
    const shop = await serve((app) =>
      app
        .use(tenantryExpress.requestContext({ authenticate, roleDirectory }))
        .use((req, res) => res.json(tenantryExpress.contextOf(req).principal.roles)),
    )
    for (const [organization, roles] of [
      ['acme', ['admin']],
      ['globex', []],
    ]) {
      const token = sign({ sub: 'u1', aud: 'shop-api', organization: [organization], ...rolesForAllTenants })
      await request(shop.url).get('/').auth(token, { type: 'bearer' }).expect(200, roles)
    }
  })

  it('Auth0 tells a machine from a user', async () => {
    const ask = issuing('auth0', 'example.auth0.com/', 'example.auth0.com/.well-known/jwks.json')
    const user = { sub: 'auth0|65', aud: ['urn:shop-api'], azp: 'web', org_id: 'org_1', 'urn:shop:roles': ['editor'] }
    expect(await ask(user)).to.eql(['org_1', 'auth0|65', 'web', ['editor']])
    expect(await ask({ sub: 'm2m@clients', aud: 'urn:shop-api', azp: 'm2m', org_id: 'org_1' })).to.eql([
      'org_1',
      undefined,
      'm2m',
      [],
    ])
    await rejects(ask({ ...user, aud: 'web' }), 'invalid-token', 'audience')
  })

  it("Entra ID refuses an ID token, and a key that is another directory's", async () => {
    const host = 'login.microsoftonline.com'
    const withKeyOf = (directory) =>
      issuing('entra', `${host}/t1/v2.0`, `${host}/organizations/discovery/v2.0/keys`, {
        key: { issuer: `${url}/${host}/${directory}/v2.0` },
      })
    const idToken = { aud: 'your-application-id', tid: 't1', oid: 'o1', sub: 's', roles: ['Editor'] }
    const user = { ...idToken, azp: 'web', scp: 'access_as_user' }
    const ask = withKeyOf('{tenantid}')
    expect(await ask(user)).to.eql(['t1', 'o1', 'web', ['Editor']])
    expect(await ask({ ...idToken, azp: 'job', idtyp: 'app' })).to.eql(['t1', undefined, 'job', ['Editor']])
    for (const token of [idToken, { ...user, aud: 'other' }]) await rejects(ask(token), 'invalid-token', 'audience')
    await rejects(ask({ ...user, tid: 't2' }), 'invalid-token', 'not trusted')
    expect(await withKeyOf('t1')(user)).to.include('t1')
    await rejects(withKeyOf('t2')(user), 'invalid-token', 'key of another issuer')
  })

  it('Cognito takes an access token, which has no aud', async () => {
    const pool = 'cognito-idp.eu-west-1.amazonaws.com/your-pool-id'
    const ask = issuing('cognito', pool, `${pool}/.well-known/jwks.json`)
    const user = {
      sub: 'u1',
      token_use: 'access',
      client_id: 'your-client-id',
      tenant_id: 'acme',
      ...rolesForAllTenants,
    }
    expect(await ask(user)).to.eql(['acme', 'u1', 'your-client-id', []])
    for (const change of [{ client_id: 'other' }, { token_use: 'id', aud: 'your-client-id' }]) {
      await rejects(ask({ ...user, ...change }), 'invalid-token', 'audience')
    }
  })

  it('Clerk goes by the origin where there is one, and refuses a pending session', async () => {
    const ask = issuing('clerk', 'clerk.example.com', 'clerk.example.com/.well-known/jwks.json')
    const user = {
      v: 2,
      sub: 'user_1',
      azp: `${url}/shop.example.com`,
      sid: 'sess_1',
      sts: 'active',
      o: { id: 'org_1', rol: 'admin' },
    }
    expect(await ask(user)).to.eql(['org_1', 'user_1', undefined, ['admin']])
    expect(await ask({ ...user, o: undefined })).to.eql([undefined, 'user_1', undefined, []])
    expect(await ask({ ...user, azp: undefined })).to.eql(['org_1', 'user_1', undefined, ['admin']])
    for (const change of [
      { azp: 'https://other.example.com' },
      { azp: undefined, sid: undefined },
      { azp: undefined, sts: 'pending' },
      { sts: 'pending' },
    ]) {
      await rejects(ask({ ...user, ...change }), 'invalid-token', 'audience')
    }
  })

  it('Supabase believes only app_metadata, and refuses an anonymous sign-in', async () => {
    const ask = issuing(
      'supabase',
      'example.supabase.co/auth/v1',
      'example.supabase.co/auth/v1/.well-known/jwks.json',
      { alg: 'ES256', key: { key_ops: ['verify'], ext: true } },
    )
    const metadata = { tenant_id: 'acme', roles: ['editor'] }
    const user = { sub: 'u1', aud: 'authenticated', role: 'authenticated', is_anonymous: false, ...rolesForAllTenants }
    expect(await ask({ ...user, app_metadata: metadata })).to.eql(['acme', 'u1', undefined, []])
    expect(await ask({ ...user, aud: ['authenticated'], user_metadata: metadata })).to.eql([
      undefined,
      'u1',
      undefined,
      [],
    ])
    for (const change of [{ aud: 'anon' }, { is_anonymous: true }, { is_anonymous: true, client_id: 'app' }]) {
      await rejects(ask({ ...user, app_metadata: metadata, ...change }), 'invalid-token', 'audience')
    }
  })
})

describe('real tokens from', () => {
  const serve = serving(express)

  it("Better Auth pass the manual's recipe", async () => {
    process.env.BETTER_AUTH_TELEMETRY = '0'
    const [{ betterAuth }, { memoryAdapter }, { toNodeHandler }, { jwt, organization }] = await Promise.all(
      ['', '/adapters/memory', '/node', '/plugins'].map((path) => import(`better-auth${path}`)),
    )
    const router = express.Router()
    const { url } = await serve((app) => app.use(router))
    const tables = ['user', 'session', 'account', 'verification', 'jwks', 'organization', 'member', 'invitation']
    const definePayload = ({ session }) => ({ activeOrganizationId: session.activeOrganizationId })
    const handler = toNodeHandler(
      betterAuth({
        baseURL: url,
        secret: createHash('sha256').update(url).digest('base64'),
        telemetry: { enabled: false },
        database: memoryAdapter(Object.fromEntries(tables.map((table) => [table, []]))),
        emailAndPassword: { enabled: true },
        plugins: [organization(), jwt({ jwt: { definePayload } })],
      }),
    )
    router.use((req, res) => handler(req, res))
    const browser = request.agent(`${url}/api/auth`).set('Origin', url)
    const post = async (path, body) => (await browser.post(path).send(body).expect(200)).body
    const authenticate = recipesWith(() => url).betterAuth
    const ask = async () => callerIn(authenticate(sent((await browser.get('/token').expect(200)).body.token)))

    const { user } = await post('/sign-up/email', { name: 'u1', email: 'u1@example.com', password: 'a long password' })
    expect(await ask()).to.eql([undefined, user.id, undefined, []])
    const { id } = await post('/organization/create', { name: 'Acme', slug: 'acme' })
    expect(await ask()).to.eql([id, user.id, undefined, []])
    await post('/organization/set-active', { organizationId: null })
    expect(await ask()).to.eql([undefined, user.id, undefined, []])
  }).timeout(120_000)

  it('oidc-provider pass by discovery, and typ keeps its ID tokens out', async () => {
    const { default: Provider } = await import('oidc-provider')
    const router = express.Router()
    const { url } = await serve((app) => app.use(router))
    const keys = [generateKeyPairSync('rsa', { modulusLength: 2048 }), generateKeyPairSync('ed25519')]
    const provider = new Provider(url, {
      jwks: { keys: keys.map(({ privateKey }) => privateKey.export({ format: 'jwk' })) },
      clients: [{ client_id: 'shop', client_secret: 'fake', grant_types: ['client_credentials'], response_types: [] }],
      extraTokenClaims: () => ({ tenant_id: 'acme' }),
      ttl: { ClientCredentials: 600, IdToken: 600 },
      features: {
        devInteractions: { enabled: false },
        clientCredentials: { enabled: true },
        resourceIndicators: {
          getResourceServerInfo: (_context, resource) => ({
            scope: '',
            audience: 'shop',
            accessTokenFormat: 'jwt',
            jwt: { sign: { alg: resource.slice('urn:'.length) } },
          }),
        },
      },
    })
    router.use(provider.callback())
    const algorithms = ['RS256', 'PS256', 'EdDSA', 'Ed25519']
    const options = { algorithms, discovery: true, issuer: url, audience: 'shop', tenantClaim: 'tenant_id' }
    const authenticate = tenantryExpress.jwtBearer({ ...options, typ: 'at+jwt' })

    for (const algorithm of algorithms) {
      const form = { grant_type: 'client_credentials', resource: `urn:${algorithm}` }
      const { body } = await request(url).post('/token').auth('shop', 'fake').type('form').send(form).expect(200)
      expect(await callerIn(authenticate(sent(body.access_token)))).to.eql(['acme', undefined, 'shop', []])
    }

    const issue = async (use) => {
      const token = new provider.IdToken({}, { client: await provider.Client.find('shop') })
      token.set('sub', 'u1')
      return sent(await token.issue({ use }))
    }
    const lenient = tenantryExpress.jwtBearer(options)
    expect(await lenient(await issue('idtoken'))).to.include({ tenantless: true })
    await rejects(authenticate(await issue('idtoken')), 'invalid-token', 'typ')
    await rejects(lenient(await issue('logout')), 'invalid-token', 'logout')
  }).timeout(120_000)
})
