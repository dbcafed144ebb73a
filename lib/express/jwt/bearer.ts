import type { IncomingMessage } from 'node:http'
import { type Awaitable, andThen, promising } from '../../core/awaitable.js'
import { show } from '../../core/errors.js'
import { limits } from '../../core/limits.js'
import { checkDefinition } from '../../core/options.js'
import type { Identity } from '../context/identity.js'
import { createIssuer, type Issuer, type VerifiedToken } from './issuer.js'
import type { JwtBearerOptions, JwtIssuerOptions, JwtPayload } from './options.js'
import { invalidToken, peek } from './token.js'
import { createTokenCache } from './token-cache.js'

const bearerScheme = /^bearer(?:\s+|$)/i

const checkApart = (list: readonly JwtIssuerOptions[]): void => {
  const names = new Set<unknown>()
  for (const [at, { issuer, tenants, idPrefix }] of list.entries()) {
    checkDefinition(
      issuer !== undefined && tenants !== undefined && idPrefix !== undefined,
      `jwtBearer: each issuer in an array must state issuer, tenants (those that it may speak for) and idPrefix, but number ${at + 1} does not.`,
    )
    for (const name of new Set([issuer].flat())) {
      checkDefinition(!names.has(name), `jwtBearer: the issuer ${show(name)} is listed twice. List it once.`)
      names.add(name)
    }
  }
  for (const [at, { idPrefix }] of list.entries()) {
    const longer = list.find((other, otherAt) => otherAt !== at && other.idPrefix.startsWith(idPrefix))
    checkDefinition(
      longer === undefined,
      `jwtBearer: the idPrefix ${show(longer?.idPrefix)} begins with ${show(idPrefix)}, so one issuer could name the other's users. Change one.`,
    )
  }
}

/** The token's own word only chooses the keys. The chosen issuer then checks all of it. */
const verifierOfSeveral = (list: readonly JwtIssuerOptions[]): Issuer['verify'] => {
  checkDefinition(list.length > 0, 'jwtBearer needs at least one issuer, but the array is empty.')
  const issuers = Array.from(list, createIssuer)
  checkApart(list)
  return (token) => {
    const payload = peek(token, 'payload')
    const issuer = issuers.find(({ isNamedIn }) => isNamedIn(payload))
    if (issuer === undefined) throw invalidToken('comes from an issuer that is not trusted')
    return issuer.verify(token)
  }
}

const unlessRevoked = ({ identity, issuer: { isRevoked } }: VerifiedToken): Awaitable<Identity> => {
  if (isRevoked === undefined) return identity
  return andThen(isRevoked(identity.principal.claims ?? {}), (revoked) => {
    if (revoked) throw invalidToken('was revoked')
    return identity
  })
}

/**
 * Makes an `authenticate` for `requestContext` that reads a JWT from the `Authorization` header. No token means an
 * anonymous caller, and a bad one is `invalid-token`. An array trusts several issuers.
 *
 * @example
 * jwtBearer({
 *   algorithms: ['RS256'],
 *   jwksUri: 'https://id.example.com/.well-known/jwks.json',
 *   issuer: 'https://id.example.com/',
 *   audience: 'shop',
 *   tenantClaim: 'tenant_id',
 * })
 */
export const jwtBearer = <Payload = JwtPayload>(
  options: JwtBearerOptions<Payload> | readonly JwtIssuerOptions<Payload>[],
): ((req: Pick<IncomingMessage, 'headers'>) => Promise<Identity | null>) => {
  const verify = Array.isArray(options) ? verifierOfSeveral(options) : createIssuer(options as JwtBearerOptions).verify
  const cache = createTokenCache()

  return promising(({ headers: { authorization } }: Pick<IncomingMessage, 'headers'>): Awaitable<Identity | null> => {
    if (authorization === undefined) return null
    const cached = cache.find(authorization)
    if (cached !== undefined) return unlessRevoked(cached)
    const scheme = bearerScheme.exec(authorization)
    if (scheme === null) return null
    const token = authorization.slice(scheme[0].length)
    if (token.length > limits.tokenBytes) throw invalidToken(`is larger than ${limits.tokenBytes} bytes`)
    return andThen(verify(token), (verified) => {
      cache.add(authorization, verified)
      return unlessRevoked(verified)
    })
  })
}
