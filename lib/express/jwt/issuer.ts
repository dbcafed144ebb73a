import { type Awaitable, andThen } from '../../core/awaitable.js'
import { checkDefinition, checkKeys, checkTypes, isRecord } from '../../core/options.js'
import type { Identity } from '../context/identity.js'
import { createClaimMapper } from './claims.js'
import { keyServerOf } from './key-server.js'
import { createKeySet } from './key-set.js'
import { checkAlgorithms, type KeySource, maySignFor, publicKeyOf, secretKeyOf, type SigningKey } from './keys.js'
import type { JwtAlgorithm, JwtBearerOptions } from './options.js'
import { audienceTest, checkNotLogout, headerCheck, issuerTest, lifetimeCheck, type PayloadTest } from './rules.js'
import { invalidToken, peek, verifySignature } from './token.js'

export interface VerifiedToken {
  readonly identity: Identity
  /** In milliseconds, with the clock tolerance added. */
  readonly expiresAt: number
  readonly signedBy: SigningKey
  readonly issuer: Issuer
}

export interface Issuer {
  /** Whether a payload says that it is from this issuer. */
  readonly isNamedIn: PayloadTest
  readonly verify: (token: string) => Awaitable<VerifiedToken>
  readonly keys: KeySource
  readonly isRevoked: JwtBearerOptions['isRevoked']
}

const keyOptions = ['algorithms', 'secret', 'publicKey', 'jwksUri', 'discovery']
const identityOptions = ['tenantClaim', 'isHost', 'claims', 'tenants', 'idPrefix']
const ruleOptions = ['issuer', 'audience', 'typ', 'clockTolerance', 'isRevoked']

const keySourceOf = (options: JwtBearerOptions): KeySource => {
  const { secret, publicKey, jwksUri, discovery } = options
  checkDefinition(
    [secret, publicKey, jwksUri, discovery].filter((source) => source !== undefined).length === 1,
    'jwtBearer needs exactly one of secret, publicKey, jwksUri and discovery. Is an environment variable unset?',
  )
  if (secret !== undefined || publicKey !== undefined) {
    const only = { key: publicKey === undefined ? secretKeyOf(secret, 'jwtBearer') : publicKeyOf(publicKey) }
    checkAlgorithms(options.algorithms, only.key)
    return { find: () => only, isCurrent: () => true }
  }
  checkDefinition(
    options.issuer !== undefined && options.audience !== undefined,
    `jwtBearer: ${jwksUri === undefined ? 'discovery' : 'jwksUri'} requires issuer and audience, because the same keys sign tokens for other applications.`,
  )
  checkAlgorithms(options.algorithms)
  return createKeySet(keyServerOf(options))
}

/** Checks one issuer's options, and does all that can be done before a token comes. */
export const createIssuer = (options: JwtBearerOptions): Issuer => {
  checkKeys(options, [...keyOptions, ...identityOptions, ...ruleOptions], 'jwtBearer')
  checkTypes(options, { isHost: 'function', isRevoked: 'function', idPrefix: 'string' }, 'jwtBearer')
  const keys = keySourceOf(options)
  const checkHeader = headerCheck(options)
  const checkLifetime = lifetimeCheck(options.clockTolerance)
  const isNamedIn = issuerTest(options.issuer)
  const isForUs = audienceTest(options.audience)
  const identityOf = createClaimMapper(options)

  const verifyWith = (token: string, algorithm: JwtAlgorithm, signedBy: SigningKey): VerifiedToken => {
    const payload = verifySignature(token, algorithm, signedBy)
    if (!isRecord(payload)) throw invalidToken('is not a JWT')
    const expiresAt = checkLifetime(payload)
    if (!isNamedIn(payload)) throw invalidToken('comes from an issuer that is not trusted')
    if (!maySignFor(signedBy, payload)) throw invalidToken('was signed with the key of another issuer')
    if (!isForUs(payload)) throw invalidToken('is meant for another audience')
    checkNotLogout(payload)
    return { identity: identityOf(payload), expiresAt, signedBy, issuer }
  }

  // An issuer's tokens nearly all have the same header, so the last acceptable one is not read again.
  let last: { readonly encoded: string; readonly kid: unknown; readonly algorithm: JwtAlgorithm } | undefined

  const verify = (token: string): Awaitable<VerifiedToken> => {
    const encoded = token.slice(0, token.indexOf('.') + 1)
    if (last?.encoded !== encoded) {
      const header = peek(encoded, 'header')
      last = { encoded, kid: header.kid, algorithm: checkHeader(header) }
    }
    const { kid, algorithm } = last
    return andThen(keys.find(kid, algorithm), (key) => verifyWith(token, algorithm, key))
  }

  const issuer: Issuer = { isNamedIn, verify, keys, isRevoked: options.isRevoked }
  return issuer
}
