import { createPublicKey, createSecretKey, type JsonWebKey, type KeyObject } from 'node:crypto'
import { types } from 'node:util'
import type { Awaitable } from '../../core/awaitable.js'
import { messageOf, orUndefined, show, tenantryError } from '../../core/errors.js'
import { isBytes } from '../../core/kinds.js'
import { checkDefinition, isRecord } from '../../core/options.js'
import type { JwtAlgorithm, JwtBearerOptions, JwtPayload } from './options.js'

export interface SigningKey {
  readonly key: KeyObject
  /** The only issuer that the key may sign for, where its publisher names one. */
  readonly issuer?: string | undefined
}

/** A key from an issuer's key set. */
export interface PublishedKey extends SigningKey {
  readonly id: unknown
  readonly algorithms: readonly JwtAlgorithm[]
  /** The JSON Web Key as it was published. */
  readonly json: string
}

export interface KeySource {
  /** The key for a token's `kid` and `alg`. It fails if there is none. */
  readonly find: (id: unknown, algorithm: JwtAlgorithm) => Awaitable<SigningKey>
  /** Whether what this key has verified may be believed without asking `find` again. */
  readonly isCurrent: (key: SigningKey) => boolean
}

const shortestSecret = 32
const shortestModulus = 2048
const sizes = [256, 384, 512] as const
const family = (name: 'HS' | 'RS' | 'PS' | 'ES'): JwtAlgorithm[] => sizes.map((size) => `${name}${size}` as const)
const curves: Partial<Record<string, JwtAlgorithm[]>> = {
  prime256v1: ['ES256'],
  secp384r1: ['ES384'],
  secp521r1: ['ES512'],
}

const edwards: readonly JwtAlgorithm[] = ['EdDSA', 'Ed25519']

const asymmetricAlgorithms = [...family('RS'), ...family('PS'), ...family('ES'), ...edwards]

export const isEdwards = (algorithm: JwtAlgorithm): algorithm is 'EdDSA' | 'Ed25519' => edwards.includes(algorithm)

/** None for a key that is too weak or of another kind. */
const algorithmsFor = (key: KeyObject): readonly JwtAlgorithm[] => {
  if (key.type === 'secret') return family('HS')
  if (key.asymmetricKeyType === 'ed25519') return edwards
  if (key.asymmetricKeyType === 'ed448') return ['EdDSA']
  const { modulusLength = 0, namedCurve = '' } = key.asymmetricKeyDetails ?? {}
  if (key.asymmetricKeyType === 'ec') return curves[namedCurve] ?? []
  if (modulusLength < shortestModulus) return []
  if (key.asymmetricKeyType === 'rsa') return [...family('RS'), ...family('PS')]
  return key.asymmetricKeyType === 'rsa-pss' ? family('PS') : []
}

/** Without `key`, the keys are those that an issuer publishes. */
export const checkAlgorithms = (algorithms: readonly JwtAlgorithm[], key?: KeyObject): void => {
  const fitting = key === undefined ? asymmetricAlgorithms : algorithmsFor(key)
  const choice = `This key takes ${fitting.join(', ')}.`
  checkDefinition(Array.isArray(algorithms) && algorithms.length > 0, `jwtBearer needs algorithms, an array. ${choice}`)
  for (const algorithm of algorithms) {
    checkDefinition(fitting.includes(algorithm), `jwtBearer: algorithms cannot include ${show(algorithm)}. ${choice}`)
  }
}

/** A key object verifies some fifty times faster than text, which jsonwebtoken would parse for every token. */
export const secretKeyOf = (secret: JwtBearerOptions['secret'], user: string): KeyObject => {
  const given = types.isKeyObject(secret) && secret.type === 'secret' ? secret.export() : secret
  const isSecret = typeof given === 'string' || isBytes(given)
  checkDefinition(isSecret, `${user}: secret must be a string, bytes or a secret KeyObject.`)
  const bytes = Buffer.from(given)
  checkDefinition(
    bytes.length >= shortestSecret,
    `${user}: secret has ${bytes.length} bytes, but needs at least ${shortestSecret}. Make one with: openssl rand -base64 32`,
  )
  checkDefinition(
    !bytes.includes('-----BEGIN'),
    `${user}: secret is a PEM key, and anyone who has it could sign tokens. Pass it as publicKey.`,
  )
  return createSecretKey(bytes)
}

const parsePublicKey = (given: NonNullable<JwtBearerOptions['publicKey']>): KeyObject => {
  if (types.isKeyObject(given) && given.type === 'public') return given
  try {
    return createPublicKey(isBytes(given) ? Buffer.from(given) : given)
  } catch (cause) {
    const message = `jwtBearer: publicKey must be a public key or a certificate in PEM (${messageOf(cause)}).`
    throw tenantryError('invalid-definition', message, { cause })
  }
}

export const publicKeyOf = (given: NonNullable<JwtBearerOptions['publicKey']>): KeyObject => {
  const key = parsePublicKey(given)
  checkDefinition(
    algorithmsFor(key).length > 0,
    `jwtBearer: publicKey must be an RSA key of at least ${shortestModulus} bits, an EC key on P-256, P-384 or P-521, or an Ed25519 or Ed448 key.`,
  )
  return key
}

const isForSignatures = ({ use = 'sig', key_ops: operations }: JsonWebKey): boolean =>
  use === 'sig' && (!Array.isArray(operations) || operations.includes('verify'))

/** Reads a JSON Web Key. By RFC 7517 one that cannot be used is skipped, and does not spoil the rest of its set. */
export const publishedKeyOf = (jwk: unknown): PublishedKey | undefined => {
  if (!isRecord(jwk) || !isForSignatures(jwk)) return undefined
  return orUndefined(() => {
    const key = createPublicKey({ key: jwk, format: 'jwk' })
    const algorithms = algorithmsFor(key).filter((algorithm) => (jwk.alg ?? algorithm) === algorithm)
    const issuer = typeof jwk.issuer === 'string' ? jwk.issuer : undefined
    return { id: jwk.kid, key, algorithms, issuer, json: JSON.stringify(jwk) }
  })
}

/** Entra ID publishes the keys of several issuers in one set. A key for any directory has {tenantid} in its issuer. */
export const maySignFor = ({ issuer }: SigningKey, { iss, tid }: JwtPayload): boolean =>
  issuer === undefined || iss === (typeof tid === 'string' ? issuer.replace(/\{tenantid\}/i, () => tid) : issuer)
