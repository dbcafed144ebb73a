import { createSecretKey, generateKeyPairSync, randomBytes } from 'node:crypto'
import { expect } from 'chai'
import jwt from 'jsonwebtoken'
import { jwtBearer } from 'tenantry/express'
import { createTokenSigner } from 'tenantry/testing'
import { rejects, throws } from '../../support/errors.js'
import { signToken } from '../../support/issuers.js'
import { movableClock } from '../../support/guarded-app.js'

const signer = createTokenSigner()
const { secret } = signer.options
const options = { secret, algorithms: ['HS256'], tenantClaim: 'tenant_id' }
const sent = (token) => ({ headers: { authorization: `Bearer ${token}` } })
const tokenWith = (claims, by = signer) => sent(by.sign({ tenantId: 'acme', userId: 'u1', claims }))
const identify = (claims, more = {}) => jwtBearer({ ...options, ...more })(tokenWith(claims))
const signedBy = (key, algorithm, header?) =>
  sent(jwt.sign({ sub: 'u1', tenant_id: 'acme' }, key, { algorithm, expiresIn: 3600, ...(header && { header }) }))

describe('jwtBearer', () => {
  const advance = movableClock()
  let rsa, ec
  before(() => {
    rsa = generateKeyPairSync('rsa', { modulusLength: 2048 })
    ec = generateKeyPairSync('ec', { namedCurve: 'P-256' })
  })
  const pemOf = ({ publicKey }) => publicKey.export({ type: 'spki', format: 'pem' })

  it('takes no bearer token for anonymous, and the scheme in any case', async () => {
    const authenticate = jwtBearer(options)
    for (const authorization of [undefined, '', 'Basic dTpw', 'Bearers x']) {
      expect(await authenticate({ headers: { authorization } })).to.equal(null)
    }
    const authorization = `bEARER  ${signer.sign({ tenantId: 'acme' })}`
    expect(await authenticate({ headers: { authorization } })).to.include({ tenantId: 'acme' })
  })

  it('verifies with a secret or a public key in each of their forms', async () => {
    for (const form of [secret, Buffer.from(secret), createSecretKey(Buffer.from(secret))]) {
      expect(await identify({}, { secret: form })).to.include({ tenantId: 'acme' })
    }
    for (const [pair, algorithm] of [
      [rsa, 'RS256'],
      [rsa, 'PS384'],
      [ec, 'ES256'],
    ]) {
      for (const publicKey of [pair.publicKey, pemOf(pair), Buffer.from(pemOf(pair))]) {
        const authenticate = jwtBearer({ publicKey, algorithms: [algorithm], tenantClaim: 'tenant_id' })
        expect(await authenticate(signedBy(pair.privateKey, algorithm))).to.include({ tenantId: 'acme' })
      }
    }
  })

  it("takes jsonwebtoken's tokens in every algorithm, and none with a character changed, added or removed", async () => {
    const curves = { 256: 'P-256', 384: 'P-384', 512: 'P-521' }
    for (const [bits, namedCurve] of Object.entries(curves)) {
      const pairs = { HS: undefined, RS: rsa, PS: rsa, ES: generateKeyPairSync('ec', { namedCurve }) }
      for (const [family, pair] of Object.entries(pairs)) {
        const algorithms = [family + bits]
        const authenticate = jwtBearer({
          ...(pair ? { publicKey: pair.publicKey } : { secret }),
          algorithms,
          tenantClaim: 'tenant_id',
        })
        const good = jwt.sign({ sub: 'ü1', tenant_id: 'acme' }, pair?.privateKey ?? secret, {
          algorithm: algorithms[0],
          expiresIn: 3600,
        })
        expect((await authenticate(sent(good))).principal.claims).to.eql(jwt.decode(good))
        const [signed, signature] = [good.replace(/\.[^.]+$/, ''), good.split('.')[2]]
        const damaged = [`${good}.${signature}`, `${signed}..${signature}`, `${signed}.e30.${signature}`, `${good}\n`]
        for (let at = good.length - 1; at >= 0; at -= 23) {
          const [before, after] = [good.slice(0, at), good.slice(at + 1)]
          damaged.push(before + (good[at] === 'A' ? 'B' : 'A') + after, `${before}=${good[at]}${after}`, before + after)
        }
        for (const token of damaged) await rejects(authenticate(sent(token)), 'invalid-token')
      }
    }
  })

  it('refuses a token that is malformed, altered, unsigned or signed in another way', async () => {
    const authenticate = jwtBearer(options)
    const good = signer.sign({ tenantId: 'acme' })
    await authenticate(sent(good))
    // It ends like the token that is now cached.
    const altered = good
      .split('.')
      .with(1, signer.sign({ tenantId: 'globex' }).split('.')[1])
      .join('.')
    for (const request of [
      ...['', 'x', 'a.b.c', `${good} x`, altered, good.replace(/[^.]+$/, ''), jwt.sign('text', secret)].map(sent),
      tokenWith({}, createTokenSigner()),
      signedBy(secret, 'HS512'),
      signedBy(null, 'none'),
      signedBy(secret, 'HS256', { crit: ['b64'] }),
    ]) {
      await rejects(authenticate(request), 'invalid-token')
    }
    const byKey = jwtBearer({ publicKey: pemOf(rsa), algorithms: ['RS256'], tenantClaim: null })
    await rejects(byKey(signedBy(createSecretKey(Buffer.from(pemOf(rsa))), 'HS256')), 'invalid-token')
  })

  it('checks exp and nbf, with clockTolerance in seconds', async () => {
    const now = Math.floor(Date.now() / 1000)
    for (const exp of [undefined, null, String(now + 900)]) await rejects(identify({ exp }), 'invalid-token')
    await rejects(identify({ exp: now }), 'invalid-token', 'expired')
    await rejects(identify({ nbf: now + 600 }), 'invalid-token', 'not valid yet')
    expect(await identify({ exp: now - 5, nbf: now + 600 }, { clockTolerance: 700 })).to.include({ tenantId: 'acme' })
  })

  it('lets nbf be 5 seconds ahead unless clockTolerance is given, and keeps exp strict', async () => {
    advance(1000 - (Date.now() % 1000))
    const now = Math.floor(Date.now() / 1000)
    expect(await identify({ nbf: now + 5 })).to.include({ tenantId: 'acme' })
    await rejects(identify({ nbf: now + 6 }), 'invalid-token', 'not valid yet')
    await rejects(identify({ nbf: now + 1 }, { clockTolerance: 0 }), 'invalid-token', 'not valid yet')
    await rejects(identify({ exp: now }), 'invalid-token', 'expired')
    for (const nbf of [null, '0']) await rejects(identify({ nbf }), 'invalid-token', 'nbf')
  })

  it('verifies EdDSA, and checks such a token like any other', async () => {
    for (const [type, alg] of [
      ['ed25519', 'EdDSA'],
      ['ed25519', 'Ed25519'],
      ['ed448', 'EdDSA'],
    ]) {
      const [pair, other] = [generateKeyPairSync(type), generateKeyPairSync(type)]
      const authenticate = jwtBearer({ publicKey: pemOf(pair), algorithms: [alg], tenantClaim: 'tenant_id' })
      const sign = (claims, header = {}, by = pair) =>
        signToken(by.privateKey, { alg, ...header }, { sub: 'u1', tenant_id: 'acme', ...claims })
      const good = sign({})
      expect(await authenticate(sent(good))).to.include({ tenantId: 'acme' })
      for (const bad of [
        sign({}, {}, other),
        sign({ exp: 1 }),
        sign({ exp: undefined }),
        sign({}, { crit: ['b64'] }),
        sign({}, { alg: 'none' }),
        good
          .split('.')
          .with(1, sign({ tenant_id: 'globex' }).split('.')[1])
          .join('.'),
        good.replace(/[^.]+$/, ''),
        good.slice(0, -4),
        `${good}.`,
      ]) {
        await rejects(authenticate(sent(bad)), 'invalid-token')
      }
    }
  })

  it('requires a typ if told to, and never takes a logout token', async () => {
    const ask = (typ, more = {}) => jwtBearer({ ...options, ...more })(signedBy(secret, 'HS256', { typ }))
    for (const typ of ['at+jwt', 'application/AT+JWT']) {
      expect(await ask(typ, { typ: 'at+jwt' })).to.include({ tenantId: 'acme' })
      expect(await ask(typ, { typ: ['JWT', 'application/at+jwt'] })).to.include({ tenantId: 'acme' })
    }
    for (const typ of ['JWT', undefined, ['at+jwt']]) await rejects(ask(typ, { typ: 'at+jwt' }), 'invalid-token', 'typ')
    for (const typ of ['logout+jwt', 'application/Logout+JWT']) await rejects(ask(typ), 'invalid-token', 'logout')
    const events = { 'http://schemas.openid.net/event/backchannel-logout': {} }
    await rejects(identify({ events }), 'invalid-token', 'logout')
  })

  it('takes only true from an audience function', async () => {
    expect(await identify({}, { audience: ({ sub }) => sub === 'u1' })).to.include({ tenantId: 'acme' })
    for (const audience of [() => false, () => 'shop', async () => true, ({ app }) => app.id]) {
      await rejects(identify({ aud: 'shop' }, { audience }), 'invalid-token', 'another audience')
    }
  })

  it('checks the issuer and the audience, and does not tell what they should be', async () => {
    const more = { issuer: ['https://a.test', 'https://b.test'], audience: 'shop' }
    const good = { iss: 'https://b.test', aud: ['other', 'shop'] }
    expect(await identify(good, more)).to.include({ tenantId: 'acme' })
    for (const change of [{ iss: 'https://c.test' }, { iss: undefined }, { aud: 'shopping' }, { aud: undefined }]) {
      expect((await rejects(identify({ ...good, ...change }, more), 'invalid-token')).message).not.to.match(
        /shop|\.test/,
      )
    }
  })

  it('caches a verified token until it expires, and asks isRevoked every time', async () => {
    advance(0)
    const revoked = new Set()
    const authenticate = jwtBearer({ ...options, isRevoked: async ({ jti }) => revoked.has(jti) })
    const request = tokenWith({ jti: 'j1' })
    const first = await authenticate(request)
    expect(() => first.principal.roles.push('admin')).to.throw(TypeError)
    revoked.add('j1')
    await rejects(authenticate(request), 'invalid-token', 'revoked')
    revoked.clear()
    advance(3598_000)
    expect(await authenticate(request)).to.equal(first)
    advance(2000)
    await rejects(authenticate(request), 'invalid-token', 'expired')
  })

  it('takes a failure of isRevoked for a failure, not for a no', async () => {
    const failure = new Error('the list is down')
    expect(await identify({}, { isRevoked: () => Promise.reject(failure) }).catch((error) => error)).to.equal(failure)
  })

  it('bounds the cache by bytes', async () => {
    const [authenticate, request, padding] = [jwtBearer(options), tokenWith({}), 'x'.repeat(23_000)]
    const first = await authenticate(request)
    for (let jti = 0; jti < 600; jti++) await authenticate(tokenWith({ jti, padding }))
    expect(await authenticate(request))
      .to.eql(first)
      .and.not.equal(first)
  })

  it('keeps the tokens that come again through a flood of tokens that are used once', async () => {
    const [authenticate, early, late] = [jwtBearer(options), tokenWith({ jti: 'early' }), tokenWith({ jti: 'late' })]
    const first = await authenticate(early)
    for (let jti = 0; jti < 11_500; jti++) await authenticate(tokenWith({ jti }))
    expect(await authenticate(early)).to.equal(first)
    const [once, twice, thrice] = [await authenticate(late), await authenticate(late), await authenticate(late)]
    expect(twice).to.eql(once).and.not.equal(once)
    expect(thrice).to.equal(twice)
  })

  it('counts what claims take in memory, and not only their text', async () => {
    const [authenticate, request, padding] = [jwtBearer(options), tokenWith({}), Array(7000).fill({})]
    const first = await authenticate(request)
    for (let jti = 0; jti < 70; jti++) await authenticate(tokenWith({ jti, padding }))
    expect(await authenticate(request)).not.to.equal(first)
  })

  it('gives one token one place in the cache, however it is spelt', async () => {
    const authenticate = jwtBearer({ publicKey: rsa.publicKey, algorithms: ['RS256'], tenantClaim: 'tenant_id' })
    const token = signToken(rsa.privateKey, { alg: 'RS256' }, { sub: 'u1', tenant_id: 'acme' })
    const other = sent(signToken(rsa.privateKey, { alg: 'RS256' }, { sub: 'u2', tenant_id: 'acme' }))
    const first = await authenticate(other)
    for (let spaces = 200_000; spaces < 200_200; spaces++) {
      const authorization = `bearer${' '.repeat(spaces)}${token}`
      expect(await authenticate({ headers: { authorization } })).to.include({ tenantId: 'acme' })
    }
    expect(await authenticate(other)).to.equal(first)
    // The last character of this signature has four spare bits.
    const spareBitSet = token.slice(0, -1) + String.fromCharCode(token.charCodeAt(token.length - 1) + 1)
    for (const respelt of [spareBitSet, `${token}==`, `${token} `, token.replace('.', ' .')]) {
      await rejects(authenticate(sent(respelt)), 'invalid-token')
    }
  })

  it('refuses a token past the limits on size, roles and depth', async () => {
    const roles = (length) => Array.from({ length }, (_, at) => `r${at}`)
    expect((await identify({ roles: roles(1000) })).principal.roles).to.have.length(1000)
    await rejects(identify({ roles: roles(1001) }), 'invalid-token', '1001 roles', '1000')
    await rejects(identify({ padding: 'x'.repeat(32 * 1024) }), 'invalid-token', '32768 bytes')
    await rejects(identify({ deep: JSON.parse('['.repeat(100) + ']'.repeat(100)) }), 'invalid-token', '64 levels')
  })

  describe('claims', () => {
    it("makes a token without the tenant claim the host's only if isHost says true", async () => {
      const lacking = { tenant_id: undefined }
      for (const isHost of [undefined, () => false, () => 'yes', async () => true]) {
        expect(await identify(lacking, { isHost }))
          .to.include({ tenantless: true })
          .and.not.have.property('tenantId')
      }
      for (const tenantClaim of ['tenantId', 'constructor', () => null]) {
        expect(await identify({}, { tenantClaim })).to.include({ tenantless: true })
      }
      expect(await identify(lacking, { isHost: () => true })).to.include({ tenantId: null })
      expect(await identify({}, { isHost: () => true })).to.include({ tenantId: 'acme' })
      expect(await identify({}, { tenantClaim: null })).to.include({ tenantId: null })
    })

    it('takes a null tenant claim for absent', async () => {
      expect(await identify({ tenant_id: null })).to.include({ tenantless: true })
      expect(await identify({ tenant_id: null }, { isHost: () => true })).to.include({ tenantId: null })
    })

    it('refuses an empty or malformed claim', async () => {
      for (const claim of ['tenant_id', 'sub']) {
        for (const value of ['', true, 1.5, 2 ** 53, ['acme'], {}, 'x'.repeat(257)]) {
          await rejects(identify({ [claim]: value, client_id: 'web' }, { isHost: () => true }), 'invalid-token')
        }
      }
      await rejects(identify({ sub: null, client_id: 'web' }), 'invalid-token', 'a user id')
      for (const roles of ['', {}, [['admin']], [null]]) await rejects(identify({ roles }), 'invalid-token', 'a role')
      await rejects(identify({ sub: undefined, roles: ['admin'] }), 'invalid-token', 'neither a user nor a client')
      await rejects(identify({}, { tenantClaim: ({ org }) => org.id }), 'invalid-token', 'tenantClaim')
    })

    it('reads one role as a list, and an integer id as its decimal text', async () => {
      const { tenantId, principal } = await identify({ tenant_id: 0, sub: 42, client_id: 7, roles: 'chief editor' })
      expect({ tenantId, ...principal }).to.deep.include({
        tenantId: '0',
        userId: '42',
        clientId: '7',
        roles: ['chief editor'],
      })
    })

    it('gives no user to a token whose sub is its client_id', async () => {
      for (const claims of [undefined, { userId: 'oid' }]) {
        const { principal } = await identify({ sub: 'job', client_id: 'job', oid: 'o1' }, { claims })
        expect(principal).to.include({ clientId: 'job' }).and.not.have.property('userId')
      }
    })
  })

  describe('with several issuers', () => {
    const [own, partner] = ['own', 'partner'].map((issuer) => createTokenSigner({ issuer }))
    const first = { ...own.options, tenants: 'all', idPrefix: 'own:' }
    const second = { ...partner.options, tenants: ['globex'], idPrefix: 'partner:' }

    it('keeps their users, clients and tenants apart', async () => {
      for (const tenants of [['globex'], (id) => id === 'globex']) {
        const authenticate = jwtBearer([first, { ...second, tenants }])
        const ask = (by, request) => authenticate(sent(by.sign({ userId: 'u1', clientId: 'web', ...request })))
        expect((await ask(own, { tenantId: null })).principal).to.include({ userId: 'own:u1', clientId: 'own:web' })
        expect((await ask(partner, { tenantId: 'globex' })).principal).to.include({ userId: 'partner:u1' })
        await rejects(ask(partner, { tenantId: 'acme' }), 'invalid-token', 'may not speak for "acme"')
        await rejects(ask(partner, { tenantId: null }), 'invalid-token', 'may not speak for the host')
        await rejects(ask(partner, { tenantId: 'acme', claims: { iss: 'own' } }), 'invalid-token', 'signature')
        await rejects(ask(signer, { tenantId: 'acme' }), 'invalid-token', 'not trusted')
        await rejects(authenticate(sent('e30.bnVsbA.x')), 'invalid-token', 'not a JWT')
      }
    })

    it('refuses issuers that could be taken for each other', () => {
      const changes = [{ issuer: undefined }, { tenants: undefined }, { idPrefix: undefined }, { issuer: 'own' }]
      for (const change of [...changes, { idPrefix: 'own:' }, { idPrefix: 'own:x' }, { idPrefix: '' }]) {
        throws(() => jwtBearer([first, { ...second, ...change }]), 'invalid-definition')
      }
      throws(() => jwtBearer([]), 'invalid-definition', 'at least one')
    })
  })

  it('refuses set-up mistakes, and never shows the secret', () => {
    const remote = {
      secret: undefined,
      algorithms: ['RS256'],
      jwksUri: 'http://127.0.0.1/keys',
      issuer: 'a',
      audience: 'b',
    }
    const weak = generateKeyPairSync('rsa', { modulusLength: 1024 }).publicKey
    const mistakes = [
      [{ secret: 'hunter2'.padEnd(31) }, 'at least 32'],
      [{ secret: randomBytes(31) }, 'at least 32'],
      [{ secret: pemOf(rsa) }, 'publicKey'],
      [{ secret: undefined }, 'exactly one'],
      [{ publicKey: rsa.publicKey }, 'exactly one'],
      [{ secret: undefined, publicKey: 'hunter2' }, 'PEM'],
      [{ secret: undefined, publicKey: weak, algorithms: ['RS256'] }, '2048'],
      [{ secret: undefined, publicKey: ec.publicKey, algorithms: ['RS256'] }, 'takes ES256'],
      ...[undefined, [], 'HS256', ['none'], ['HS256', 'RS256']].map((algorithms) => [{ algorithms }, 'algorithms']),
      ...[undefined, ''].map((tenantClaim) => [{ tenantClaim }, 'tenantClaim']),
      ...['', [], [''], null].flatMap((empty) => [
        [{ issuer: empty }, 'issuer'],
        [{ audience: empty }, 'audience'],
      ]),
      ...[-1, '5', Infinity].map((clockTolerance) => [{ clockTolerance }, 'clockTolerance']),
      [{ tenantClaim: null, isHost: () => false }, 'everyone is the host'],
      [{ claims: { role: 'r' } }, 'Did you mean "roles"?'],
      [{ audiance: 'shop' }, 'Did you mean "audience"?'],
      [{ tenants: 'acme' }, 'tenants'],
      ...['', [], 7, 'logout+jwt'].map((typ) => [{ typ }, 'typ']),
      [{ ...remote, discovery: true }, 'exactly one'],
      ...[true, false, ''].map((discovery) => [{ ...remote, jwksUri: undefined, discovery }, 'discovery']),
      [{ ...remote, jwksUri: undefined, discovery: true, issuer: () => 'a' }, 'URL of the document'],
      [{ ...remote, jwksUri: undefined, discovery: true, audience: undefined }, 'discovery requires'],
      [{ ...remote, issuer: undefined }, 'requires issuer and audience'],
      [{ ...remote, audience: undefined }, 'requires issuer and audience'],
      [{ ...remote, algorithms: ['HS256'] }, 'algorithms'],
      ...['keys.json', 'ftp://127.0.0.1/keys', 'http://a:hunter2@127.0.0.1/'].map((jwksUri) => [
        { ...remote, jwksUri },
        'jwksUri',
      ]),
    ]
    for (const [change, fragment] of mistakes) {
      const { message } = throws(() => jwtBearer({ ...options, ...change }), 'invalid-definition', fragment)
      expect(message).not.to.include('hunter2')
    }
  })
})
